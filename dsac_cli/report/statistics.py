"""Seeds, grouped. Only finished runs ever enter a mean."""

from collections import defaultdict

import numpy as np

from dsac_cli.report.runs import Run

RESAMPLES, POINTS = 1000, 150


def finished_groups(runs: list[Run]) -> dict[str, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        if run.finished:
            groups[run.group].append(run)
    return dict(groups)


def interval(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean over the first axis, and its 95% percentile bootstrap interval."""
    n = len(values)
    means = np.random.default_rng(0).multinomial(n, [1 / n] * n, RESAMPLES if n > 1 else 1) @ values / n
    low, high = np.percentile(means, [2.5, 97.5], axis=0)
    return values.mean(0), low, high


def finals(runs: list[Run], metric: str) -> np.ndarray:
    return np.array([run.summary["final"][metric] for run in runs if metric in run.summary["final"]], float)


def aligned(runs: list[Run], metric: str) -> tuple[np.ndarray, np.ndarray]:
    """Environment steps that all the runs cover, and each run's metric interpolated at them."""
    curves = [(r.history["env_steps"].to_numpy(), r.history[metric].to_numpy()) for r in runs if metric in r.history]
    curves = [(steps, values) for steps, values in curves if len(steps)]
    if not curves:
        return np.empty(0), np.empty((0, 0))
    grid = curves[0][0]
    grid = grid[(max(steps[0] for steps, _ in curves) <= grid) & (grid <= min(steps[-1] for steps, _ in curves))]
    grid = grid[np.unique(np.linspace(0, len(grid) - 1, min(POINTS, len(grid))).round().astype(int))]
    return grid, np.array([np.interp(grid, steps, values) for steps, values in curves])
