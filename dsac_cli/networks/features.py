"""What a network sees of the global state and the time."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from dsac_cli.envs.spec import Space
from dsac_cli.errors import require
from dsac_cli.kernels.views import encode

MAX_TABLE_ROWS = 5_000_000


class Dense:
    """Discrete coordinates one-hot, bounded ones scaled to [-1, 1], and unbounded ones as they are."""

    def __init__(self, space: Space, horizon: int, timed: bool) -> None:
        bounded = ~space.discrete & np.isfinite(space.low) & np.isfinite(space.high) & (space.low < space.high)
        low, high = np.where(bounded, space.low, -1), np.where(bounded, space.high, 1)
        self.layout = (space.counts, np.where(space.discrete, space.low, (low + high) / 2), 2 / (high - low))
        self.width = int(np.maximum(space.counts, 1).sum()) + timed
        self.horizon = horizon

    def focused_layer(
        self, own: Sequence[int] | None, focus: float, units: int, rng: np.random.Generator
    ) -> np.ndarray:
        """A first layer, (width + 1, units) with the bias last, that starts out reading only `own` and the clock.

        Its slopes are `focus` times the usual and its kinks are spread over the own coordinates' range, so that fine
        control is within reach at once, while the rest of the state adds no noise until it proves useful.
        """
        counts = self.layout[0]
        mine = np.isin(np.arange(len(counts)), range(len(counts)) if own is None else own)
        gains = np.repeat(mine * np.where(counts, 1.0, focus), np.maximum(counts, 1))
        continuous = np.repeat(counts == 0, np.maximum(counts, 1))
        gains = np.pad(gains, (0, self.width - len(gains)), constant_values=1.0)
        weights = rng.normal(0, math.sqrt(2 / (mine.sum() + 1)), (self.width, units)) * gains[:, None]
        kinks = rng.uniform(-0.7, 0.7, (len(continuous), units)) * continuous[:, None]
        return np.vstack([weights, -(weights[: len(kinks)] * kinks).sum(0)])

    def clocks(self, steps: np.ndarray) -> np.ndarray:
        return 2 * steps / self.horizon - 1

    def __call__(self, states: np.ndarray, steps: np.ndarray) -> Tensor:
        """(steps · rows, width), from states (steps, rows, dim)."""
        features = np.zeros((*states.shape[:2], self.width), np.float32)
        for at_step, clock, out in zip(states, self.clocks(steps), features, strict=True):
            encode(self.layout, at_step, clock, out)
        return torch.from_numpy(features.reshape(-1, self.width))


class Index:
    """The row of a table: the state's cell on a grid over some coordinates, and optionally the step."""

    def __init__(self, space: Space, coordinates: Sequence[int], bins: int, steps: int) -> None:
        self.coordinates, self.steps = list(coordinates), steps
        discrete = space.discrete[self.coordinates]
        self.low, self.high = space.low[self.coordinates] - discrete / 2, space.high[self.coordinates] + discrete / 2
        self.bins = np.where(discrete, space.counts[self.coordinates], bins)
        self.width = math.prod(self.bins.tolist()) * steps
        require_table(self.width)

    def __call__(self, states: np.ndarray, steps: np.ndarray) -> Tensor:
        unit = (states[..., self.coordinates] - self.low) / (self.high - self.low)
        cells = np.moveaxis((unit * self.bins).astype(np.int64), -1, 0)
        rows = np.ravel_multi_index((*cells, steps[:, None]), (*self.bins, self.steps), mode="clip")
        return torch.from_numpy(rows.ravel())


Encoder = Dense | Index


def require_table(rows: int) -> None:
    require(
        rows <= MAX_TABLE_ROWS,
        f"A tabular network here needs more than the limit of {MAX_TABLE_ROWS:,} rows. "
        "Use actor=mlp critic=mlp, or fewer agents or bins.",
    )
