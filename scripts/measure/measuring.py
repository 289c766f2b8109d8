"""What the measuring scripts share: running many trainings, and writing their tables into the docs."""

import argparse
import json
import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dsac_cli

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "docs/images"
PROBLEMS = Path(__file__).resolve().parent / "problems"
DSAC = [sys.executable, "-m", "dsac_cli"]
FORMATS = {"return": ".2f", "least_return": ".2f", "steps_needed": ",.0f"}
WORDS = {
    "closed": "gap closed",
    "KL": "divergence",
    "untrained": "before training",
    "team_entropy": "team's entropy",
    "least_return": "least return",
    "of_optimum": "return / optimum",
    "of_budget": "cost / budget",
    "steps_needed": "steps to a success of 0.95:",
    "among_32": "success among 32 agents",
}


def dsac(*arguments: object) -> str:
    done = subprocess.run([*DSAC, *map(str, arguments)], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"dsac {' '.join(map(str, arguments))} failed:\n{done.stderr}")
    return done.stdout


def trained(folder: Path, overrides: str) -> dict[str, Any]:
    """The summary of that run. One that is already in the folder is finished, not repeated."""
    summary = folder / "summary.json"
    if not (folder / "run.json").exists():
        dsac_cli.train(overrides, run_dir=folder, config_dir=PROBLEMS)
    elif not summary.exists() or json.loads(summary.read_text())["status"] != "finished":
        dsac_cli.resume(folder)
    return json.loads(summary.read_text())


def jobs() -> int:
    """One run goes on each core, unless the environment variable JOBS says how many."""
    return int(os.environ.get("JOBS", os.cpu_count()))


def over_seeds(out: Path, settings: dict[str, str], seeds: list[int]) -> dict[str, list[dict[str, Any]]]:
    """Each named setting's summaries. `{seed}` may appear in the overrides."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor(jobs(), get_context("spawn")) as pool:
        runs = {
            (name, s): pool.submit(trained, out / name / str(s), f"{text.replace('{seed}', str(s))} seed={s}")
            for s in seeds
            for name, text in settings.items()
        }
        return {name: [runs[name, s].result() for s in seeds] for name in settings}


def run_preset(name: str, out: Path) -> None:
    launcher = [] if jobs() == 1 else ["hydra/launcher=joblib", f"hydra.launcher.n_jobs={jobs()}"]
    dsac("train", "-m", f"experiment={name}", *launcher, f"hydra.sweep.dir={out}")


def finals(runs: list[dict[str, Any]]) -> pd.DataFrame:
    """A row for each seed: its final metrics, and the seconds that it trained."""
    return pd.DataFrame([run["final"] | {"seconds": run["seconds"]} for run in runs])


def arguments(description: str | None, folder: str, parts: Sequence[str] = ()) -> argparse.Namespace:
    """`out`, where runs are kept and reused, and `parts`, the tables to rewrite."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=ROOT / "outputs" / folder, help="give a new one for new code")
    if parts:
        parser.add_argument("--only", dest="parts", nargs="+", choices=parts, default=parts)
    return parser.parse_args()


def each(values: list[float], form: str) -> str:
    return ", ".join(format(value, form) for value in values)


def with_mean(values: list[float], form: str = ".0f") -> str:
    return f"{each(values, form)} (**{np.mean(values):{form}}**)"


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])


def seed_table(rows: dict[str, tuple[pd.DataFrame, str]]) -> str:
    """From each run's overrides to its `finals`, and the columns of those to show."""
    lines = [
        [
            f"`{overrides}`",
            "<br>".join(f"{WORDS.get(key, key)} {each(final[key], FORMATS.get(key, '.3f'))}" for key in shown.split()),
            f"{final['seconds'].median():.0f} s",
        ]
        for overrides, (final, shown) in rows.items()
    ]
    return table(["Run", f"Seeds 0 to {max(len(final) for final, _ in rows.values()) - 1}", "Time"], lines)


def missed(results: dict[str, pd.DataFrame], targets: dict[str, str]) -> list[str]:
    """A target lists conditions on a run's `finals`, as in `success >= 0.9, cost < 1`, which every seed must meet."""
    misses = []
    for name, target in targets.items():
        for condition in target.split(", "):
            test = " ".join(f"{word}_" if word in results[name] else word for word in condition.split())
            if failing := np.flatnonzero(~results[name].add_suffix("_").eval(test)).tolist():
                misses.append(f"{name}: seeds {failing} miss {condition}")
    return misses


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{model[1] if model else platform.processor()}, {os.cpu_count()} cores"


def drawn(out: Path, figures: dict[str, str], runs: Sequence[str] = (".",)) -> None:
    """Report on those folders of `out`, and copy each figure to the manual's picture of the given name."""
    dsac("report", *(out / name for name in runs), "--out", out / "report")
    for figure, name in figures.items():
        shutil.copy(out / f"report/{figure}.png", IMAGES / f"{name}.png")


def publish(name: str, text: str) -> None:
    """Print the text, and put it between `<!-- name -->` and `<!-- /name -->`, on the page that has those marks."""
    print(text, end="\n\n", flush=True)
    opening = f"<!-- {name} -->"
    closing = f"<!-- /{name} -->"
    pages = [page for page in (ROOT / "docs").glob("*.md") if opening in page.read_text(encoding="utf-8")]
    if len(pages) != 1:
        sys.exit(f"{opening} must stand on one page of docs/, but is on {len(pages)}.")
    before, _, rest = pages[0].read_text(encoding="utf-8").partition(opening)
    pages[0].write_text(f"{before}{opening}\n{text}\n{rest[rest.index(closing) :]}", encoding="utf-8")
