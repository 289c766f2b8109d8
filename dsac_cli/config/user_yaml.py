"""Users' YAML files as editors save them, made readable for Hydra."""

import contextlib
import re
import tempfile
from pathlib import Path

from dsac_cli.config.groups import GROUPS
from dsac_cli.files.text import read_text

# Hydra sees `# @package` only on top, and ignores it behind a byte-order mark, another comment or a `---`.
BURIED_HEADER = re.compile(r"\A((?:[ \t]*(?:#.*|---[ \t]*)?\n)+?)([ \t]*#[ \t]*@package .*\n)")


def readable(folder: Path, stack: contextlib.ExitStack) -> Path:
    """The folder; or a copy of its configs in plain UTF-8 with their headers on top, which lasts as long as `stack`."""
    files = [*folder.glob("*.yaml"), *(path for group in GROUPS for path in (folder / group).rglob("*.yaml"))]
    texts = {path: BURIED_HEADER.sub(r"\2\1", read_text(path)) for path in files}
    if all(path.read_bytes().replace(b"\r\n", b"\n") == text.encode() for path, text in texts.items()):
        return folder
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    for path, text in texts.items():
        (copy / path.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
        (copy / path.relative_to(folder)).write_text(text, encoding="utf-8")
    return copy
