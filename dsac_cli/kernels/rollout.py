"""A whole rollout in one compiled call. The twin is the loop in `algorithms/rollout.py`."""

from typing import Any

import numpy as np

from dsac_cli.kernels.dispatch import advance, encode
from dsac_cli.kernels.jit import kernel
from dsac_cli.kernels.mlp import forward


@kernel()
def roll(
    physics: Any,
    arrays: tuple[np.ndarray, ...],
    layout: Any,
    clocks: np.ndarray,
    network: tuple[np.ndarray, ...],
    draws: np.ndarray,
    policy: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Play episodes `first` to `last` of `arrays`, keeping the inputs, the activations and `policy` for learning."""
    states, actions, acting = arrays[0], arrays[1], arrays[4]
    inputs, logits = network[2], network[4]
    agents, horizon, count, _ = actions.shape
    choices, rows = logits.shape[2], states.reshape(-1, states.shape[2])
    for t in range(horizon):
        encode(layout, rows, clocks, inputs, t * count + first, t * count + last)
        start = first
        while start < last:
            # The networks see only the runs of episodes that are still going; in a compiled env, agents end together.
            stop = start
            while stop < last and (t == 0 or acting[0, t - 1, stop]):
                stop += 1
            if stop > start:
                forward(network, t * count + start, t * count + stop, 0, agents)
            for i in range(agents):
                for b in range(start, stop):
                    row = t * count + b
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
            start = stop + 1
        advance(physics, arrays, t, first, last)
