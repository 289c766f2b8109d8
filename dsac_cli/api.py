"""dsac from Python."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from dsac_cli.config.composition import compose
from dsac_cli.run.observer import Observer
from dsac_cli.run.training import start
from dsac_cli.storage.folder import RunFolder


@dataclass(frozen=True)
class Result:
    path: Path
    summary: dict[str, Any]

    @property
    def final(self) -> dict[str, float]:
        """The metrics on fresh episodes."""
        return self.summary["final"]


def train(
    overrides: Sequence[str] | str = (), run_dir: str | Path | None = None, config_dir: str | Path | None = None
) -> Result:
    """One run, as `dsac train` would make it but without printing. Bad input raises `UserError`."""
    overrides = overrides.split() if isinstance(overrides, str) else list(overrides)
    named = [override.partition("=")[2] for override in overrides if override.startswith("hydra.run.dir=")]
    folder = RunFolder(Path(run_dir or (named[-1] if named else f"outputs/{datetime.now():%Y-%m-%d/%H-%M-%S_%f}")))
    return Result(folder.path, start(compose(overrides, config_dir), folder, overrides, Observer()))
