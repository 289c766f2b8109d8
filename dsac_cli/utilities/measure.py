"""The occupancy measure, as a weight on each sampled step. All that a utility may read is linear in the weights."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from dsac_cli.errors import require
from dsac_cli.utilities.local_state import Agents, LocalState
from dsac_cli.utilities.memory import Memory
from dsac_cli.utilities.steps import Steps

TINY = 1e-12
# From a statistic's key, and its value for some agents, to the team's mean as those agents know it.
TeamMean = Callable[[str, Tensor, Agents], Tensor]
# The statistics that any agent can take of its own steps, whatever its utility, and the members that hold them.
COMMON = {
    "team.reward": "reward",
    "team.cost": "cost",
    "team.occupancy": "occupancy",
    "team.pairs": "state_action_occupancy",
    "team.embedding": "density",
}


class Measure:
    """One agent's discounted occupancy λ. Built-in utilities get all agents at once, on a leading axis.

    Per-step values are tensors (samples,): `rewards`, `costs`, `actions`, `cells`; and `points` (samples, coordinates).
    """

    def __init__(
        self,
        weights: Tensor,
        steps: Steps,
        agents: Agents,
        memory: Memory | None = None,
        counts: Tensor | None = None,
        pool: TeamMean | None = None,
    ) -> None:
        """`counts` are the weights without their discount. Those of sampled episodes follow from `weights`.

        `pool` is the source of the means that `team` reads.
        """
        self.weights = weights
        self.steps = steps
        self.agents = agents
        self.memory = memory
        self._counts = counts
        self._team_mean = pool
        # Sums of a user's values are told apart by their order, and those over the team by their scope too.
        self._integrals = 0
        self._scope = ""
        self._team_statistics: dict[str, Tensor] = {}
        self._team: Team | None = None

    @property
    def team(self) -> "Team":
        """The team's mean occupancy, as this agent estimates it."""
        self._team = self._team or Team(self)
        return self._team

    def enter(self, scope: str) -> None:
        """The sums that `team` is next asked for are those of the utility with this name, and are numbered anew."""
        self._scope = scope
        self._team = None

    def _select(self, array: np.ndarray, *trailing: int) -> np.ndarray:
        return array[self.agents].reshape(*self.weights.shape, *trailing)

    def _smooth(self, key: str, value: Tensor, terms: Tensor | None = None) -> Tensor:
        """Every sum over steps passes through here, under a key of its own. A scalar comes with its `terms`."""
        if self.memory is None:
            return value
        return self.memory.smooth(key, value, None if terms is None else lambda: self.steps.variance(terms.detach()))

    def _shares(self, key: str, value: Tensor) -> Tensor:
        return self._smooth(key, value)

    def _sum(self, key: str, terms: Tensor) -> Tensor:
        return self._smooth(key, terms.sum(-1), terms)

    @cached_property
    def rewards(self) -> Tensor:
        return torch.from_numpy(self._select(self.steps.amounts("reward")))

    @cached_property
    def costs(self) -> Tensor:
        return torch.from_numpy(self._select(self.steps.amounts("cost")))

    def rewards_of(self, name: str | int) -> Tensor:
        """The per-step values of one of the env's several rewards, by its name or its index."""
        return torch.from_numpy(self._select(self.steps.amounts("reward", name)))

    def costs_of(self, name: str | int) -> Tensor:
        """The same, of its costs."""
        return torch.from_numpy(self._select(self.steps.amounts("cost", name)))

    @cached_property
    def actions(self) -> Tensor:
        """The agent's action; one with several parts is numbered in row-major order."""
        counts = self.steps.spec.counts[self.agents]
        strides = np.cumprod(counts[..., ::-1], -1)[..., ::-1] // counts
        return torch.from_numpy((self._select(self.steps.actions, -1) * strides[..., None, :]).sum(-1))

    @cached_property
    def _points(self) -> np.ndarray:
        return self.steps.local.points(self._select(self.steps.observations, -1), self.agents)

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
        return self._sum(f"integral{self._integrals}", self.weights * values)

    def total(self, values: Tensor) -> Tensor:
        """The expected plain sum of per-step values over an episode, with no discount."""
        self._integrals += 1
        return self._sum(f"total{self._integrals}", self._plain_weights() * values)

    @property
    def has_total(self) -> bool:
        """Whether a plain sum has been taken of sampled episodes."""
        return self._counts is not None

    def _plain_weights(self) -> Tensor:
        if self._counts is None:
            self._counts = self.steps.counts(self.weights, learning=self.memory is not None)
        return self._counts

    def by_episode(self, value: Tensor) -> Tensor:
        """(episodes,): to first order and up to a constant, `value` as each sampled episode alone would have it."""
        assert self.steps.episodes is not None
        inputs = [self.weights] if self._counts is None else [self.weights, self._counts]
        slopes = list(torch.autograd.grad(value.sum(), inputs, retain_graph=True, materialize_grads=True))
        if self._counts is not None:  # The counts are made of the weights, and must not be counted twice.
            slopes[0] = slopes[0] - torch.autograd.grad(self._counts, self.weights, slopes[1], retain_graph=True)[0]
        terms = torch.stack([slope * given.detach() for slope, given in zip(slopes, inputs, strict=True)]).sum(0)
        return terms.unflatten(-1, (-1, self.steps.episodes.count)).sum(-2) * self.steps.episodes.count

    def mean(self, values: Tensor) -> Tensor:
        """The mean of per-step values under λ / Σγ^t."""
        return self.integral(values) / self.mass

    @cached_property
    def reward(self) -> Tensor:
        return self._sum("reward", self.weights * self.rewards)

    @cached_property
    def cost(self) -> Tensor:
        return self._sum("cost", self.weights * self.costs)

    def histogram(self, key: str, indices: Tensor, size: int) -> Tensor:
        """The distribution of per-step integers below `size` under λ / Σγ^t."""
        totals = self.weights.new_zeros(*self.weights.shape[:-1], size)
        totals = totals.scatter_add(-1, indices.expand(self.weights.shape), self.weights)
        return self._shares(key, totals / self.mass[..., None])

    @cached_property
    def occupancy(self) -> Tensor:
        """(cells,), summing to one."""
        return self.histogram("occupancy", self.cells, self.steps.local.n_cells)

    @cached_property
    def state_action_occupancy(self) -> Tensor:
        """(cells, actions), summing to one."""
        choices = int(self.steps.spec.counts.prod(1).max())
        cells = self.steps.local.n_cells
        return self.histogram("pairs", self.cells * choices + self.actions, cells * choices).unflatten(-1, (cells, -1))

    @cached_property
    def density(self) -> Tensor:
        """The occupancy; or without a grid the mean of φ, the random Fourier features of a Gaussian kernel."""
        local = self.steps.local
        if not local.gridless:
            return self.occupancy
        unit = torch.from_numpy(local.unit(self._points, self.agents)).to(self.weights.dtype)
        angles = unit @ torch.from_numpy(local.frequencies).to(unit.dtype)
        weights = self.weights[..., None, :]
        embedding = torch.cat([weights @ angles.cos(), weights @ angles.sin()], -1)[..., 0, :] / self.mass[..., None]
        return self._smooth("embedding", embedding)

    @cached_property
    def entropy(self) -> Tensor:
        return entropy_of(self.density, self.steps.local)


