"""Garbage collection, in processes that are ours alone."""

import atexit
import functools
import gc


@functools.cache
def collect_less() -> None:
    """torch and Numba import some 300,000 lasting objects. Scanning them, above all at exit, costs a job a second."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
