"""One run as a command or a sweep's job sees it. Launchers send these functions to other processes."""

import contextlib
import json
import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from dsac_cli import __version__
from dsac_cli.cli.display import Display, print_summary, print_table, quoted
from dsac_cli.cli.process import collect_less, leads, printing_notices
from dsac_cli.cli.results import leading_metrics
from dsac_cli.config.composition import resolved
from dsac_cli.config.keys import flattened
from dsac_cli.config.loader import Loader
from dsac_cli.config.resolvers import PER_LAUNCH
from dsac_cli.errors import UserError, describe, require, warn
from dsac_cli.run.observer import Observer
from dsac_cli.run.resuming import finish
from dsac_cli.storage.folder import RunFolder
from dsac_cli.storage.lock import Busy


def observer_for(folder: RunFolder, bar: bool = True) -> Observer:
    return Display(folder, bar) if leads() else Observer()


@contextlib.contextmanager
def resume_hint(path: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as stop:
        if RunFolder(path).exists or any(path.glob("*/run.json")):
            stop.add_note(f"Continue with: dsac resume {quoted(path)}")
        raise


def shown(folder: RunFolder, train: Callable[[], dict[str, Any]]) -> None:
    """Run `train` in the foreground."""
    with resume_hint(folder.path):
        summary = train()
    if leads():
        print_summary(folder, summary)


class Failure(float):
    """A failed job's score: minus infinity, with the reason. NaN would end a search by Hydra's Optuna sweeper."""

    reason = ""


def contained(job: Callable[[], dict[str, Any]]) -> float:
    """The job's score, or a Failure. Only an interruption stops the sweep."""
    try:
        return job()["final"]["utility"]
    except Exception as error:
        failure = Failure(-math.inf)
        failure.reason = describe(error)
        print(f"error: {failure.reason}", file=sys.stderr)
        return failure


def prepare(folder: RunFolder, config: DictConfig, settings: dict[str, Any], loader: Loader) -> str | None:
    """Make a sweep job's folder, unless it is there already, as it is for a job that was requeued or is repeated.

    If another release began the job with other settings, which the job keeps, that release is returned.
    """
    overrides = list(HydraConfig.get().overrides.task)
    if not folder.exists:
        try:
            folder.create(settings, overrides, loader.origin(HydraConfig.get()))
        except UserError:
            if not folder.exists:  # Otherwise another process has just made it.
                raise
    stored = folder.manifest()
    passing = keys_per_launch(config)
    if _comparable(stored["config"], passing) == _comparable(settings, passing):
        return None
    # Another release has other defaults, so there the same overrides make the same job.
    require(
        stored["release"] != __version__ and sorted(stored["overrides"]) == sorted(overrides),
        f"{folder.path} already holds a run with other settings. Choose another hydra.sweep.dir.",
    )
    return stored["release"]


def keys_per_launch(config: DictConfig) -> tuple[str, ...]:
    """Those whose values depend on when and where the job is launched."""
    written: Any = OmegaConf.to_container(config)
    return tuple(key for key, value in flattened(written).items() if PER_LAUNCH.search(str(value)))


def _comparable(settings: dict[str, Any], without: tuple[str, ...]) -> str:
    """As text, in which NaN equals itself."""
    return json.dumps({key: value for key, value in flattened(settings).items() if key not in without})


@dataclass
class SweepJob:
    """The function that Hydra calls for each job."""

    loader: Loader
    launching_process: int
    import_path: list[str]
    # Commands that share a study may draw the same values, and a trial that failed for that would mislead the search.
    searching: bool = False

    def __call__(self, config: DictConfig) -> float:
        collect_less()
        sys.path.extend(entry for entry in self.import_path if entry not in sys.path)
        folder = RunFolder(Path(HydraConfig.get().runtime.output_dir))

        def job() -> dict[str, Any]:
            prepare(folder, config, resolved(config), self.loader)
            return finish(folder, observer_for(folder, bar=os.getpid() == self.launching_process))

        with printing_notices():  # A launcher's worker has not been through main.
            return contained(partial(_in_turn, job) if self.searching else job)


def _in_turn(job: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Waits while another process trains the same run, and then takes its result."""
    while True:
        try:
            return job()
        except Busy as busy:
            warn(f"Another process is training {busy.run}, so this trial waits for its result.")
            while RunFolder(busy.run).is_running:
                time.sleep(0.2)


def print_sweep(root: Path, failures: dict[Path, str | None]) -> int:
    """The closing table, from each job's folder and its reason for failing, if any. Returns the exit code."""
    rows = []
    problems = []
    for name, (path, reason) in zip(_distinct_names(list(failures)), failures.items(), strict=True):
        summary: dict[str, Any] = {"status": "failed"} if reason else RunFolder(path).summary()
        status = "running" if RunFolder(path).is_running else summary["status"]
        rows.append({"job": name, "status": status} | _scores(RunFolder(path), summary))
        if status != "finished":
            problems.append(f"  {name}: {reason or summary.get('error', 'did not finish')}")
    columns = sorted(dict.fromkeys(column for row in rows for column in row), key=lambda column: column == "budgets")
    print()
    print_table(columns, [[row.get(column, "") for column in columns] for row in rows])
    if problems:
        print(f"\n{len(problems)} of {len(rows)} jobs did not finish. Tracebacks are in each job's train.log.")
        print(*problems, f"\ndsac resume {quoted(root)}", sep="\n")
    print(f"\ntensorboard --logdir {quoted(root)}\ndsac report {quoted(root)}")
    return 1 if problems else 0


def _scores(job: RunFolder, summary: dict[str, Any]) -> dict[str, str]:
    if "final" not in summary:
        return {}
    final = summary["final"]
    budgets = summary.get("budgets", [])
    leading = leading_metrics(job.manifest()["config"]["utility"], [budget["metric"] for budget in budgets], final)
    # By their plain names, so that jobs with different utilities share columns.
    scores = {name: f"{final[name]:.4g}" for name in leading}
    if "evaluation" in summary:
        scores["utility (95%)"] = "{:.4g} to {:.4g}".format(*summary["utility_interval"])
        scores["episodes"] = f"{summary['evaluation']['episodes']:,}"
    if verdicts := [budget["verdict"] for budget in budgets if not budget["soft"]]:
        scores["budgets"] = ", ".join(verdicts)
    return scores


def _distinct_names(folders: list[Path]) -> list[str]:
    """Their names, less the overrides that all of them share."""
    base = Path(os.path.commonpath([folder.absolute().parent for folder in folders])) if folders else Path()
    names = [re.split(r",(?=[\w.@]+=)", str(folder.absolute().relative_to(base))) for folder in folders]
    shared = {part for parts in names[:1] for part in parts if all(part in other for other in names)}
    return [",".join([part for part in parts if part not in shared] or parts) for parts in names]
