"""Samples a transition table. The twin is the toy-text env that the table came from."""

from typing import NamedTuple

import numpy as np

from dsac_cli.kernels.dispatch import kernel_of
from dsac_cli.kernels.jit import kernel


class Physics(NamedTuple):
    successors: np.ndarray
    cumulative: np.ndarray
    rewards: np.ndarray
    terminal: np.ndarray


@kernel_of(Physics)
@kernel()
def _advance(p: Physics, arrays: tuple[np.ndarray, ...], t: int, first: int, last: int) -> None:
    states, actions, rewards, _, acting, noise = arrays
    successors, cumulative, payoffs, terminal = p
    for b in range(first, last):
        state = int(states[t, b, 0])
        if terminal[state]:
            acting[0, t, b], actions[0, t, b, 0] = False, 0
        action, outcome = actions[0, t, b, 0], 0
        while outcome < cumulative.shape[2] - 1 and noise[t, b, 0] >= cumulative[state, action, outcome]:
            outcome += 1
        states[t + 1, b, 0], rewards[0, t, b] = successors[state, action, outcome], payoffs[state, action, outcome]
