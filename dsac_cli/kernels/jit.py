"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit

# What may be reordered or fused. None of it depends on how the work is split between threads.
FAST = {"contract", "arcp", "nsz", "afn"}


def kernel(signature: str | None = None, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Numba's `njit`, free of the interpreter's lock, and kept on disk if a folder for its cache can be written."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_(function: Callable[..., Any]) -> Any:
        try:
            return njit(signature, cache=True, **options)(function)
        except (RuntimeError, OSError):
            return njit(signature, **options)(function)

    return compile_
