"""Any utility under budgets, and the budgets that a utility has."""

from collections.abc import Iterator
from dataclasses import dataclass

from torch import Tensor

from dsac_cli.utilities.functions import Entropy, Mix, OfTeam, Penalty, Sum, Utility
from dsac_cli.utilities.measure import Measure
from dsac_cli.utilities.multipliers import Rule


@dataclass(frozen=True, eq=False)
class Budget:
    """The bound sign · (quantity - limit) ≤ 0: sign is 1 for an upper bound, and -1 for a lower one."""

    name: str
    quantity: Utility
    limit: float
    sign: float
    soft: bool = False  # a penalty's, which the best policy may exceed

    def excess(self, measure: Measure) -> Tensor:
        return self.sign * (self.quantity(measure) - self.limit)

    @property
    def label(self) -> str:
        """The name as its user gave it."""
        return self.name.removesuffix(f"{self.sign:+.0f}")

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
        return "team_" * self.shared + "entropy" if isinstance(self.bounded, Entropy) else f"constraint.{self.label}"


@dataclass(frozen=True, eq=False)
class Constrained:
    """In training, the objective less a charge for each budget. The value that is reported is the objective alone."""

    objective: Utility
    budgets: tuple[Budget, ...]
    rule: Rule

    def __call__(self, measure: Measure) -> Tensor:
        value = objective = self.objective(measure)
        for budget in self.budgets if measure.memory is not None else ():
            value = value - self.rule.charge(measure, budget, objective, budget.excess(measure))
        return value


def terms_of(utility: Utility) -> Iterator[Utility]:
    """The utility, and all that it is a sum of."""
    yield utility
    if isinstance(utility, Constrained):
        yield from terms_of(utility.objective)
    for _, term in utility.terms if isinstance(utility, Mix) else ():
        yield from terms_of(term)


def budgets_of(utility: Utility) -> Iterator[Budget]:
    for term in terms_of(utility):
        if isinstance(term, Constrained):
            yield from term.budgets
        elif isinstance(term, Penalty) and term.z:
            yield Budget("penalty", term.cost, term.budget, 1.0, soft=True)
