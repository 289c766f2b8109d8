"""Chooses an env's kernel by the type of its constants."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

_KERNELS: dict[type, Callable[..., None]] = {}


def kernel_of(physics: type) -> Callable[[Any], Any]:
    """Register a compiled function with `advance`'s signature as the step for a named tuple of constants."""

    def register(kernel: Any) -> Any:
        _KERNELS[physics] = kernel
        return kernel

    return register


def advance(physics: Any, arrays: tuple[np.ndarray, ...], t: int) -> None:
    """Step t of all episodes, in place. `arrays` is (states, actions, rewards, costs, acting, noise)."""
    _KERNELS[type(physics)](physics, arrays, t)


@overload(advance)
def _advance_compiled(physics, arrays, t):  # type: ignore[no-untyped-def]
    # Choosing the kernel by type keeps callers cacheable on disk, which passing it as an argument would not.
    kernel = _KERNELS[physics.instance_class]
    return lambda physics, arrays, t: kernel(physics, arrays, t)