class Team(Measure):
    """Its per-step values are the agent's own. Each sum over them stands for the mean of all agents' sums."""

    # No cell is estimated to have less than this share of an even spread.
    MIN_SHARE = 1e-3

    def __init__(self, local: Measure) -> None:
        super().__init__(local.weights, local.steps, local.agents, local.memory, pool=local._team_mean)
        self._local = local
        self._scope = local._scope
        self._team_statistics = local._team_statistics

    @property
    def team(self) -> "Team":
        return self

    def enter(self, scope: str) -> None:
        """All that is read here belongs to the utility that came for the team."""

    def _plain_weights(self) -> Tensor:
        return self._local._plain_weights()

    def _smooth(self, key: str, value: Tensor, terms: Tensor | None = None) -> Tensor:
        key = f"team.{key}" if f"team.{key}" in COMMON else f"team.{self._scope}.{key}"
        if key not in self._team_statistics:
            self._team_statistics[key] = self._mean_of(key, super()._smooth(key, value, terms))
        return self._team_statistics[key]

    def _mean_of(self, key: str, local: Tensor) -> Tensor:
        assert self._team_mean is not None
        return self._team_mean(key, local, self.agents)

    def _shares(self, key: str, value: Tensor) -> Tensor:
        """News of a fall can outrun that of the rise before it, and leave a share below zero for a while."""
        shares = self._smooth(key, value)
        if self.memory is None:
            return shares
        return shares.detach().clamp(min=self.MIN_SHARE / value.shape[-1]) + (shares - shares.detach())

    def mean_size(self, key: str, size: Tensor) -> Tensor:
        """The team's mean of a size that is no sum over steps, and is never negative."""
        return self._mean_of(f"team.{key}", size).maximum(size / self.steps.spec.n_agents)


def entropy_of(density: Tensor, local: LocalState) -> Tensor:
    """In nats: Shannon's over the grid's cells, or without a grid Rényi's of order 2, -log E k(x, x') = -log ‖E φ‖²."""
    return -(2 * density.square().mean(-1)).log() if local.gridless else -relative_entropy(density, 0.0)


def relative_entropy(distribution: Tensor, log_reference: Tensor | float) -> Tensor:
    """Σ p (log p - log q) over the last axis, with a finite gradient where p is zero."""
    return (distribution * (distribution.clamp(min=TINY).log() - log_reference)).sum(-1)
