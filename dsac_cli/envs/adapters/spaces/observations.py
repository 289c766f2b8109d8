"""Observations as flat vectors."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dsac_cli.envs.adapters.drivers.values import NUMBERS, ShapeError, as_array, shown
from dsac_cli.envs.adapters.spaces.flattening import Description, in_words, leaves, length_of, plain_key
from dsac_cli.envs.spec import Space


def flat_space(space: Description) -> Space:
    """A discrete value stays one integer instead of becoming one-hot, so that it can be part of the local state."""
    flat = [Space.box(leaf["low"], leaf["high"], discrete=leaf["kind"] != "Box") for leaf in leaves(space)]
    return Space.joined(flat) if flat else Space.box([], [])


def flattener(space: Description, what: str, agent: str, batched: bool = False) -> Callable[[Any], Any]:
    """The function from a value of the space to its coordinates; if `batched`, from many to (copies, coordinates)."""

    def mismatch(value: Any) -> ShapeError:
        return ShapeError(
            f"the {what} of {agent} does not fit its {what}_space: it has {shown(value)} for {in_words(space)}. "
            "Return what the space describes."
        )

    if "parts" in space:
        parts = {key: flattener(part, what, agent, batched) for key, part in space["parts"].items()}

        def join(value: Any) -> np.ndarray:
            try:
                if space["kind"] == "Dict":
                    value = value if all(key in value for key in parts) else _by_plain_keys(value)
                elif len(value) != length_of(space):
                    raise mismatch(value)
                pieces = [flatten(value[key]) for key, flatten in parts.items()]
            except (KeyError, IndexError, TypeError, AttributeError):
                raise mismatch(value) from None
            return np.concatenate(pieces, -1) if pieces else np.empty(0)

        return join

    size = len(space["low"])
    ready = None if batched else (size,)

    def ravel(value: Any) -> Any:
        if type(value) is np.ndarray and value.shape == ready:
            return value
        if size == 1 and type(value) in NUMBERS:
            return (value,)
        array = as_array(value, what, agent)
        array = array.reshape(len(array), -1) if batched and array.ndim else array.ravel()
        if array.shape[-1] != size:
            raise mismatch(value)
        return array

    return ravel


def _by_plain_keys(value: Mapping[Any, Any]) -> dict[Any, Any]:
    return {plain_key(key): part for key, part in value.items()}
