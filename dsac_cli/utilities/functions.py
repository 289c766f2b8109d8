"""The built-in utilities that are a formula and nothing else. Each is maximised."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from dsac_cli.config.schema import at_least
from dsac_cli.utilities.measure import Measure

Utility = Callable[[Measure], Tensor]


@dataclass(frozen=True)
class Return:
    """The discounted return, ⟨λ, r⟩."""

    def __call__(self, measure: Measure) -> Tensor:
        return measure.reward


@dataclass(frozen=True)
class Cost:
    """The discounted cost, ⟨λ, c⟩: a term to bound or to weigh negatively."""

    def __call__(self, measure: Measure) -> Tensor:
        return measure.cost


@dataclass(frozen=True)
class Entropy:
    """The entropy of the local state."""

    def __call__(self, measure: Measure) -> Tensor:
        return measure.entropy


@dataclass(frozen=True)
class Penalty:
    """Return, less a quadratic penalty on discounted cost above the budget (or on either side of it)."""

    z: float = 1.0
    budget: float = 0.001
    two_sided: bool = False

    def __post_init__(self) -> None:
        at_least(0, "utility", self, "z", "budget")

    def __call__(self, measure: Measure) -> Tensor:
        excess = measure.cost - self.budget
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
