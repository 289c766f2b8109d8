"""metrics.csv and the TensorBoard events: append-only files, whose lengths go into each checkpoint."""

import contextlib
import csv
import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL.Image import Image

from dsac_cli.recording.budgets import Limit
from dsac_cli.recording.tags import budget_lines, layout, scalars_of
from dsac_cli.recording.tensorboard import Board
from dsac_cli.storage.folder import METRICS
from dsac_cli.storage.writing import write_error

EVENTS = "events.out.tfevents.0.dsac"
MAX_AGENTS_SHOWN = 32


class Logs:
    def __init__(
        self, folder: Path, manifest: dict[str, Any], lengths: dict[str, int], limits: Sequence[Limit] = ()
    ) -> None:
        """Cuts each file back to its length at the checkpoint, so that no iteration appears twice."""
        self.folder, self._events = folder, io.BytesIO()
        self.board, self._lines = Board(self._events), budget_lines(limits)
        with self._writing():
            paths = [folder / METRICS, *_event_files(folder, lengths)]
            for path in paths:
                os.truncate(path, min(_size(path), lengths.get(path.name, 0)))
            self.lengths = {path.name: _size(path) for path in paths}
            self.files = {path.name: path.open("ab") for path in (paths[0], paths[-1])}
            # A run keeps its columns, even if it is resumed where more or fewer can be computed.
            with (folder / METRICS).open(encoding="utf-8", errors="replace") as existing:
                self.columns = next(csv.reader(existing), [])
        if not self.lengths[paths[-1].name]:
            self.board.new_file(restarted=paths[-1].name != EVENTS)
        if not any(self.lengths[path.name] for path in paths[1:]):
            self.board.begin(manifest["config"], manifest["overrides"], layout(limits))

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise write_error(self.folder, error) from None

    def _append(self, text: str = "") -> None:
        with self._writing():
            for file, content in zip(self.files.values(), (text.encode(), self._events.getvalue()), strict=True):
                file.write(content)
                file.flush()
        self._events.seek(0)
        self._events.truncate()

    def row(self, row: dict[str, Any], agents: dict[str, np.ndarray], others: dict[str, float]) -> None:
        """`others` go to TensorBoard alone: timings, which would make equal runs' CSV files differ."""
        scalars = scalars_of(row) | others | self._lines
        for name, values in agents.items():
            # TensorBoard's HParams table opens on the first tags in the alphabet, which should be the team's.
            shown = enumerate(values[:MAX_AGENTS_SHOWN].tolist())
            scalars |= {f"per_agent_{i}/{name}": value for i, value in shown if not np.isnan(value)}
        self.board.scalars(row["iteration"], scalars)
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        if not self.columns:
            self.columns = list(row)
            writer.writerow(self.columns)
        writer.writerow(str(row.get(column, "")) for column in self.columns)
        self._append(text.getvalue())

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
        return self.lengths | {name: file.tell() for name, file in self.files.items()}

    def close(self) -> None:
        for file in self.files.values():
            with contextlib.suppress(OSError):
                file.close()


def _size(path: Path) -> int:
    """A missing file is made."""
    with path.open("ab") as file:
        return file.tell()


def _event_files(folder: Path, lengths: dict[str, int]) -> list[Path]:
    """The run's event files, ending with the one to append to.

    An open TensorBoard never reads a file again once that has been cut back, but it does find a file with a later name.
    """
    paths = [folder / EVENTS, *sorted(folder.glob(f"{EVENTS}.{'[0-9]' * 6}"))]
    if any(_size(path) > lengths.get(path.name, 0) for path in paths):
        last = int(paths[-1].suffix[1:]) if len(paths) > 1 else 0
        paths.append(folder / f"{EVENTS}.{last + 1:06}")
        paths[-1].touch()  # Before anything is cut, in case of a kill in between.
    return paths
