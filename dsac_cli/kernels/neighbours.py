"""Finds the agents near each agent in time linear in their number. Its twin is the table of all distances in tests.

Agents are sorted into square cells as wide as the distance of interest, so that only nine cells need searching. The
grid wraps around, which bounds its size however small that distance is.
"""

import math

import numpy as np

from dsac_cli.kernels.jit import kernel

# For so few agents, one cell is quicker.
FEW = 12


@kernel()
def new_cells(agents: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first agent in each cell, the next agent after each agent, and each agent's cell; -1 ends a list."""
    side = 1 if agents <= FEW else math.ceil(math.sqrt(2 * agents))
    return np.empty((side, side), np.int64), np.empty(agents, np.int64), np.empty((agents, 2), np.int64)


@kernel(inline="always")
def sort_into_cells(cells: tuple[np.ndarray, ...], states: np.ndarray, row: int, distance: float) -> None:
    """Agent i is at `states[row, 4 * i : 4 * i + 2]`."""
    heads, following, places = cells
    side, width = len(heads), max(distance, 1e-6)
    heads[:] = -1
    for i in range(len(following) - 1, -1, -1):
        u = v = 0
        if side > 1:
            u, v = math.floor(states[row, 4 * i] / width) % side, math.floor(states[row, 4 * i + 1] / width) % side
        places[i, 0], places[i, 1], following[i] = u, v, heads[u, v]
        heads[u, v] = i


@kernel(inline="always")
def candidates(cells: tuple[np.ndarray, ...], i: int, found: np.ndarray) -> int:
    """Fill `found` with agents that include all those within the distance of agent i, and return how many."""
    heads, following, places = cells
    side, count = len(heads), 0
    span = 1 if side > 1 else 0
    for u in range(places[i, 0] - span, places[i, 0] + span + 1):
        for v in range(places[i, 1] - span, places[i, 1] + span + 1):
            j = heads[0 if u == side else u, 0 if v == side else v]
            while j >= 0:
                found[count] = j
                count += j != i
                j = following[j]
    return count
