"""The mountain car's physics. The twin is Gymnasium's `MountainCar-v0`."""

import math
from typing import NamedTuple

import numpy as np

from dsac_cli.kernels.dispatch import kernel_of
from dsac_cli.kernels.jit import kernel

LEFT, RIGHT, MAX_SPEED, GOAL = -1.2, 0.6, 0.07, 0.5


class Physics(NamedTuple):
    force: float
    gravity: float


@kernel_of(Physics)
@kernel()
def _advance(p: Physics, arrays: tuple[np.ndarray, ...], t: int, first: int, last: int) -> None:
    states, actions, rewards, _, acting, _ = arrays
    for b in range(first, last):
        position, velocity = states[t, b, 0], states[t, b, 1]
        if position >= GOAL and velocity >= 0:
            acting[0, t, b], actions[0, t, b, 0] = False, 0
        else:
            velocity += (actions[0, t, b, 0] - 1) * p.force - math.cos(3 * position) * p.gravity
            velocity = min(max(velocity, -MAX_SPEED), MAX_SPEED)
            position = min(max(position + velocity, LEFT), RIGHT)
            if position == LEFT and velocity < 0:
                velocity = 0.0
            rewards[0, t, b] = -1.0
        states[t + 1, b, 0], states[t + 1, b, 1] = position, velocity
