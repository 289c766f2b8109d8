"""A run as the terminal shows it."""

import os
import shlex
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Table

from dsac_cli.cli.results import budget_lines, leading_metrics, other_metrics
from dsac_cli.run.observer import Observer
from dsac_cli.storage.folder import RunFolder

if TYPE_CHECKING:
    from dsac_cli.run.experiment.assembly import Experiment

PAGE_WIDTH = 100
SECONDS_BETWEEN_LINES = 5
GUTTER = 2


def console(unbounded_width: int = 1000) -> Console:
    """Users' text is printed as it is. A pipe gets lines that are not folded, unless COLUMNS asks for that."""
    bounded = sys.stdout.isatty() or "COLUMNS" in os.environ
    return Console(markup=False, emoji=False, highlight=False, width=None if bounded else unbounded_width)


def print_text(text: str) -> None:
    console().print(text)


def print_table(header: list[str], rows: list[list[str]]) -> None:
    """A table that is too wide is printed in parts, each with the first column, so that no number is broken."""
    screen = console(PAGE_WIDTH)
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]
    if sum(widths) + GUTTER * (len(widths) - 1) > screen.width:
        widths[0] = min(widths[0], screen.width // 2)
    parts = [[0]]
    for column, width in enumerate(widths[1:], 1):
        if len(parts[-1]) > 1 and sum(widths[c] + GUTTER for c in parts[-1]) + width > screen.width:
            parts.append([0])
        parts[-1].append(column)
    for part in parts:
        table = Table(box=None, pad_edge=False)
        for column in part:
            table.add_column(header[column], overflow="fold", max_width=widths[column])
        for row in rows:
            table.add_row(*(row[column] for column in part))
        screen.print(table, *([] if part is parts[-1] else [""]))


def quoted(path: Path) -> str:
    return shlex.quote(str(path))


class _Bar(Progress):
    """The metrics go below the bar: beside it, they would squeeze out the time left on 80 columns."""

    def get_renderables(self) -> Iterable[RenderableType]:
        yield from super().get_renderables()
        yield from (task.description for task in self.tasks)


class Display(Observer):
    """A progress bar on a terminal, and plain lines elsewhere or where several jobs share it."""

    def __init__(self, folder: RunFolder, bar: bool = True) -> None:
        self.folder = folder
        self._use_bar = bar and sys.stdout.isatty()
        self._bar: Progress | None = None
        self._last_line = -float("inf")

    def start(self, experiment: "Experiment", iteration: int) -> None:
        from dsac_cli.recording.budgets import own_budgets  # These need torch.
        from dsac_cli.run.policies.policy import what_policies_read
        from dsac_cli.utilities.constrained import Constrained, terms_of

        config = experiment.config
        step = experiment.step_sizes(iteration)
        self.utility = config.utility
        self.judged = list(dict.fromkeys(budget.metric for _, budget in own_budgets(experiment.parts)))
        self.by_steps = config.train.steps is not None
        self.total = config.train.iterations if config.train.steps is None else config.train.steps
        names = [part.get("_target_") or part.get("id") or part["name"] for part in (config.env, config.utility)]
        self._say(f"{config.label or config.algo.name} on {names[0]} for {names[1]}:")
        self._say(
            f"N = {experiment.setting.n_agents}, B = {step.batch}, H = {step.horizon}, "
            f"{config.graph.get('name', 'custom')} graph with rho = {experiment.setting.rho:.4f}, m = {step.rounds}"
        )
        self._say(what_policies_read(config, experiment.parts.spec))
        terms = (term for _, utility in experiment.parts.utilities.groups for term in terms_of(utility))
        if any(isinstance(term, Constrained) and term.controller.margin != 0 for term in terms):
            self._say("Training aims inside each limit, by as much as its cost wanders. utility.margin=0 aims at it.")
        if layers := self.folder.manifest().get("layers"):
            self._say(_wrapped("Defaults from", layers))
        self._say(f"{f'Resuming at iteration {iteration} in' if iteration else 'Writing to'} {self.folder.path}")
        if self._use_bar:
            unit = "steps" if self.by_steps else "iterations"
            columns = BarColumn(30), MofNCompleteColumn(), unit, TimeRemainingColumn(), "left"
            self._bar = _Bar(*columns, refresh_per_second=2)
            done = self.folder.summary().get("env_steps", 0) if self.by_steps and iteration else iteration
            self._task = self._bar.add_task("", total=self.total, completed=done)
            self._bar.start()

    def update(self, row: dict[str, Any], steps_per_second: float) -> None:
        shown = leading_metrics(self.utility, self.judged, row) | {"exact_gap": "gap"}
        shown["utility"] = shown["utility"].partition(" ")[0]  # The opening line has its name.
        text = "  ".join(f"{caption} {row[name]:.3g}" for name, caption in shown.items() if name in row)
        text += f"  {steps_per_second:,.0f} steps/s"
        done = row["env_steps" if self.by_steps else "iteration"]
        if self._bar:
            self._bar.update(self._task, completed=min(done, self.total), description=text)
        elif done >= self.total or time.monotonic() - self._last_line > SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            self._say(f"{'step' if self.by_steps else 'iteration'} {done}/{self.total}  {text}")

    def _say(self, text: str) -> None:
        self.folder.note(text)
        try:
            print(text, flush=True)
        except BrokenPipeError:  # The reader has gone, which is no reason to lose the run.
            sys.stdout = Path(os.devnull).open("w")  # noqa: SIM115

    def stop(self) -> None:
        if self._bar:
            self._bar.stop()


def _wrapped(lead: str, items: list[str]) -> str:
    """The items with commas between them, in lines that fit the page and break no item."""
    lines = [lead]
    for item in [*(f"{item}," for item in items[:-1]), items[-1]]:
        if len(lines[-1]) + len(item) >= PAGE_WIDTH:
            lines.append(" ")
        lines[-1] += f" {item}"
    return "\n".join(lines)


def print_summary(folder: RunFolder, summary: dict[str, Any]) -> None:
    count = f"{summary['evaluation']['episodes']:,} " if "evaluation" in summary else ""
    print_text(
        f"\nFinished {summary['iterations']:,} iterations and {summary['env_steps']:,} steps in "
        f"{summary['seconds']:.0f} s ({summary['steps_per_second']:,.0f} steps/s). On {count}fresh episodes:"
    )
    final = summary["final"]
    budgets = summary.get("budgets", [])
    leading = leading_metrics(folder.manifest()["config"]["utility"], [budget["metric"] for budget in budgets], final)
    print_table(["", *leading.values()], [["team", *(f"{final[name]:.4g}" for name in leading)]])
    low, high = summary.get("utility_interval", (0, 0))
    if low < high:
        print_text(f"\nThe utility's 95% interval over episodes is {low:.4g} to {high:.4g}.")
    if others := other_metrics(final, leading, len(summary.get("returns", ()))):
        print_text(_wrapped("\nAlso:", [f"{name} {final[name]:.4g}" for name in others]))
    if budgets:
        print_text("\n".join(["", *budget_lines(budgets)]))
    print(f"\ntensorboard --logdir {quoted(folder.path)}")
