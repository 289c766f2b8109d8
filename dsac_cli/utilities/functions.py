"""The built-in utilities that are a formula and nothing else. Each is maximised."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import Tensor

from dsac_cli.config.schema import at_least
from dsac_cli.errors import require_choice
from dsac_cli.utilities.measure import Measure
from dsac_cli.utilities.steps import Steps

Utility = Callable[[Measure], Tensor]
PER = ("discounted", "episode")
COLUMNS = {("reward", "episode"): "return", ("cost", "discounted"): "cost", ("cost", "episode"): "episode_cost"}


@dataclass(frozen=True)
class Sum:
    """The expected sum of rewards or of costs: discounted, or with `per=episode` plain. `of` names one of several."""

    per: str = "discounted"
    of: Any = None

    kind = "reward"

    def __post_init__(self) -> None:
        require_choice("utility.per", self.per, PER)

    def __call__(self, measure: Measure) -> Tensor:
        rewarded = self.kind == "reward"
        if self.of is not None:
            values = measure.rewards_of(self.of) if rewarded else measure.costs_of(self.of)
            return measure.total(values) if self.per == "episode" else measure.integral(values)
        if self.per == "episode":
            return measure.total(measure.rewards if rewarded else measure.costs)
        return measure.reward if rewarded else measure.cost

    def values(self, steps: Steps) -> np.ndarray:
        """All agents' per-step values."""
        return steps.amounts(self.kind, self.of)

    @property
    def metric(self) -> str | None:
        """The column that logs this sum, if one does."""
        column = COLUMNS.get((self.kind, self.per))
        return f"{column}.{self.of}" if column and self.of is not None else column


@dataclass(frozen=True)
class Return(Sum):
    """⟨λ, r⟩."""


@dataclass(frozen=True)
class Cost(Sum):
    """⟨λ, c⟩: a term to bound or to weigh negatively."""

    kind = "cost"


@dataclass(frozen=True)
class Entropy:
    """The entropy of the local state."""

    def __call__(self, measure: Measure) -> Tensor:
        return measure.entropy


@dataclass(frozen=True)
class Penalty:
    """Return, less a quadratic penalty on the cost above the budget (or on either side of it)."""

    z: float = 1.0
    budget: float = 0.001
    two_sided: bool = False
    per: str = "discounted"

    def __post_init__(self) -> None:
        at_least(0, "utility", self, "z", "budget")
        require_choice("utility.per", self.per, PER)

    @property
    def cost(self) -> Cost:
        return Cost(self.per)

    def __call__(self, measure: Measure) -> Tensor:
        excess = self.cost(measure) - self.budget
        return measure.reward - self.z * (excess if self.two_sided else excess.relu()).square()


@dataclass(frozen=True)
class Risk:
    """The mean of the per-step reward under the occupancy, less `aversion` times its variance."""

    aversion: float = 1.0

    def __post_init__(self) -> None:
        at_least(0, "utility", self, "aversion")

    def __call__(self, measure: Measure) -> Tensor:
        mean = measure.reward / measure.mass
        return mean - self.aversion * (measure.mean(measure.rewards**2) - mean**2)


@dataclass(frozen=True, eq=False)
class TimeIn:
    """The share of the occupancy on some cells; `inside` is (N, cells)."""

    inside: Tensor

    def __call__(self, measure: Measure) -> Tensor:
        return (measure.occupancy * self.inside[measure.agents]).sum(-1)


@dataclass(frozen=True, eq=False)
class Mix:
    """A weighted sum of utilities."""

    terms: tuple[tuple[float, Utility], ...]

    def __call__(self, measure: Measure) -> Tensor:
        first, *rest = (weight * utility(measure) for weight, utility in self.terms)
        return sum(rest, first)
