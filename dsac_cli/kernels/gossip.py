"""Rounds of sparse averaging, on strips of columns that stay in cache.

The twin is `embedding_bag` in `mixing/gossip.py`.
"""

import numpy as np

from dsac_cli.kernels.jit import kernel

STRIP = 256


@kernel(fastmath={"contract"})
def average(
    matrix: tuple[np.ndarray, ...], rows: np.ndarray, received: np.ndarray, rounds: int, first: int, last: int
) -> None:
    """Multiply strips `first` to `last` of `rows` by a compressed `matrix`, whose columns go on into `received`."""
    offsets, sources, weights = matrix
    n = len(rows)
    old = np.empty((n + len(received), STRIP), rows.dtype)
    for start in range(first * STRIP, last * STRIP, STRIP):
        stop = min(start + STRIP, rows.shape[1])
        for _ in range(rounds):
            for i in range(len(old)):
                source, copy = rows[i, start:stop] if i < n else received[i - n, start:stop], old[i]
                for k in range(stop - start):
                    copy[k] = source[k]
            for i in range(n):
                total = rows[i, start:stop]
                total[:] = 0
                for entry in range(offsets[i], offsets[i + 1]):
                    weight, source = weights[entry], old[sources[entry]]
                    for k in range(stop - start):
                        total[k] += weight * source[k]
