"""Notices changes: in a user's files that a run has no copy of, and in the code that trains it."""

import functools
import hashlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

# Reading more would hold up every start, so sizes and times then stand in for the content.
MAX_HASHED_BYTES = 2**30
# These mark a run, a sweep, a virtual environment and a cache.
_NOT_INPUTS = {"run.json", "multirun.yaml", "pyvenv.cfg", "conda-meta", "CACHEDIR.TAG"}

_PACKAGE = Path(__file__).resolve().parents[1]
_LEARNER = ("algorithms", "networks", "utilities", "mixing", "kernels", "envs", "run/experiment", "config/compat.py")
# Strings, so that a # in one is not taken for a comment. Python's own parser is far slower, and differs by version.
_STRING = rb"""\"{3}.*?\"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'"""
_STRING_OR_COMMENT = re.compile(rb"(%b)|#[^\n]*" % _STRING, re.DOTALL)
_DOCSTRING = re.compile(rb'(?:\A|(?<=:\n))[ \t]*"{3}.*?"{3}', re.DOTALL)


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


def learner_fingerprint(own_code: list[Path]) -> str:
    """Of the code of dsac's learner, and of the user's in those folders. Comments and docstrings do not count."""
    return hashlib.sha256(_built_in_learner() + _code_digest(own_code)).hexdigest()[:12]


@functools.cache
def _built_in_learner() -> bytes:
    return _code_digest([_PACKAGE / name for name in _LEARNER])


def _code_digest(folders: list[Path]) -> bytes:
    digest = hashlib.sha256()
    for file in (file for folder in folders for file in files_in(folder) if file.suffix == ".py"):
        lines = _STRING_OR_COMMENT.sub(rb"\1", file.read_bytes()).splitlines()
        code = b"\n".join(line.rstrip() for line in lines if line.strip())
        digest.update(b"\n".join(filter(None, _DOCSTRING.sub(b"", code).splitlines())) + b"\0")
    return digest.digest()
