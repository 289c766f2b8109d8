"""A whole rollout in one compiled call. The twin is the loop in `algorithms/rollout.py`."""

from typing import Any

import numpy as np

from dsac_cli.kernels.dispatch import advance, encode
from dsac_cli.kernels.jit import kernel
from dsac_cli.kernels.mlp import forward
from dsac_cli.kernels.visits import Tally, count_visits
from dsac_cli.kernels.waiting import meet, portion


@kernel()
def roll(
    physics: Any,
    arrays: tuple[np.ndarray, ...],
    layout: Any,
    clocks: np.ndarray,
    views: np.ndarray,
    tally: Tally | None,
    network: tuple[np.ndarray, ...],
    draws: np.ndarray,
    policy: np.ndarray,
    arrivals: np.ndarray,
    thread: int,
    threads: int,
) -> None:
    """Play the episodes of `arrays`, keeping the inputs, the activations and `policy` for learning.

    The networks read the `views`, or the inputs of a `tally`, which adds the visits to those.
    Threads divide the episodes to step them, and the agents to choose actions.
    """
    states, actions, acting, logits = arrays[0], arrays[1], arrays[4], network[4]
    agents, horizon, count, _ = actions.shape
    rows = states.reshape(-1, states.shape[2])
    (first, last), own = portion(count, thread, threads), portion(agents, thread, threads)
    for t in range(horizon):
        encode(layout, rows, clocks, views, t * count + first, t * count + last)
        if tally is not None:
            count_visits(tally, states, actions, views, t, first, last)
        meet(arrivals, threads)
        start = 0
        while start < count:
            # The networks see only the runs of episodes that are still going; in a compiled env, agents end together.
            stop = start
            while stop < count and (t == 0 or acting[0, t - 1, stop]):
                stop += 1
            if stop > start:
                forward(network, t * count + start, t * count + stop, *own)
            for i in range(*own):
                for b in range(start, stop):
                    actions[i, t, b, 0] = _draw(logits, policy, i, t * count + b, draws[i, t, b, 0])
            start = stop + 1
        meet(arrivals, threads)
        advance(physics, arrays, t, first, last)


@kernel(inline="always")
def _draw(logits: np.ndarray, policy: np.ndarray, i: int, row: int, draw: float) -> int:
    """Write the softmax into `policy`, and return the action that a uniform `draw` picks from it."""
    choices, largest, total = logits.shape[2], logits[i, row, 0], np.float32(0)
    for a in range(1, choices):
        largest = max(largest, logits[i, row, a])
    for a in range(choices):
        policy[i, a, row, 0] = np.exp(logits[i, row, a] - largest)
        total += policy[i, a, row, 0]
    cumulative, action = np.float32(0), 0
    for a in range(choices):
        policy[i, a, row, 0] /= total
        cumulative += policy[i, a, row, 0]
        action += cumulative < draw
    return min(action, choices - 1)
