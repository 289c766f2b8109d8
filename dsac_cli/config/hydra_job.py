"""One run as a Hydra job, with the callbacks, environment and working folder that a sweep's job gets."""

import contextlib
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from hydra._internal.callbacks import Callbacks  # Hydra offers no public way to fire them.
from hydra.core.utils import run_job
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, read_write

from dsac_cli.config.composition import App
from dsac_cli.config.overrides import escaped
from dsac_cli.errors import UserError

T = TypeVar("T")


def hydra_context(app: App, config: DictConfig) -> HydraContext:
    return HydraContext(app.hydra.config_loader, Callbacks(config))


def run_as_job(app: App, config: DictConfig, folder: Path, task: Callable[[DictConfig], T], logging: bool) -> T:
    """With `logging`, Python's logging is set up by `hydra.job_logging`."""
    with read_write(config.hydra):
        config.hydra.mode, config.hydra.run.dir = RunMode.RUN, escaped(str(folder))
    context = hydra_context(app, config)
    context.callbacks.on_run_start(config=config, config_name=app.name)
    try:
        with _leaving_no_empty_folders(folder.absolute()):
            outcome = run_job(task, config, "hydra.run.dir", None, context, configure_logging=logging)
    except OSError as error:  # The task's own errors come back in the outcome.
        raise UserError(f"Cannot write {folder}: {error.strerror}. Choose another hydra.run.dir.") from None
    context.callbacks.on_run_end(config=config, config_name=app.name, job_return=outcome)
    with contextlib.redirect_stderr(io.StringIO()):  # Hydra announces a failure before it raises the error.
        return outcome.return_value


@contextlib.contextmanager
def _leaving_no_empty_folders(folder: Path) -> Iterator[None]:
    """Hydra makes the folder before the job can refuse its settings."""
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            for path in new:
                path.rmdir()
