"""Measures dsac's speed against the loops in scripts/baselines, and writes the tables into docs/performance.md.

Everything runs on one pinned core, the contenders in turn, so that a noisy machine slows them alike. JAX goes into
.venv-jax on first use. Linux only; about a quarter of an hour.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from statistics import median

import networkx as nx
import numpy as np
import torch
from measuring import DSAC, ROOT, hardware, publish, table
from mpe2 import simple_spread_v4

from dsac_cli.config.composition import compose
from dsac_cli.mixing.gossip import Gossip
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.mixing.weights import mixing_matrix
from dsac_cli.run.folder import RunFolder
from dsac_cli.run.loop import Loop
from dsac_cli.run.observer import Observer
from dsac_cli.run.training import running

BASELINES = ROOT / "scripts/baselines"
JAX_PINS = ["jax==0.10.2", "jaxmarl==0.2.0", "optax==0.2.9"]
HORIZON, WIDTH, ACTIONS = 50, 64, 5


def last_number(*command: object) -> float:
    return float(subprocess.run(list(map(str, command)), capture_output=True, check=True).stdout.split()[-1])


def train(overrides: str) -> dict:
    """The run's summary, with its peak memory in MB and the seconds that it took to log its first iteration."""
    with tempfile.TemporaryDirectory() as scratch:
        started, first, peak = time.perf_counter(), 0.0, "0"
        command = [*DSAC, "train", *overrides.split(), f"hydra.run.dir={scratch}/run"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout:
                if line.startswith("iteration 1/"):
                    first = time.perf_counter() - started
                # The child's own high-water mark: getrusage would count this process, which it was forked from.
                mark = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
                peak = mark[1] if mark else peak
        summary = json.loads(Path(scratch, "run/summary.json").read_text())
    return summary | {"megabytes": int(peak) / 1024, "first_iteration": first}


def interleaved(repeats: int, **contenders: Callable[[], float]) -> dict[str, float]:
    rounds = [{name: measure() for name, measure in contenders.items()} for _ in range(repeats)]
    return {name: median(results[name] for results in rounds) for name in contenders}


def matmul_peak() -> float:
    """FLOP/s of torch's best single-precision product."""

    torch.set_num_threads(1)
    matrix = torch.randn(1024, 1024)
    return 2 * 1024**3 / min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=30))


def flop_per_step(n: int) -> int:
    """The actor's forward and backward passes, and the critic's with one more forward. Inputs need no gradient."""
    actor, critic = 4 * n * WIDTH, (4 + ACTIONS) * n * WIDTH
    return 2 * n * (2 * actor + 3 * WIDTH * (WIDTH + ACTIONS) + 3 * critic + 4 * WIDTH * (WIDTH + 1))


