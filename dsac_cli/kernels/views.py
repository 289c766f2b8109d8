"""What networks read of a state."""

import numpy as np
from numba import njit


@njit(cache=True)
def encode(layout: tuple[np.ndarray, ...], states: np.ndarray, clock: float, features: np.ndarray) -> None:
    """Write `states` (rows, dim) into zeroed `features`. A column that is left over takes the clock."""
    counts, origin, scale = layout
    for row in range(len(states)):
        column = 0
        for k in range(len(counts)):
            value = (states[row, k] - origin[k]) * scale[k]
            if counts[k] == 0:
                features[row, column] = value
            elif 0 <= value < counts[k]:
                features[row, column + int(value)] = 1.0
            column += max(counts[k], 1)
        if column < features.shape[1]:
            features[row, column] = clock
