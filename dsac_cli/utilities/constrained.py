"""Any utility under budgets, by an augmented Lagrangian whose multipliers stay with their agent."""

from dataclasses import dataclass

import torch
from torch import Tensor

from dsac_cli.utilities.functions import Utility
from dsac_cli.utilities.measure import Measure


@dataclass(frozen=True, eq=False)
class Budget:
    """The bound sign · (quantity - limit) ≤ 0: sign is 1 for an upper bound, and -1 for a lower one."""

    name: str
    quantity: Utility
    limit: float
    sign: float

    def excess(self, measure: Measure) -> Tensor:
        """Relative to the limit, so that one stiffness serves all units; but finite for a limit of zero."""
        return self.sign * (self.quantity(measure) - self.limit) / max(abs(self.limit), 0.1)


@dataclass(frozen=True, eq=False)
class Constrained:
    """In training, F - Σ max(0, μ + ρ g)² / 2ρ for each excess g, and μ ← max(0, μ + rate · ρ g).

    The value that is reported is the objective F alone.
    """

    objective: Utility
    budgets: tuple[Budget, ...]
    stiffness: float  # ρ
    rate: float

    def __call__(self, measure: Measure) -> Tensor:
        value = self.objective(measure)
        if measure.memory is None:
            return value
        for budget in self.budgets:
            excess, key = budget.excess(measure), f"multiplier.{budget.name}"
            multiplier = measure.memory.values.get(key, torch.zeros_like(excess))
            value = value - (multiplier + self.stiffness * excess).relu().square() / (2 * self.stiffness)
            # Clipped, so that a far-off start does not wind the multiplier up for the rest of the run.
            measure.memory.values[key] = (multiplier + self.rate * self.stiffness * excess.detach().clamp(-1, 1)).relu()
        return value
