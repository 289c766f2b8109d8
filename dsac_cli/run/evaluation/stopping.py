"""How long the last evaluation goes on under `eval.episodes=auto`. It doubles its episodes until they are enough."""

from typing import Any

from dsac_cli.config.schema import LocalStateConfig
from dsac_cli.envs.base import Episodes
from dsac_cli.run.evaluation.scores import CHUNK

SHARE = 0.1  # of the training's env steps
MAX_BYTES = 2**28
PRECISION = 0.01  # half of the utility's interval, as a share of the utility
# Every look is another chance of a wrong verdict. So a budget ends the evaluation only by a 99.9% interval, which is
# this much wider, and the verdict keeps its 95% (the Haybittle-Peto rule).
WIDENING = 3.29 / 1.96


def is_sure(utility: list[float], budgets: list[dict[str, Any]]) -> bool:
    """From the utility's mean, low and high, and the verdicts."""
    mean, low, high = utility
    known = high - low <= 2 * PRECISION * abs(mean)
    return known and all(_is_decided(budget) for budget in budgets if not budget["soft"])


def _is_decided(budget: dict[str, Any]) -> bool:
    """One agent can break it, and all must meet it. A quantity that has never varied may yet be a rare cost."""
    clear = [
        agent["verdict"]
        for agent in budget["agents"]
        for end in [agent["high" if budget["limit"] > agent["mean"] else "low"]]
        if 0 < WIDENING * abs(end - agent["mean"]) < abs(budget["limit"] - agent["mean"])
    ]
    return "broken" in clear or len(clear) == len(budget["agents"])


def further_count(episodes: Episodes, env_steps: int, local: LocalStateConfig) -> int:
    """As many again, within the share of the steps and a fixed amount of memory, so that all machines agree."""
    recorded = sum(array.nbytes for array in vars(episodes).values() if array is not None)
    floats = 24 + (6 * local.features if local.estimator == "kernel" else 0)  # to measure one agent's step
    in_memory = MAX_BYTES / (2 * recorded + 4 * floats * episodes.rewards.size)
    most = round(min(in_memory, SHARE * env_steps / max(episodes.steps, 1)) * episodes.count)
    return max(min(most - episodes.count, max(episodes.count, CHUNK)), 0) // CHUNK * CHUNK
