"""What an option costs in CPU time, beside the same run without it."""

import time
from collections.abc import Callable
from functools import partial

from measuring import PROBLEMS, hardware, publish, table

from dsac_cli.algorithms.streams import Stream
from dsac_cli.config.components import construct
from dsac_cli.config.composition import compose
from dsac_cli.config.schema import RunConfig
from dsac_cli.run.experiment.assembly import Experiment, assemble
from timings import interleaved
from timings.speed import with_range

ENTROPY = "utility=entropy"
SINGLE = f"{ENTROPY} utility.trials=single"
# Each run, the one that it is held against, and the iterations in a turn. Both have as many iterations in all.
PAIRS = [
    ("algo=dsac_q", "algo=dsac", 100),
    ("env.reward_shift=2 link=thin", "env.reward_shift=2", 100),
    ("experiment=lake", "experiment=lake utility.trials=infinite", 3),
    (f"env.n_agents=2 {SINGLE}", f"env.n_agents=2 {ENTROPY}", 20),
    ("utility=coverage utility.trials=single", "utility=coverage", 10),
    (f"env.n_agents=2 {SINGLE} train.horizon=200", f"env.n_agents=2 {SINGLE}", 10),
]


def turns_of(overrides: str, iterations: int) -> Callable[[], float]:
    """A function that trains on for so many iterations, and returns their CPU time."""

    def seconds(run: Experiment, numbers: list[int]) -> float:
        start = time.process_time()
        for k in range(len(numbers), len(numbers) + iterations):
            run.algorithm.iterate(k, run.step_sizes(k), Stream.ITERATION.rng(0, k))
            numbers.append(k)
        return time.process_time() - start

    turn = partial(seconds, assemble(construct(RunConfig, compose(overrides.split(), PROBLEMS))), [])
    turn()  # It loads the kernels.
    return turn


def main(repeats: int) -> None:
    rows = []
    for run, plain, iterations in PAIRS:
        seconds = interleaved(repeats, run=turns_of(run, iterations), plain=turns_of(plain, iterations))
        rows.append([f"`{run}`", f"`{plain}`", with_range(seconds["run"] / seconds["plain"])])
    note = f"Medians of {repeats} turns. {hardware()}."
    publish("ratios", f"{table(['An iteration of', 'Against', 'CPU time (range)'], rows)}\n\n{note}")
