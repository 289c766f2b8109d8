"""Keeps with a run the checkpoint of another run that it starts from."""

from pathlib import Path
from typing import Any

from dsac_cli.files.text import expanded
from dsac_cli.storage.checkpoint_files import FOLDER, checkpoint_sets, is_intact
from dsac_cli.storage.writing import write_atomically

COPY, MANIFEST = "inputs/start_from", "run.json"


def keep_origin(source: str, run: Path) -> dict[str, Any] | None:
    """Copies its manifest and its last whole checkpoint, and says which that is. Its reader reports a lack of them."""
    path = expanded(source)
    for iteration, size, files in checkpoint_sets(path) if (path / MANIFEST).is_file() else ():
        if len(files) == size and all(map(is_intact, files)):
            for name in (MANIFEST, *(f"{FOLDER}/{file.name}" for file in files)):
                write_atomically(run / COPY / name, (path / name).read_bytes())
            return {"path": str(path.absolute()), "iteration": iteration}
    return None
