"""What several seeds say of a setting, and how sure that is.

The interquartile mean, the probability of improvement and the stratified bootstrap are those of Agarwal et al. (2021).
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from dsac_cli.report.groups import Group, Run

STEPS, SECONDS, BYTES = "env_steps", "seconds", "bytes_sent"
POINTS = 150
# Below this, a squared quantity is single precision's rounding.
ROUNDING = 1e-14
# With fewer, Student's interval is far wider than the runs lie apart, and the bootstrap's is too narrow.
FEW_SEEDS = 5
RESAMPLES = 2000
# Among more learners than this, only the first is set against each of the others.
MAX_PAIRED = 6
ALL_TASKS = "all tasks"

Interval = tuple[float, float, float]  # an estimate, and the ends of its 95% interval


class Estimate(NamedTuple):
    """A row of statistics.csv. `other` is the learner that `learner` is set against, if any."""

    statistic: str
    metric: str
    task: str
    learner: str
    other: str
    value: float
    low: float
    high: float

    @property
    def interval(self) -> Interval:
        return self.value, self.low, self.high


def interval(values: np.ndarray, geometric: bool = False) -> np.ndarray:
    """The mean over the first axis, and the two ends of its 95% interval by Student's t. One value gives no width.

    `geometric` does the same with the logarithms, for a positive quantity that varies by factors.
    """
    if geometric:
        return np.exp(interval(np.log(np.maximum(values, ROUNDING))))
    n, mean = len(values), values.mean(0)
    margin = special.stdtrit(n - 1, 0.975) * values.std(0, ddof=1) / n**0.5 if n > 1 else 0 * mean
    return np.array([mean, mean - margin, mean + margin])


def interquartile_mean(tasks: Sequence[np.ndarray]) -> Interval:
    """The mean of the middle half of all scores. Each task has an array of them, and weighs the same however many."""
    weights = np.concatenate([np.full(len(task), max(map(len, tasks)) / len(task)) for task in tasks])
    cut = weights.mean() * (len(weights) // 4)
    top = weights.sum() - cut

    def statistic(scores: list[np.ndarray]) -> np.ndarray:
        pooled = np.hstack(scores)
        kept = np.diff(weights[pooled.argsort()].cumsum(1).clip(cut, top), prepend=cut)
        return (np.sort(pooled) * kept).sum(1) / (top - cut)

    return _bootstrapped(statistic, tasks)


def probability_of_improvement(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> Interval:
    """The mean over tasks of P(X > Y) + P(X = Y) / 2, for a run X of the first learner and a run Y of the second."""

    def statistic(scores: list[np.ndarray]) -> np.ndarray:
        pairs = zip(scores[: len(first)], scores[len(first) :], strict=True)
        signs = [np.mean([np.sign(run[:, None] - y).mean(1) for run in x.T], 0) for x, y in pairs]
        return (1 + np.mean(signs, 0)) / 2

    return _bootstrapped(statistic, [*first, *second])


def _bootstrapped(statistic: Callable[[list[np.ndarray]], np.ndarray], samples: Sequence[np.ndarray]) -> Interval:
    """Each sample is resampled on its own, into rows. The seed is fixed, so that the same runs give the same report."""
    rng, ordered = np.random.default_rng(0), [np.sort(sample) for sample in samples]
    low, high = np.percentile(statistic([rng.choice(own, (RESAMPLES, len(own))) for own in ordered]), [2.5, 97.5])
    return float(statistic([own[None] for own in ordered])[0]), float(low), float(high)


def by_setting(groups: list[Group], metric: str) -> Iterator[Estimate]:
    """The interquartile mean of each setting that has several runs."""
    for task, learners in _scores(groups, metric).items():
        for learner, scores in learners.items():
            yield Estimate("iqm", metric, task, learner, "", *interquartile_mean([scores]))


def across_tasks(groups: list[Group], metric: str, direction: int) -> Iterator[Estimate]:
    """Each learner's interquartile mean, with each task's scores scaled from 0, its worst run, to 1, its best."""
    scaled = defaultdict(list)
    for learners in shared_tasks(groups, metric).values():
        pooled = direction * np.concatenate(list(learners.values()))
        for learner, scores in learners.items():
            scaled[learner].append((direction * scores - pooled.min()) / (np.ptp(pooled) or 1))
    for learner, tasks in scaled.items():
        yield Estimate("normalized_iqm", metric, ALL_TASKS, learner, "", *interquartile_mean(tasks))


def improvements(groups: list[Group], metric: str, direction: int) -> Iterator[Estimate]:
    """How likely one learner is to beat another: over the tasks that all of them have, and then on each task."""
    singly = ((task, [learners]) for task, learners in _scores(groups, metric).items())
    for scope, tasks in [(ALL_TASKS, list(shared_tasks(groups, metric).values())), *singly]:
        for first, second in _pairs(list(tasks[0]) if tasks else []):
            sides = ([direction * task[learner] for task in tasks] for learner in (first, second))
            yield Estimate("improvement", metric, scope, first, second, *probability_of_improvement(*sides))


def _pairs(learners: list[str]) -> list[tuple[str, str]]:
    pairs = list(itertools.combinations(learners, 2))
    return pairs if len(learners) <= MAX_PAIRED else pairs[: len(learners) - 1]


def _scores(groups: list[Group], metric: str) -> dict[str, dict[str, np.ndarray]]:
    """By task and learner, for the settings that have several runs."""
    scores: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for group in groups:
        values = outcomes(group.runs, metric)
        if len(values) > 1 and np.isfinite(values).all():
            scores[group.task][group.learner] = values
    return scores


def shared_tasks(groups: list[Group], metric: str) -> dict[str, dict[str, np.ndarray]]:
    """Each learner's scores on the tasks that they all have, or nothing unless there are several of both."""
    scores = _scores(groups, metric)
    learners = set().union(*scores.values())
    tasks = {task: found for task, found in scores.items() if len(found) == len(learners)}
    return tasks if len(tasks) > 1 and len(learners) > 1 else {}


