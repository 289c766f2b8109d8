"""The recurrence of stacked GRUs, and its backward pass. The twin is `networks.recurrent.plain_recurrence`.

Samples are in the order of time, and `episodes` (networks, samples) says whose each is, so no padding is needed.
`weights` is (networks, width, 3 · width), for the reset gate r, the update gate z and the candidate n.
"""

import numpy as np

from dsac_cli.kernels.jit import FAST, kernel

ONE = np.float32(1)


@kernel(fastmath=FAST)
def _sigmoid(x: float) -> float:
    return ONE / (ONE + np.exp(np.minimum(-x, np.float32(60))))


@kernel(fastmath=FAST)
def forward(drive: np.ndarray, weights: np.ndarray, episodes: np.ndarray, kept: np.ndarray) -> None:
    """From the inputs' `drive` on the gates, fill `kept` (6, networks, samples, width): h', h, r, z, n, and h W_n."""
    width = weights.shape[1]
    recurrent = np.empty(3 * width, np.float32)
    for i in range(len(weights)):
        memories = np.zeros((episodes[i].max() + 1, width), np.float32)
        for s in range(drive.shape[1]):
            memory, x = memories[episodes[i, s]], drive[i, s]
            recurrent[:] = 0
            for j in range(width):
                row, h = weights[i, j], memory[j]
                for k in range(3 * width):
                    recurrent[k] += h * row[k]
            for j in range(width):
                reset = _sigmoid(x[j] + recurrent[j])
                update = _sigmoid(x[width + j] + recurrent[width + j])
                before = x[2 * width + j] + reset * recurrent[2 * width + j]
                candidate = np.float32(2) * _sigmoid(before + before) - ONE  # tanh, but faster
                kept[1, i, s, j], kept[2, i, s, j], kept[3, i, s, j] = memory[j], reset, update
                kept[4, i, s, j], kept[5, i, s, j] = candidate, recurrent[2 * width + j]
                kept[0, i, s, j] = memory[j] = candidate + update * (memory[j] - candidate)


@kernel(fastmath=FAST)
def backward(
    grad_output: np.ndarray, transposed: np.ndarray, episodes: np.ndarray, kept: np.ndarray, grads: np.ndarray
) -> None:
    """Fill `grads` (2, networks, samples, 3 · width) with the gradients in the drive, and in h W."""
    width = transposed.shape[2]
    for i in range(len(transposed)):
        carried = np.zeros((episodes[i].max() + 1, width), np.float32)
        for s in range(grad_output.shape[1] - 1, -1, -1):
            grad, of_drive, of_product = carried[episodes[i, s]], grads[0, i, s], grads[1, i, s]
            for j in range(width):
                total = grad[j] + grad_output[i, s, j]
                reset, update, candidate = kept[2, i, s, j], kept[3, i, s, j], kept[4, i, s, j]
                before = total * (ONE - update) * (ONE - candidate * candidate)
                of_drive[j] = of_product[j] = before * kept[5, i, s, j] * reset * (ONE - reset)
                of_update = total * (kept[1, i, s, j] - candidate) * update * (ONE - update)
                of_drive[width + j] = of_product[width + j] = of_update
                of_drive[2 * width + j], of_product[2 * width + j] = before, before * reset
                grad[j] = total * update
            for k in range(3 * width):
                row, slope = transposed[i, k], of_product[k]
                for j in range(width):
                    grad[j] += slope * row[j]
