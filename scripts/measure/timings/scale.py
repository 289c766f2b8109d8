"""Large teams, a second thread, and the main job's time to solution."""

import json
import subprocess
import tempfile
import timeit
from functools import partial
from pathlib import Path

import pandas as pd
from measuring import DSAC, publish, table

from dsac_cli.algorithms.streams import Stream
from dsac_cli.config.composition import compose
from dsac_cli.run.training import running
from timings import interleaved
from timings.costs import train

WIRELESS = "env=wireless view=local env.side={}"
THREADED = {
    "env.n_agents=32 view=local": 60,
    "env.n_agents=32": 8,
    WIRELESS.format(6): 60,
    WIRELESS.format(10): 25,
    WIRELESS.format(32): 3,
}


def iteration_seconds(overrides: str, count: int) -> float:
    with running(compose(overrides.split())) as experiment:
        iterate = partial(experiment.algorithm.iterate, 0, experiment.step_sizes(0), Stream.ITERATION.rng(0))
        iterate()
        return timeit.timeit(iterate, number=count) / count


def threads(repeats: int) -> None:
    rows = []
    for overrides, count in THREADED.items():
        turns = {f"t{n}": partial(iteration_seconds, f"{overrides} train.threads={n}", count) for n in (1, 2)}
        seconds = interleaved(repeats, **turns)
        gains = seconds["t1"] / seconds["t2"]
        spread = f"**{gains.median():.2f}×** ({gains.min():.2f} to {gains.max():.2f})"
        rows.append([f"`{overrides}`", f"{1000 * seconds['t1'].median():.0f} ms", spread])
    publish("threads", table(["Run", "An iteration on one thread", "Gain from two (range)"], rows))


def thousand(repeats: int) -> None:
    sizes = {
        f"side{side}": partial(iteration_seconds, WIRELESS.format(side), count) for side, count in ((8, 40), (32, 3))
    }
    seconds = interleaved(repeats, **sizes)
    whole = train(f"{WIRELESS.format(32)} train.threads=2")
    empty, small = (train(f"{WIRELESS.format(side)} train.iterations=20")["megabytes"] for side in (2, 8))
    memory = ((whole["megabytes"] - empty) / 1020) / ((small - empty) / 60)
    rows = [
        ["a whole run with `train.threads=2`: return", f"{whole['final']['return']:.2f}"],
        ["its time, from the command to its end", f"{whole['wall']:.0f} s"],
        ["its peak memory", f"{whole['megabytes']:,.0f} MB"],
        ["time for each agent, 1,024 against 64", f"{(seconds['side32'] / seconds['side8']).median() / 16:.2f}×"],
        ["memory for each agent beyond that of four, 1,024 against 64", f"{memory:.2f}×"],
    ]
    publish("thousand", table([f"`{WIRELESS.format(32)}`, seed 0", "Measured"], rows))


def until_solved(seed: int) -> tuple[float, float]:
    """Steps and seconds until the batches solve the task, as means of five logged rows."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [*DSAC, "train", f"seed={seed}", f"hydra.run.dir={scratch}/run"]
        subprocess.run(command, capture_output=True, check=True)
        rows, summary = (
            pd.read_csv(f"{scratch}/run/metrics.csv"),
            json.loads(Path(scratch, "run/summary.json").read_text()),
        )
    recent = rows.rolling(5).mean()
    steps = rows["env_steps"][(recent["success"] >= 0.9) & (recent["return"] >= -23) & (recent["cost"] <= 0.5)].min()
    return steps, steps / summary["steps_per_second"]


def solution(repeats: int) -> None:
    rows = [[str(seed), f"{s:,.0f}", f"{t:.1f} s"] for seed, (s, t) in enumerate(map(until_solved, range(repeats)))]
    publish("solution", table(["Seed", "Steps", "Training time"], rows))
