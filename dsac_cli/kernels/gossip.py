"""Rounds of sparse averaging, on strips of columns that stay in cache.

The twin is `embedding_bag` in `mixing/averaging.py`.
"""

import numpy as np

from dsac_cli.kernels.jit import kernel
from dsac_cli.kernels.waiting import meet, portion

STRIP = 1024


@kernel(fastmath={"contract"})
def average(
    matrix: tuple[np.ndarray, ...],
    rows: np.ndarray,
    received: np.ndarray,
    rounds: int,
    arrivals: np.ndarray,
    thread: int,
    threads: int,
) -> None:
    """Multiply `rows` by a compressed `matrix`, whose columns go on into `received`.

    Threads divide the rows as the networks' kernels do, so that only the rows on a border pass between cores.
    """
    offsets, sources, weights = matrix
    n, size = rows.shape
    first, last = portion(n, thread, threads)
    new = np.empty((last - first, min(STRIP, size)), rows.dtype)
    for start in range(0, size, STRIP):
        width = min(STRIP, size - start)
        for _ in range(rounds):
            meet(arrivals, threads)
            for i in range(first, last):
                total = new[i - first]
                total[:] = 0
                for entry in range(offsets[i], offsets[i + 1]):
                    j, weight = sources[entry], weights[entry]
                    source = rows[j, start:] if j < n else received[j - n, start:]
                    for k in range(width):
                        total[k] += weight * source[k]
            meet(arrivals, threads)
            for i in range(first, last):
                total, row = new[i - first], rows[i, start:]
                for k in range(width):
                    row[k] = total[k]
