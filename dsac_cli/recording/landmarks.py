"""What an env's map shows besides its agents, as one array that both the run and the report can draw."""

from enum import IntEnum

import numpy as np

from dsac_cli.envs.base import Env, Episodes
from dsac_cli.envs.builtin.gridworld import Gridworld
from dsac_cli.envs.builtin.navigation import Navigation
from dsac_cli.recording.plane import Plane


class Kind(IntEnum):
    """Run folders store these numbers."""

    UNSAFE_BOX = 0
    UNSAFE_DISC = 1
    WALL = 2
    SWITCH = 3
    GOAL = 4


def landmarks(env: Env, plane: Plane, episodes: Episodes) -> np.ndarray:
    """Rows of (kind, owner, left, bottom, right, top). Goals are left out unless all the episodes share them."""
    rows: list[tuple[float, ...]] = []

    def add(kind: Kind, centre: np.ndarray, reach: float | np.ndarray, owner: int = -1) -> None:
        rows.append((kind, owner, *(centre - reach), *(centre + reach)))

    on_positions = plane.local.coordinates[0, :2].tolist() == [0, 1]
    if isinstance(env, Navigation) and on_positions:
        rows += [(Kind.UNSAFE_BOX, -1, *rectangle) for rectangle in env.physics.rectangles]
        for disc in env.physics.discs:
            add(Kind.UNSAFE_DISC, disc[:2], disc[2])
        goals = env.goals(episodes.states[0, :2])
        for agent, goal in enumerate(goals[:, 0] if (goals == goals[:, :1]).all() else []):
            add(Kind.GOAL, goal, env.goal_radius, agent)
    if isinstance(env, Gridworld) and on_positions:
        for wall in np.argwhere(env.layout.walls[::-1].T):
            add(Kind.WALL, wall, 0.5)
        for kind, marked in ((Kind.UNSAFE_BOX, env.physics.hazards), (Kind.SWITCH, env.physics.switches)):
            for point in env.points[marked > 0]:
                add(kind, point, 0.5)
        for agent in np.flatnonzero(env.physics.goals >= 0).tolist():
            add(Kind.GOAL, env.points[env.physics.goals[agent]], 0.35, agent)
    return np.array(rows, float).reshape(-1, 6)
