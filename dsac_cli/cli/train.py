"""dsac train"""

import argparse
import os
from pathlib import Path

from hydra._internal.hydra import Hydra
from hydra._internal.utils import get_args_parser
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from dsac_cli.cli.jobs import observer_for, shown
from dsac_cli.cli.sweep import sweep
from dsac_cli.config.components import construct
from dsac_cli.config.composition import hydra_app, resolved
from dsac_cli.config.overrides import prepared
from dsac_cli.config.schema import RunConfig
from dsac_cli.errors import require
from dsac_cli.storage.folder import RunFolder


def main(arguments: list[str]) -> int:
    parser = get_args_parser()
    parser.prog = "dsac train"
    args = parser.parse_intermixed_args(arguments)
    require(
        not args.experimental_rerun, "--experimental-rerun unpickles a file, which dsac never does. Use dsac resume."
    )
    overrides, name = list(map(prepared, args.overrides)), args.config_name or "config"
    with hydra_app(overrides, args.config_dir, args.config_path) as app:
        if _informed(app, name, overrides, args, parser):
            return 0
        if not (args.multirun or "hydra.mode=MULTIRUN" in overrides):
            config = app.compose_config(name, overrides, RunMode.RUN)
            if config.hydra.mode != RunMode.MULTIRUN:
                _train(config)
                return 0
        require("TORCHELASTIC_RUN_ID" not in os.environ, "A sweep cannot run under torchrun. Leave out -m.")
        return sweep(app, name, overrides)


def _informed(
    app: Hydra, name: str, overrides: list[str], args: argparse.Namespace, parser: argparse.ArgumentParser
) -> bool:
    """Serve those of Hydra's flags that print something instead of training."""
    args.overrides = overrides
    if args.help or args.hydra_help:
        (app.app_help if args.help else app.hydra_help)(name, parser, args)
    elif args.cfg:
        app.show_cfg(name, overrides, args.cfg, args.package, args.resolve)
    elif args.info:
        app.show_info(args.info, name, overrides)
    elif args.shell_completion:
        app.shell_completion(name, overrides)
    else:
        return False
    return True


def _train(config: DictConfig) -> None:
    HydraConfig.instance().set_config(config)
    settings = resolved(config)
    construct(RunConfig, settings)  # Refuses most bad values before torch is imported.
    from dsac_cli.run.training import shared_path, start

    folder = RunFolder(shared_path(Path(config.hydra.run.dir)))
    shown(folder, lambda: start(settings, folder, list(config.hydra.overrides.task), observer_for(folder)))
