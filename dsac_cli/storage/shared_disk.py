"""Makes sure that all the processes of a run see one folder."""

import contextlib
import time
import uuid
from pathlib import Path

from dsac_cli.errors import require
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.storage.writing import write_atomically

# A network file system may take a moment to show one machine what another has written.
PATIENCE_SECONDS = 10.0


def require_shared(folder: Path, ranks: Ranks) -> None:
    if ranks.size == 1:
        return
    token = folder / ranks.broadcast(f".shared-{uuid.uuid4().hex}")
    try:
        if ranks.rank == 0:
            write_atomically(token, b"")
        ranks.wait()
        unseen = ranks.any(not appears(token))
    finally:
        if ranks.rank == 0:
            with contextlib.suppress(OSError):
                token.unlink()
    require(
        not unseen,
        f"The ranks do not all see the same {folder}, and a checkpoint needs a file from each of them. "
        "Set hydra.run.dir to a folder on a file system that all machines share.",
    )


def appears(*paths: Path) -> bool:
    """Whether files in one folder, which other ranks have finished writing, can be seen from here."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        with contextlib.suppress(OSError):
            if set(paths) <= set(paths[0].parent.iterdir()):  # A listing refreshes a cache that a look-up would trust.
                return True
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
