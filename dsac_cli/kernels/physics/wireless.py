"""One slot of wireless access. The twin is the plain loop in `tests/envs/test_wireless.py`."""

from typing import NamedTuple

import numpy as np

from dsac_cli.kernels.dispatch import kernel_of
from dsac_cli.kernels.jit import kernel


class Physics(NamedTuple):
    points: np.ndarray  # (N, 5): the access point that each action chooses, or -1 for none
    delivery: float
    arrival: float


@kernel_of(Physics)
@kernel()
def _advance(p: Physics, arrays: tuple[np.ndarray, ...], t: int, first: int, last: int) -> None:
    states, actions, rewards, costs, _, noise = arrays
    points, delivery, arrival = p
    n = len(points)
    # There are fewer points than agents, which leaves the last entry to count the idle.
    callers = np.empty(n, np.int64)
    for b in range(first, last):
        callers[:] = 0
        for i in range(n):
            callers[points[i, actions[i, t, b, 0]]] += 1
        for i in range(n):
            point, urgent, waiting = points[i, actions[i, t, b, 0]], states[t, b, 2 * i], states[t, b, 2 * i + 1]
            sent = point >= 0 and urgent + waiting > 0 and callers[point] == 1 and noise[t, b, 2 * i] < delivery
            rewards[i, t, b], costs[i, t, b] = sent, point >= 0
            states[t + 1, b, 2 * i] = 0.0 if sent and not urgent else waiting
            states[t + 1, b, 2 * i + 1] = noise[t, b, 2 * i + 1] < arrival
