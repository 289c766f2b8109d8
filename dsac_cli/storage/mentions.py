"""Finds the modules and files that a user's code and data name, without running anything.

A module's folder may be a whole project or a home folder, so a run keeps only what is named. Watching what the env
opens would miss all that a simulator written in C reads, and a sweep makes its jobs' folders before any env exists.
"""

import ast
import glob
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

MAX_SCANNED_BYTES = 2**21
# Formats in which simulators name further files, such as a robot's meshes or a city's roads.
_REFERRING = re.compile(r"\.(xml|urdf|sdf|mjcf|xacro|obj|mtl|\w*cfg|conf|ya?ml|json|toml|ini)", re.IGNORECASE)
_BLANKS = re.compile(r"\{[^{}]*\}|%[\d.]*[sdif]|\*+")
_LOOKS_BESIDE = re.compile(r"__file__|__path__|__spec__|getfile|getsourcefile|resources|pkgutil")
# Ways to reach one folder above a module's own, and two.
_CLIMBS = (
    re.compile(r"\.parent\.parent|\.parents\[[1-9]|dirname\([\w.]*dirname|pardir|[\"']\.\.[\"']"),
    re.compile(r"(\.parent){3}|\.parents\[[2-9]|(dirname\([\w.]*){2}dirname|[\"']\.\.\W+\.\.[\"']"),
)


@dataclass(frozen=True)
class Source:
    """A Python file. In its `strings`, a * stands for a part that is only known when it runs."""

    path: Path
    imports: frozenset[str] = frozenset()
    strings: frozenset[str] = frozenset()
    looks_beside: bool = False
    climbs: int = 0

    @classmethod
    def read(cls, path: Path) -> "Source":
        try:
            content = path.read_bytes()
            with warnings.catch_warnings(action="ignore"):
                nodes = list(ast.walk(ast.parse(content)))
        except (OSError, SyntaxError, ValueError, RecursionError):
            return cls(path)
        strings, text = frozenset(_strings(nodes)), content.decode(errors="replace")
        imports = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
        imports |= {node.module or "" for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
        imports |= {string for string in strings if re.fullmatch(r"[\w.]+:\w+", string)}  # An entry point.
        if "import_module" in text or "__import__" in text:
            imports |= strings
        tops = frozenset(map(top_module, imports))
        climbs = sum(bool(way.search(text)) for way in _CLIMBS)
        return cls(path, tops, strings, bool(_LOOKS_BESIDE.search(text)), climbs)

    def files(self, arguments: Iterable[str]) -> Iterator[Path]:
        """What it may find from its own place. `arguments` are the texts that the config hands to users' code."""
        if self.looks_beside:
            folder, stems = self.path.parent, (f"{text}.*" for text in arguments if "/" not in text)
            yield from _matches(folder, {*self.strings, *arguments, *stems})
            for above in folder.parents[: self.climbs]:
                yield from _matches(above, (string for string in self.strings if not string.startswith(("*", "."))))


def top_module(path: str) -> str:
    return re.split(r"[.:]", path)[0]


def referred_to(path: Path) -> Iterator[Path]:
    """What a data file names, from its own folder."""
    try:
        if _REFERRING.fullmatch(path.suffix) and path.stat().st_size <= MAX_SCANNED_BYTES:
            text = path.read_text("utf-8", "replace")
            words = {*re.findall(r"[\w./-]+", text), *re.findall(r'"([^"\n*]+)"', text)}
            present = {"", ".", "..", *(entry.name for entry in path.parent.iterdir())}
            named = (word for word in words if word.split("/")[0] in present)
            # A bare word is a folder's name only in a setting such as MuJoCo's meshdir="assets".
            folders = re.findall(r"(?:dir|path|folder)\W{1,4}([\w-]+)", text, re.IGNORECASE)
            yield from _matches(path.parent, (word for word in named if re.search(r"[./]", word) or word in folders))
    except OSError:
        return


def _strings(nodes: list[ast.AST]) -> Iterator[str]:
    pieces = {id(piece) for node in nodes if isinstance(node, ast.JoinedStr) for piece in node.values}
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            yield "".join(str(piece.value) if isinstance(piece, ast.Constant) else "*" for piece in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in pieces:
            yield f"*{node.value}" if re.fullmatch(r"[._-][\w.-]*\w", node.value) else _BLANKS.sub("*", node.value)


def _matches(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """A name may begin with the slash that joins it to its folder. Hidden files, where secrets live, never match."""
    for name in names:
        name = re.sub(r"^\*?/", "", name.replace("\\", "/"))
        if len(name) < 256 and name.isprintable() and re.search(r"\w", name) and not name.startswith("/"):
            pattern = "*".join(map(glob.escape, name.split("*")))
            for found in glob.glob(pattern, root_dir=folder):  # noqa: PTH207 (Path.glob refuses some patterns)
                if not any(part.startswith(".") and part != ".." for part in Path(found).parts):
                    yield Path(os.path.normpath(folder / found))
