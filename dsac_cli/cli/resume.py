"""dsac resume"""

import copy
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from dsac_cli.cli.jobs import Failure, contained, finish, print_sweep, resume_hint, shown
from dsac_cli.cli.main import parser_for
from dsac_cli.config.components import construct
from dsac_cli.config.schema import RunConfig
from dsac_cli.errors import UserError, require
from dsac_cli.storage.folder import RunFolder, find_runs

# Any other change would make it a different run.
CHANGEABLE = (
    "train.iterations",
    "train.threads",
    "device",
    "eval.every",
    "eval.episodes",
    "checkpoint.every",
    "checkpoint.keep",
    "log.every",
    "log.figures",
)


def main(arguments: list[str]) -> int:
    parser = parser_for("resume")
    parser.add_argument("folder", type=Path, metavar="RUN_OR_SWEEP")
    parser.add_argument("overrides", nargs="*", default=[], metavar="key=value", help=", ".join(CHANGEABLE))
    args = parser.parse_args(arguments)
    runs = find_runs(args.folder) or [RunFolder.open(args.folder)]
    if runs[0].path == args.folder:
        manifest = _changed(runs[0], args.overrides)
        shown(runs[0], lambda: finish(runs[0], manifest=manifest))
        return 0
    _parsed(args.overrides)
    failures = {}
    with resume_hint(args.folder):
        for run in runs:
            score = contained(partial(_finish_job, run, args.overrides))
            failures[run.path] = score.reason if isinstance(score, Failure) else None
    return print_sweep(args.folder, failures)


def _finish_job(run: RunFolder, overrides: list[str]) -> dict[str, Any]:
    return finish(run, manifest=_changed(run, overrides))


def _parsed(overrides: list[str]) -> dict[str, Any]:
    changes = {}
    for override in overrides:
        key, _, value = override.partition("=")
        require(key in CHANGEABLE, f"A resumed run cannot change {key}. It can change: {', '.join(CHANGEABLE)}.")
        try:
            changes[key] = yaml.safe_load(value)
        except yaml.YAMLError:
            raise UserError(f"Cannot read the override {override}. Write key=value.") from None
    return changes


def _changed(run: RunFolder, overrides: list[str]) -> dict[str, Any] | None:
    """The run's manifest with the overrides applied, or None if they change nothing."""
    manifest = run.manifest()
    config = copy.deepcopy(manifest["config"])
    for key, value in _parsed(overrides).items():
        section, _, name = key.rpartition(".")
        (config[section] if section else config)[name] = value
    if config == manifest["config"]:
        return None
    wanted, done = construct(RunConfig, config).train.iterations, run.summary()["iterations"]
    extended = wanted != manifest["config"]["train"]["iterations"]
    require(not extended or wanted > done, f"{run.path} has done {done} iterations: set train.iterations above that.")
    return manifest | {"config": config}
