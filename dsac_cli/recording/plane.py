"""The two dimensions in which a local state is shown."""

import math

import numpy as np

from dsac_cli.envs.base import Env
from dsac_cli.utilities.local_state import LocalState


class Plane:
    """The first two coordinates. A single one is wrapped into rows from the top, as toy-text maps are numbered."""

    def __init__(self, env: Env, local: LocalState) -> None:
        self.local = local
        self.wrapped = local.bins.shape[1] == 1
        if self.wrapped:
            columns = getattr(env, "columns", None) or math.ceil(math.sqrt(local.bins.max()))
            self.shape = (int(columns), math.ceil(local.bins.max() / columns))
            self.extent = (0.0, float(self.shape[0]), 0.0, float(self.shape[1]))
        else:
            self.shape = (int(local.bins[:, 0].max()), int(local.bins[:, 1].max()))
            widest = local.bins[:, 1].argmax()
            (x0, y0), (x1, y1) = local.low[widest, :2], local.high[widest, :2]
            self.extent = (x0, x1, y0, y1 if math.isfinite(y1) else 1.0)

    def unit(self, observations: np.ndarray, agent: int) -> np.ndarray:
        """(..., 2) in the unit square, from one agent's observations (..., dim)."""
        unit = self.local.unit(self.local.points(observations, agent), agent).clip(0, 1 - 1e-6)
        if not self.wrapped:
            return unit[..., :2]
        row, column = np.divmod((unit[..., 0] * self.local.bins[agent, 0]).astype(int), self.shape[0])
        return (np.stack([column, self.shape[1] - 1 - row], -1) + 0.5) / self.shape

    def cells(self, observations: np.ndarray, agent: int) -> np.ndarray:
        x, y = np.moveaxis((self.unit(observations, agent) * self.shape).astype(int), -1, 0)
        return x * self.shape[1] + y
