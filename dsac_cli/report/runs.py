"""Finds runs, and reads what they logged."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from dsac_cli.config.keys import flattened
from dsac_cli.errors import UserError, require
from dsac_cli.files.text import expanded
from dsac_cli.report import groups
from dsac_cli.report.run import Run
from dsac_cli.storage.folder import METRICS, RunFolder, find_runs


def read_runs(folders: Iterable[str | Path], group_by: Sequence[str] = ()) -> tuple[list[Run], list[str]]:
    """The runs in order of their settings, and the keys that vary, which make the groups unless `group_by` does."""
    found: dict[Path, RunFolder] = {}
    for folder in map(expanded, folders):
        require(folder.is_dir(), f"{folder} is not a folder. Give one with runs in it, such as outputs.")
        found |= {run.path.resolve(): run for run in find_runs(folder)}
    require(found, "There are no runs there. Give a folder that dsac train wrote, such as outputs.")
    runs = [_read(folder) for folder in found.values()]
    readable = [run for run in runs if run.settings]
    groups.fill_in_newer_keys(readable)
    groups.mark_repeats(readable)
    given = groups.chosen_keys(readable, group_by)
    keys = groups.distinguishing(readable, given)
    for run in readable:
        run.join_group(given or keys)
    runs.sort(key=lambda run: [groups.order(run.settings.get(key, groups.ABSENT)) for key in (*keys, "seed")])
    return runs, keys


def _read(folder: RunFolder) -> Run:
    try:
        manifest, summary = folder.manifest(), folder.summary()
    except UserError as error:
        return Run(folder.path, {}, set(), {"status": "unreadable", "error": str(error)}, pd.DataFrame(), "unreadable")
    settings = {
        key: json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict | None) else value
        for key, value in flattened(manifest["config"]).items()
    }
    written = {override.partition("=")[0] for override in manifest["overrides"]}
    overridden = written | {key.lstrip("+") for key in written}
    try:
        history = pd.read_csv(folder.path / METRICS, on_bad_lines="skip", dtype=float)
    except (OSError, ValueError):
        history = pd.DataFrame()
    return Run(folder.path, settings, overridden, summary, history, folder.status)


def runs_table(runs: list[Run], keys: list[str]) -> pd.DataFrame:
    rows = []
    for run in runs:
        row = {"run": str(run.path), "group": run.group, "status": run.summary["status"]}
        row |= {key: run.settings.get(key) for key in (*keys, "seed")}
        row |= {key: run.summary.get(key) for key in ("iterations", "env_steps", "steps_per_second", "rho", "error")}
        rows.append(row | (run.summary.get("final", {}) if run.finished else {}))
    return pd.DataFrame(rows).assign(repeats=[run.repeats and str(run.repeats) for run in runs])


def history_table(runs: list[Run], keys: list[str]) -> pd.DataFrame:
    about = runs_table(runs, keys)[list(dict.fromkeys(["run", "group", "status", *keys, "seed"]))]
    history = pd.concat({i: run.history for i, run in enumerate(runs)}).droplevel(1)
    return about.join(history, how="inner").reset_index(drop=True)


def load_runs(*folders: str | Path, history: bool = False) -> pd.DataFrame:
    """A row for each run below the folders: its status, the settings that vary, and its final metrics.

    `repeats` names the run of which it is a copy, if any. With `history`, a row for each logged iteration instead.
    """
    return (history_table if history else runs_table)(*read_runs(folders))
