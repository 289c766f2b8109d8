"""Hydra's multirun, with every job written down before any starts and every failure reported at the end."""

import contextlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, open_dict

from dsac_cli.cli.jobs import Failure, SweepJob, prepare, print_sweep, resume_hint
from dsac_cli.config.composition import resolved
from dsac_cli.errors import UserError, describe
from dsac_cli.storage.folder import RunFolder


class PreparingLauncher:
    """Makes each job's folder first, so that `dsac resume` finds the jobs that never started."""

    def __init__(self, launcher: Any, app: Hydra, config: DictConfig) -> None:
        self.launcher, self.app, self.config = launcher, app, config
        self.outcomes: dict[Path, str | None] = {}

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Sequence[JobReturn]:
        for number, overrides in enumerate(job_overrides, initial_job_idx):
            config = self.app.config_loader.load_sweep_config(self.config, list(overrides))
            with open_dict(config):
                config.hydra.job.id = config.hydra.job.num = number
            HydraConfig.instance().set_config(config)
            folder = RunFolder(Path(config.hydra.sweep.dir, str(config.hydra.sweep.subdir)).absolute())
            self.outcomes[folder.path] = None
            with contextlib.suppress(UserError):  # The job meets the same error, and reports it as its own.
                prepare(folder, resolved(config), list(overrides))
        results = self.launcher.launch(job_overrides, initial_job_idx=initial_job_idx)
        for result in results:
            if isinstance(result.return_value, Failure):
                self.outcomes[Path(result.hydra_cfg.hydra.runtime.output_dir)] = result.return_value.reason
        return results


def sweep(app: Hydra, name: str, overrides: list[str]) -> int:
    config = app.compose_config(name, overrides, RunMode.MULTIRUN, with_log_configuration=True)
    config.hydra.mode = RunMode.MULTIRUN
    if "direction" in config.hydra.sweeper and not any("sweeper.direction=" in override for override in overrides):
        config.hydra.sweeper.direction = "maximize"  # The score is a utility, and Optuna's default is to minimise.
    root, callbacks = Path(config.hydra.sweep.dir), Callbacks(config)
    callbacks.on_multirun_start(config=config, config_name=name)
    sweeper: Any = Plugins.instance().instantiate_sweeper(
        config=config,
        hydra_context=HydraContext(app.config_loader, callbacks),
        task_function=SweepJob(os.getpid(), list(sys.path)),
    )
    # Sweeper plugins keep their launcher in an inner object.
    holder = getattr(sweeper, "sweeper", sweeper)
    holder.launcher = launcher = PreparingLauncher(holder.launcher, app, config)
    broken = None
    with resume_hint(root):
        try:
            sweeper.sweep(arguments=list(config.hydra.overrides.task))
        except Exception as error:
            if not launcher.outcomes:
                raise
            broken = f"The sweep stopped early. {describe(error)}"
    callbacks.on_multirun_end(config=config, config_name=name)
    status = print_sweep(root, launcher.outcomes)
    if broken:
        raise UserError(broken)
    return status
