"""metrics.csv and the TensorBoard events: append-only files, whose lengths go into each checkpoint."""

import contextlib
import csv
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL.Image import Image

from dsac_cli.recording.tensorboard import EVENTS, Board
from dsac_cli.storage.folder import METRICS
from dsac_cli.storage.writing import write_error

MAX_AGENTS_SHOWN = 32


class Logs:
    def __init__(self, folder: Path, config: dict[str, Any], lengths: dict[str, int]) -> None:
        """Cuts each file back to its length at the checkpoint, so that no iteration appears twice."""
        self.folder, self._events = folder, io.BytesIO()
        self.board = Board(self._events)
        with self._writing():
            self.files = {name: (folder / name).open("ab") for name in (METRICS, EVENTS)}
            for name, file in self.files.items():
                file.truncate(min(file.tell(), lengths.get(name, 0)))
                file.seek(0, os.SEEK_END)
            # A run keeps its columns, even if it is resumed where more or fewer can be computed.
            with (folder / METRICS).open(encoding="utf-8", errors="replace") as existing:
                self.columns = next(csv.reader(existing), [])
        if self.files[EVENTS].tell() == 0:
            self.board.begin(config)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise write_error(self.folder, error) from None

    def _append(self, text: str = "") -> None:
        with self._writing():
            for name, content in ((METRICS, text.encode()), (EVENTS, self._events.getvalue())):
                self.files[name].write(content)
                self.files[name].flush()
        self._events.seek(0)
        self._events.truncate()

    def row(self, row: dict[str, Any], agents: dict[str, np.ndarray], others: dict[str, float]) -> None:
        """`others` go to TensorBoard alone: timings, which would make equal runs' CSV files differ."""
        scalars = {_tag(name): value for name, value in row.items() if name != "iteration"} | others
        for name, values in agents.items():
            # TensorBoard's HParams table opens on the first tags in the alphabet, which should be the team's.
            scalars |= {f"per_agent_{i}/{name}": value for i, value in enumerate(values[:MAX_AGENTS_SHOWN].tolist())}
        self.board.scalars(row["iteration"], scalars)
        header = "" if self.columns else ",".join(row) + "\n"
        self.columns = self.columns or list(row)
        self._append(header + ",".join(str(row.get(column, "")) for column in self.columns) + "\n")

    def evaluation(self, iteration: int, metrics: dict[str, float]) -> None:
        self.board.scalars(
            iteration, {f"eval/{name}": value for name, value in metrics.items() if name != "consensus_error"}
        )
        self._append()

    def pictures(self, iteration: int, pictures: dict[str, Image]) -> None:
        for tag, picture in pictures.items():
            self.board.image(iteration, tag, picture)
        self._append()

    def sync(self) -> dict[str, int]:
        self._append()
        with self._writing():
            for file in self.files.values():
                os.fsync(file.fileno())
        return {name: file.tell() for name, file in self.files.items()}

    def close(self) -> None:
        for file in self.files.values():
            with contextlib.suppress(OSError):
                file.close()


def _tag(column: str) -> str:
    special = {"consensus_error": "consensus/error", "bytes_sent": "run/bytes_sent", "env_steps": "run/env_steps"}
    return special.get(column) or (column.replace("_", "/", 1) if column.startswith("exact_") else f"team/{column}")
