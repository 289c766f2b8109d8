"""Makes a stored run's modules the ones that get imported, in a process that may know others of the same names."""

import contextlib
import importlib
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

from dsac_cli.storage.mentions import top_module
from dsac_cli.storage.own_modules import locations

_exposed: dict[Path, list[str]] = {}
_first_on_path: list[str] = []
_set_aside: dict[str, dict[str, ModuleType]] = {}


def expose(places: dict[Path, list[str]], origins: list[str]) -> None:
    """`places` has each folder's top-level modules. The path ends with `origins`, for any that the run did not keep."""
    if places != _exposed or not set(_first_on_path) <= set(sys.path):
        withdraw()
    _exposed.update(places)
    sys.path.extend(origin for origin in origins if origin not in sys.path)
    importlib.invalidate_caches()
    for place, names in places.items():
        if not all(_is_from(place, locations(PathFinder.find_spec(name))) for name in names):
            sys.path.insert(0, str(place))
            _first_on_path.append(str(place))
    for name in {name for names in places.values() for name in names}:
        loaded = locations(getattr(sys.modules.get(name), "__spec__", None))
        if not any(_is_from(place, loaded) for place in places if name in places[place]):
            _set_aside.setdefault(name, _unload(name))


def withdraw() -> None:
    """Gives the process its own modules back, so that a new run does not begin from another's copy."""
    for entry in _first_on_path:
        with contextlib.suppress(ValueError):
            sys.path.remove(entry)
    for name, modules in _set_aside.items():
        if modules or _first_on_path:
            _unload(name)
            sys.modules.update(modules)
    for record in (_exposed, _first_on_path, _set_aside):
        record.clear()


def _is_from(place: Path, found: list[Path]) -> bool:
    return any(path.parent == place.resolve() for path in found)


def _unload(name: str) -> dict[str, ModuleType]:
    return {key: sys.modules.pop(key) for key in list(sys.modules) if top_module(key) == name}
