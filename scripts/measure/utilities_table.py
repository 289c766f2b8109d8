"""Measures the kernel estimator, and writes the table into the manual."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import arguments, dsac, over_seeds, publish, span, table, with_seeds

SEEDS = [0, 1, 2]
ACROBOT = (
    "env=gymnasium env.id=Acrobot-v1 utility=entropy local_state.estimator=kernel train.horizon=200 train.steps=100000"
)
ACROBOT_BOUNDS = np.array([1, 1, 1, 1, 4 * np.pi, 9 * np.pi])


def coverage(run: Path) -> int:
    """Cells of a grid with 8 bins on each of the six coordinates, visited in 50 episodes. The kernel has no part."""
    with tempfile.TemporaryDirectory() as scratch:
        dsac("eval", run, "--episodes=50", f"--out={scratch}", f"--demonstrations={scratch}/states.csv")
        states = pd.read_csv(f"{scratch}/states.csv").filter(regex=r"^s\d").to_numpy()
    return len(np.unique(np.floor(4 * states / ACROBOT_BOUNDS).clip(-4, 3), axis=0))


def main(out: Path) -> None:
    compared = {"acrobot": ACROBOT}
    untrained = {f"{name}_random": f"{text} algo=random train.steps=0" for name, text in compared.items()}
    over_seeds(out, compared, SEEDS)
    over_seeds(out, untrained, [0])
    cells = [coverage(out / "acrobot" / str(seed)) for seed in SEEDS]
    with_seeds("kernel", pd.DataFrame({"seed": SEEDS, "cells": cells}))
    rows = [[f"`{ACROBOT}`", span(cells, ".0f"), str(coverage(out / "acrobot_random/0"))]]
    publish("utilities", table(["Run", "Cells", "Under random play"], rows))


if __name__ == "__main__":
    main(arguments(__doc__, "utilities").out)
