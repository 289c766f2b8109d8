"""The occupancy measure, as a weight on each sampled step. All that a utility may read is linear in the weights."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from dsac_cli.envs.base import Episodes
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import require
from dsac_cli.utilities.local_state import Agents, LocalState

TINY = 1e-12


@dataclass(frozen=True)
class Steps:
    """What happened on some steps, for all agents: arrays (agents, ..., [dim]) with any sample axes between."""

    spec: Spec
    local: LocalState
    observations: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    costs: np.ndarray

    @classmethod
    def of(cls, episodes: Episodes, spec: Spec, local: LocalState) -> "Steps":
        return cls(spec, local, episodes.observations[:, :-1], episodes.actions, episodes.rewards, episodes.costs)


@dataclass
class Memory:
    """What utilities carry from one training iteration to the next. It is private, and saved in checkpoints."""

    decay: float
    values: dict[str, Tensor] = field(default_factory=dict)

    def smooth(self, key: str, value: Tensor) -> Tensor:
        """The running average of `value`, with the gradient of `value` itself."""
        if self.decay == 0:
            return value
        now = value.detach()
        self.values[key] = torch.lerp(now, self.values.get(key, now), self.decay)
        return value + (self.values[key] - now)


class Measure:
    """One agent's discounted occupancy λ. Built-in utilities get all agents at once, on a leading axis.

    Per-step values are tensors (samples,): `rewards`, `costs`, `actions`, `cells`; and `points` (samples, coordinates).
    """

    def __init__(self, weights: Tensor, steps: Steps, agents: Agents, memory: Memory | None = None) -> None:
        self.weights, self.steps, self.agents, self.memory = weights, steps, agents, memory
        self._integrals = 0

    def _own(self, array: np.ndarray, *trailing: int) -> np.ndarray:
        return array[self.agents].reshape(*self.weights.shape, *trailing)

    def _smooth(self, key: str, value: Tensor) -> Tensor:
        return value if self.memory is None else self.memory.smooth(key, value)

    @cached_property
    def rewards(self) -> Tensor:
        return torch.from_numpy(self._own(self.steps.rewards))

    @cached_property
    def costs(self) -> Tensor:
        return torch.from_numpy(self._own(self.steps.costs))

    @cached_property
    def actions(self) -> Tensor:
        """The agent's action; one with several parts is numbered in row-major order."""
        counts = self.steps.spec.counts[self.agents]
        strides = np.cumprod(counts[..., ::-1], -1)[..., ::-1] // counts
        return torch.from_numpy((self._own(self.steps.actions, -1) * strides[..., None, :]).sum(-1))

    @cached_property
    def _points(self) -> np.ndarray:
        return self.steps.local.points(self._own(self.steps.observations, -1), self.agents)

    @cached_property
    def points(self) -> Tensor:
        return torch.from_numpy(self._points).to(self.weights.dtype)

    @cached_property
    def cells(self) -> Tensor:
        require(not self.steps.local.gridless, "This utility reads a grid's cells: set local_state.estimator=grid.")
        return torch.from_numpy(self.steps.local.cells(self._points, self.agents))

    @cached_property
    def mass(self) -> Tensor:
        """Σγ^t, a constant."""
        return self.weights.detach().sum(-1)

    def integral(self, values: Tensor) -> Tensor:
        """⟨λ, values⟩: the expected discounted sum of per-step values."""
        self._integrals += 1
        return self._smooth(f"integral{self._integrals}", (self.weights * values).sum(-1))

    def mean(self, values: Tensor) -> Tensor:
        """The mean of per-step values under λ / Σγ^t."""
        return self.integral(values) / self.mass

    @cached_property
    def reward(self) -> Tensor:
        return self._smooth("reward", (self.weights * self.rewards).sum(-1))

    @cached_property
    def cost(self) -> Tensor:
        return self._smooth("cost", (self.weights * self.costs).sum(-1))

    def histogram(self, key: str, indices: Tensor, size: int) -> Tensor:
        """The distribution of per-step integers below `size` under λ / Σγ^t."""
        totals = self.weights.new_zeros(*self.weights.shape[:-1], size).scatter_add(-1, indices, self.weights)
        return self._smooth(key, totals / self.mass[..., None])

    @cached_property
    def occupancy(self) -> Tensor:
        """(cells,), summing to one."""
        return self.histogram("occupancy", self.cells, self.steps.local.n_cells)

    @cached_property
    def state_action_occupancy(self) -> Tensor:
        """(cells, actions), summing to one."""
        choices, cells = int(self.steps.spec.counts.prod(1).max()), self.steps.local.n_cells
        return self.histogram("pairs", self.cells * choices + self.actions, cells * choices).unflatten(-1, (cells, -1))

    @cached_property
    def entropy(self) -> Tensor:
        """In nats: Shannon's over the grid's cells, or without a grid Rényi's of order 2, -log E k(x, x').

        The Gaussian kernel k has random Fourier features φ, so that E k(x, x') = ‖E φ(x)‖².
        """
        local = self.steps.local
        if not local.gridless:
            return -relative_entropy(self.occupancy, 0.0)
        unit = torch.from_numpy(local.unit(self._points, self.agents)).to(self.weights.dtype)
        angles, weights = unit @ torch.from_numpy(local.frequencies).to(unit.dtype), self.weights[..., None, :]
        embedding = torch.cat([weights @ angles.cos(), weights @ angles.sin()], -1)[..., 0, :] / self.mass[..., None]
        return -(2 * self._smooth("embedding", embedding).square().mean(-1)).log()


def relative_entropy(distribution: Tensor, log_reference: Tensor | float) -> Tensor:
    """Σ p (log p - log q) over the last axis, with a finite gradient where p is zero."""
    return (distribution * (distribution.clamp(min=TINY).log() - log_reference)).sum(-1)
