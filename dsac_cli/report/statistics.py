"""Means over seeds, and how sure they are."""

import numpy as np
from scipy.special import stdtrit

from dsac_cli.report.groups import Group
from dsac_cli.report.run import Run

POINTS = 150
# Below this, a squared quantity is single precision's rounding.
ROUNDING = 1e-14


def interval(values: np.ndarray, geometric: bool = False) -> np.ndarray:
    """The mean over the first axis, and the two ends of its 95% interval by Student's t. One value gives no width.

    `geometric` does the same with the logarithms, for a positive quantity that varies by factors.
    """
    if geometric:
        return np.exp(interval(np.log(np.maximum(values, ROUNDING))))
    n, mean = len(values), values.mean(0)
    margin = stdtrit(n - 1, 0.975) * values.std(0, ddof=1) / n**0.5 if n > 1 else 0 * mean
    return np.array([mean, mean - margin, mean + margin])


def spread_words(groups: list[Group], marks: str, geometric: bool = False) -> str:
    """For a caption: what the bars or bands are, as far as there are any."""
    lone = sum(len(group.runs) < 2 for group in groups)
    if lone == len(groups):
        return "Each setting has one run, so no interval is drawn."
    words = f"{marks} are 95% intervals of the {'geometric ' * geometric}mean over seeds (Student's t)."
    return words + " A setting with one run has none." * bool(lone)


def outcomes(runs: list[Run], metric: str) -> np.ndarray:
    """One value for each run that has the metric."""
    return np.array([run.outcome[metric] for run in runs if metric in run.outcome], float)


def aligned(runs: list[Run], metric: str) -> tuple[np.ndarray, np.ndarray]:
    """Environment steps that all the runs cover, and each run's metric interpolated at them."""
    curves = [run.history[["env_steps", metric]].dropna().to_numpy().T for run in runs if metric in run.history]
    curves = [curve for curve in curves if curve.size]
    if not curves:
        return np.empty(0), np.empty((0, 0))
    first, last = max(steps[0] for steps, _ in curves), min(steps[-1] for steps, _ in curves)
    # Runs of one row each may have no step in common. They then meet where the shortest ends.
    grid = np.unique(np.concatenate([steps for steps, _ in curves]).clip(min(first, last), last))
    grid = grid[np.unique(np.linspace(0, len(grid) - 1, min(POINTS, len(grid))).round().astype(int))]
    return grid, np.array([np.interp(grid, steps, values) for steps, values in curves])
