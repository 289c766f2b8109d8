"""metrics.csv, timing.csv and the TensorBoard events. Each checkpoint notes how far they had got."""

import contextlib
import csv
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL.Image import Image

from dsac_cli.recording.budgets import Limit
from dsac_cli.recording.tags import budget_lines, goal_copies, layout, scalars_of, task_of
from dsac_cli.recording.tensorboard import Board
from dsac_cli.storage.folder import METRICS, TIMING
from dsac_cli.storage.writing import flush_to_disk, write_atomically, write_error

EVENTS = "events.out.tfevents.0.dsac"
MAX_AGENTS_SHOWN = 32
# An env may mention success only once it is reached, so a batch without a word of it has had none.
WHEN_ABSENT = {"success": 0.0}


class MetricsFile:
    """metrics.csv. A metric that first appears in a later row gets a column then.

    That moves every row, so a checkpoint notes the numbers of rows and columns. A run whose checkpoint has only a
    length in bytes keeps the columns that it has, and so that length stays true.
    """

    def __init__(self, path: Path, lengths: dict[str, int]) -> None:
        self.path = path
        self.grows = "rows" in lengths or not lengths.get(METRICS)
        if self.grows:
            path.touch()
            lines = [line[: lengths.get("columns", 0)] for line in self._read()[: lengths.get("rows", 0)]]
            self._replace(lines)
        else:
            os.truncate(path, min(_size(path), lengths[METRICS]))
            lines = self._read()
        self.columns = lines[0] if lines else []
        self.rows = len(lines)  # with the header
        self.file = path.open("ab")

    def _read(self) -> list[list[str]]:
        """After a crash, the file may end in a stretch of zero bytes."""
        text = self.path.read_bytes().rstrip(b"\0").decode(errors="replace")
        return list(csv.reader(io.StringIO(text, newline="")))

    def _replace(self, lines: list[list[str]]) -> None:
        content = _as_csv(lines)
        if content != self.path.read_bytes():
            write_atomically(self.path, content)

    def append(self, row: dict[str, Any]) -> None:
        added = [name for name in row if name not in self.columns]
        if added and (self.grows or not self.columns):
            self._widen(added)
        self.file.write(_as_csv([[row.get(column, "") for column in self.columns]]))
        self.file.flush()
        self.rows += 1

    def _widen(self, added: list[str]) -> None:
        self.file.close()
        self.columns = self.columns + added
        filling = [str(WHEN_ABSENT.get(name, "")) for name in added]
        lines = [self.columns, *(line + filling for line in self._read()[1:])]
        self._replace(lines)
        self.rows = len(lines)
        self.file = self.path.open("ab")

    def sync(self) -> dict[str, int]:
        flush_to_disk(self.file)
        shape = {"rows": self.rows, "columns": len(self.columns)} if self.grows else {}
        return {METRICS: self.file.tell(), **shape}


class Logs:
    def __init__(
        self, folder: Path, manifest: dict[str, Any], lengths: dict[str, int], limits: Sequence[Limit] = ()
    ) -> None:
        """Cuts each file back to where it was at the checkpoint, so that no iteration appears twice."""
        self.folder = folder
        self._events = io.BytesIO()
        self.board = Board(self._events)
        task = task_of(manifest["config"])
        self._budget_lines, self._goals = budget_lines(limits), goal_copies(task, limits)
        with self._writing():
            self.metrics = MetricsFile(folder / METRICS, lengths)
            events = _event_files(folder, lengths)
            self.lengths = {}
            for path in (folder / TIMING, *events):
                self.lengths[path.name] = min(_size(path), lengths.get(path.name, 0))
                os.truncate(path, self.lengths[path.name])
            self.files = {path.name: path.open("ab") for path in (folder / TIMING, events[-1])}
        if not self.lengths[events[-1].name]:
            self.board.new_file(restarted=events[-1].name != EVENTS)
        if not any(self.lengths[path.name] for path in events):
            self.board.begin(manifest["config"], manifest["overrides"], layout(task, limits))
        self._append(b"" if self.lengths[TIMING] else _as_csv([["iteration", "seconds"]]))

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise write_error(self.folder, error) from None

    def _append(self, timing: bytes = b"") -> None:
        with self._writing():
            for file, content in zip(self.files.values(), (timing, self._events.getvalue()), strict=True):
                file.write(content)
                file.flush()
        self._events.seek(0)
        self._events.truncate()

    def row(self, row: dict[str, Any], agents: dict[str, np.ndarray], others: dict[str, float]) -> None:
        """`others` stay out of metrics.csv: they include timings, which would make equal runs' files differ."""
        row = self._completed(row)
        scalars = scalars_of(row) | others | self._budget_lines
        scalars |= {tag: row[metric] for tag, metric in self._goals.items() if metric in row}
        for name, values in agents.items():
            # TensorBoard's HParams table opens on the first tags in the alphabet, which should be the team's.
            shown = enumerate(values[:MAX_AGENTS_SHOWN].tolist())
            scalars |= {f"per_agent_{i}/{name}": value for i, value in shown if not np.isnan(value)}
        self.board.scalars(row["iteration"], scalars)
        with self._writing():
            self.metrics.append(row)
        rate = others.get("run/steps_per_second")
        self._append(_as_csv([[row["iteration"], f"{row['env_steps'] / rate:.6f}"]]) if rate else b"")

    def evaluation(self, iteration: int, metrics: dict[str, float]) -> None:
        metrics = self._completed(metrics)
        self.board.scalars(
            iteration, {f"eval/{name}": value for name, value in metrics.items() if name != "consensus_error"}
        )
        self._append()

    def _completed(self, metrics: dict[str, Any]) -> dict[str, Any]:
        absent = [name for name in WHEN_ABSENT if name in self.metrics.columns and name not in metrics]
        return metrics | {name: WHEN_ABSENT[name] for name in absent}

    def pictures(self, iteration: int, pictures: dict[str, Image]) -> None:
        for tag, picture in pictures.items():
            self.board.image(iteration, tag, picture)
        self._append()

    def sync(self) -> dict[str, int]:
        self._append()
        with self._writing():
            for file in self.files.values():
                flush_to_disk(file)
            return self.lengths | self.metrics.sync() | {name: file.tell() for name, file in self.files.items()}

    def close(self) -> None:
        for file in (self.metrics.file, *self.files.values()):
            with contextlib.suppress(OSError):
                file.close()


def _as_csv(lines: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(str, line) for line in lines)
    return text.getvalue().encode()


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
