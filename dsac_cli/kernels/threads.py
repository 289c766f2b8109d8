"""Spreads a kernel over threads.

Threads divide independent items: agents or episodes. No sum runs across items, so the results are the same, bit for
bit, however they are divided. Keep an agent on one thread from kernel to kernel: moving its parameters to another
core's cache can cost more than the second core saves.
"""

import itertools
import math
import os
from collections.abc import Callable
from queue import SimpleQueue
from threading import Thread
from typing import Any

from dsac_cli.cgroups import cpu_quota
from dsac_cli.kernels.waiting import abandon, count_and_wait, new_counter, portion, wait

# Below this many multiplications, handing work over takes longer than it would save.
WORTH_SHARING = 1_000_000
# An idle helper offers its core this often, for some milliseconds, before it goes to sleep.
PATIENCE = 20_000.0


class _Helper:
    """A thread that makes one call at a time."""

    def __init__(self, prepare: Callable[[], object]) -> None:
        self.calls: SimpleQueue[tuple[Callable[..., None], tuple[Any, ...]] | None] = SimpleQueue()
        self.posted, self.ready = new_counter(), new_counter()
        self.error: Exception | None = None
        Thread(target=self._serve, args=(prepare,), daemon=True).start()

    def _serve(self, prepare: Callable[[], object]) -> None:
        prepare()
        for number in itertools.count(1):
            count_and_wait(self.ready, self.posted, number, PATIENCE)
            if (call := self.calls.get()) is None:
                return
            try:
                call[0](*call[1])
            except Exception as error:
                self.error = error

    def begin(self, function: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        self.calls.put((function, arguments))
        self.posted[0] += 1

    def finish(self) -> None:
        wait(self.ready, self.posted[0] + 1, math.inf)
        error, self.error = self.error, None
        if error:
            raise error


_helpers: list[_Helper] = []
_ALONE = new_counter()


def use_threads(count: int, prepare: Callable[[], object] = lambda: None) -> None:
    """Each further thread calls `prepare` once, to take on the caller's floating-point mode.

    Threads that wait for each other gain nothing from sharing a core, so there are never more of them than cores.
    """
    for helper in _helpers:
        helper.calls.put(None)
    _helpers[:] = [_Helper(prepare) for _ in range(min(count, usable_cores()) - 1)]


def usable_cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(allowed, cpu_quota())


def spread(function: Callable[..., None], items: int, work: int, *arguments: Any) -> None:
    """Call `function(*arguments, first, last)` on ranges that cover the items. `work` is about its multiplications."""
    if not _helpers or work < WORTH_SHARING or items < 2:
        function(*arguments, 0, items)
        return
    threads = min(len(_helpers) + 1, items)
    _run(function, [(*arguments, *portion.py_func(items, thread, threads)) for thread in range(threads)])


def together(function: Callable[..., None], work: int, *arguments: Any) -> None:
    """Call `function(*arguments, arrivals, thread, threads)` on all threads, for a kernel in which they `meet`."""
    if not _helpers or work < WORTH_SHARING:
        function(*arguments, _ALONE, 0, 1)
        return
    threads, arrivals = len(_helpers) + 1, new_counter()

    def take_part(thread: int) -> None:
        try:
            function(*arguments, arrivals, thread, threads)
        except BaseException:  # Ctrl-C while the kernel compiles, say. The others must not wait for this thread.
            abandon(arrivals)
            raise

    _run(take_part, [(thread,) for thread in range(threads)])


def _run(function: Callable[..., None], calls: list[tuple[Any, ...]]) -> None:
    for helper, arguments in zip(_helpers, calls[1:], strict=False):
        helper.begin(function, arguments)
    try:
        function(*calls[0])
    finally:
        for helper in _helpers:
            helper.finish()
