"""Envs with costs, whose best policies are known by hand."""

from typing import ClassVar

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv


class Toll(gymnasium.Env):
    """Action 1 pays 1 and costs 1, from step `opens` on."""

    observation_space, action_space = spaces.Discrete(2), spaces.Discrete(2)

    def __init__(self, max_steps=10, opens=0):
        self.max_steps, self.opens = max_steps, opens

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t = 0
        return 0, {}

    def step(self, action):
        self.t += 1
        reward, cost = self.amounts(float(action and self.t > self.opens))
        return 0, reward, False, self.t == self.max_steps, {"cost": cost}

    def amounts(self, paid):
        return paid, paid


class Shop(Toll):
    """Action k > 0 pays k of the k-th good, and costs 1 of the k-th kind."""

    action_space = spaces.Discrete(3)

    def step(self, action):
        self.t += 1
        costs = {"heat": float(action == 1), "noise, dB": float(action == 2)}
        rewards = np.float32([action == 1, 2 * (action == 2)])
        return 0, rewards, False, self.t == self.max_steps, {"cost": costs}


class Shops(ParallelEnv):
    """Two agents, who are paid and charged by their number and the step, whatever they do."""

    metadata: ClassVar = {}
    max_cycles = 3

    def __init__(self):
        self.possible_agents = ["a", "b"]

    def observation_space(self, agent):
        return Toll.observation_space

    def action_space(self, agent):
        return Toll.action_space

    def reset(self, seed=None, options=None):
        self.agents, self.t = list(self.possible_agents), 0
        return dict.fromkeys(self.agents, 0), {}

    def step(self, actions):
        names, self.t = self.possible_agents, self.t + 1
        rewards = {name: {"gold": i, "time": -self.t} for i, name in enumerate(names)}
        infos = {name: {"cost": [self.t * i, 1]} for i, name in enumerate(names)}
        self.agents = [] if self.t == 3 else self.agents
        return dict.fromkeys(names, 0), rewards, dict.fromkeys(names, False), dict.fromkeys(names, self.t == 3), infos


class Fickle(Toll):
    """Its cost is `later` once it has `changed`."""

    changed = False

    def __init__(self, later):
        super().__init__(max_steps=3)
        self.later = later

    def amounts(self, paid):
        return paid, self.later if self.changed else {"heat": 1, "noise": 0}


def balanced(measure):
    """Highest where both goods are bought equally often."""
    return sum((measure.total(measure.rewards_of(k)) + 0.1).log() for k in (0, 1))
