"""Envs with costs, whose best policies are known by hand."""

import gymnasium
from gymnasium import spaces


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
