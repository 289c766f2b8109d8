"""Spreads a kernel over threads.

A kernel's last two arguments are a range of independent items: agents, episodes or columns. No sum runs across items,
so the results are the same, bit for bit, however the range is split.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

# Below this many multiplications, waking a thread takes longer than the work that it would save.
WORTH_SHARING = 4_000_000

_count = 1
_pool: ThreadPoolExecutor | None = None


def use_threads(count: int, prepare: Callable[[], object]) -> None:
    """Each further thread calls `prepare` once, to take on the caller's floating-point mode."""
    global _count, _pool
    if _pool:
        _pool.shutdown()
    _count, _pool = count, ThreadPoolExecutor(count - 1, initializer=prepare) if count > 1 else None


def spread(function: Callable[..., None], items: int, work: int, *arguments: Any) -> None:
    """Call `function(*arguments, first, last)` on ranges that cover the items. `work` is about its multiplications."""
    if _pool is None or work < WORTH_SHARING or items < 2:
        function(*arguments, 0, items)
        return
    shares = min(_count, items)
    mine, *rest = pairwise(items * share // shares for share in range(shares + 1))
    others = [_pool.submit(function, *arguments, *bounds) for bounds in rest]
    try:
        function(*arguments, *mine)
    finally:
        for other in others:
            other.result()
