"""Any utility under budgets, and the budgets that a utility has."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from torch import Tensor

from dsac_cli.utilities.episodes import EachEpisode
from dsac_cli.utilities.functions import Entropy, Mix, OfTeam, Penalty, Sum, Utility
from dsac_cli.utilities.measure import Measure
from dsac_cli.utilities.multipliers import PiController


@dataclass(frozen=True, eq=False)
class Budget:
    """The bound sign · (quantity - limit) ≤ 0: sign is 1 for an upper bound, and -1 for a lower one."""

    name: str  # in verdicts and metrics; the two bounds of one constraint have the same
    key: str  # of its multiplier and statistics in the agent's memory
    quantity: Utility
    limit: float
    sign: float = 1.0
    soft: bool = False  # a penalty's threshold, which the best policy may exceed
    room: float = math.inf  # the width of the range that it allows, where that is known; a margin takes at most half

    def excess(self, measure: Measure) -> Tensor:
        return self.sign * (self.quantity(measure) - self.limit)

    @property
    def shared(self) -> bool:
        """Whether it bounds the team as a whole."""
        return isinstance(self.quantity, OfTeam)

    @property
    def bounded(self) -> Utility:
        """The quantity, whoever's it is."""
        return self.quantity.utility if isinstance(self.quantity, OfTeam) else self.quantity

    @property
    def metric(self) -> str:
        """The column that logs the quantity."""
        if isinstance(self.bounded, Sum) and self.bounded.metric:
            return self.bounded.metric
        if isinstance(self.bounded, Entropy):
            return "team_entropy" if self.shared else "entropy"
        return f"constraint.{self.name}"


@dataclass(frozen=True, eq=False)
class Constrained:
    """In training, the objective less a charge for each budget. The value that is reported is the objective alone."""

    objective: Utility
    budgets: tuple[Budget, ...]
    controller: PiController

    def __call__(self, measure: Measure) -> Tensor:
        objective = self.objective(measure)
        if measure.memory is None:
            return objective
        lagrangian = objective
        for budget in self.budgets:
            excess = budget.excess(measure)
            charge = self.controller.charge(measure, budget.key, budget.shared, objective, excess, budget.room)
            lagrangian = lagrangian - charge
        return lagrangian


def terms_of(utility: Utility) -> Iterator[Utility]:
    """The utility, and all that it is a sum of."""
    yield utility
    if isinstance(utility, Constrained):
        yield from terms_of(utility.objective)
    elif isinstance(utility, EachEpisode):
        yield from terms_of(utility.utility)
    elif isinstance(utility, Mix):
        for _, term in utility.terms:
            yield from terms_of(term)


def budgets_of(utility: Utility) -> Iterator[Budget]:
    for term in terms_of(utility):
        if isinstance(term, Constrained):
            yield from term.budgets
        elif isinstance(term, Penalty) and term.z:
            yield Budget("penalty", "penalty", term.cost, term.budget, soft=True)
