"""Counters that threads wait on without sleeping, since waking a thread takes as long as a small kernel.

A counter is an array of one int64, alone on its cache line.
"""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dsac_cli.kernels.jit import kernel

# After so many looks, a few microseconds' worth, a waiting thread offers its core to others between looks.
EAGER_LOOKS = 20_000

_offer_core = types.ExternalFunction("SwitchToThread" if os.name == "nt" else "sched_yield", types.int32())


def new_counter() -> np.ndarray:
    return np.zeros(33, np.int64)[16:17]


def abandon(counter: np.ndarray) -> None:
    """Let go all who wait on it, now or later."""
    counter[0] = -(2**62)


def _atomic(emit: Callable[[ir.IRBuilder, ir.Value], ir.Value]) -> Any:
    """An intrinsic of a counter, from the instruction that `emit` makes of its address."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: list[ir.Value]) -> ir.Value:
        return emit(builder, context.make_array(signature.args[0])(context, builder, args[0]).data)

    return intrinsic(lambda context, counter: (types.int64(counter), generate))


_read = _atomic(lambda builder, address: builder.load_atomic(address, "acquire", 8))
_add_one = _atomic(lambda builder, address: builder.atomic_rmw("add", address, ir.IntType(64)(1), "acq_rel"))


@kernel()
def wait(counter: np.ndarray, target: int, patience: float) -> None:
    """Until the counter reaches the target or is abandoned, or the core has been offered `patience` times."""
    looks = 0
    while 0 <= _read(counter) < target and looks < EAGER_LOOKS + patience:
        looks += 1
        if looks > EAGER_LOOKS:
            _offer_core()


@kernel()
def count_and_wait(counted: np.ndarray, awaited: np.ndarray, target: int, patience: float) -> None:
    """In one call, so that whoever sees the count finds the interpreter's lock free."""
    _add_one(counted)
    wait(awaited, target, patience)


@kernel()
def meet(arrivals: np.ndarray, threads: int) -> None:
    """Wait for all the threads to come here. Each then sees what the others have written."""
    if threads > 1:
        wait(arrivals, (_add_one(arrivals) // threads + 1) * threads, np.inf)


@kernel()
def portion(items: int, thread: int, threads: int) -> tuple[int, int]:
    """The range of the items that falls to one of the threads."""
    return items * thread // threads, items * (thread + 1) // threads
