"""Ties users' code to a seed, where it draws from the global generators of Python, NumPy or torch."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


def seed_globals(*entropy: int) -> None:
    """Torch is seeded only if it is loaded, so that an env's worker process need not import it."""
    for_python, for_numpy, for_torch = np.random.SeedSequence(entropy).generate_state(3).tolist()
    random.seed(for_python)
    np.random.seed(for_numpy)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(for_torch)


def global_state() -> tuple[Any, Any, Any]:
    torch = sys.modules.get("torch")
    return random.getstate(), np.random.get_state(), torch and torch.get_rng_state()


def set_global_state(state: tuple[Any, Any, Any]) -> None:
    random.setstate(state[0])
    np.random.set_state(state[1])
    if state[2] is not None:
        sys.modules["torch"].set_rng_state(state[2])


@contextmanager
def seeded_globals(*entropy: int) -> Iterator[None]:
    """Seeds the global generators for a block, and then hands them back as they were."""
    state = global_state()
    seed_globals(*entropy)
    try:
        yield
    finally:
        set_global_state(state)
