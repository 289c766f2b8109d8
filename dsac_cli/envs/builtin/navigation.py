"""Cooperative navigation: MPE's physics, a goal for each agent, and unsafe regions."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from dsac_cli.config.schema import at_least, fractions, positive
from dsac_cli.envs.base import Episodes
from dsac_cli.envs.builtin.compiled import CompiledEnv
from dsac_cli.envs.spec import Space, Spec
from dsac_cli.errors import UserError, require, require_choice
from dsac_cli.kernels.dispatch import kernel_of

MAX_AGENTS = 4096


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
    goals: np.ndarray  # (N, 2); unused when the state carries the goals
    rectangles: np.ndarray  # rows of (x0, y0, x1, y1)
    discs: np.ndarray  # rows of (x, y, radius)


@njit(cache=True, inline="always")
def _unsafe(rectangles: np.ndarray, discs: np.ndarray, x: float, y: float) -> bool:
    inside = False
    for k in range(len(rectangles)):
        inside |= rectangles[k, 0] < x < rectangles[k, 2] and rectangles[k, 1] < y < rectangles[k, 3]
    for k in range(len(discs)):
        inside |= (x - discs[k, 0]) ** 2 + (y - discs[k, 1]) ** 2 < discs[k, 2] ** 2
    return inside


@kernel_of(Physics)
@njit(cache=True, error_model="numpy")
def _advance(p: Physics, arrays: tuple[np.ndarray, ...], t: int) -> None:
    states, actions, rewards, costs, _, _ = arrays
    n, goals, rectangles, discs = len(actions), p.goals, p.rectangles, p.discs
    goals_in_state = states.shape[2] > 4 * n
    # Past 40 margins the soft contact force is below double precision.
    reach = (2 * p.radius + 40 * p.contact_margin) ** 2
    for b in range(states.shape[1]):
        for i in range(n):
            x, y, action = states[t, b, 4 * i], states[t, b, 4 * i + 1], actions[i, t, b, 0]
            push_x, push_y = p.force * ((action == 2) - (action == 1)), p.force * ((action == 4) - (action == 3))
            touched = 0
            for j in range(n):
                dx, dy = x - states[t, b, 4 * j], y - states[t, b, 4 * j + 1]
                if j != i and dx * dx + dy * dy < reach:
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
            rewards[i, t, b] = -math.sqrt((x - goal_x) ** 2 + (y - goal_y) ** 2) - p.collision_penalty * touched
            costs[i, t, b] = p.unsafe_cost * _unsafe(rectangles, discs, x, y)
        for k in range(4 * n, states.shape[2]):
            states[t + 1, b, k] = states[t, b, k]


@dataclass
class Navigation(CompiledEnv):
    """The state is (x, y, vx, vy) for each agent, then the goals if the layout is random."""

    n_agents: int = 4
    layout: str = "fixed"
    start_radius: float = 0.85
    start_noise: float = 0.05
    goal_radius: float = 0.15
    unsafe: list[Any] = field(default_factory=lambda: [{"low": [-0.3, -0.3], "high": [0.3, 0.3]}])
    unsafe_cost: float = 1.0
    collision_penalty: float = 1.0
    radius: float = 0.05
    wall: float = 1.0
    dt: float = 0.1
    damping: float = 0.25
    force: float = 5.0
    contact_force: float = 100.0
    contact_margin: float = 0.001

    def __post_init__(self) -> None:
        n = self.n_agents
        require(1 <= n <= MAX_AGENTS, f"env.n_agents must be from 1 to {MAX_AGENTS}, not {n}.")
        require_choice("env.layout", self.layout, ("fixed", "random"))
        at_least(0, "env", self, "start_radius", "start_noise", "goal_radius", "radius", "contact_force")
        positive("env", self, "wall", "dt", "force", "contact_margin")
        fractions("env", self, "damping")
        angles = 1.25 * np.pi + 2 * np.pi * np.arange(n) / max(n, 4)
        self.starts = self.start_radius * np.stack([np.cos(angles), np.sin(angles)], -1)
        constants = [float(getattr(self, name)) for name in Physics._fields[:-3]]
        self.physics = Physics._make([*constants, -self.starts, *_regions(self.unsafe)])
        speed = self.force * self.dt / max(self.damping, 0.05)
        bounds = np.array([self.wall, self.wall, speed, speed])
        state = np.concatenate([np.tile(bounds, n), np.full(2 * n * (self.layout == "random"), self.wall)])
        own = np.hstack([np.arange(4 * n).reshape(n, 4), np.arange(4 * n, len(state)).reshape(n, -1)])
        self.spec = Spec(
            own_coordinates=tuple(map(tuple, own.tolist())),
            state=Space.box(-state, state),
            observations=(Space.box(-bounds, bounds),) * n,
            actions=((5,),) * n,
            horizon=50,
            has_cost=True,
            local_coordinates=(0, 1),
            table_coordinates=tuple(4 * i + axis for i in range(n) for axis in range(2)),
        )

    def initial_states(self, count: int, rng: np.random.Generator) -> np.ndarray:
        shape = (count, self.n_agents, 2)
        agents = np.zeros((count, self.n_agents, 4))
        if self.layout == "fixed":
            agents[..., :2] = self.starts + rng.uniform(-self.start_noise, self.start_noise, shape)
            return agents.reshape(count, -1)
        agents[..., :2] = self._safe_points(shape, rng)
        return np.concatenate([agents.reshape(count, -1), self._safe_points(shape, rng).reshape(count, -1)], 1)

    def _safe_points(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        points, redraw = np.empty(shape), np.ones(shape[:-1], bool)
        rectangles, discs = self.physics.rectangles, self.physics.discs
        for _ in range(1000):
            points[redraw] = rng.uniform(-0.9 * self.wall, 0.9 * self.wall, (redraw.sum(), 2))
            near = points[..., None, :]
            redraw = ((rectangles[:, :2] < near) & (near < rectangles[:, 2:])).all(-1).any(-1)
            redraw |= (np.linalg.norm(near - discs[:, :2], axis=-1) < discs[:, 2]).any(-1)
            if not redraw.any():
                return points
        raise UserError("env.unsafe leaves no room for random starts and goals. Shrink it, or use env.layout=fixed.")

    def goals(self, states: np.ndarray) -> np.ndarray:
        """(N, episodes, 2) for `states` (episodes, dim)."""
        if self.layout == "fixed":
            return np.repeat(self.physics.goals[:, None], len(states), 1)
        return states[:, 4 * self.n_agents :].reshape(len(states), -1, 2).swapaxes(0, 1)

    def success(self, episodes: Episodes) -> np.ndarray:
        offsets = episodes.observations[:, -2, :, :2] - self.goals(episodes.states[0])
        return (offsets**2).sum(-1) < self.goal_radius**2


def _regions(regions: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    rectangles, discs = [], []
    for index, region in enumerate(regions):
        try:
            if set(region) == {"low", "high"}:
                (x0, y0), (x1, y1) = map(float, region["low"]), map(float, region["high"])
                rectangles.append([x0, y0, x1, y1])
                valid = x0 < x1 and y0 < y1
            else:
                (x, y), radius = map(float, region["center"]), float(region["radius"])
                discs.append([x, y, radius])
                valid = radius > 0 and len(region) == 2
        except (KeyError, TypeError, ValueError):
            valid = False
        require(
            valid,
            f"env.unsafe[{index}] must be a rectangle, {{low: [x, y], high: [x, y]}} with low below high, "
            f"or a disc, {{center: [x, y], radius: r}}, not {region}.",
        )
    return np.array(rectangles).reshape(-1, 4), np.array(discs).reshape(-1, 3)
