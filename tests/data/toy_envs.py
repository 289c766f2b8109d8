"""Small envs and utilities, each with one trait that the adapters must handle."""

import sys
from typing import ClassVar

import gymnasium
import numpy as np
import torch
from gymnasium import spaces
from pettingzoo import ParallelEnv

from dsac_cli.envs.standard import NavigationEnv


class Counter(gymnasium.Env):
    """Counts its steps, pays 1 for each, and ends after three in the way that `ending` says."""

    observation_space = spaces.Box(0, 10, (1,))
    action_space = spaces.Discrete(2, start=5)

    def __init__(self, ending="terminated", six_values=False):
        self.ending, self.six_values = ending, six_values

    def reset(self, *, seed=None, options=None):
        self.count = 0
        return np.zeros(1, np.float32), {}

    def step(self, action):
        assert action in (5, 6)
        if self.ending == "exit":
            sys.exit(3)
        self.count += 1
        flags = [self.count == 3 and self.ending == kind for kind in ("terminated", "truncated")]
        reward = np.nan if self.ending == "broken" else 1.0
        return np.full(1, self.count, np.float32), reward, *([0.5] if self.six_values else []), *flags, {}


class Talker(Counter):
    observation_space = spaces.Text(5)


class Motley(ParallelEnv):
    """Unequal spaces. `picker` has a changing mask, and `leaver` is gone after two steps."""

    metadata: ClassVar = {}
    possible_agents: ClassVar = ["picker", "leaver", "slider"]

    def observation_space(self, agent):
        return {
            "picker": spaces.Dict(observation=spaces.Discrete(3), action_mask=spaces.MultiBinary(3)),
            "leaver": spaces.Tuple([spaces.MultiDiscrete([2, 4]), spaces.Box(-1, 1, (2,))]),
            "slider": spaces.Box(-np.inf, np.inf, (1,)),
        }[agent]

    def action_space(self, agent):
        others = {"leaver": spaces.MultiDiscrete([2, 4]), "slider": spaces.Box(-2, 2, (2,))}
        return others.get(agent, spaces.Discrete(3))

    def _observations(self):
        everyone = {
            "picker": {"observation": self.t % 3, "action_mask": (np.arange(3) != self.t % 3).astype(np.int8)},
            "leaver": (np.array([1, self.t % 4]), np.zeros(2, np.float32)),
            "slider": np.array([10.0 * self.t], np.float32),
        }
        return {name: everyone[name] for name in self.agents}

    def reset(self, seed=None, options=None):
        self.t, self.agents = 0, list(self.possible_agents)
        return self._observations(), {name: {} for name in self.agents}

    def step(self, actions):
        assert set(actions) == set(self.agents)
        assert all(self.action_space(name).contains(action) for name, action in actions.items())
        assert actions["picker"] != self.t % 3, "a masked action was taken"
        self.t += 1
        observations, names = self._observations(), self.agents
        ended = {name: name == "leaver" and self.t == 2 for name in names}
        self.agents = [name for name in names if not ended[name]]
        rewards = dict.fromkeys(names, 1.0) | {"slider": -abs(float(actions["slider"][0]) - 2)}
        return observations, rewards, ended, dict.fromkeys(names, False), {name: {"cost": 0.25} for name in names}


def navigation(n_agents):
    return NavigationEnv(n_agents=n_agents)


def count_as_cost(observation, action, reward, info):
    return float(observation[0])


def not_scalar(measure):
    return measure.occupancy


def through_numpy(measure):
    return np.log(measure.occupancy.numpy()).sum()


def through_argmax(measure):
    return measure.occupancy.argmax().float()


def make_entropy(weight):
    return lambda measure: weight * measure.entropy


def own_entropy(measure):
    return -(measure.occupancy * torch.log(measure.occupancy + 1e-12)).sum()
