"""How a budget's multiplier μ moves, and what the agent is charged meanwhile."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import torch
from torch import Tensor

from dsac_cli.utilities.measure import TINY, Measure
from dsac_cli.utilities.memory import Memory

if TYPE_CHECKING:
    from dsac_cli.utilities.constrained import Budget


class Rule(Protocol):
    def charge(self, measure: Measure, budget: "Budget", objective: Tensor, excess: Tensor) -> Tensor:
        """What to subtract from the objective, for an `excess` over the budget. It also moves the multiplier."""


@dataclass(frozen=True)
class UnitFree:
    """A proportional-integral controller of the price (Stooke, Achiam and Abbeel, 2020), with measured gains.

    With s the spread of the objective between episodes, and σ that of the bounded quantity, a unit of the quantity is
    worth about w = s / σ. For an excess e,

        price = max(0, μ + GAIN · (μ + w) · e / σ),    μ ← max(0, μ + step · (μ + w) · e / mean |e|).

    Both scale as the objective over the quantity, so the units of neither matter. A policy that is turning
    deterministic has a small σ, and so meets a high price while it can still answer one. The price rests only where
    the budget is just met or μ is zero, so none of this changes which policy is best.
    """

    rate: float | None = None  # the step, as a share of GAIN; None spreads GROWTH over the run

    GAIN = 5.0
    # A batch of fewer episodes gets less of GAIN, or its noise would throw the price, and the policy, from end to end.
    ENOUGH_EPISODES = 32
    # While the budget is broken, μ + w grows at this rate, in units of the run. Any faster, and it outruns the policy.
    # In the second half the rate falls to zero as the policy's does, or it would set the slowed policy swinging.
    GROWTH = 6.5
    # The share of GAIN that is gone by the end of the run. A quiet price lets the last steps refine the policy.
    FADE = 0.7
    SPREAD_DECAY, SIZE_DECAY = 0.9, 0.97
    # As shares of mean |e| and of the largest s so far, the least σ and s; and in units of w, the largest μ.
    LEAST_DEVIATION, LEAST_SPREAD, MOST_WORTH = 0.1, 1e-3, 1e6
    # The share of the run for which an objective that has never varied may yet turn out to be a sparse reward.
    PATIENCE = 0.25
    # The share of recent batches in which an objective must have varied for its spread to count in full.
    OFTEN = 0.4

    def charge(self, measure: Measure, budget: "Budget", objective: Tensor, excess: Tensor) -> Tensor:
        assert measure.memory is not None
        gains, losses = measure.by_episode(objective), measure.by_episode(excess)
        usual = measure.team.usual if budget.shared else None
        return self.price(measure.memory, budget.name, gains, losses, excess.detach(), usual) * excess

    def price(
        self,
        memory: Memory,
        name: str,
        objectives: Tensor,
        quantities: Tensor,
        excess: Tensor,
        usual: Callable[[str, Tensor], Tensor] | None = None,
    ) -> Tensor:
        """From each episode's part in the objective and in the bounded quantity, (..., episodes).

        A shared budget goes by the team's `usual` spreads: by its own, one who spends nothing would ask any price.
        """
        dtype, excess = excess.dtype, excess.double()  # Squares of very small or large units must stay finite.
        spread = self._spread(memory, name, objectives.double())
        size = memory.average(f"size.{name}", excess.abs(), self.SIZE_DECAY)
        squares = _deviations(memory, f"quantity.{name}", quantities.double()).square().mean(-1)
        variance = memory.average(f"variance.{name}", squares, self.SPREAD_DECAY)
        if usual:
            spread, variance = usual(f"spread.{name}", spread), usual(f"deviation.{name}", variance.sqrt()).square()
        deviation = (variance + (self.LEAST_DEVIATION * size).square()).sqrt()
        worth = _ratio(spread, deviation)

        multiplier = memory.values.get(f"multiplier.{name}", torch.zeros_like(excess))
        usual_step = self.GROWTH / memory.iterations * min(1, 2 * (1 - memory.done))
        step = usual_step if self.rate is None else self.rate * self.GAIN
        moved = multiplier + step * (multiplier + worth) * _ratio(excess, size)
        memory.values[f"multiplier.{name}"] = moved.relu().minimum(self.MOST_WORTH * worth)
        # A price that falls too far lets the policy run to where every step costs, and from there no slope leads back.
        trust = min(quantities.shape[-1] / self.ENOUGH_EPISODES, 1)
        rise, fall = _ratio(excess, deviation) * trust**0.5, _ratio(excess, deviation.maximum(size)) * trust
        kick = self.GAIN * (1 - self.FADE * memory.done) * rise.where(excess > 0, fall)
        return (multiplier + kick * (multiplier + worth)).relu().to(dtype)

    def _spread(self, memory: Memory, name: str, objectives: Tensor) -> Tensor:
        """The mean absolute deviation. It is small while a reward is rare, so no price stops the search for it."""
        distance = _deviations(memory, f"objective.{name}", objectives).abs().mean(-1)
        distance = distance * (distance > 1e-6 * objectives.abs().mean(-1))  # Less is rounding.
        spread = memory.average(f"spread.{name}", distance, self.SPREAD_DECAY)
        # One lucky episode must not set a price that drives the policy away from where it was lucky.
        varied = memory.average(f"varied.{name}", (distance > 0).to(distance), self.SPREAD_DECAY)
        spread = spread * (varied / self.OFTEN).clamp(max=1).square()
        peak = memory.values[f"peak.{name}"] = spread.maximum(memory.values.get(f"peak.{name}", spread))
        # Against an objective that never varies, any price will do.
        return spread.maximum(self.LEAST_SPREAD * peak).where(peak > 0, float(memory.done >= self.PATIENCE))


def _deviations(memory: Memory, key: str, values: Tensor) -> Tensor:
    """Of each episode from the others, scaled so that their mean square is the variance."""
    if (count := values.shape[-1]) > 1:
        return (values - values.mean(-1, keepdim=True)) * (count / (count - 1)) ** 0.5
    last, memory.values[f"last.{key}"] = memory.values.get(f"last.{key}", values), values
    return (values - last) * 0.5**0.5


def _ratio(above: Tensor, below: Tensor) -> Tensor:
    return (above / below).where(below > 0, 0.0)


@dataclass(frozen=True)
class Stiff:
    """An augmented Lagrangian with a stiffness ρ in the objective's units.

    For the excess g, relative to the limit, it charges max(0, μ + ρ g)² / 2ρ, and μ ← max(0, μ + rate · ρ g).
    """

    stiffness: float  # ρ, or the least that it may be if it is adaptive
    rate: float
    adaptive: bool

    STIFFNESS_PER_WORTH, MAX_STIFFENING = 16, 50
    MOVEMENT_DECAY, SIZE_DECAY = 0.98, 0.99

    def charge(self, measure: Measure, budget: "Budget", objective: Tensor, excess: Tensor) -> Tensor:
        assert measure.memory is not None
        values, key, excess = measure.memory.values, f"multiplier.{budget.name}", excess / max(abs(budget.limit), 0.1)
        multiplier = values.get(key, torch.zeros_like(excess))
        stiffness, step = self._gains(measure.memory, budget.name, objective.detach(), excess.detach())
        values[key] = (multiplier + self.rate * stiffness * step).relu()
        return (multiplier + stiffness * excess).relu().square() / (2 * stiffness)

    def _gains(self, memory: Memory, name: str, objective: Tensor, excess: Tensor) -> tuple[Tensor | float, Tensor]:
        """ρ, and the excess as the multiplier sees it: limited, so that a far-off start does not wind it up."""
        if not self.adaptive:
            return self.stiffness, excess.clamp(-1, 1)
        # How far the objective moves for a move of the excess is about what the budget is worth. A stiffness far
        # below that lets the policy settle over the budget before the multiplier has caught up.
        gained = self._movement(memory, f"objective.{name}", objective)
        worth = gained / (self._movement(memory, f"excess.{name}", excess) + TINY)
        stiffness = (self.STIFFNESS_PER_WORTH * worth).clamp(self.stiffness, self.MAX_STIFFENING * self.stiffness)
        # Clipping would hide most of a rare, large cost. Dividing by the usual size keeps the mean's sign.
        return stiffness, excess / memory.average(f"size.{name}", excess.abs(), self.SIZE_DECAY).clamp(min=1)

    def _movement(self, memory: Memory, key: str, now: Tensor) -> Tensor:
        """The usual size of a change from one iteration to the next."""
        change, memory.values[f"last.{key}"] = (now - memory.values.get(f"last.{key}", now)).abs(), now
        return memory.average(f"movement.{key}", change, self.MOVEMENT_DECAY)
