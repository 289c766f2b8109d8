"""Gymnasium spaces as flat vectors and as categorical choices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from dsac_cli.envs.spec import Space
from dsac_cli.errors import UserError

MASK = "action_mask"
# Some envs write the largest float for "no bound".
UNBOUNDED = 1e30


def flat_space(space: spaces.Space, owner: str) -> tuple[Space, Callable[[Any], Any]]:
    """The flat space, and the function that flattens its values.

    The order is that of `gymnasium.spaces.flatten`, but a discrete value stays one integer instead of becoming
    one-hot, so that it can be a coordinate of the local state. An `action_mask` entry is left out.
    """
    match space:
        case spaces.Box():
            low, high = (bound.astype(float) for bound in (space.low, space.high))
            return Space.box(np.where(low < -UNBOUNDED, -np.inf, low), np.where(high > UNBOUNDED, np.inf, high)), _ravel
        case spaces.Discrete():
            return Space.box(space.start, space.start + space.n - 1, discrete=True), _ravel
        case spaces.MultiDiscrete():
            return Space.box(space.start, space.start + space.nvec - 1, discrete=True), _ravel
        case spaces.MultiBinary():
            return Space.box(np.zeros(space.shape), np.ones(space.shape), discrete=True), _ravel
        case spaces.Tuple() | spaces.Dict():
            items: Any = space.spaces.items() if isinstance(space, spaces.Dict) else enumerate(space.spaces)
            parts = {key: flat_space(part, owner) for key, part in items if key != MASK}
            joined = Space.joined([flat for flat, _ in parts.values()])
            return joined, lambda value: np.concatenate([flatten(value[key]) for key, (_, flatten) in parts.items()])
    raise UserError(
        f"{owner} has the observation space {space}, which has no fixed size. "
        "Wrap the env so that it uses Box, Discrete, MultiDiscrete, MultiBinary, Tuple or Dict."
    )


def _ravel(value: Any) -> np.ndarray:
    return np.asarray(value).ravel()


@dataclass(frozen=True)
class Choices:
    """An action as independent categorical parts; `decode` makes the env's action from their indices."""

    counts: tuple[int, ...]
    decode: Callable[[Sequence[int]], Any]


def action_choices(space: spaces.Space, bins: int, owner: str) -> Choices:
    """Each dimension of a Box is a part, with `bins` evenly spaced levels that include both bounds."""
    if isinstance(space, spaces.Discrete):
        start = int(space.start)
        return Choices((int(space.n),), lambda parts: start + parts[0])
    if isinstance(space, spaces.MultiDiscrete):
        levels = [first + np.arange(n) for first, n in zip(space.start.ravel(), space.nvec.ravel(), strict=True)]
    elif isinstance(space, spaces.MultiBinary):
        levels = [np.arange(2)] * int(np.prod(space.shape))
    elif isinstance(space, spaces.Box) and space.is_bounded():
        levels = list(np.linspace(space.low.ravel(), space.high.ravel(), bins).T)
    else:
        raise UserError(
            f"{owner} has the action space {space}. "
            "Wrap the env so that it uses Discrete, MultiDiscrete, MultiBinary or a Box with finite bounds."
        )

    def decode(parts: Sequence[int]) -> np.ndarray:
        return np.array([level[k] for level, k in zip(levels, parts, strict=False)], space.dtype).reshape(space.shape)

    return Choices(tuple(map(len, levels)), decode)
