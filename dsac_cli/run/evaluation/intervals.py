"""Confidence intervals from a few episodes. Arrays are (quantities, ...), and intervals (3, quantities)."""

import numpy as np
from scipy.special import ndtri, stdtrit

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2
GROUPS = 20  # of episodes, each left out in turn


def mean_interval(samples: np.ndarray) -> np.ndarray:
    """The mean, low and high of Student's interval, stretched on the side that the samples are skewed to.

    Of a rare cost, the samples that show too little also vary too little. So that end is where a mean μ would be t
    standard errors away if the variance grew with it, as s² + (μ - mean) · m₃ / s². Wilson's interval does the same.
    """
    n = samples.shape[-1]
    mean = samples.mean(-1)
    deviations = samples - mean[..., None]
    squares = (deviations**2).sum(-1)
    cubes = (deviations**3).sum(-1)
    spread = stdtrit(n - 1, 1 - _TAIL) ** 2 / n
    margin = np.sqrt(spread * squares / (n - 1))
    shift = spread * cubes / np.where(squares > 0, squares, 1) / 2
    reach = np.hypot(shift, margin)
    return np.stack([mean, mean - np.maximum(margin, reach - shift), mean + np.maximum(margin, reach + shift)])


def sum_interval(sums: np.ndarray) -> np.ndarray:
    """As `mean_interval`, but not below zero if no episode's sum is."""
    return mean_interval(sums).clip(min=0 if sums.min() >= 0 else -np.inf)


def known_interval(samples: np.ndarray) -> np.ndarray:
    """(3,): that of the samples that are not NaN. One shows no spread, and is its own interval."""
    known = samples[~np.isnan(samples)]
    return mean_interval(known) if len(known) > 1 else np.full(3, known[0] if len(known) else np.nan)


def share_interval(samples: np.ndarray) -> np.ndarray:
    """For samples from 0 to 1. It leaves room for episodes of a kind too rare to have been seen, and so is Clopper
    and Pearson's where all of them failed or all succeeded.
    """
    mean, low, high = mean_interval(samples)
    seen = _TAIL ** (1 / samples.shape[-1])
    return np.stack([mean, np.minimum(low, mean * seen), np.maximum(high, 1 - (1 - mean) * seen)]).clip(0, 1)


def least_interval(intervals: np.ndarray) -> np.ndarray:
    """(3,): for the least of several means, from their intervals. The least of many upper ends is too low by chance,
    so each is first widened to hold for all at once.
    """
    mean, low, high = intervals
    widening = ndtri(_TAIL / len(mean)) / ndtri(_TAIL)
    return np.array([mean.min(), low.min(), (mean + widening * (high - mean)).min()])


def left_out_in_turn(count: int, most: int = GROUPS) -> tuple[list[np.ndarray], np.ndarray]:
    """For each group of so many episodes, a mask of all the others; and the groups' sizes."""
    groups = np.arange(count) % most
    return [groups != group for group in np.unique(groups)], np.bincount(groups)


def jackknife_interval(whole: np.ndarray, without: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For an estimate that is not a mean, from its value on all episodes and `without` each group of them.

    Such an estimate is biased: a sample's entropy is too low. The jackknife measures the part of the bias that falls
    as 1/n, which is not all of it while many cells are unvisited, so the interval leaves room for as much again.
    """
    ratios = sizes.sum() / sizes
    pseudovalues = whole[..., None] + (ratios - 1) * (whole[..., None] - without)
    corrected = pseudovalues @ (1 / ratios)
    mean, low, high = mean_interval(pseudovalues)
    bias = whole - corrected
    low = low + corrected - mean - bias.clip(min=0)
    high = high + corrected - mean - bias.clip(max=0)
    return np.stack([whole, np.minimum(low, whole), np.maximum(high, whole)])
