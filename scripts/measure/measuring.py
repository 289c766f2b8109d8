"""What the measuring scripts share: running many trainings, and writing their tables into the docs."""

import json
import os
import platform
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
DSAC = [sys.executable, "-m", "dsac_cli"]


def dsac(*arguments: object) -> str:
    done = subprocess.run([*DSAC, *map(str, arguments)], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"dsac {' '.join(map(str, arguments))} failed:\n{done.stderr}")
    return done.stdout


def trained(folder: Path, overrides: str) -> dict[str, Any]:
    """The summary of that run. One that is already in the folder is finished, not repeated."""
    summary = folder / "summary.json"
    if not (folder / "run.json").exists():
        dsac("train", *overrides.split(), f"hydra.run.dir={folder}")
    elif not summary.exists() or json.loads(summary.read_text())["status"] != "finished":
        dsac("resume", folder)
    return json.loads(summary.read_text())


def over_seeds(out: Path, settings: dict[str, str], seeds: list[int]) -> dict[str, list[dict[str, Any]]]:
    """Each named setting's summaries, from one process on each core. `{seed}` may appear in the overrides."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = {
            name: [
                pool.submit(trained, out / name / str(s), f"{text.replace('{seed}', str(s))} seed={s}") for s in seeds
            ]
            for name, text in settings.items()
        }
        return {name: [job.result() for job in group] for name, group in jobs.items()}


def each(values: list[float], form: str) -> str:
    return ", ".join(format(value, form) for value in values)


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{model[1] if model else platform.processor()}, {os.cpu_count()} cores"


def publish(page: str, name: str, text: str) -> None:
    """Print the text, and put it between the page's `<!-- name -->` and `<!-- /name -->`."""
    print(text, end="\n\n", flush=True)
    path = ROOT / "docs" / page
    before, opening, rest = path.read_text(encoding="utf-8").partition(f"<!-- {name} -->")
    closing = f"<!-- /{name} -->"
    path.write_text(f"{before}{opening}\n{text}\n{rest[rest.index(closing) :]}", encoding="utf-8")