def spread_words(groups: list[Group], marks: str, geometric: bool = False) -> str:
    """For a caption: what the faint marks are, and the "Bars" or "Bands", as far as there are any."""
    counts, mean = [len(group.runs) for group in groups], "geometric mean" if geometric else "mean"
    words = []
    if any(1 < count < FEW_SEEDS for count in counts):
        words.append(f"Faint {'dots' if marks == 'Bars' else 'lines'} are the single runs, around their {mean}.")
    if any(count >= FEW_SEEDS for count in counts):
        words.append(f"{marks} are 95% intervals of the {mean} over five seeds or more (Student's t).")
    return " ".join(words) or "Each setting has one run, so no interval is drawn."


def outcomes(runs: list[Run], metric: str) -> np.ndarray:
    """One value for each run that has the metric."""
    return np.array([run.outcome[metric] for run in runs if metric in run.outcome], float)


def aligned(runs: list[Run], metric: str, along: str = STEPS) -> tuple[np.ndarray, np.ndarray]:
    """At environment steps that all the runs cover: the runs' mean of the column `along`, and each run's metric."""
    logs = [_log(run, metric, along) for run in runs if {STEPS, metric, along} <= set(run.history)]
    logs = [log for log in logs if log.size]
    if not logs:
        return np.empty(0), np.empty((0, 0))
    first, last = max(log[0, 0] for log in logs), min(log[0, -1] for log in logs)
    # Runs of one row each may have no step in common. They then meet where the shortest ends.
    grid = np.unique(np.concatenate([log[0] for log in logs]).clip(min(first, last), last))
    grid = grid[np.unique(np.linspace(0, len(grid) - 1, min(POINTS, len(grid))).round().astype(int))]
    values = np.array([np.interp(grid, log[0], log[1]) for log in logs])
    places = grid if along == STEPS else np.mean([np.interp(grid, log[0], log[2]) for log in logs], 0)
    return places, values


def _log(run: Run, metric: str, along: str) -> np.ndarray:
    """(3, rows). Time counts from the end of the first iteration, in which one job of a sweep compiles the kernels."""
    log = run.history[[STEPS, metric, along]].to_numpy(float, copy=True)
    if along == SECONDS:
        log[:, 2] -= np.nan_to_num(log[0, 2])
    return log[~np.isnan(log).any(1)].T
