"""The benchmark's parts. Contenders take turns, so that a noisy machine slows them alike."""

import tempfile
from collections.abc import Callable

import pandas as pd

import dsac_cli


def interleaved(repeats: int, **contenders: Callable[[], float]) -> pd.DataFrame:
    """A row for each turn. Take ratios within a row, and then their median."""
    return pd.DataFrame([{name: measure() for name, measure in contenders.items()} for _ in range(repeats)])


def training_rate(overrides: str) -> float:
    """Steps a second, as a run reports them: with all that it records between its first iteration and its last."""
    with tempfile.TemporaryDirectory() as scratch:
        return dsac_cli.train(overrides.split(), run_dir=f"{scratch}/run").summary["steps_per_second"]
