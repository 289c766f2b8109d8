"""dsac resume"""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from dsac_cli.cli.commands import parser_for
from dsac_cli.cli.jobs import Failure, contained, observer_for, print_sweep, resume_hint, shown
from dsac_cli.config.overrides import as_changes
from dsac_cli.errors import require
from dsac_cli.files.text import expanded
from dsac_cli.run.observer import Observer
from dsac_cli.run.resuming import CHANGEABLE, finish, is_trained, require_changeable
from dsac_cli.storage.folder import RunFolder, find_runs


def main(arguments: list[str]) -> int:
    parser = parser_for("resume")
    parser.add_argument("folder", type=expanded, metavar="RUN_OR_SWEEP")
    parser.add_argument("overrides", nargs="*", default=[], metavar="key=value", help=", ".join(CHANGEABLE))
    args = parser.parse_args(arguments)
    if "RANK" in os.environ:
        from dsac_cli.mixing.ranks import current_ranks

        current_ranks()  # The ranks meet first, or the others would wait for one that cannot see the folder.
    runs = runs_in(args.folder)
    changes = as_changes(args.overrides)
    if runs[0].path == args.folder:
        shown(runs[0], lambda: finish(runs[0], observer_for(runs[0]), changes))
        return 0
    with resume_hint(args.folder):
        failures = finish_all(runs, observer_for, changes)
    return print_sweep(args.folder, failures)


def rescore(arguments: list[str]) -> int:
    parser = parser_for("rescore")
    parser.add_argument("folder", type=expanded, metavar="RUN_OR_SWEEP")
    parser.add_argument("--episodes", type=int, required=True, help="for each run; the result replaces its final one")
    args = parser.parse_args(arguments)
    require(args.episodes >= 2, "--episodes must be at least 2.")
    runs = runs_in(args.folder)
    trained = [run for run in runs if is_trained(run)]
    require(trained, f"No run in {args.folder} has finished. Use dsac resume, or score a checkpoint with dsac eval.")
    changes = {"eval.episodes": args.episodes}
    if runs[0].path == args.folder:
        shown(runs[0], lambda: finish(runs[0], Observer(), changes))
        return 0
    failures = finish_all(trained, lambda _: Observer(), changes)
    return print_sweep(args.folder, dict.fromkeys(run.path for run in runs) | failures)


def runs_in(path: Path) -> list[RunFolder]:
    return find_runs(path) or [RunFolder.open(path)]


def finish_all(
    runs: list[RunFolder], observer: Callable[[RunFolder], Observer], changes: dict[str, Any]
) -> dict[Path, str | None]:
    """Each run's reason for failing, if any."""
    require_changeable(changes)
    scores = {run.path: contained(partial(finish, run, observer(run), changes)) for run in runs}
    return {path: score.reason if isinstance(score, Failure) else None for path, score in scores.items()}
