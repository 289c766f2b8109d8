"""A run as the terminal shows it."""

import os
import shlex
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Table

from dsac_cli.run.observer import Observer
from dsac_cli.storage.folder import RunFolder

if TYPE_CHECKING:
    from dsac_cli.run.assembly import Experiment

LIVE = {"utility": "utility", "return": "return", "cost": "cost", "success": "success", "exact_gap": "gap"}
SECONDS_BETWEEN_LINES = 5


def console() -> Console:
    """Users' text is printed as it is, and a pipe gets lines that are not folded."""
    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 1000)


def print_table(header: list[str], rows: list[list[str]]) -> None:
    table = Table(box=None, pad_edge=False)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*row)
    console().print(table)


def quoted(path: Path) -> str:
    return shlex.quote(str(path))


class Warnings(Observer):
    def warn(self, message: str) -> None:
        print(f"warning: {message}", file=sys.stderr)


class _Bar(Progress):
    """The metrics go below the bar: beside it, they would squeeze out the time left on 80 columns."""

    def get_renderables(self) -> Iterable[RenderableType]:
        yield from super().get_renderables()
        yield from (task.description for task in self.tasks)


class Display(Warnings):
    """A progress bar on a terminal, and plain lines elsewhere or where several jobs share it."""

    def __init__(self, folder: RunFolder, bar: bool = True) -> None:
        self.folder, self._use_bar = folder, bar and sys.stdout.isatty()
        self._bar: Progress | None = None
        self._last_line = -float("inf")

    def start(self, experiment: "Experiment", iteration: int) -> None:
        config, step = experiment.config, experiment.step_sizes(iteration)
        self.total = config.train.iterations
        names = [part.get("_target_") or part.get("id") or part["name"] for part in (config.env, config.utility)]
        self._say(
            f"{config.algo.name} on {names[0]} for {names[1]}: N = {experiment.setting.n_agents}, B = {step.batch}, "
            f"H = {step.horizon}, {config.graph.get('name', 'custom')} graph with rho = {experiment.setting.rho:.4f}, "
            f"m = {step.rounds}"
        )
        self._say(f"{f'Resuming at iteration {iteration} in' if iteration else 'Writing to'} {self.folder.path}")
        if self._use_bar:
            columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left"
            self._bar = _Bar(*columns, refresh_per_second=2)
            self._task = self._bar.add_task("", total=self.total, completed=iteration)
            self._bar.start()

    def update(self, row: dict[str, Any], steps_per_second: float) -> None:
        text = "  ".join(f"{label} {row[name]:.3g}" for name, label in LIVE.items() if name in row)
        text += f"  {steps_per_second:,.0f} steps/s"
        if self._bar:
            self._bar.update(self._task, completed=row["iteration"], description=text)
        elif row["iteration"] == self.total or time.monotonic() - self._last_line > SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            self._say(f"iteration {row['iteration']}/{self.total}  {text}")

    def _say(self, text: str) -> None:
        self.folder.note(text)
        try:
            print(text, flush=True)
        except BrokenPipeError:  # The reader has gone, which is no reason to lose the run.
            sys.stdout = Path(os.devnull).open("w")  # noqa: SIM115

    def warn(self, message: str) -> None:
        if self.folder.exists:
            self.folder.note(f"warning: {message}")
        super().warn(message)

    def stop(self) -> None:
        if self._bar:
            self._bar.stop()


def print_summary(folder: RunFolder, summary: dict[str, Any]) -> None:
    print(
        f"\nFinished {summary['iterations']:,} iterations and {summary['env_steps']:,} steps in "
        f"{summary['seconds']:.0f} s ({summary['steps_per_second']:,.0f} steps/s). On fresh episodes:"
    )
    print_table(list(summary["final"]), [[f"{value:.4g}" for value in summary["final"].values()]])
    print(f"\ntensorboard --logdir {quoted(folder.path)}")
