"""Finds runs, and reads what they logged."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from dsac_cli.config.keys import flattened
from dsac_cli.errors import UserError, require
from dsac_cli.files.text import expanded
from dsac_cli.recording.tags import label_of, task_of
from dsac_cli.report import groups
from dsac_cli.report.groups import INCIDENTAL, Run
from dsac_cli.report.names import CODE, LABEL
from dsac_cli.storage.checksums import checksum, files_in
from dsac_cli.storage.folder import METRICS, TIMING, RunFolder, find_runs
from dsac_cli.storage.named_inputs import START_FROM

CODE_DIGITS = 12


def read_runs(
    folders: Iterable[str | Path], group_by: Sequence[str] = (), order: Sequence[str] = ()
) -> tuple[list[Run], list[str]]:
    """The runs in order of their settings, and the config keys that vary. `order` lists labels to put first."""
    found: dict[Path, RunFolder] = {}
    for folder in map(expanded, folders):
        require(folder.is_dir(), f"{folder} is not a folder. Give one with runs in it, such as outputs.")
        found |= {run.path.resolve(): run for run in find_runs(folder)}
    require(found, "There are no runs there. Give a folder that dsac train wrote, such as outputs.")
    runs = [_read(folder) for folder in found.values()]
    readable = [run for run in runs if run.settings]
    groups.fill_in_newer_keys(readable)
    groups.tell_inputs_apart(readable)
    groups.restore_seed_references(readable)
    groups.mark_repeats(readable)
    groups.rank_methods(readable, order)
    _fill_in_failures(readable)
    given = groups.chosen_keys(readable, group_by)
    if not given:
        groups.tell_code_apart(readable)
    naming = given or groups.grouping(readable)
    for run in readable:
        run.join_group(naming)
    keys = list(dict.fromkeys([*groups.distinguishing(readable, given), *naming]))
    runs.sort(key=lambda run: [run.place(key) for key in (*naming, *keys, "seed")])
    return runs, keys


def _read(folder: RunFolder) -> Run:
    try:
        manifest, summary = folder.manifest(), folder.summary()
    except UserError as error:
        return Run(folder.path, {"status": "unreadable", "error": str(error)}, "unreadable")
    settings = {
        key: json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict | None) else value
        for key, value in flattened(manifest["config"]).items()
    }
    label = label_of(manifest["config"])
    settings |= {LABEL: label, CODE: _code(manifest, folder.path)}
    written = {override.partition("=")[0] for override in manifest["overrides"]}
    overridden = written | {key.lstrip("+") for key in written}
    run = Run(folder.path, summary, folder.status, settings, overridden, _history(folder.path), label)
    run.command = frozenset(word for word in manifest["overrides"] if not word.lstrip("+").startswith(INCIDENTAL))
    run.inputs, run.task_name = _inputs(manifest, run), task_of(manifest["config"])
    return run


def _code(manifest: dict[str, Any], run: Path) -> str:
    """The fingerprint of dsac's learner and the user's modules. A run without one is known by its modules alone."""
    modules = (bundle for bundle in manifest["bundles"] if not bundle.get("key"))
    return manifest["learner"] or _digest([[_checksum(run / m["copy"], True), m.get("checksums", {})] for m in modules])


def _inputs(manifest: dict[str, Any], run: Run) -> dict[str, str]:
    """From the run's copies, and its checksums of what was too large to copy. A module's data counts as its code."""
    sums = [(CODE, value) for value in manifest["watched"].values()]
    for key, copy in manifest["inputs"].items():
        sums.append((key, _checksum(run.path / copy / ("checkpoints" if key == START_FROM else ""))))
    for bundle in manifest["bundles"]:
        copy = run.path / bundle["copy"]
        found = [_checksum(copy), bundle.get("key") and _checksum(copy, True), *bundle.get("checksums", {}).values()]
        sums += [(bundle.get("key") or CODE, value) for value in found]
    # A key may lie within a list, which is one setting.
    known = {s: [v for key, v in sums if v and f"{key}.".startswith(f"{s}.")] for s in run.settings}
    return {setting: _digest(values) for setting, values in known.items() if values}


def _checksum(path: Path, of_code: bool = False) -> str | None:
    return checksum([file for file in files_in(path) if (file.suffix == ".py") == of_code], path)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:CODE_DIGITS]


def _history(run: Path) -> pd.DataFrame:
    """The logged rows, with the `seconds` of training if the run noted them."""
    history, timing = _numbers(run / METRICS), _numbers(run / TIMING)
    if "iteration" in history and len(history) and len(timing) and list(timing) == ["iteration", "seconds"]:
        history["seconds"] = history["iteration"].map(dict(timing.to_numpy()))
    return history


def _numbers(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path, on_bad_lines="skip", dtype=float)
    except (OSError, ValueError):
        return pd.DataFrame()


def _fill_in_failures(runs: list[Run]) -> None:
    """An env may mention success only once it is reached. Left out, runs that never did would raise the mean."""
    alike = defaultdict(list)
    for run in runs:
        env = frozenset(item for item in run.settings.items() if item[0].startswith(groups.OF_ENV))
        alike[env, run.summary.get("versions", {}).get("dsac")].append(run)
    for peers in alike.values():
        if any("success" in run.history or "success" in run.summary.get("final", {}) for run in peers):
            for run in peers:
                run.summary.get("final", {}).setdefault("success", 0.0)
                if "success" in run.history:
                    run.history["success"] = run.history["success"].fillna(0.0)
                # A log without times is from a release that gave no column to a success that came late.
                elif "seconds" in run.history and run.history["seconds"].notna().iloc[0]:
                    run.history["success"] = 0.0


def runs_table(runs: list[Run], keys: list[str]) -> pd.DataFrame:
    rows = []
    for run in runs:
        row = {"run": str(run.path), "group": run.group, "status": run.summary["status"]}
        row |= {key: run.settings.get(key) for key in _columns(keys)}
        row |= {key: run.summary.get(key) for key in ("iterations", "env_steps", "steps_per_second", "rho", "error")}
        rows.append(row | (run.summary.get("final", {}) if run.finished else {}))
    return pd.DataFrame(rows).assign(
        repeats=[run.repeats and str(run.repeats) for run in runs],
        label=[run.label for run in runs],
        code=[run.settings.get(CODE) for run in runs],
    )


def _columns(keys: list[str]) -> list[str]:
    return [key for key in dict.fromkeys([*keys, "seed"]) if key not in (LABEL, CODE)]


def history_table(runs: list[Run], keys: list[str]) -> pd.DataFrame:
    about = runs_table(runs, keys)[["run", "group", "status", *_columns(keys), LABEL]]
    history = pd.concat({i: run.history for i, run in enumerate(runs)}).droplevel(1)
    return about.join(history, how="inner").reset_index(drop=True)


def load_runs(*folders: str | Path, history: bool = False) -> pd.DataFrame:
    """A row for each run below the folders: its status, the settings that vary, and its final metrics.

    `label` names its method, `code` is a digest of the code that trained it, and `repeats` names the run of which it is
    a copy, if any. With `history`, a row for each logged iteration instead, with the `seconds` of training until then.
    """
    return (history_table if history else runs_table)(*read_runs(folders))
