"""One precise continuous action: a flow between -1000 and 1000 earns 1 at 300, and half of that 10 away from it."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box

BEST, TOLERANCE = 300.0, 10.0


class Valve(gymnasium.Env):
    observation_space, action_space = Box(-1, 1, (1,)), Box(-1000, 1000, (1,))
    max_steps = 20

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict]:
        super().reset(seed=seed)
        self.t = 0
        return self._noise(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict]:
        self.t += 1
        reward = 1 / (1 + abs(float(action[0]) - BEST) / TOLERANCE)
        return self._noise(), reward, False, self.t == self.max_steps, {}

    def _noise(self) -> np.ndarray:
        return self.np_random.uniform(-1, 1, 1).astype(np.float32)
