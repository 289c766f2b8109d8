"""Whether each budget was met on some episodes, and how sure that is."""

from collections import defaultdict
from dataclasses import asdict
from typing import Any

import numpy as np
import torch

from dsac_cli.algorithms.build import Parts
from dsac_cli.envs.base import Episodes
from dsac_cli.recording.budgets import Limit, own_budgets
from dsac_cli.run.evaluation.intervals import jackknife_interval, left_out_in_turn, sum_interval
from dsac_cli.utilities.constrained import Budget
from dsac_cli.utilities.functions import Sum
from dsac_cli.utilities.local_state import Agents
from dsac_cli.utilities.measure import Measure

# From best to worst: the interval is within the limit, holds it, or is beyond it.
VERDICTS = ("met", "undecided", "broken")
ROUNDING = 1e-6


def verdicts(parts: Parts, episodes: Episodes) -> list[dict[str, Any]]:
    """On rank 0, an entry for each budget: its worst agent's figures, and under `agents` those of all that have it.

    A shared budget is judged once, for the agent None.
    """
    everyone = np.arange(parts.spec.n_agents)
    intervals: dict[tuple[Limit, int | None], list[float]] = {}
    for agents, budget in own_budgets(parts):
        limit = Limit.of(budget)
        if (limit, None) in intervals:
            continue
        holders = [None] if budget.shared else everyone[agents].ravel().tolist()
        for holder, ends in zip(holders, _intervals(parts, episodes, agents, budget).T.tolist(), strict=False):
            intervals[limit, holder] = ends
    gathered = {key: ends for piece in parts.rollout.ranks.gather(intervals) for key, ends in piece.items()}
    judged = defaultdict(list)
    for (limit, agent), ends in gathered.items():
        judged[limit].append(_judged(limit, agent, *ends))
    return [asdict(limit) | _worst(limit, agents) | {"agents": agents} for limit, agents in judged.items()]


def _judged(limit: Limit, agent: int | None, mean: float, low: float, high: float) -> dict[str, Any]:
    slack = ROUNDING * abs(limit.limit)
    beyond = sum(limit.sign * (end - limit.limit) > slack for end in (low, high))
    if limit.sign > 0 and limit.limit == low == 0 < mean:  # Of a cost that is never negative, one is proof.
        beyond = 2
    return {"verdict": VERDICTS[beyond], "agent": agent, "mean": mean, "low": low, "high": high}


def _worst(limit: Limit, agents: list[dict[str, Any]]) -> dict[str, Any]:
    return max(agents, key=lambda agent: (VERDICTS.index(agent["verdict"]), limit.sign * agent["mean"]))


@torch.no_grad()
def _intervals(parts: Parts, episodes: Episodes, agents: Agents, budget: Budget) -> np.ndarray:
    """(3, agents)."""
    weights, steps = parts.measured(episodes)
    if isinstance(bounded := budget.bounded, Sum):
        sums = steps.of_episodes(bounded.values(steps), bounded.per)
        sums = (sums.mean(0) if budget.shared else sums[agents]).reshape(-1, episodes.count)
        if episodes.count < 2:
            return _unsure(sums[:, 0])
        return sum_interval(sums)

    def value(kept: np.ndarray) -> np.ndarray:
        rows = (weights.view(episodes.horizon, -1) * torch.from_numpy(kept / kept.mean())).ravel()
        if isinstance(agents, slice):
            rows = rows.expand(agents.stop - agents.start, -1)
        measure = Measure(rows, steps, agents, pool=parts.utilities.true_means(rows, steps))
        return budget.quantity(measure).numpy().ravel()

    whole = value(np.ones(episodes.count))
    if episodes.count < 2:
        return _unsure(whole)
    subsets, sizes = left_out_in_turn(episodes.count)
    return jackknife_interval(whole, np.stack([value(kept) for kept in subsets], 1), sizes)


def _unsure(means: np.ndarray) -> np.ndarray:
    """One episode shows no spread, so it is its own interval."""
    return np.stack([means] * 3)
