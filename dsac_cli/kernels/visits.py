"""An episode's visits so far, as inputs. The twin is `networks.visits.Visits`, which exported policies use."""

import math
from typing import NamedTuple

import numpy as np

from dsac_cli.kernels.jit import kernel


class Tally(NamedTuple):
    """The grid of `Visits`, and its counts for a batch of episodes."""

    low: np.ndarray
    high: np.ndarray
    places: np.ndarray
    bins: np.ndarray
    strides: np.ndarray
    lookup: np.ndarray  # empty, unless on a gridworld
    choices: int
    discounts: np.ndarray  # (H,)
    counts: np.ndarray  # (N, B, size)
    cells: np.ndarray  # (N, B), where the agents were on the last step
    inputs: np.ndarray  # (views, H · B, width), zero at first


@kernel(inline="always")
def _cell(tally: Tally, state: np.ndarray, i: int) -> int:
    if len(tally.lookup):
        return tally.lookup[int(state[tally.places[i, 0]])]
    cell = 0
    for k in range(tally.places.shape[1]):
        unit = (state[tally.places[i, k]] - tally.low[i, k]) / (tally.high[i, k] - tally.low[i, k])
        cell += int(min(max(unit * tally.bins[i, k], 0), tally.bins[i, k] - 1)) * tally.strides[i, k]
    return cell


@kernel()
def count_visits(
    tally: Tally, states: np.ndarray, actions: np.ndarray, views: np.ndarray, t: int, first: int, last: int
) -> None:
    """Write step t of episodes `first` to `last` into `tally.inputs`: the `views`, and then the visits before t."""
    counts, cells, inputs, choices = tally.counts, tally.cells, tally.inputs, tally.choices
    agents, episodes, size = counts.shape
    for b in range(first, last):
        row = t * episodes + b
        for view in range(len(views)):
            for k in range(views.shape[2]):
                inputs[view, row, k] = views[view, row, k]
        for i in range(agents):
            if t:
                counts[i, b, cells[i, b] * choices + actions[i, t - 1, b, 0] % choices] += tally.discounts[t - 1]
            cells[i, b] = _cell(tally, states[t, b], i)
            view, start = i % len(views), views.shape[2] + i // len(views) * (size + choices)
            for k in range(size):
                if counts[i, b, k]:
                    inputs[view, row, start + k] = math.log(counts[i, b, k] / tally.discounts[t] + np.float32(1)) / 3
            for a in range(choices):
                inputs[view, row, start + size + a] = inputs[view, row, start + cells[i, b] * choices + a]
