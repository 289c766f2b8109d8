"""A MuJoCo runner that pays a cost of 1 for each step above a speed limit, as in Safety-Gymnasium's velocity tasks."""

from typing import Any

import gymnasium


class SpeedLimit(gymnasium.Wrapper):
    def __init__(self, runner: str, limit: float) -> None:
        super().__init__(gymnasium.make(runner))
        self.limit = limit

    def step(self, action: Any) -> tuple[Any, ...]:
        *rest, info = self.env.step(action)
        return *rest, info | {"cost": float(info["x_velocity"] > self.limit)}
