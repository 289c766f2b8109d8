"""Passes over a batch of episodes. The twins are NumPy expressions in `tests/kernels/test_batches.py`."""

import numpy as np

from dsac_cli.kernels.jit import kernel


@kernel()
def lambda_returns(
    rewards: np.ndarray, values: np.ndarray, live: np.ndarray, observed: np.ndarray, gamma: float, trace_decay: float
) -> np.ndarray:
    """G_t = r_t + γ (λ G_{t+1} + (1 - λ) V_{t+1}), for rewards and values (agents, steps, episodes)."""
    agents, horizon, count = rewards.shape
    returns = rewards.copy()
    for i in range(agents):
        for t in range(horizon - 2, -1, -1):
            for b in range(count):
                # A terminal state's tail is known exactly; of a truncated one only the value is.
                trust = 0.0 if not observed[t + 1, b] else trace_decay if live[t + 1, b] else 1.0
                returns[i, t, b] += gamma * (trust * returns[i, t + 1, b] + (1 - trust) * values[i, t + 1, b])
    return returns


@kernel()
def with_actions(
    inputs: np.ndarray,
    actions: np.ndarray,
    acting: np.ndarray,
    members: np.ndarray,
    choices: int,
    joined: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Fill `joined` with `inputs` (views, samples, width), followed by the actions of each view's `members`.

    `actions` is (agents, samples, parts). Each part is one-hot among `choices`, or with no choices a control clipped to
    ±1. A member of -1, and an agent that is not `acting`, leave zeros.
    """
    width, parts, columns = inputs.shape[2], actions.shape[2], max(choices, 1)
    for view in range(first, last):
        for s in range(inputs.shape[1]):
            for k in range(width):
                joined[view, s, k] = inputs[view, s, k]
            for k in range(width, joined.shape[2]):
                joined[view, s, k] = 0
            for place in range(members.shape[1]):
                agent = members[view, place]
                if agent >= 0 and acting[agent, s]:
                    for part in range(parts):
                        column, action = width + (place * parts + part) * columns, actions[agent, s, part]
                        if choices:
                            joined[view, s, column + int(action)] = 1
                        else:
                            joined[view, s, column] = min(max(action, -1), 1)
