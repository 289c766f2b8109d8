"""The gridworld's moves, which `tests/envs/test_gridworld.py` holds to worked examples."""

from typing import NamedTuple

import numpy as np

from dsac_cli.kernels.dispatch import kernel_of
from dsac_cli.kernels.jit import kernel


class Physics(NamedTuple):
    moves: np.ndarray  # (cells, 5): where each action leads on an empty map
    hazards: np.ndarray
    switches: np.ndarray
    goals: np.ndarray  # (N,), -1 for none
    slip: float


@kernel_of(Physics)
@kernel()
def _advance(p: Physics, arrays: tuple[np.ndarray, ...], t: int, first: int, last: int) -> None:
    states, actions, rewards, costs, _, noise = arrays
    moves, hazards, switches, goals, slip = p
    n, always_powered = len(actions), not switches.any()
    wanted = np.empty(n, np.int64)
    for b in range(first, last):
        powered = always_powered
        for i in range(n):
            cell = int(states[t, b, i])
            wanted[i] = cell if noise[t, b, i] < slip else moves[cell, actions[i, t, b, 0]]
            powered |= switches[cell]
        for i in range(n):
            cell, blocked = int(states[t, b, i]), False
            for j in range(n):
                blocked |= j != i and (wanted[i] == wanted[j] or wanted[i] == states[t, b, j])
            states[t + 1, b, i] = cell if blocked else wanted[i]
            rewards[i, t, b], costs[i, t, b] = powered and cell == goals[i], hazards[cell]
