"""Finds runs, reads what they logged, and works out which settings vary between them."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from dsac_cli.config.groups import GROUPS
from dsac_cli.config.keys import flattened
from dsac_cli.errors import UserError, require
from dsac_cli.storage.folder import METRICS, RunFolder, find_runs

# Settings that change no result.
INCIDENTAL = ("seed", "device", "log.", "eval.", "checkpoint.", "exact.", "train.threads", "env.workers")
ABSENT = "-"


@dataclass
class Run:
    path: Path
    settings: dict[str, Any]
    overridden: set[str]
    summary: dict[str, Any]
    history: pd.DataFrame
    group: str = ""

    @property
    def finished(self) -> bool:
        return self.summary["status"] == "finished"


def read_runs(folders: Iterable[str | Path]) -> tuple[list[Run], list[str]]:
    """The runs in order of their settings, each with its group's label; and the keys that tell the groups apart."""
    found: dict[Path, RunFolder] = {}
    for folder in map(Path, folders):
        require(folder.is_dir(), f"{folder} is not a folder. Give one with runs in it, such as outputs.")
        found |= {run.path.resolve(): run for run in find_runs(folder)}
    require(found, "There are no runs there. Give a folder that dsac train wrote, such as outputs.")
    runs = [_read(folder) for folder in found.values()]
    keys = _distinguishing([run for run in runs if run.settings])
    for run in runs:
        named = [f"{key.removesuffix('.name')}={run.settings[key]}" for key in keys if key in run.settings]
        run.group = (", ".join(named) or "all runs") if run.settings else "unreadable"
    runs.sort(key=lambda run: [_order(run.settings.get(key, ABSENT)) for key in (*keys, "seed")])
    return runs, keys


def _read(folder: RunFolder) -> Run:
    try:
        manifest, summary = folder.manifest(), folder.summary()
    except UserError as error:
        return Run(folder.path, {}, set(), {"status": "unreadable", "error": str(error)}, pd.DataFrame())
    settings = {
        key: json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict | None) else value
        for key, value in flattened(manifest["config"]).items()
    }
    overridden = {override.partition("=")[0].lstrip("+") for override in manifest["overrides"]}
    try:
        history = pd.read_csv(folder.path / METRICS, on_bad_lines="skip", dtype=float)
    except (OSError, ValueError):
        history = pd.DataFrame()
    return Run(folder.path, settings, overridden, summary, history)


def _distinguishing(runs: list[Run]) -> list[str]:
    """Few keys that separate all distinct settings: `algo=cen_r` stands for the many keys that it sets."""
    keys = [key for key in dict.fromkeys(k for run in runs for k in run.settings) if not key.startswith(INCIDENTAL)]
    overridden = set().union(*(run.overridden for run in runs))
    names = {f"{group}.{field}" for group in GROUPS for field in ("name", "_target_")}
    keys.sort(key=lambda key: (key.removesuffix(".name") not in overridden, key not in names))
    chosen: list[str] = []
    labels = [()] * len(runs)
    for key in keys:
        finer: list[Any] = [(*label, run.settings.get(key, ABSENT)) for label, run in zip(labels, runs, strict=True)]
        if len(set(finer)) > len(set(labels)):
            chosen, labels = [*chosen, key], finer
    return chosen


def _order(value: Any) -> tuple[bool, Any]:
    return (False, value) if isinstance(value, int | float) else (True, str(value))


def runs_table(runs: list[Run], keys: list[str]) -> pd.DataFrame:
    rows = []
    for run in runs:
        row = {"run": str(run.path), "group": run.group, "status": run.summary["status"]}
        row |= {key: run.settings.get(key) for key in (*keys, "seed")}
        row |= {key: run.summary.get(key) for key in ("iterations", "env_steps", "steps_per_second", "rho", "error")}
        rows.append(row | (run.summary.get("final", {}) if run.finished else {}))
    return pd.DataFrame(rows)


def history_table(runs: list[Run], keys: list[str]) -> pd.DataFrame:
    about = runs_table(runs, keys)[["run", "group", "status", *keys, "seed"]]
    history = pd.concat({i: run.history for i, run in enumerate(runs)}).droplevel(1)
    return about.join(history, how="inner").reset_index(drop=True)


def load_runs(*folders: str | Path, history: bool = False) -> pd.DataFrame:
    """A row for each run below the folders: its status, the settings that vary, and its final metrics.

    With `history`, a row for each logged iteration of each run instead.
    """
    return (history_table if history else runs_table)(*read_runs(folders))
