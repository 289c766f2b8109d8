"""The controller of a budget's Lagrange multiplier μ."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import torch
from torch import Tensor

from dsac_cli.utilities.measure import Measure
from dsac_cli.utilities.memory import Memory


@dataclass(frozen=True)
class PiController:
    """A proportional-integral controller of the price (Stooke, Achiam and Abbeel, 2020), with measured gains.

    With s the spread of the objective between episodes, and σ that of the bounded quantity, a unit of the quantity is
    worth about w = s / σ. For an excess e,

        price = max(0, μ + GAIN · (μ + w) · e / σ),    μ ← max(0, μ + step · (μ + w) · e / mean |e|).

    Both scale as the objective over the quantity, so the units of neither matter. A policy that is turning
    deterministic has a small σ, and so meets a high price while it can still answer one. The price rests only where
    e or μ is zero, so none of this changes which policy is best.

    A run that aims at the limit ends beyond it half the time. So e is the excess over the limit less a *margin*.
    """

    rate: float | None = None  # the step, as a share of GAIN; None spreads GROWTH over the run
    margin: float | None = None  # as a multiple of the wander; None goes by RISK
    agents: int = 1

    GAIN = 5.0
    # A batch of fewer episodes gets less of GAIN, or its noise would throw the price, and the policy, from end to end.
    ENOUGH_EPISODES = 32
    # While the budget is broken, μ + w grows at this rate, in units of the run. Any faster, and it outruns the policy.
    # In the second half the rate falls to zero as the policy's does, or it would set the slowed policy swinging.
    GROWTH = 6.5
    # The share of GAIN that is gone by the end of the run. A quiet price lets the last steps refine the policy.
    FADE = 0.7
    SPREAD_DECAY = 0.9
    SIZE_DECAY = 0.97
    MIN_DEVIATION = 0.1  # σ, as a share of mean |e|
    MIN_SPREAD = 1e-3  # s, as a share of the largest so far
    MAX_MULTIPLIER = 1e6  # in units of w
    # The share of the run for which an objective that has never varied may yet turn out to be a sparse reward.
    PATIENCE = 0.25
    # The share of recent batches in which an objective must have varied for its spread to count in full.
    OFTEN = 0.4
    # The chance that some agent ends beyond its limit, if its wander is normal.
    RISK = 0.01
    # The *wander* is how far the quantity's average over the first share of the run rises above that over the second.
    WINDOWS = (0.02, 0.15)
    SETTLED = 0.4  # The way to the limit is no wander, so this share of the run is soon forgotten.

    def charge(
        self, measure: Measure, key: str, shared: bool, objective: Tensor, excess: Tensor, room: float
    ) -> Tensor:
        """What to subtract from the objective, for an `excess` over a budget. It also moves the multiplier."""
        assert measure.memory is not None
        objectives = measure.by_episode(objective)
        quantities = measure.by_episode(excess)
        team_mean = measure.team.mean_size if shared else None
        return self.price(measure.memory, key, objectives, quantities, excess.detach(), team_mean, room) * excess

    def price(
        self,
        memory: Memory,
        name: str,
        objectives: Tensor,
        quantities: Tensor,
        excess: Tensor,
        team_mean: Callable[[str, Tensor], Tensor] | None = None,
        room: float = math.inf,
    ) -> Tensor:
        """From each episode's part in the objective and in the bounded quantity, (..., episodes).

        A shared budget goes by the `team_mean` of spreads: by its own, one who spends nothing would ask any price.
        """
        dtype = excess.dtype
        excess = excess.double()  # Squares of very small or large units must stay finite.
        spread = self._spread(memory, name, objectives.double())
        squares = _deviations(memory, f"quantity.{name}", quantities.double()).square().mean(-1)
        variance = memory.average(f"variance.{name}", squares, self.SPREAD_DECAY)
        if team_mean:
            spread = team_mean(f"spread.{name}", spread)
            variance = team_mean(f"deviation.{name}", variance.sqrt()).square()
        margin = self._margin(memory, name, excess, variance / quantities.shape[-1], 1 if team_mean else self.agents)
        memory.values[f"margin.{name}"] = margin = margin.clamp(max=room / 2)
        excess = excess + margin
        size = memory.average(f"size.{name}", excess.abs(), self.SIZE_DECAY)
        deviation = (variance + (self.MIN_DEVIATION * size).square()).sqrt()
        worth = _ratio(spread, deviation)

        multiplier = memory.values.get(f"multiplier.{name}", torch.zeros_like(excess))
        default_step = self.GROWTH / memory.iterations * min(1, 2 * (1 - memory.progress))
        step = default_step if self.rate is None else self.rate * self.GAIN
        moved = multiplier + step * (multiplier + worth) * _ratio(excess, size)
        memory.values[f"multiplier.{name}"] = moved.relu().minimum(self.MAX_MULTIPLIER * worth)
        # A price that falls too far lets the policy run to where every step costs, and from there no slope leads back.
        trust = min(quantities.shape[-1] / self.ENOUGH_EPISODES, 1)
        rise = _ratio(excess, deviation) * trust**0.5
        fall = _ratio(excess, deviation.maximum(size)) * trust
        proportional = self.GAIN * (1 - self.FADE * memory.progress) * rise.where(excess > 0, fall)
        return (multiplier + proportional * (multiplier + worth)).relu().to(dtype)

    def _margin(self, memory: Memory, name: str, excess: Tensor, noise: Tensor, holders: int) -> Tensor:
        """Only rises count as wander, or the fall that a wider margin brings about would widen it further.

        It is at least the standard error of the recent average, where `noise` is the variance of one batch's mean.
        """
        short, long = (1 - 1 / max(share * memory.iterations, 2) for share in self.WINDOWS)
        long = long if memory.progress > self.SETTLED else short
        recent = memory.average(f"recent.{name}", excess, short)
        rise = (recent - memory.average(f"level.{name}", recent, long)).relu()
        squared = memory.average(f"wander.{name}", 2 * rise.square(), long).maximum(noise * (1 - short) / (1 + short))
        return squared.sqrt() * (-NormalDist().inv_cdf(self.RISK / holders) if self.margin is None else self.margin)

    def _spread(self, memory: Memory, name: str, objectives: Tensor) -> Tensor:
        """The mean absolute deviation. It is small while a reward is rare, so no price stops the search for it."""
        distance = _deviations(memory, f"objective.{name}", objectives).abs().mean(-1)
        distance = distance * (distance > 1e-6 * objectives.abs().mean(-1))  # Less is rounding.
        spread = memory.average(f"spread.{name}", distance, self.SPREAD_DECAY)
        # One lucky episode must not set a price that drives the policy away from where it was lucky.
        varied = memory.average(f"varied.{name}", (distance > 0).to(distance), self.SPREAD_DECAY)
        spread = spread * (varied / self.OFTEN).clamp(max=1).square()
        peak = spread.maximum(memory.values.get(f"peak.{name}", spread))
        memory.values[f"peak.{name}"] = peak
        # Against an objective that never varies, any price will do.
        return spread.maximum(self.MIN_SPREAD * peak).where(peak > 0, float(memory.progress >= self.PATIENCE))


def _deviations(memory: Memory, key: str, values: Tensor) -> Tensor:
    """Of each episode from the others, scaled so that their mean square is the variance."""
    if (count := values.shape[-1]) > 1:
        return (values - values.mean(-1, keepdim=True)) * (count / (count - 1)) ** 0.5
    return memory.change(key, values) * 0.5**0.5


def _ratio(numerator: Tensor, denominator: Tensor) -> Tensor:
    return (numerator / denominator).where(denominator > 0, 0.0)