def shape_row(n: int, batch: int, jax: Path, repeats: int, peak: float) -> list[str]:
    iterations = max(4, round(5e11 / (flop_per_step(n) * batch * HORIZON)))
    shape = ["--agents", n, "--batch", batch, "--iterations"]
    # A run this short would otherwise draw as many figures as a whole one. The overhead table measures them.
    ours = f"env.n_agents={n} train.batch={batch} log.figures=0 eval.episodes=100"
    rates = interleaved(
        repeats,
        paper=lambda: train(f"{ours} algo=dsac_paper train.iterations={iterations // 2}")["steps_per_second"],
        jax=lambda: last_number(jax, BASELINES / "jitted_jax.py", *shape, max(3, iterations // 8)),
        dsac=lambda: train(f"{ours} train.iterations={max(3, iterations // 8)}")["steps_per_second"],
    )
    # Its rate does not depend on the batch, since it plays one episode at a time.
    plain = last_number(sys.executable, BASELINES / "plain_torch.py", "--agents", n, "--batch", 2, "--iterations", 1)
    paper = rates["paper"]
    cells = [f"{paper:,.0f}", f"{rates['jax']:,.0f}", f"**{paper / rates['jax']:.2f}×**", f"{plain:,.0f}"]
    cells += [f"{paper / plain:,.0f}×", f"{paper * flop_per_step(n) / peak:.0%}", f"{rates['dsac'] / paper:.2f}"]
    print(n, batch, cells, flush=True)
    return [str(n), str(batch), *cells]


def speed(jax: Path | None, repeats: int) -> None:
    if jax is None and not (jax := ROOT / ".venv-jax/bin/python").exists():
        subprocess.run([sys.executable, "-m", "venv", jax.parents[1]], check=True)
        subprocess.run([jax, "-m", "pip", "install", "--quiet", *JAX_PINS], check=True)
    peak = matmul_peak()
    rows = [shape_row(n, batch, jax, repeats, peak) for n in (2, 4, 8, 32) for batch in (10, 128)]
    header = [
        "N",
        "B",
        "`dsac_paper`",
        "jitted JAX",
        "ratio",
        "plain torch",
        "ratio",
        "of peak",
        "`dsac` / `dsac_paper`",
    ]
    note = f"Steps a second, medians of {repeats}. {hardware()}; matrix-multiply peak {peak / 1e9:.0f} GFLOP/s."
    publish("performance.md", "speed", f"{table(header, rows)}\n\n{note}")


def recording_share(overrides: str) -> float:
    """The share of the training loop that is spent outside the algorithm's iterations, timed within one run."""

    config, inside = compose(overrides.split()), []
    with running(config) as experiment, tempfile.TemporaryDirectory() as scratch:
        iterate, folder = experiment.algorithm.iterate, RunFolder(Path(scratch))

        def timed(*arguments: object) -> object:
            started, episodes = time.perf_counter(), iterate(*arguments)
            inside.append(time.perf_counter() - started)
            return episodes

        experiment.algorithm.iterate = timed
        experiment.algorithm.play(1, 1, np.random.default_rng(0))
        folder.create(config, [])
        started = time.perf_counter()
        Loop(experiment, folder, Observer()).run()
        return 1 - sum(inside) / (time.perf_counter() - started)


def mixing_seconds(n: int) -> float:

    gossip = Gossip(mixing_matrix(nx.cycle_graph(n), "metropolis"), 0.0, Ranks())
    rows, rng = [torch.randn(n, 6000)], np.random.default_rng(0)
    return min(timeit.repeat(lambda: gossip.mix(rows, 1, rng), number=1, repeat=50))


def costs(repeats: int) -> None:
    paper, quiet = "algo=dsac_paper", "log.figures=0 eval.episodes=10"

    def per_iteration(overrides: str, iterations: int) -> Callable[[], float]:
        return lambda: train(f"{paper} {quiet} {overrides} train.iterations={iterations}")["seconds"] / iterations

    times = interleaved(
        repeats,
        base=per_iteration("", 1000),
        batch=per_iteration("train.batch=100", 150),
        horizon=per_iteration("train.horizon=500", 150),
        start=lambda: train("train.iterations=1")["first_iteration"],
        help=lambda: timeit.timeit(lambda: subprocess.run([*DSAC, "--help"], capture_output=True), number=1),
    )
    short, long, many = (train(o) for o in ("train.iterations=600", "", "env.n_agents=128 train.iterations=5"))
    rows = [
        ["logging, figures, evaluation and checkpoints, default run", f"{recording_share(''):.1%}"],
        ["the same, `algo=dsac_paper`", f"{recording_share(paper):.1%}"],
        ["command to first iteration, warm cache", f"{times['start']:.1f} s"],
        ["`dsac --help`", f"{times['help']:.2f} s"],
        ["peak memory, default run; a tenth as long", f"{long['megabytes']:.0f} MB; {short['megabytes']:.0f} MB"],
        ["time of an iteration at ten times the batch", f"{times['batch'] / times['base']:.1f}×"],
        ["time of an iteration at ten times the horizon", f"{times['horizon'] / times['base']:.1f}×"],
        ["128 agents on a ring", f"{many['steps_per_second']:,.0f} steps/s, {many['megabytes']:,.0f} MB"],
        ["a mixing round on a ring of 512, against one of 128", f"{mixing_seconds(512) / mixing_seconds(128):.1f}×"],
    ]
    publish("performance.md", "costs", table(["Figure", "Measured"], rows))


def adapter_share(repeats: int) -> float:
    """Training on simple_spread, against stepping the bare env with actions drawn beforehand."""

    env, rng = simple_spread_v4.parallel_env(), np.random.default_rng(0)
    plan = [dict(zip(env.possible_agents, row, strict=True)) for row in rng.integers(5, size=(25, 3)).tolist()]
    with running(compose(["env=pettingzoo"])) as experiment:
        step = experiment.step_sizes(0)

        def bare() -> None:
            for seed in range(step.batch):
                env.reset(seed=seed)
                for actions in plan:
                    env.step(actions)

        seconds = interleaved(
            10 * repeats,
            bare=lambda: timeit.timeit(bare, number=1),
            ours=lambda: timeit.timeit(lambda: experiment.algorithm.iterate(0, step, rng), number=1),
        )
    return seconds["bare"] / seconds["ours"]


def parallel(repeats: int) -> None:
    def sweep(*launcher: str) -> float:
        with tempfile.TemporaryDirectory() as scratch:
            command = [*DSAC, "train", "-m", "seed=0,1", *launcher, f"hydra.sweep.dir={scratch}"]
            return timeit.timeit(lambda: subprocess.run(command, capture_output=True, check=True), number=1)

    seconds = interleaved(1, serial=sweep, joblib=lambda: sweep("hydra/launcher=joblib"))
    rows = [
        ["two default runs with joblib, against one after the other", f"{seconds['serial'] / seconds['joblib']:.2f}×"],
        ["training on `simple_spread`, against the bare env's step rate", f"{adapter_share(repeats):.0%}"],
    ]
    publish("performance.md", "parallel", table(["Figure", "Measured"], rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "costs", "parallel"])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--jax", type=Path, help="a Python that has jaxmarl, instead of .venv-jax")
    args = parser.parse_args()
    if args.only in (None, "parallel"):
        parallel(args.repeats)
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    if args.only in (None, "speed"):
        speed(args.jax, args.repeats)
    if args.only in (None, "costs"):
        costs(args.repeats)
