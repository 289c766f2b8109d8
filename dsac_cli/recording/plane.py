"""The two dimensions in which a local state is shown, and what an env's map has on them besides its agents."""

import math

import numpy as np

from dsac_cli.envs.base import Env, Episodes
from dsac_cli.envs.builtin.gridworld import Gridworld
from dsac_cli.envs.builtin.navigation import Navigation
from dsac_cli.recording.charts import Kind
from dsac_cli.utilities.local_state import LocalState


class Plane:
    """The first two coordinates. A single one is wrapped into rows from the top, as toy-text maps are numbered."""

    def __init__(self, env: Env, local: LocalState) -> None:
        self.local = local
        self.wrapped = local.bins.shape[1] == 1
        if self.wrapped:
            columns = getattr(env, "columns", None) or math.ceil(math.sqrt(local.bins.max()))
            self.shape = (int(columns), math.ceil(local.bins.max() / columns))
            self.extent = (0.0, float(self.shape[0]), 0.0, float(self.shape[1]))
        else:
            self.shape = (int(local.bins[:, 0].max()), int(local.bins[:, 1].max()))
            widest = local.bins[:, 1].argmax()
            (x0, y0), (x1, y1) = local.low[widest, :2], local.high[widest, :2]
            self.extent = (x0, x1, y0, y1 if math.isfinite(y1) else 1.0)

    def unit(self, observations: np.ndarray, agent: int) -> np.ndarray:
        """(..., 2) in the unit square, from one agent's observations (..., dim)."""
        unit = self.local.unit(self.local.points(observations, agent), agent).clip(0, 1 - 1e-6)
        if not self.wrapped:
            return unit[..., :2]
        row, column = np.divmod((unit[..., 0] * self.local.bins[agent, 0]).astype(int), self.shape[0])
        return (np.stack([column, self.shape[1] - 1 - row], -1) + 0.5) / self.shape

    def cells(self, observations: np.ndarray, agent: int) -> np.ndarray:
        x, y = np.moveaxis((self.unit(observations, agent) * self.shape).astype(int), -1, 0)
        return x * self.shape[1] + y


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
