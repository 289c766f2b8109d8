"""Navigation's physics. The twin is `mpe2`'s world, in `tests/envs/test_navigation.py`."""

import math
from typing import NamedTuple

import numpy as np

from dsac_cli.kernels.dispatch import kernel_of
from dsac_cli.kernels.jit import kernel
from dsac_cli.kernels.neighbours import candidates, new_cells, sort_into_cells


class Physics(NamedTuple):
    dt: float
    damping: float
    force: float
    contact_force: float
    contact_margin: float
    radius: float
    wall: float
    collision_penalty: float
    unsafe_cost: float
    reward_shift: int
    goals: np.ndarray  # (N, 2); unused when the state carries the goals
    rectangles: np.ndarray  # rows of (x0, y0, x1, y1)
    discs: np.ndarray  # rows of (x, y, radius)


@kernel(inline="always")
def _unsafe(rectangles: np.ndarray, discs: np.ndarray, x: float, y: float) -> bool:
    inside = False
    for k in range(len(rectangles)):
        inside |= rectangles[k, 0] < x < rectangles[k, 2] and rectangles[k, 1] < y < rectangles[k, 3]
    for k in range(len(discs)):
        inside |= (x - discs[k, 0]) ** 2 + (y - discs[k, 1]) ** 2 < discs[k, 2] ** 2
    return inside


@kernel_of(Physics)
@kernel()
def _advance(p: Physics, arrays: tuple[np.ndarray, ...], t: int, first: int, last: int) -> None:
    states, actions, rewards, costs, _, _ = arrays
    n, goals, rectangles, discs = len(actions), p.goals, p.rectangles, p.discs
    goals_in_state = states.shape[2] > 4 * n
    # Past 40 margins the soft contact force is below double precision.
    reach = 2 * p.radius + 40 * p.contact_margin
    cells, near, now = new_cells(n), np.empty(n, np.int64), states[t]
    for b in range(first, last):
        sort_into_cells(cells, now, b, reach)
        for i in range(n):
            x, y, action = states[t, b, 4 * i], states[t, b, 4 * i + 1], actions[i, t, b, 0]
            push_x, push_y = p.force * ((action == 2) - (action == 1)), p.force * ((action == 4) - (action == 3))
            touched = 0
            for k in range(candidates(cells, i, near)):
                j = near[k]
                dx, dy = x - states[t, b, 4 * j], y - states[t, b, 4 * j + 1]
                if dx * dx + dy * dy < reach * reach:
                    distance = math.sqrt(dx * dx + dy * dy)
                    touched += distance < 2 * p.radius
                    # Two agents clamped into one corner coincide, and the force has no direction.
                    if distance > 0:
                        depth = np.logaddexp(0.0, (2 * p.radius - distance) / p.contact_margin) * p.contact_margin
                        push_x += p.contact_force * dx / distance * depth
                        push_y += p.contact_force * dy / distance * depth
            for axis in range(2):
                velocity = states[t, b, 4 * i + 2 + axis]
                position = states[t, b, 4 * i + axis] + velocity * p.dt
                velocity = velocity * (1 - p.damping) + (push_y if axis else push_x) * p.dt
                if abs(position) > p.wall:
                    position, velocity = math.copysign(p.wall, position), 0.0
                states[t + 1, b, 4 * i + axis], states[t + 1, b, 4 * i + 2 + axis] = position, velocity
            goal_x = states[t, b, 4 * n + 2 * i] if goals_in_state else goals[i, 0]
            goal_y = states[t, b, 4 * n + 2 * i + 1] if goals_in_state else goals[i, 1]
            paid = (i - p.reward_shift) % n
            rewards[paid, t, b] = -math.sqrt((x - goal_x) ** 2 + (y - goal_y) ** 2) - p.collision_penalty * touched
            costs[paid, t, b] = p.unsafe_cost * _unsafe(rectangles, discs, x, y)
        for k in range(4 * n, states.shape[2]):
            states[t + 1, b, k] = states[t, b, k]
