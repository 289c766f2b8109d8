"""How every kernel is compiled."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import is_jitted

from dsac_cli.kernels.cache import KernelCache, fingerprint

# What may be reordered or fused. None of it depends on how the work is split between threads.
FAST = {"contract", "arcp", "nsz", "afn"}


def kernel(signature: str | None = None, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Numba's `njit`, free of the interpreter's lock, and kept on disk if a folder for its cache can be written."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_(function: Callable[..., Any]) -> Any:
        compiled = njit(**options)(function)
        if not is_jitted(compiled):  # Under NUMBA_DISABLE_JIT.
            return compiled
        with contextlib.suppress(RuntimeError, OSError):
            compiled._cache = KernelCache(function, fingerprint(Path(__file__).parent))  # type: ignore[attr-defined]
        if signature is not None:
            compiled.compile(signature)
            compiled.disable_compile()
        return compiled

    return compile_
