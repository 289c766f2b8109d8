"""What a run costs beside its iterations, and how it grows with size."""

import json
import re
import shutil
import subprocess
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import torch
from measuring import DSAC, dsac, table

import dsac_cli
from dsac_cli.config.composition import compose
from dsac_cli.mixing.gossip import Gossip
from dsac_cli.mixing.messages import Message
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.mixing.weights import mixing_matrix
from dsac_cli.run.loop import Loop
from dsac_cli.run.observer import Observer
from dsac_cli.run.training import running
from dsac_cli.storage.folder import RunFolder
from timings import interleaved, training_rate


def train(overrides: str) -> dict:
    """The run's summary, with its peak memory in MB and the seconds to its first logged iteration and its end."""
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
    return summary | {"megabytes": int(peak) / 1024, "first_iteration": first, "wall": time.perf_counter() - started}


def recording_share(overrides: str) -> float:
    """The share of the training loop that goes to the log, figures, evaluations and checkpoints, within one run."""
    config, spent = compose(overrides.split()), []

    def timed(function: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            started, result = time.perf_counter(), function(*arguments)
            spent.append(time.perf_counter() - started)
            return result

        return call

    with running(config) as experiment, tempfile.TemporaryDirectory() as scratch:
        folder = RunFolder(Path(scratch))
        experiment.algorithm.play(1, 1, np.random.default_rng(0))
        folder.create(config, [])
        started = time.perf_counter()
        loop = timed(Loop)(experiment, folder, Observer())
        loop._log, loop._save, loop.recorder.inspect = map(timed, (loop._log, loop._save, loop.recorder.inspect))
        loop.run()
        return sum(spent) / (time.perf_counter() - started)


def mixing_seconds(n: int) -> float:
    gossip = Gossip(mixing_matrix(nx.cycle_graph(n), "metropolis"), 0.0, Ranks())
    rows, rng = [torch.randn(n, 6000)], np.random.default_rng(0)
    return min(timeit.repeat(lambda: gossip.mix(Message(rows), 1, rng), number=1, repeat=50))


def report_seconds() -> float:
    """Over 1,000 copies of a run of 61 rows, made to look like 100 settings with ten seeds each."""
    with tempfile.TemporaryDirectory() as scratch:
        run = dsac_cli.train("train.iterations=61 log.every=1", run_dir=f"{scratch}/one").path
        manifest = RunFolder(run).manifest()
        for k in range(1000):
            copy = shutil.copytree(run, Path(scratch, "many", str(k)), ignore=shutil.ignore_patterns("*.pt", "events*"))
            config = manifest["config"]
            config["seed"], config["utility"]["z"], config["mixing"]["rounds"] = k % 10, k // 10 % 10, k // 100 + 1
            RunFolder(copy).record(manifest)
        return timeit.timeit(lambda: dsac("report", f"{scratch}/many"), number=1)


def main(repeats: int) -> None:
    quiet = "algo=dsac_paper log.figures=0 eval.episodes=10"
    turns = interleaved(
        repeats,
        batch=partial(training_rate, f"{quiet} train.batch=100 train.iterations=50"),
        base=partial(training_rate, f"{quiet} train.iterations=400"),
        horizon=partial(training_rate, f"{quiet} train.horizon=500 train.iterations=50"),
        start=lambda: train("train.iterations=1")["first_iteration"],
        help=lambda: timeit.timeit(lambda: subprocess.run([*DSAC, "--help"], capture_output=True), number=1),
        **{f"ring{n}": partial(mixing_seconds, n) for n in (32, 128, 512)},
    )
    batch, horizon = ((10 * turns["base"] / turns[name]).median() for name in ("batch", "horizon"))
    rings = [(turns[f"ring{4 * n}"] / turns[f"ring{n}"]).median() for n in (32, 128)]
    usual, long = (train(f"train.iterations={count}")["megabytes"] for count in (800, 8000))
    many = train("env.n_agents=128 train.iterations=3 eval.episodes=10 log.figures=0")
    rows = [
        ["logging, figures, evaluation and checkpoints, default run", f"{recording_share(''):.1%}"],
        ["the same, `algo=dsac_paper`", f"{recording_share('algo=dsac_paper'):.1%}"],
        ["command to first iteration, warm cache", f"{turns['start'].median():.1f} s"],
        ["`dsac --help`", f"{turns['help'].median():.2f} s"],
        ["peak memory, a tenth of the default run; all of it", f"{usual:.0f} MB; {long:.0f} MB"],
        ["time of an iteration at ten times the batch", f"{batch:.1f}×"],
        ["time of an iteration at ten times the horizon", f"{horizon:.1f}×"],
        [
            "128 navigating agents with `view=global`",
            f"{many['steps_per_second']:,.0f} steps/s, {many['megabytes']:,.0f} MB",
        ],
        ["a mixing round on a ring of 128 against 32; of 512 against 128", f"{rings[0]:.1f}×; {rings[1]:.1f}×"],
        ["`dsac report` on 1,000 runs", f"{report_seconds():.0f} s"],
    ]
    print(table(["Figure", "Measured"], rows))
