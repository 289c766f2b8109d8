"""Keeps a second trainer out of a run. The system frees the lock of a process that is killed.

The lock has a file of its own, which nobody writes: on SMB and on Windows, a lock also bars the holder's other handles.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from dsac_cli.errors import UserError
from dsac_cli.storage.format_versions import EARLIER_LOCK
from dsac_cli.storage.writing import write_error

LOCK = "train.lock"
# `is_held` takes the lock for an instant, so a trainer, and even another onlooker, may have to wait for it.
TRAINERS_PATIENCE = 0.5
ONLOOKERS_PATIENCE = 0.03


class Busy(UserError):
    def __init__(self, run: Path) -> None:
        super().__init__(f"Another process is training {run}. Wait for it, or stop it.")
        self.run = run

    def __reduce__(self) -> tuple[type["Busy"], tuple[Path]]:
        """On its way out of a worker process, it would otherwise take its message for the run."""
        return Busy, (self.run,)


@contextlib.contextmanager
def held(run: Path) -> Iterator[None]:
    """On a file system that has no locks, training goes on without one."""
    if not (run / LOCK).exists() and is_held(run):
        raise Busy(run)
    with contextlib.ExitStack() as stack:
        try:
            run.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_lock(run).acquire(TRAINERS_PATIENCE, poll_interval=0.01))
        except Timeout:
            raise Busy(run) from None
        except OSError as error:
            # File systems have many numbers for having no locks. Only a failure to make the file names a path.
            if error.filename is not None:
                raise write_error(run / LOCK, error) from None
        yield


def is_held(run: Path) -> bool:
    """No file is made, and a trainer is not disturbed."""
    try:
        if not (run / LOCK).exists():
            return _seems_locked(run / EARLIER_LOCK)
        with _lock(run).acquire(ONLOOKERS_PATIENCE, poll_interval=0.01):
            return False
    except Timeout:
        return True
    except OSError:
        return _seems_locked(run / LOCK)


def _lock(run: Path) -> BaseFileLock:
    # The fallback is a file whose mere presence locks, which a job killed on another machine would leave for ever.
    return FileLock((run / LOCK).absolute(), fallback_to_soft=False)


def _seems_locked(path: Path) -> bool:
    """For one who may only read the file, which is too little for `filelock`."""
    try:
        import fcntl

        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return isinstance(error, BlockingIOError)
    return False
