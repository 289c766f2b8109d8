"""Gymnasium's MountainCar-v0, batched."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from dsac_cli.envs.base import Episodes
from dsac_cli.envs.builtin.compiled import CompiledEnv
from dsac_cli.envs.spec import Space, Spec
from dsac_cli.errors import require
from dsac_cli.kernels.dispatch import kernel_of

LEFT, RIGHT, MAX_SPEED, GOAL = -1.2, 0.6, 0.07, 0.5


class Physics(NamedTuple):
    force: float
    gravity: float


@kernel_of(Physics)
@njit(cache=True)
def _advance(p: Physics, arrays: tuple[np.ndarray, ...], t: int) -> None:
    states, actions, rewards, _, acting, _ = arrays
    for b in range(states.shape[1]):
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


@dataclass
class MountainCar(CompiledEnv):
    """The state is (position, velocity); actions are 0 left, 1 coast, 2 right. The hilltop is terminal."""

    n_agents: int = 1
    force: float = 0.001
    gravity: float = 0.0025

    def __post_init__(self) -> None:
        require(self.n_agents == 1, f"mountain_car has one agent, not env.n_agents={self.n_agents}.")
        self.physics = Physics(self.force, self.gravity)
        space = Space.box([LEFT, -MAX_SPEED], [RIGHT, MAX_SPEED])
        self.spec = Spec(space, (space,), ((3,),), horizon=300, table_coordinates=(0, 1))

    def initial_states(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.stack([rng.uniform(-0.6, -0.4, count), np.zeros(count)], -1)

    def success(self, episodes: Episodes) -> np.ndarray:
        return episodes.observations[:, -1, :, 0] >= GOAL
