"""Where agents spent their time, and what their utilities paid there."""

import io
import math

import numpy as np

from dsac_cli.algorithms.build import Parts
from dsac_cli.envs.base import Episodes
from dsac_cli.envs.builtin.wireless import Wireless
from dsac_cli.recording.plane import Plane, landmarks
from dsac_cli.recording.scenes import MAX_AGENTS_DRAWN, paths
from dsac_cli.utilities.measure import Measure

MAX_STORED_CELLS = 5_000_000
# In a larger team, consecutive agents have a share of the team's occupancy, and a colour, together.
MAX_SHARES = 32


def heatmaps(parts: Parts, episodes: Episodes) -> dict[str, np.ndarray]:
    """On rank 0, `occupancy` and the mean `shadow_reward` (agents, x, y), on the plane of the local state.

    The plane's `extent`, its `landmarks` and, where agents move, some `paths` and their `shares` of the team's
    occupancy go with them, for the report to draw.
    """
    weights, steps = parts.measured(episodes)
    rewards, mass = parts.utilities.shadow_rewards(weights, steps).numpy(), weights.numpy().astype(float)
    plane, maps = Plane(parts.rollout.env, parts.local), []
    for row, agent in enumerate(parts.own):
        if agent < MAX_AGENTS_DRAWN:
            cells = plane.cells(episodes.observations[agent, :-1], agent).ravel()
            visits, paid = (np.bincount(cells, w, math.prod(plane.shape)) for w in (mass, mass * rewards[row]))
            maps.append([visits / mass.sum(), np.divide(paid, visits, np.full_like(paid, np.nan), where=visits > 0)])
    gathered = [pair for piece in parts.rollout.ranks.gather(maps) for pair in piece]
    if not gathered:
        return {}
    occupancy, shadow = np.array(gathered, np.float32).swapaxes(0, 1).reshape(2, -1, *plane.shape)
    env = parts.rollout.env
    arrays = {
        "occupancy": occupancy,
        "shadow_reward": shadow,
        "extent": np.array(plane.extent),
        "landmarks": landmarks(env, plane, episodes),
    }
    if isinstance(env, Wireless):
        return arrays
    together = {"shares": _shares(plane, episodes, mass)} if parts.local.common and parts.spec.n_agents > 1 else {}
    return arrays | {"paths": paths(plane, episodes).astype(np.float16)} | together


def _shares(plane: Plane, episodes: Episodes, mass: np.ndarray) -> np.ndarray:
    """(agents, x, y), summing to one."""
    n = len(episodes.observations)
    shares = np.zeros((min(n, MAX_SHARES), math.prod(plane.shape)), np.float32)
    for agent, seen in enumerate(episodes.observations):
        shares[agent * len(shares) // n] += np.bincount(plane.cells(seen[:-1], agent).ravel(), mass, shares.shape[1])
    return shares.reshape(-1, *plane.shape) / shares.sum()


def packed(arrays: dict[str, np.ndarray]) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def occupancy_file(parts: Parts, episodes: Episodes) -> bytes | None:
    """An .npy of (agents, *grid, actions), which `utility.prior` reads; without actions if that is too large."""
    local, n = parts.local, parts.spec.n_agents
    if local.gridless:
        return None
    weights, steps = parts.measured(episodes)
    measure = Measure(weights.double().expand(n, -1), steps, slice(0, n))
    small = n * local.n_cells * parts.spec.counts.prod(1, dtype=float).max() <= MAX_STORED_CELLS
    occupancy = (measure.state_action_occupancy if small else measure.occupancy).numpy()
    if len(set(local.shapes)) == 1:
        occupancy = occupancy.reshape(n, *local.shapes[0], *occupancy.shape[2:])
    buffer = io.BytesIO()
    np.save(buffer, occupancy)
    return buffer.getvalue()
