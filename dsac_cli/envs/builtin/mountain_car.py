"""Gymnasium's MountainCar-v0, batched."""

from dataclasses import dataclass

import numpy as np

from dsac_cli.envs.base import Episodes
from dsac_cli.envs.builtin.compiled import CompiledEnv
from dsac_cli.envs.spec import Space, Spec
from dsac_cli.errors import require
from dsac_cli.kernels.physics.mountain_car import GOAL, LEFT, MAX_SPEED, RIGHT, Physics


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
