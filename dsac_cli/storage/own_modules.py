"""Tells the user's own modules, which a run keeps, from those that are installed in any way."""

import contextlib
import importlib.metadata
import site
import sys
import sysconfig
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

# Installed as editable, dsac puts its whole checkout on the path, and people keep modules of their own there.
_CHECKOUT = Path(__file__).resolve().parents[2]
_SITES = {"site-packages", "dist-packages"}


def own_locations(name: str) -> list[Path]:
    """The file or the folders of a top-level module; none if it is installed, or is not to be found."""
    if not name.isidentifier() or name in ("dsac_cli", "__main__", *sys.stdlib_module_names):
        return []
    found = locations(PathFinder.find_spec(name))
    return [path for path in found if path.exists() and not _is_installed(name, path)]


def locations(spec: ModuleSpec | None) -> list[Path]:
    if spec is None:
        return []
    paths = [Path(path) for path in spec.submodule_search_locations or ([spec.origin] if spec.origin else [])]
    return [path.parent.resolve() / path.name for path in paths]


def _is_installed(name: str, path: Path) -> bool:
    libraries = [Path(sysconfig.get_path(kind)).resolve() for kind in ("stdlib", "purelib", "platlib")]
    if any(_SITES & set(own.parts) or any(map(own.is_relative_to, libraries)) for own in (path, path.resolve())):
        return True
    if path.parent != _CHECKOUT and path.parent in _added_by_pth_files():
        return True
    return _is_in_a_record(path) or path in _found_by_hooks(name)


def _added_by_pth_files() -> Iterator[Path]:
    sites = {*site.getsitepackages(), site.getusersitepackages(), *(e for e in sys.path if Path(e).name in _SITES)}
    for file in (file for folder in sites for file in Path(folder).glob("*.pth")):
        with contextlib.suppress(OSError, ValueError):
            lines = [line.rstrip() for line in file.read_text("utf-8-sig", "surrogateescape").splitlines()]
            paths = [line for line in lines if line and not line.startswith(("#", "import ", "import\t"))]
            yield from [(file.parent / path).resolve() for path in paths]


def _is_in_a_record(path: Path) -> bool:
    """As after `pip install --target`. A checkout's egg-info has no record."""
    records = (own.read_text("RECORD") or "" for own in importlib.metadata.distributions(path=[str(path.parent)]))
    return any(line.startswith((f"{path.name}/", f"{path.name},")) for text in records for line in text.splitlines())


def _found_by_hooks(name: str) -> Iterator[Path]:
    """setuptools installs an editable package as a finder that knows where its source is."""
    for finder in sys.meta_path:
        if "editable" in f"{getattr(finder, '__module__', '')} {type(finder).__name__}".lower():
            with contextlib.suppress(Exception):  # Some build the package first, which can fail in any way.
                yield from locations(finder.find_spec(name, None))
