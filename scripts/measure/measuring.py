"""What the measuring scripts share: running many trainings, and writing their tables into the docs."""

import argparse
import functools
import hashlib
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import distributions
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dsac_cli
from dsac_cli.config.groups import CONF

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "docs/images"
PROBLEMS = Path(__file__).resolve().parent / "problems"
DSAC = [sys.executable, "-m", "dsac_cli"]
QUIET = "log.figures=0 eval.every=0 log.every=10000 checkpoint.every=0"
SEEDS_FOLDER = ROOT / "docs/seeds"
FORMATS = {"return": ".2f", "cost": ".2f", "utility": ".1f", "least_return": ".2f"}
WORDS = {
    "team_entropy": "team's entropy",
    "least_return": "least return",
    "of_optimum": "return / optimum",
    "of_budget": "cost / budget",
}


def dsac(*arguments: object) -> str:
    done = subprocess.run([*DSAC, *map(str, arguments)], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"dsac {' '.join(map(str, arguments))} failed:\n{done.stderr}")
    return done.stdout


@functools.cache
def code_version() -> str:
    """A digest of all that a run depends on beside its overrides: dsac, its defaults, the tasks and the libraries."""
    folders = Path(dsac_cli.__file__).parent, CONF, PROBLEMS, ROOT / "docs/examples"
    files = [file for folder in folders for file in sorted(folder.rglob("*")) if file.suffix in (".py", ".yaml")]
    libraries = sorted(f"{library.name} {library.version}".encode() for library in distributions())
    return hashlib.sha256(b"\0".join([*(file.read_bytes() for file in files), *libraries])).hexdigest()[:12]


def trained(folder: Path, overrides: str) -> dict[str, Any]:
    """The summary of that run, with its `cpu_seconds`. Only a run of the same code and overrides is reused."""
    receipt = folder / "measured.json"
    wanted = {"code": code_version(), "overrides": overrides}
    if not (receipt.exists() and wanted.items() <= json.loads(receipt.read_text()).items()):
        shutil.rmtree(folder, ignore_errors=True)
        start = time.process_time()
        dsac_cli.train(overrides, run_dir=folder, config_dir=PROBLEMS)
        receipt.write_text(json.dumps(wanted | {"cpu_seconds": time.process_time() - start}))
    return json.loads((folder / "summary.json").read_text()) | json.loads(receipt.read_text())


def jobs() -> int:
    """One run goes on each core, unless the environment variable JOBS says how many."""
    return int(os.environ.get("JOBS", os.cpu_count()))


def workers() -> ProcessPoolExecutor:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    return ProcessPoolExecutor(jobs(), get_context("spawn"))


def over_seeds(out: Path, settings: dict[str, str], seeds: list[int]) -> dict[str, list[dict[str, Any]]]:
    """Each named setting's summaries. `{seed}` may appear in the overrides."""
    with workers() as pool:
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
    """`out`, where the runs of this code are kept, and `parts`, the tables to rewrite."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=ROOT / "outputs" / folder)
    if parts:
        parser.add_argument("--only", dest="parts", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    args.out /= code_version()
    return args


def span(values: Sequence[float] | pd.Series, form: str) -> str:
    """The mean over seeds, and their range where it shows."""
    mean, low, high = (format(figure(values), form) for figure in (np.mean, np.min, np.max))
    return mean if low == high else f"{mean} ({low} to {high})"


def with_seeds(name: str, runs: pd.DataFrame) -> pd.DataFrame:
    """Keeps the runs behind one of the manual's tables, a row for each, in docs/seeds."""
    SEEDS_FOLDER.mkdir(exist_ok=True)
    runs.to_csv(SEEDS_FOLDER / f"{name}.csv", index=False, float_format="%.5g")
    return runs


def table(header: list[str], rows: list[list[str]]) -> str:
    first, *rest = ("| " + " | ".join(row) + " |" for row in [header, *rows])
    return "\n".join([first, "|---" * len(header) + "|", *rest])


def runs_table(name: str, rows: dict[str, pd.DataFrame], shown: str) -> str:
    """From each run's overrides to its `finals`, of which it shows those columns. It keeps the seeds under `name`."""
    seeds = {run: final[shown.split()].rename_axis("seed") for run, final in rows.items()}
    with_seeds(name, pd.concat(seeds, names=["run"]).reset_index())
    lines = [
        [f"`{run}`", *(span(final[key], FORMATS.get(key, ".3f")) for key in final)] for run, final in seeds.items()
    ]
    return table(["Run", *(WORDS.get(key, key) for key in shown.split())], lines)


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
    if not pages:
        print(f"No page of docs/ has {opening} yet.", file=sys.stderr)
        return
    if len(pages) > 1:
        sys.exit(f"{opening} must stand on one page of docs/, but is on {len(pages)}.")
    before, _, rest = pages[0].read_text(encoding="utf-8").partition(opening)
    pages[0].write_text(f"{before}{opening}\n{text}\n{rest[rest.index(closing) :]}", encoding="utf-8")
