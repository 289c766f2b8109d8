"""A sweep on two cores, and the adapter's share of an outside env's speed."""

import subprocess
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial

import gymnasium
import numpy as np
from measuring import DSAC, table
from mpe2 import simple_spread_v4
from pettingzoo import ParallelEnv

from dsac_cli.config.composition import compose
from dsac_cli.run.training import running
from timings import interleaved

FORAGING = "lbforaging:Foraging-10x10-3p-3f-v3"
SHARED_FORAGING = f"env=gymnasium env.id={FORAGING} utility=return view=local_actor actor.shared=true"


def share_of_bare_rate(overrides: str, bare: Callable[[int], None], repeats: int) -> float:
    """Training's steps a second, against those of `bare`, which steps the env with actions drawn beforehand."""
    with running(compose(overrides.split())) as experiment:
        rng = np.random.default_rng(0)
        shares = []
        for k in range(5 * repeats):
            started = time.perf_counter()
            steps = experiment.algorithm.iterate(k, experiment.step_sizes(k), rng).steps
            seconds = time.perf_counter() - started
            shares.append(timeit.timeit(partial(bare, steps), number=1) / seconds)
    return float(np.median(shares))


def bare_spread(env: ParallelEnv, steps: int) -> None:
    env.reset(seed=0)
    for row in np.random.default_rng(0).integers(5, size=(steps, 3)).tolist():
        if not env.agents:
            env.reset()
        env.step(dict(zip(env.possible_agents, row, strict=True)))


def bare_foraging(env: gymnasium.Env, steps: int) -> None:
    env.reset(seed=0)
    for row in np.random.default_rng(0).integers(6, size=(steps, 3)).tolist():
        if env.step(row)[2]:
            env.reset()


def main(repeats: int) -> None:
    def sweep(*launcher: str) -> float:
        with tempfile.TemporaryDirectory() as scratch:
            command = [
                *DSAC,
                "train",
                "-m",
                "seed=0,1",
                "train.iterations=2500",
                *launcher,
                f"hydra.sweep.dir={scratch}",
            ]
            return timeit.timeit(lambda: subprocess.run(command, capture_output=True, check=True), number=1)

    spread = share_of_bare_rate("env=pettingzoo", partial(bare_spread, simple_spread_v4.parallel_env()), repeats)
    bare = partial(bare_foraging, gymnasium.make(FORAGING, disable_env_checker=True))
    foraging = share_of_bare_rate(SHARED_FORAGING, bare, repeats)
    seconds = interleaved(repeats, serial=sweep, joblib=lambda: sweep("hydra/launcher=joblib"))
    gain = (seconds["serial"] / seconds["joblib"]).median()
    rows = [
        ["two runs of 2,500 iterations with joblib, against one after the other", f"{gain:.2f}×"],
        ["training on `simple_spread`, against the bare env's step rate", f"{spread:.0%}"],
        ["the same on foraging 10x10-3p-3f, with a shared policy", f"{foraging:.0%}"],
    ]
    print(table(["Figure", "Measured"], rows))
