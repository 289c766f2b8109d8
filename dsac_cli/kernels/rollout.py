"""A whole rollout in one compiled call: the tuned twin of the loop in `rollout.py`, which tests hold it to."""

from typing import Any

import numpy as np
from numba import njit

from dsac_cli.kernels.dispatch import advance
from dsac_cli.kernels.mlp import forward_rows
from dsac_cli.kernels.views import encode


@njit(cache=True, error_model="numpy")
def roll(
    physics: Any,
    arrays: tuple[np.ndarray, ...],
    layout: tuple[np.ndarray, ...],
    clocks: np.ndarray,
    network: tuple[np.ndarray, ...],
    draws: np.ndarray,
    policy: np.ndarray,
) -> None:
    """Play the episodes in `arrays`, keeping the inputs, the activations and `policy` for the backward pass."""
    states, actions = arrays[0], arrays[1]
    sizes, parameters, inputs, hidden, logits = network
    agents, horizon, count, _ = actions.shape
    choices = logits.shape[2]
    for t in range(horizon):
        first = t * count
        encode(layout, states[t], clocks[t], inputs[first : first + count])
        forward_rows(sizes, parameters, inputs, hidden, logits, first, count)
        for i in range(agents):
            for b in range(count):
                row = first + b
                largest, total = logits[i, row, 0], np.float32(0)
                for a in range(1, choices):
                    largest = max(largest, logits[i, row, a])
                for a in range(choices):
                    policy[i, a, row, 0] = np.exp(logits[i, row, a] - largest)
                    total += policy[i, a, row, 0]
                cumulative, action = np.float32(0), 0
                for a in range(choices):
                    policy[i, a, row, 0] /= total
                    cumulative += policy[i, a, row, 0]
                    action += cumulative < draws[i, t, b, 0]
                actions[i, t, b, 0] = min(action, choices - 1)
        advance(physics, arrays, t)
