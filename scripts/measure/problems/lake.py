"""Slippery FrozenLake as Santos, Sardinha and Melo (2025) have it: an agent in a hole goes on acting, for 50 steps."""

from typing import Any

import gymnasium
from gymnasium.spaces import Discrete


class Lake(gymnasium.Env):
    observation_space, action_space = Discrete(16), Discrete(4)
    max_steps = 50

    def __init__(self) -> None:
        self.outcomes = gymnasium.make("FrozenLake-v1").unwrapped.P

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[int, dict]:
        super().reset(seed=seed)
        self.cell = self.t = 0
        return self.cell, {}

    def step(self, action: int) -> tuple[int, float, bool, bool, dict]:
        equally_likely = self.outcomes[self.cell][int(action)]
        self.cell = equally_likely[self.np_random.integers(len(equally_likely))][1]
        self.t += 1
        return self.cell, 0.0, False, self.t == self.max_steps, {}
