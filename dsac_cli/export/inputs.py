"""An agent's inputs in torch operations that ONNX has. The twins are `networks.features` and `spaces.history`.

All is in single precision, which is all that some runtimes have.
"""

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from dsac_cli.envs.adapters.spaces.history import History
from dsac_cli.kernels.views import Coordinates, Surroundings
from dsac_cli.networks.features import Dense, Index

LARGEST = float(np.finfo(np.float32).max)


def constant(values: ArrayLike) -> Tensor:
    return torch.from_numpy(np.array(np.clip(values, -LARGEST, LARGEST), np.float32))


def own_view(encoder: Dense, agent: int, states: Tensor) -> Tensor:
    """What an agent with a local view sees of a built-in env's states, unscaled.

    A navigating agent sees its position, its velocity, its goal, and the offsets to the nearest others.
    """
    layout = encoder.layout
    if isinstance(layout, Coordinates):
        return states[:, torch.from_numpy(layout.chosen[agent].clip(min=0))]
    n = len(layout.goals)
    position = states[:, 4 * agent : 4 * agent + 2]
    velocity = states[:, 4 * agent + 2 : 4 * agent + 4]
    if int(states.shape[1]) > 4 * n:
        goal = states[:, 4 * n + 2 * agent : 4 * n + 2 * agent + 2]
    else:
        goal = torch.zeros_like(position) + constant(layout.goals[agent])
    parts = [position, velocity, goal]
    if layout.nearest:
        others = np.delete(np.arange(n), agent)[:, None] * 4 + np.arange(2)
        offsets = states[:, torch.from_numpy(others)] - position[:, None]
        parts.append(_nearest_first(offsets, layout.nearest).flatten(1))
    return torch.cat(parts, 1)


def with_history(history: History, observations: Tensor, actions: Tensor, t: Tensor, discrete: np.ndarray) -> Tensor:
    """As `History` has it, from observations (batch, k, dim) and actions (batch, k - 1, parts), the latest first."""
    later = observations[:, 0]
    blocks = [later]
    for lag in range(1, history.length):
        begun = t[:, None] >= lag
        earlier = observations[:, lag].where(begun, later)
        action = actions[:, lag - 1].clamp(-1, 1) if history.inner.continuous else actions[:, lag - 1] + 1
        blocks += [earlier.where(torch.from_numpy(discrete), later - earlier), action.where(begun, constant(0))]
        later = earlier
    return torch.cat(blocks, 1)


def encoded(encoder: Dense | Index, agent: int, seen: Tensor, t: Tensor) -> Tensor:
    """(batch, width), or a table's rows, from the agent's own view if it has one, and else from the global state."""
    if isinstance(encoder, Index):
        return _table_rows(encoder, seen, t)
    layout = encoder.layout
    if isinstance(layout, Surroundings):
        features = _surroundings(layout, seen)
    else:
        features = _coordinates(layout, agent % encoder.views, seen, encoder.width - layout.timed)
    if not layout.timed:
        return features
    first, second = encoder.clocks(np.arange(2))
    return torch.cat([features, constant(first) + constant(second - first) * t[:, None].float()], 1)


def _coordinates(layout: Coordinates, view: int, seen: Tensor, width: int) -> Tensor:
    chosen = layout.chosen[view]
    # For each column: its place in the view, and the value that it is the one-hot of.
    columns = [(place, level) for place, k in enumerate(chosen) for level in range(max(layout.counts[k] * (k >= 0), 1))]
    places, levels = np.array(columns + [(0, 0)] * (width - len(columns))).T
    used = (chosen[places] >= 0) & (np.arange(width) < len(columns))
    k = chosen[places] * used
    # The origin goes in two parts, or its rounding would swamp a coordinate that varies little around a large mean.
    origin = constant(layout.origin[k])
    centred = seen[:, torch.from_numpy(places * used)] - origin - constant(layout.origin[k] - origin.numpy())
    scaled = centred * constant(layout.scale[k])
    one_hot = (scaled.floor() == constant(levels)).float()
    clipped = scaled.maximum(constant(-layout.limit)).minimum(constant(layout.limit))
    return one_hot.where(torch.from_numpy(layout.counts[k] > 0), clipped) * constant(used)


def _surroundings(layout: Surroundings, seen: Tensor) -> Tensor:
    position, velocity, goal = (seen[:, start : start + 2] for start in (0, 2, 4))
    wall = constant(layout.wall)
    parts = [position / wall, velocity / constant(layout.speed), (goal - position) / wall]
    if layout.nearest:
        offsets = _nearest_first(seen[:, 6:].reshape(-1, layout.nearest, 2), layout.nearest)
        distances = (offsets * offsets).sum(2, keepdim=True).sqrt().maximum(constant(1e-20))
        closeness = (1 - distances / constant(max(layout.sight, 1e-20))).maximum(constant(0))
        parts.append(torch.cat([closeness, closeness * offsets / distances], 2).flatten(1))
    return torch.cat(parts, 1)


def _nearest_first(offsets: Tensor, count: int) -> Tensor:
    order = (offsets * offsets).sum(2).topk(count, 1, largest=False).indices
    return offsets.gather(1, torch.stack([order, order], 2))


def _table_rows(index: Index, states: Tensor, t: Tensor) -> Tensor:
    rows = torch.zeros_like(t)
    for k, low, high, bins in zip(index.coordinates, index.low, index.high, index.bins.tolist(), strict=True):
        rows = rows * bins + _cells(states[:, k, None], low, high, bins)
    return rows * index.steps + t.clamp(0, index.steps - 1)


def _cells(values: Tensor, low: float, high: float, bins: int) -> Tensor:
    """By counting the edges below each value, so that one on an edge falls on the same side as in double precision."""
    if bins == 1 or (high - low == bins and low % 1 == 0.5):  # a discrete coordinate, whose values may be very many
        return (values[:, 0] - constant(low)).floor().clamp(0, bins - 1).long()
    above = np.arange(1, bins)
    edges = constant(low + (high - low) * above / bins)
    inclusive = (edges.numpy().astype(float) - low) / (high - low) * bins >= above
    passed = (values > edges) | ((values == edges) & torch.from_numpy(inclusive))
    return passed.long().sum(1)
