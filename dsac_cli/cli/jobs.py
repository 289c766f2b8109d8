"""One run as a command or a sweep's job sees it. Launchers send these functions to other processes."""

import contextlib
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsac_cli.cli.collector import collect_less
from dsac_cli.cli.display import Display, print_summary, print_table, quoted
from dsac_cli.cli.notices import leads, printing_notices
from dsac_cli.errors import describe, require
from dsac_cli.run.observer import Observer
from dsac_cli.storage.checkpoint_files import last_is_whole
from dsac_cli.storage.folder import RunFolder


def observer_for(folder: RunFolder, bar: bool = True) -> Observer:
    return Display(folder, bar) if leads() else Silent()


class Silent(Observer):
    def warn(self, message: str) -> None:
        pass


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


def finish(folder: RunFolder, bar: bool = True, manifest: dict[str, Any] | None = None) -> dict[str, Any]:
    summary = folder.summary()
    if manifest is None and summary["status"] == "finished" and last_is_whole(folder.path, summary["iterations"]):
        return summary
    from dsac_cli.run.training import resume

    return resume(folder, observer_for(folder, bar), manifest)


def prepare(folder: RunFolder, config: dict[str, Any], overrides: list[str]) -> None:
    """Make a sweep job's folder, unless it is there already, as it is for a job that was requeued."""
    if not folder.exists:
        folder.create(config, overrides)
    require(
        json.dumps(folder.manifest()["config"]) == json.dumps(config),  # As text, in which NaN equals itself.
        f"{folder.path} already holds a run with other settings. Choose another hydra.sweep.dir.",
    )


@dataclass
class SweepJob:
    """The function that Hydra calls for each job."""

    launching_process: int
    import_path: list[str]

    def __call__(self, config: Any) -> float:
        from hydra.core.hydra_config import HydraConfig

        from dsac_cli.config.composition import resolved

        collect_less()
        sys.path.extend(entry for entry in self.import_path if entry not in sys.path)
        hydra = HydraConfig.get()
        folder = RunFolder(Path(hydra.runtime.output_dir))

        def job() -> dict[str, Any]:
            prepare(folder, resolved(config), list(hydra.overrides.task))
            return finish(folder, bar=os.getpid() == self.launching_process)

        with printing_notices():  # A launcher's worker has not been through main.
            return contained(job)


def print_sweep(root: Path, failures: dict[Path, str | None]) -> int:
    """The closing table, from each job's folder and its reason for failing, if any. Returns the exit code."""
    rows, columns, problems = [], ["utility", "entropy", "return", "cost", "success"], []
    for path, reason in failures.items():
        summary: dict[str, Any] = {"status": "failed"} if reason else RunFolder(path).summary()
        final = summary.get("final", {})
        rows.append([path.name, summary["status"], *(f"{final[c]:.4g}" if c in final else "" for c in columns)])
        if summary["status"] != "finished":
            problems.append([path.name, reason or summary.get("error", "did not finish")])
    print()
    print_table(["job", "status", *columns], rows)
    if problems:
        print(f"\n{len(problems)} of {len(rows)} jobs did not finish. Tracebacks are in each job's train.log.")
        print_table(["job", "reason"], problems)
        print(f"\ndsac resume {quoted(root)}")
    print(f"\ntensorboard --logdir {quoted(root)}\ndsac report {quoted(root)}")
    return 1 if problems else 0
