"""An episode's occupancy so far, as an input. The best policy for a utility of a single episode depends on it."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from dsac_cli.kernels.visits import Tally, count_visits
from dsac_cli.networks.features import Dense, Index

# A step that counts for less than this is taken to count this much, so that the inputs stay finite.
LEAST_DISCOUNT = 1e-8


@dataclass(frozen=True)
class Visits:
    """Counts Σ_{k < t} γ^k of each agent's visits to the cells of its local state, or to pairs of a cell and an action.

    The arrays are (N, coordinates): where each coordinate stands in the state, and its grid.
    """

    places: np.ndarray
    low: np.ndarray
    high: np.ndarray
    bins: np.ndarray
    strides: np.ndarray
    n_cells: int
    choices: int  # 1 if the actions are not told apart
    gamma: float
    # On a gridworld, whose state numbers the open squares: the cell of each number. `places` then has one column.
    lookup: np.ndarray | None = None

    @property
    def size(self) -> int:
        return self.n_cells * self.choices

    def of_agent(self, agent: int, places: np.ndarray) -> "Visits":
        """That agent's alone, from a view that has its coordinates at those places."""
        grid = {name: getattr(self, name)[agent, None] for name in ("low", "high", "bins", "strides")}
        return replace(self, places=places[None], **grid)

    def cells(self, states: Tensor) -> Tensor:
        """(agents, rows), from states (rows, dim)."""
        points = states[:, torch.from_numpy(self.places)]
        if self.lookup is not None:
            return torch.from_numpy(self.lookup)[points[..., 0].long()].transpose(0, 1)
        grid = self.low, self.high, self.bins, self.strides
        low, high, bins, strides = (torch.from_numpy(array).to(states.dtype) for array in grid)
        indices = ((points - low) / (high - low) * bins).floor().clamp(min=0).minimum(bins - 1)
        return (indices * strides).sum(2).long().transpose(0, 1)

    def discounts(self, steps: Tensor) -> Tensor:
        return (self.gamma ** steps.float()).clamp(min=LEAST_DISCOUNT)[:, None]

    def visit(self, cells: Tensor, actions: Tensor, steps: Tensor) -> Tensor:
        """(agents, rows, size): what those steps (rows,) add to the counts."""
        entries = cells * self.choices + actions if self.choices > 1 else cells
        return (entries[..., None] == torch.arange(self.size)) * self.discounts(steps)

    def features(self, counts: Tensor, cells: Tensor, steps: Tensor) -> Tensor:
        """The counts in units of the present step's weight, compressed; and then those of the present cell again."""
        seen = (counts / self.discounts(steps) + 1).log() / 3
        return torch.cat([seen, seen.gather(2, cells[..., None] * self.choices + torch.arange(self.choices))], 2)


class WithVisits:
    """A view followed by the visits of its agent; or the global state followed by those of all agents."""

    def __init__(self, dense: Dense, visits: Visits) -> None:
        self.dense = dense
        self.visits = visits
        self.width = dense.width + (visits.size + visits.choices) * (len(visits.places) if dense.view is None else 1)

    def joined(self, inputs: Tensor, features: Tensor) -> Tensor:
        if self.dense.view is None:
            features = features.transpose(0, 1).flatten(1)[None]
        return torch.cat([inputs, features], 2)

    def tally(self, horizon: int, episodes: int) -> Tally:
        """With no visit counted yet."""
        visits = self.visits
        shape = len(visits.places), episodes
        return Tally(
            low=np.array(visits.low, np.float64, order="C"),
            high=np.array(visits.high, np.float64, order="C"),
            places=np.array(visits.places, np.int64, order="C"),
            bins=np.array(visits.bins, np.int64, order="C"),
            strides=np.array(visits.strides, np.int64, order="C"),
            lookup=np.array([] if visits.lookup is None else visits.lookup, np.int64),
            choices=visits.choices,
            discounts=visits.discounts(torch.arange(horizon))[:, 0].numpy(),
            counts=np.zeros((*shape, visits.size), np.float32),
            cells=np.zeros(shape, np.int64),
            inputs=np.zeros((self.dense.views, horizon * episodes, self.width), np.float32),
        )

    def of_episodes(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """(views, H, B, width), from states (H, B, dim) and actions (N, H, B, parts)."""
        horizon, count, dim = states.shape
        views = self.dense(states.reshape(-1, dim), np.arange(horizon).repeat(count)).numpy()
        tally = self.tally(horizon, count)
        for t in range(horizon):
            count_visits(tally, states, actions, views, t, 0, count)
        return tally.inputs.reshape(len(views), horizon, count, -1)


Encoder = Dense | Index | WithVisits
