"""Any utility under budgets, and the budgets that a utility has."""

from collections.abc import Iterator
from dataclasses import dataclass

from torch import Tensor

from dsac_cli.utilities.functions import Entropy, Mix, Penalty, Sum, Utility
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
    def metric(self) -> str:
        """The column that logs the quantity."""
        if isinstance(self.quantity, Sum) and self.quantity.metric:
            return self.quantity.metric
        return "entropy" if isinstance(self.quantity, Entropy) else f"constraint.{self.label}"


@dataclass(frozen=True, eq=False)
class Constrained:
    """In training, the objective less a charge for each budget. The value that is reported is the objective alone."""

    objective: Utility
    budgets: tuple[Budget, ...]
    rule: Rule

    def __call__(self, measure: Measure) -> Tensor:
        value = objective = self.objective(measure)
        for budget in self.budgets if measure.memory is not None else ():
            value = value - self.rule.charge(measure, budget.name, objective, budget.excess(measure), budget.limit)
        return value


def budgets_of(utility: Utility) -> Iterator[Budget]:
    match utility:
        case Constrained():
            yield from utility.budgets
            yield from budgets_of(utility.objective)
        case Penalty() if utility.z:
            yield Budget("penalty", utility.cost, utility.budget, 1.0, soft=True)
        case Mix():
            for _, term in utility.terms:
                yield from budgets_of(term)
