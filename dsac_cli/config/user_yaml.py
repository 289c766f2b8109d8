"""Users' YAML files as editors save them, made readable for Hydra."""

import contextlib
import re
import tempfile
from pathlib import Path

import yaml

from dsac_cli.config.groups import GROUPS
from dsac_cli.files.text import read_text

HEADER = r"[ \t]*#[ \t]*@package .*\n?"
# Hydra sees `# @package` only on top, and ignores it behind a byte-order mark, another comment or a `---`.
BURIED_HEADER = re.compile(rf"\A((?:[ \t]*(?:#.*|---[ \t]*)?\n)+?)({HEADER})")


def readable(folder: Path, stack: contextlib.ExitStack) -> list[Path]:
    """The folder, behind one with mended copies of any files that need it. The copies last as long as `stack`."""
    files = [*folder.glob("*.yaml"), *(path for group in GROUPS for path in (folder / group).rglob("*.yaml"))]
    texts = {path: _mended(read_text(path), path.is_relative_to(folder / "experiment")) for path in files}
    mended = {path: text for path, text in texts.items() if path.read_bytes().replace(b"\r\n", b"\n") != text.encode()}
    if not mended:
        return [folder]
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    for path, text in mended.items():
        (copy / path.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
        (copy / path.relative_to(folder)).write_text(text, encoding="utf-8")
    return [copy, folder]


def _mended(text: str, is_experiment: bool) -> str:
    """Without a header, an experiment's keys would land under `experiment`, where nothing reads them."""
    text = BURIED_HEADER.sub(r"\2\1", text)
    if not is_experiment or re.search(f"^{HEADER}", text, re.MULTILINE):
        return text
    with contextlib.suppress(yaml.YAMLError):  # Broken YAML is left for Hydra, to be reported at its true line.
        yaml.compose(text)
        return f"# @package _global_\n{text}"
    return text
