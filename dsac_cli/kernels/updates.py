"""The elementwise parts of an update, each in one pass: tuned twins of the torch code in `actors` and `optimizers`.

At the paper's batch size, dispatching a dozen small torch operations takes longer than their arithmetic.
"""

import numpy as np
from numba import njit

_FAST = {"contract", "arcp", "nsz", "afn"}


@njit(cache=True, error_model="numpy", fastmath=_FAST)
def adam(
    state: tuple[np.ndarray, ...],
    gradient: np.ndarray,
    pace: np.ndarray | None,
    step: float,
    floor: float,
    beta1: float,
    beta2: float,
) -> None:
    """`state` is the parameters and both moments. All arrays are flat."""
    parameters, first, second = state
    size, least, rate1, rate2 = np.float32(step), np.float32(floor), np.float32(1 - beta1), np.float32(1 - beta2)
    for k in range(len(parameters)):
        first[k] += rate1 * (gradient[k] - first[k])
        second[k] += rate2 * (gradient[k] * gradient[k] - second[k])
        move = size * first[k] / np.sqrt(second[k] + least)
        parameters[k] -= move if pace is None else move * pace[k]


@njit(cache=True, fastmath=_FAST)
def logit_gradient(
    policy: np.ndarray, actions: np.ndarray, taken: np.ndarray | None, each: np.ndarray | None, weights: np.ndarray
) -> np.ndarray:
    """(agents, samples, choices), for a policy and `each` (agents, choices, samples), the rest (agents, samples)."""
    agents, choices, samples = policy.shape
    gradient = np.empty((agents, samples, choices), np.float32)
    for i in range(agents):
        for s in range(samples):
            sampled = np.float32(0) if taken is None else taken[i, s]
            mean = sampled
            if each is not None:
                for a in range(choices):
                    mean += policy[i, a, s] * each[i, a, s]
            for a in range(choices):
                value = np.float32(0) if each is None else each[i, a, s]
                gradient[i, s, a] = weights[i, s] * policy[i, a, s] * (value - mean)
            gradient[i, s, actions[i, s]] += weights[i, s] * sampled
    return gradient
