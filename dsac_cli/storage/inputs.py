"""Copies into a run's folder the files and code that its config names, so that the originals may vanish."""

import copy
import os
import sys
import sysconfig
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from dsac_cli.files.occupancy import OCCUPANCY_FILE
from dsac_cli.files.text import expanded
from dsac_cli.storage.writing import write_atomically

CODE = "inputs/code"
MAX_COPY_BYTES = 2**29


def _entries(config: Any, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    """The dotted key, container and index of every text value."""
    for index, value in config.items() if isinstance(config, dict) else enumerate(config):
        if isinstance(value, dict | list):
            yield from _entries(value, f"{prefix}{index}.")
        elif isinstance(value, str):
            yield f"{prefix}{index}", config, index


def _files(config: dict[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    """The entries that may name a file."""
    for key, container, index in _entries(config):
        if key in ("graph.path", "env.map") or (key.startswith("utility.") and index == "prior"):
            yield key, container, index


def anchored(config: dict[str, Any], base: Path) -> dict[str, Any]:
    """The config with its files found from `base`, for a job that has changed its working folder."""
    config = copy.deepcopy(config)
    for _, container, index in _files(config):
        if os.path.exists(path := base / container[index]):  # noqa: PTH110 (Path.exists raises on a long value)
            container[index] = str(path)
    return config


def store_files(config: dict[str, Any], folder: Path) -> dict[str, str]:
    """Returns each key's copy, relative to the folder. A missing file is left for its reader to report."""
    copies: dict[str, str] = {}
    for key, container, index in _files(config):
        source = expanded(container[index])
        try:
            source = source / OCCUPANCY_FILE if source.is_dir() and index == "prior" else source
            small_file = source.is_file() and source.stat().st_size <= MAX_COPY_BYTES
            content = source.read_bytes() if small_file else None
        except OSError:
            content = None
        if content is not None:
            copies[key] = f"inputs/{len(copies)}/{source.name}"
            write_atomically(folder / copies[key], content)
    return copies


def with_copies(config: dict[str, Any], copies: dict[str, str], folder: Path) -> dict[str, Any]:
    config = copy.deepcopy(config)
    for key, container, index in _entries(config):
        if key in copies:
            container[index] = str(folder / copies[key])
    return config


def store_code(config: dict[str, Any], folder: Path) -> list[str]:
    """Copies the named modules and packages that are not installed, and returns the folders that they were in."""
    installed = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
    origins = set()
    for key, container, index in _entries(config):
        if index != "_target_" and key not in ("env.id", "env.cost"):
            continue
        name = container[index].split(":")[0].split(".")[0]
        spec = PathFinder.find_spec(name) if name.isidentifier() and name != "dsac_cli" else None
        if spec is None:
            continue
        root = Path(next(iter(spec.submodule_search_locations or [str(spec.origin)]))).resolve()
        if not any(root.is_relative_to(place.resolve()) for place in installed):
            origins.add(str(root.parent))
            for source in list(root.rglob("*.py")) if root.is_dir() else [root]:
                write_atomically(folder / CODE / source.relative_to(root.parent), source.read_bytes())
    return sorted(origins)


def expose_code(folder: Path, origins: list[str]) -> None:
    """The copies come first; their origins follow, for any modules that they import in turn."""
    if (folder / CODE).is_dir():
        copies = str((folder / CODE).resolve())
        sys.path[:] = [copies, *(entry for entry in sys.path if entry != copies)]
        sys.path.extend(origin for origin in origins if origin not in sys.path)
