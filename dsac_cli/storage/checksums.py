"""Lists a user's files, and notices when those that a run has no copy of change."""

import functools
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

# Reading more would hold up every start, so sizes and times then stand in for the content.
MAX_HASHED_BYTES = 2**30
# These mark a run, a sweep, a virtual environment and a cache.
_NOT_INPUTS = {"run.json", "multirun.yaml", "pyvenv.cfg", "conda-meta", "CACHEDIR.TAG"}


def files_in(path: Path) -> Iterator[Path]:
    """The file itself, or those below a folder that could be inputs. Links are followed, unless they lead back."""
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises where a folder may not be read)
        yield path
    for folder, folders, names in os.walk(path, followlinks=True):
        if _NOT_INPUTS & {*names, *folders} and "__init__.py" not in names:
            folders.clear()
            continue
        above = {Path(folder).resolve(), *(parent.resolve() for parent in Path(folder).parents)}
        folders[:] = sorted(n for n in folders if _shown(n) and Path(os.path.realpath(Path(folder, n))) not in above)
        yield from (file for name in sorted(filter(_shown, names)) if os.path.isfile(file := Path(folder, name)))  # noqa: PTH113


def _shown(name: str) -> bool:
    return not name.startswith(".") and name != "__pycache__"


def checksum(files: list[Path], base: Path) -> str | None:
    """Of the files' content and their names below `base`. None if there are none, or one cannot be read."""
    digest = hashlib.sha256()
    try:
        stats = [file.stat() for file in files]
        whole = sum(stat.st_size for stat in stats) <= MAX_HASHED_BYTES
        for file, stat in zip(files, stats, strict=True):
            stamp = f"{stat.st_size} {stat.st_mtime_ns}"
            content = _content(file, f"{stamp} {stat.st_ctime_ns}") if whole else stamp
            digest.update(os.fsencode(f"{file.relative_to(base).as_posix()} {content}\n"))
    except OSError:
        return None
    return digest.hexdigest() if files else None


@functools.lru_cache(maxsize=4096)
def _content(file: Path, stamp: str) -> str:
    """The jobs of a sweep share one reading, for as long as the stamp is the same."""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
