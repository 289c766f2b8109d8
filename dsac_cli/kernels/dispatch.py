"""Chooses a kernel by the type of its first argument, a named tuple of constants.

Choosing by type keeps a caller cacheable on disk, which passing the kernel as an argument would not.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

_KERNELS: dict[type, Callable[..., None]] = {}


def kernel_of(constants: type) -> Callable[[Any], Any]:
    """Register a compiled function with the signature of `advance` or of `encode`."""

    def register(kernel: Any) -> Any:
        _KERNELS[constants] = kernel
        return kernel

    return register


def advance(physics: Any, arrays: tuple[np.ndarray, ...], t: int, first: int, last: int) -> None:
    """Step t of episodes `first` to `last`, in place. `arrays` is (states, actions, rewards, costs, acting, noise)."""
    _KERNELS[type(physics)](physics, arrays, t, first, last)


def encode(layout: Any, states: np.ndarray, clocks: np.ndarray, features: np.ndarray, first: int, last: int) -> None:
    """Write rows `first` to `last` of `states` (rows, dim) into zeroed `features` (views, rows, width).

    With `layout.timed`, the last column takes the row's entry of `clocks`.
    """
    _KERNELS[type(layout)](layout, states, clocks, features, first, last)


@overload(advance)
def _advance_compiled(physics, arrays, t, first, last):  # type: ignore[no-untyped-def]
    kernel = _KERNELS[physics.instance_class]
    return lambda physics, arrays, t, first, last: kernel(physics, arrays, t, first, last)


@overload(encode)
def _encode_compiled(layout, states, clocks, features, first, last):  # type: ignore[no-untyped-def]
    kernel = _KERNELS[layout.instance_class]
    return lambda layout, states, clocks, features, first, last: kernel(layout, states, clocks, features, first, last)
