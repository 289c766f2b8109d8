"""The elementwise parts of an update, each in one pass. The twins are in `networks/{optimizers,distributions}.py`.

At the paper's batch size, dispatching a dozen small torch operations takes longer than their arithmetic.
"""

import numpy as np

from dsac_cli.kernels.jit import FAST, kernel


@kernel(fastmath=FAST)
def adam(
    state: tuple[np.ndarray, ...],
    gradient: np.ndarray,
    lr_scale: np.ndarray | None,
    constants: tuple[float, ...],
    first: int,
    last: int,
) -> None:
    """`state` is the parameters and both moments, and `constants` the step, the floor under the root, β1 and β2."""
    size, least = np.float32(constants[0]), np.float32(constants[1])
    rate1, rate2 = np.float32(1 - constants[2]), np.float32(1 - constants[3])
    for i in range(first, last):
        parameters, mean, square, slope = state[0][i], state[1][i], state[2][i], gradient[i]
        for k in range(len(parameters)):
            mean[k] += rate1 * (slope[k] - mean[k])
            square[k] += rate2 * (slope[k] * slope[k] - square[k])
            move = size * mean[k] / np.sqrt(square[k] + least)
            parameters[k] -= move if lr_scale is None else move * lr_scale[i, k]


@kernel(fastmath=FAST)
def logit_gradient(
    policy: np.ndarray,
    actions: np.ndarray,
    of_sample: np.ndarray | None,
    per_action: np.ndarray | None,
    barrier: float,
    weights: np.ndarray,
    gradient: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Fill (agents, samples, choices), from a policy and `per_action` (agents, choices, samples)."""
    _, choices, samples = policy.shape
    for i in range(first, last):
        for s in range(samples):
            sampled = np.float32(0) if of_sample is None else of_sample[i, s]
            mean, legal = sampled + barrier, np.float32(0)
            for a in range(choices):
                legal += np.float32(policy[i, a, s] > 0)
                if per_action is not None:
                    mean += policy[i, a, s] * per_action[i, a, s]
            for a in range(choices):
                value = np.float32(0) if per_action is None else per_action[i, a, s]
                lift = barrier / legal if policy[i, a, s] > 0 else np.float32(0)
                gradient[i, s, a] = weights[i, s] * (policy[i, a, s] * (value - mean) + lift)
            gradient[i, s, actions[i, s]] += weights[i, s] * sampled
