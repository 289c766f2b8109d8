"""A task that needs memory: one of four cues shows at the first step, and naming it at the tenth earns 1."""

from typing import Any

import gymnasium
from gymnasium.spaces import Discrete

CUES = 4


class Cue(gymnasium.Env):
    observation_space, action_space = Discrete(CUES + 1), Discrete(CUES)
    max_steps = 10

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[int, dict]:
        super().reset(seed=seed)
        self.t, self.cue = 0, int(self.np_random.integers(CUES))
        return self.cue, {}

    def step(self, action: int) -> tuple[int, float, bool, bool, dict]:
        self.t += 1
        over = self.t == self.max_steps
        return CUES, float(over and action == self.cue), over, False, {}
