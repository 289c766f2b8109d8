"""Any utility under budgets, by an augmented Lagrangian whose multipliers stay with their agent."""

from dataclasses import dataclass

import torch
from torch import Tensor

from dsac_cli.utilities.functions import Utility
from dsac_cli.utilities.measure import TINY, Measure

STIFFNESS_PER_WORTH, MAX_STIFFENING = 16, 50
MOVEMENT_DECAY, SIZE_DECAY = 0.98, 0.99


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
    stiffness: float  # ρ, or the least that it may be if it is adaptive
    rate: float
    adaptive: bool

    def __call__(self, measure: Measure) -> Tensor:
        value = self.objective(measure)
        if measure.memory is None:
            return value
        values, objective = measure.memory.values, value.detach()
        for budget in self.budgets:
            excess, key = budget.excess(measure), f"multiplier.{budget.name}"
            multiplier = values.get(key, torch.zeros_like(excess))
            stiffness, step = self._gains(values, budget.name, objective, excess.detach())
            value = value - (multiplier + stiffness * excess).relu().square() / (2 * stiffness)
            values[key] = (multiplier + self.rate * stiffness * step).relu()
        return value

    def _gains(
        self, values: dict[str, Tensor], name: str, objective: Tensor, excess: Tensor
    ) -> tuple[Tensor | float, Tensor]:
        """ρ, and the excess as the multiplier sees it: limited, so that a far-off start does not wind it up."""
        if not self.adaptive:
            return self.stiffness, excess.clamp(-1, 1)
        # How far the objective moves for a move of the excess is about what the budget is worth. A stiffness far
        # below that lets the policy settle over the budget before the multiplier has caught up.
        worth = _movement(values, f"objective.{name}", objective) / (_movement(values, f"excess.{name}", excess) + TINY)
        stiffness = (STIFFNESS_PER_WORTH * worth).clamp(self.stiffness, MAX_STIFFENING * self.stiffness)
        # Clipping would hide most of a rare, large cost. Dividing by the usual size keeps the mean's sign.
        return stiffness, excess / _average(values, f"size.{name}", excess.abs(), SIZE_DECAY).clamp(min=1)


def _movement(values: dict[str, Tensor], key: str, now: Tensor) -> Tensor:
    """The usual size of a change from one iteration to the next."""
    change, values[f"last.{key}"] = (now - values.get(f"last.{key}", now)).abs(), now
    return _average(values, f"movement.{key}", change, MOVEMENT_DECAY)


def _average(values: dict[str, Tensor], key: str, now: Tensor, decay: float) -> Tensor:
    values[key] = torch.lerp(now, values.get(key, now), decay)
    return values[key]
