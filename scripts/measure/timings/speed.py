"""Steps a second, against the loops in scripts/measure/baselines."""

import contextlib
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
import torch
from measuring import ROOT, hardware, publish, table

from timings import interleaved, training_rate

BASELINES = ROOT / "scripts/measure/baselines"
JAX_PINS = ["jax==0.10.2", "jaxmarl==0.2.0", "optax==0.2.9"]
HORIZON, WIDTH, ACTIONS = 50, 64, 5
SHAPES = {4: (10, 128), 8: (10,)}  # the batches for each number of agents
FLOP_PER_TURN = 1e11
HEADER = [
    "N",
    "B",
    "jitted JAX",
    "plain torch",
    "`dsac_paper` / JAX",
    "of peak",
    "`dsac` / JAX",
    "`dsac` / `dsac_paper`",
]


def jax_python() -> Path:
    python, ready = ROOT / ".venv-jax/bin/python", ROOT / ".venv-jax/ready"
    if not ready.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *JAX_PINS], check=True)
        ready.touch()
    return python


@contextlib.contextmanager
def jitted(python: Path, n: int, batch: int, iterations: int) -> Iterator[Callable[[], float]]:
    """The JAX loop, compiled and warmed up. It sleeps between its turns."""
    command = [python, BASELINES / "jitted_jax.py", f"--agents={n}", f"--batch={batch}", f"--iterations={iterations}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def rate() -> float:
            print(file=process.stdin, flush=True)
            return float(next(line for line in process.stdout if line.strip().isdigit()))

        rate()
        yield rate


def plain_rate(n: int) -> float:
    """It plays one episode at a time, so the batch does not matter."""
    command = [
        sys.executable,
        BASELINES / "plain_torch.py",
        f"--agents={n}",
        "--batch=2",
        f"--iterations={max(1, 16 // n)}",
    ]
    return float(subprocess.run(command, capture_output=True, check=True).stdout.split()[-1])


def matmul_peak() -> float:
    """FLOP/s of torch's best single-precision product."""
    matrix = torch.randn(1024, 1024)
    return 2 * 1024**3 / min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=20))


def flop_per_step(n: int) -> int:
    """The actor's forward and backward passes, and the critic's with one more forward. Inputs need no gradient."""
    actor, critic = 4 * n * WIDTH, (4 + ACTIONS) * n * WIDTH
    return 2 * n * (2 * actor + 3 * WIDTH * (WIDTH + ACTIONS) + 3 * critic + 4 * WIDTH * (WIDTH + 1))


def with_range(ratios: pd.Series) -> str:
    return f"**{ratios.median():.2f}×** ({ratios.min():.2f} to {ratios.max():.2f})"


def shape_row(n: int, batch: int, jax: Path, repeats: int, plain: float) -> list[str]:
    iterations = max(3, round(FLOP_PER_TURN / (flop_per_step(n) * batch * HORIZON)))
    # A run this short would otherwise draw as many figures as a whole one.
    ours, half = f"env.n_agents={n} train.batch={batch} log.figures=0 eval.episodes=10", max(2, iterations // 2)
    with jitted(jax, n, batch, half if n < 32 else half // 2) as jax_rate:
        rates = interleaved(
            repeats,
            dsac=partial(training_rate, f"{ours} train.iterations={half}"),
            paper=partial(training_rate, f"{ours} algo=dsac_paper train.iterations={iterations}"),
            jax=jax_rate,
            peak=matmul_peak,
        )
    paper = rates["paper"]
    of_peak = (paper * flop_per_step(n) / rates["peak"]).median()
    cells = [str(n), str(batch), f"{rates['jax'].median():,.0f}", f"{plain:,.0f}", with_range(paper / rates["jax"])]
    cells += [f"{of_peak:.0%} of {rates['peak'].median() / 1e9:.0f}", with_range(rates["dsac"] / rates["jax"])]
    print(cells, flush=True)
    return [*cells, f"{(rates['dsac'] / paper).median():.2f}"]


def main(jax: Path | None, repeats: int) -> None:
    jax, rows = jax or jax_python(), []
    for n, batches in SHAPES.items():
        plain = plain_rate(n)
        rows += [shape_row(n, batch, jax, repeats, plain) for batch in batches]
    note = f"Steps a second, medians of {repeats} turns. {hardware()}."
    publish("speed", f"{table(HEADER, rows)}\n\n{note}")
