"""Tasks that need memory, or a utility of single episodes."""

import gymnasium
import torch
from gymnasium.spaces import Discrete


class Cue(gymnasium.Env):
    """The first observation is 1 or 2, and the others 0. The fourth action earns 1 if it repeats that cue."""

    observation_space, action_space = Discrete(3), Discrete(2)
    max_steps = 4

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t, self.cue = 0, int(self.np_random.integers(2))
        return 1 + self.cue, {}

    def step(self, action):
        self.t += 1
        over = self.t == self.max_steps
        return 0, float(over and action == self.cue), over, False, {}


def pair_entropy(measure):
    return torch.special.entr(measure.state_action_occupancy + 1e-12).sum()


def branching_entropy(measure):
    """The entropy, by a way that vmap cannot take."""
    return measure.entropy if measure.mass > 0 and measure.occupancy.sum() >= 0 else measure.reward


def repeated_entropy(measure, trials=1):
    return trials * measure.entropy


def team_entropy(measure):
    return measure.team.entropy


def team_reward(measure):
    return measure.team.reward
