"""A run's folder: what it was asked to do, and how far it got."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from dsac_cli import __version__
from dsac_cli.errors import UserError, require
from dsac_cli.files.occupancy import OCCUPANCY_FILE
from dsac_cli.files.text import expanded
from dsac_cli.storage import inputs, lock
from dsac_cli.storage.checkpoint_files import checkpoint_sets
from dsac_cli.storage.checksums import learner_fingerprint
from dsac_cli.storage.format_versions import FORMAT_VERSION, migrated_manifest
from dsac_cli.storage.writing import MANIFEST, read_json, write_atomically, write_json

SUMMARY = "summary.json"
METRICS = "metrics.csv"
TIMING = "timing.csv"


@dataclass(frozen=True)
class RunFolder:
    """The manifest makes a folder a run. Nothing in it depends on where the folder is."""

    path: Path

    @classmethod
    def open(cls, path: str | Path) -> "RunFolder":
        folder = cls(expanded(path))
        require(folder.path.is_dir(), f"{path} is not a folder. Give the folder of a run, such as one under outputs/.")
        if not folder.exists:
            inside = find_runs(folder.path)
            hint = f"Give one of the runs in it, such as {inside[0].path}." if inside else "Check the path."
            raise UserError(f"{path} is not a run: it has no {MANIFEST}. {hint}")
        return folder

    @property
    def exists(self) -> bool:
        return (self.path / MANIFEST).exists()

    def require_free(self) -> None:
        require(
            not self.exists,
            f"{self.path} already holds a run. Continue it with dsac resume, or choose another hydra.run.dir.",
        )
        for name in (SUMMARY, METRICS, TIMING, "config.yaml", "checkpoints", OCCUPANCY_FILE):
            require(not (self.path / name).exists(), f"{self.path} already holds {name}. Choose another hydra.run.dir.")

    def create(self, config: dict[str, Any], overrides: list[str], origin: Mapping[str, Any] | None = None) -> None:
        """`origin` says where the config's values came from, and goes into the manifest as it is."""
        self.require_free()
        with self.locked():
            self.require_free()  # Another process may have been quicker.
            about = {"first_format": FORMAT_VERSION, "release": __version__, "overrides": overrides}
            about |= dict(origin or {}) | inputs.store(config, self.path)
            self.record(about | {"learner": self._learner(), "config": config})

    def _learner(self) -> str:
        return learner_fingerprint(sorted(self.path.glob(f"{inputs.CODE}*")))

    def record_learner(self) -> list[str]:
        """Adds today's learner to those that have trained the run, joined by +, and warns if it is another."""
        manifest, today = self.manifest(), self._learner()
        before = manifest["learner"] or manifest["release"]  # Formats 1 to 3 have no fingerprint.
        if before.endswith(today):
            return []
        trained = bool(checkpoint_sets(self.path))
        self.record(manifest | {"learner": f"{before}+{today}" if trained else today})
        return [
            f"The learner's code has changed since dsac {manifest['release']} began {self.path}. "
            "The run goes on with its own settings and today's learner, so it may not end as it would have."
        ]

    def record(self, manifest: dict[str, Any]) -> None:
        write_json(self.path / MANIFEST, manifest)
        text = yaml.safe_dump(manifest["config"], sort_keys=False, allow_unicode=True)
        header = f"# The resolved config, for reading. dsac itself reads {MANIFEST}.\n"
        write_atomically(self.path / "config.yaml", (header + text).encode())

    def manifest(self) -> dict[str, Any]:
        return migrated_manifest(read_json(self.path / MANIFEST), self.path / MANIFEST)

    def config(self, manifest: dict[str, Any] | None = None) -> dict[str, Any]:
        """The config, pointed at files and code that are as they were when the run began."""
        return inputs.restored(manifest or self.manifest(), self.path)

    def check_inputs(self) -> list[str]:
        """Warnings about the user's files that have changed. If the run cannot do without one, it is refused."""
        return inputs.changes(self.manifest(), self.path)

    def summary(self) -> dict[str, Any]:
        """A run that has not started yet counts as interrupted."""
        path = self.path / SUMMARY
        return read_json(path) if path.exists() else {"status": "interrupted", "iterations": 0}

    @property
    def is_running(self) -> bool:
        """Whether a process is training this run now. Nothing is written, and a trainer is not disturbed."""
        return lock.is_held(self.path)

    @property
    def status(self) -> str:
        """For people. The stored status of a run that is going is "interrupted", which is what a kill would leave."""
        return "running" if self.is_running else self.summary()["status"]

    def write_summary(self, summary: dict[str, Any]) -> None:
        write_json(self.path / SUMMARY, summary)

    def note(self, text: str) -> None:
        """Append to the run's log, if the disk allows."""
        with contextlib.suppress(OSError), (self.path / "train.log").open("a", encoding="utf-8") as log:
            log.write(text.rstrip() + "\n")

    def locked(self) -> contextlib.AbstractContextManager[None]:
        """Keeps a second trainer out."""
        return lock.held(self.path)


def find_runs(path: Path) -> list[RunFolder]:
    """The run at `path`, or all runs below it."""
    path = expanded(path)
    if (path / MANIFEST).exists():
        return [RunFolder(path)]
    try:
        children = sorted(child for child in path.iterdir() if child.is_dir() and not child.name.startswith("."))
    except OSError:
        return []
    return [run for child in children for run in find_runs(child)]
