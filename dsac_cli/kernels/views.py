"""What networks read of a state. The twins are NumPy expressions in `tests/kernels/test_views.py`."""

import math
from typing import NamedTuple

import numpy as np

from dsac_cli.kernels.dispatch import kernel_of
from dsac_cli.kernels.jit import kernel
from dsac_cli.kernels.neighbours import candidates, new_cells, sort_into_cells


class Coordinates(NamedTuple):
    """Chosen coordinates of the state: discrete ones one-hot, and the others shifted, scaled and clipped."""

    chosen: np.ndarray  # (views, coordinates); -1 leaves a column at zero
    counts: np.ndarray  # (dim,), 0 for a continuous coordinate
    origin: np.ndarray  # (dim,)
    scale: np.ndarray  # (dim,)
    limit: float
    timed: bool


@kernel_of(Coordinates)
@kernel()
def _coordinates(
    layout: Coordinates, states: np.ndarray, clocks: np.ndarray, features: np.ndarray, first: int, last: int
) -> None:
    chosen, counts, origin, scale, limit, timed = layout
    for view in range(len(chosen)):
        for row in range(first, last):
            column = 0
            for place in range(chosen.shape[1]):
                k = chosen[view, place]
                if k < 0:
                    column += 1
                    continue
                value = (states[row, k] - origin[k]) * scale[k]
                if counts[k] == 0:
                    features[view, row, column] = min(max(value, -limit), limit)
                elif 0 <= value < counts[k]:
                    features[view, row, column + int(value)] = 1.0
                column += max(counts[k], 1)
            if timed:
                features[view, row, -1] = clocks[row]


class Surroundings(NamedTuple):
    """A navigating agent's position, its velocity, the way to its goal, and three columns for each near agent.

    Those are its closeness, which falls from 1 to 0 at the edge of sight, and its direction times that closeness.
    """

    goals: np.ndarray  # (N, 2); unused when the state carries the goals
    wall: float
    speed: float
    sight: float
    nearest: int
    timed: bool


OWN_COLUMNS, COLUMNS_PER_NEIGHBOUR = 6, 3


@kernel_of(Surroundings)
@kernel()
def _surroundings(
    layout: Surroundings, states: np.ndarray, clocks: np.ndarray, features: np.ndarray, first: int, last: int
) -> None:
    goals, wall, speed, sight, nearest, timed = layout
    n = len(goals)
    cells, found, squares = new_cells(n), np.empty(n, np.int64), np.empty(n)
    for row in range(first, last):
        sort_into_cells(cells, states, row, sight)
        for i in range(n):
            for axis in range(2):
                position = states[row, 4 * i + axis]
                goal = states[row, 4 * n + 2 * i + axis] if states.shape[1] > 4 * n else goals[i, axis]
                features[i, row, axis] = position / wall
                features[i, row, 2 + axis] = states[row, 4 * i + 2 + axis] / speed
                features[i, row, 4 + axis] = (goal - position) / wall
            x, y, seen = states[row, 4 * i], states[row, 4 * i + 1], 0
            for k in range(candidates(cells, i, found)):
                j = found[k]
                found[seen], squares[seen] = j, (states[row, 4 * j] - x) ** 2 + (states[row, 4 * j + 1] - y) ** 2
                seen += squares[seen] < sight * sight
            for rank in range(min(nearest, seen)):
                best = 0
                for k in range(1, seen):
                    best = k if squares[k] < squares[best] else best
                j, distance, column = found[best], math.sqrt(squares[best]), OWN_COLUMNS + COLUMNS_PER_NEIGHBOUR * rank
                closeness, squares[best] = 1 - distance / sight, np.inf
                features[i, row, column] = closeness
                if distance > 0:
                    features[i, row, column + 1] = closeness * (states[row, 4 * j] - x) / distance
                    features[i, row, column + 2] = closeness * (states[row, 4 * j + 1] - y) / distance
            if timed:
                features[i, row, -1] = clocks[row]
