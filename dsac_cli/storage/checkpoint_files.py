"""Checkpoint files as archives, which can be listed, verified and copied without torch."""

import re
import zipfile
import zlib
from collections import defaultdict
from pathlib import Path

from dsac_cli.storage.writing import MANIFEST, write_atomically

FOLDER = "checkpoints"
KEPT_ASIDE = "earlier_release"
_NAME = re.compile(r"(\d+)(?:\.rank\d+of(\d+))?\.pt")


def checkpoint_path(run: Path, iteration: int, rank: int, ranks: int) -> Path:
    shard = f".rank{rank:04}of{ranks}" if ranks > 1 else ""
    return run / FOLDER / f"{iteration:08}{shard}.pt"


def checkpoint_sets(run: Path) -> list[tuple[int, int, list[Path]]]:
    """The iteration, the number of processes and the files of each checkpoint, newest first."""
    sets = defaultdict(list)
    for path in sorted((run / FOLDER).glob("*.pt")):
        if match := _NAME.fullmatch(path.name):
            sets[int(match[1]), int(match[2] or 1)].append(path)
    return [(*key, sets[key]) for key in sorted(sets, reverse=True)]


def is_intact(path: Path) -> bool:
    """torch does not verify an archive's checksums, so a flipped bit would load as a wrong weight."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError):
        return False


def last_is_whole(run: Path, iteration: int) -> bool:
    """True also for a run whose checkpoints have all been removed: there is nothing to mend it from."""
    sets = checkpoint_sets(run)
    return not sets or any(k == iteration and len(f) == size and all(map(is_intact, f)) for k, size, f in sets)


def copy_latest(run: Path, destination: Path) -> int | None:
    """Copies a run's manifest and its last whole checkpoint, and returns that iteration; or None, if it lacks them."""
    if not (run / MANIFEST).is_file():
        return None
    for iteration, size, files in checkpoint_sets(run):
        if len(files) == size and all(map(is_intact, files)):
            for path in (run / MANIFEST, *files):
                write_atomically(destination / path.relative_to(run), path.read_bytes())
            return iteration
    return None
