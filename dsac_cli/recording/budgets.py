"""The budgets of a team, as the logs name them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from dsac_cli.algorithms.build import Parts
from dsac_cli.utilities.constrained import Budget, budgets_of
from dsac_cli.utilities.local_state import Agents


@dataclass(frozen=True)
class Limit:
    """A budget as plain data. Agents whose limits are equal are judged together."""

    name: str
    metric: str
    bound: str  # at_most or at_least
    limit: float
    soft: bool
    shared: bool

    @property
    def sign(self) -> int:
        return 1 if self.bound == "at_most" else -1

    @classmethod
    def of(cls, budget: Budget) -> "Limit":
        bound = "at_most" if budget.sign > 0 else "at_least"
        return cls(budget.name, budget.metric, bound, budget.limit, budget.soft, budget.shared)


def own_budgets(parts: Parts) -> Iterator[tuple[Agents, Budget]]:
    """Those of this process's agents."""
    for agents, utility in parts.utilities.groups:
        yield from ((agents, budget) for budget in budgets_of(utility))


def team_limits(parts: Parts) -> list[Limit]:
    """On rank 0, the distinct limits of all agents. All ranks take part."""
    pieces: Iterable[list[Limit]] = parts.rollout.ranks.gather([Limit.of(budget) for _, budget in own_budgets(parts)])
    return list(dict.fromkeys(limit for piece in pieces for limit in piece))
