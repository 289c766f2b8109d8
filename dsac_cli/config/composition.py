"""Hydra, set up for dsac: composing a config, and running it as a job."""

import contextlib
import io
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import yaml
from hydra import initialize_config_dir
from hydra._internal.callbacks import Callbacks  # Hydra offers no public way to fire them.
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import env_override, run_job
from hydra.errors import HydraException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf, open_dict, read_write
from omegaconf.errors import OmegaConfBaseException

from dsac_cli.config.compat import with_added_keys
from dsac_cli.config.explanations import explained, not_a_name
from dsac_cli.config.groups import CONF, GROUPS, readable
from dsac_cli.config.loader import Loader
from dsac_cli.config.overrides import escaped, key_of, prepared
from dsac_cli.config.resolvers import register_resolvers
from dsac_cli.errors import UserError, require
from dsac_cli.files.text import expanded

PRIMARY = "config"
OWN_PRIMARY = (
    "To build on dsac's config, give yours another name than config.yaml, begin it with "
    "`defaults: [config, _self_]`, and choose it with --config-name."
)
T = TypeVar("T")


@dataclass
class App:
    """Hydra's application object, with the primary config's name and the command's overrides."""

    hydra: Any
    name: str
    overrides: list[str]

    @property
    def loader(self) -> Loader:
        return self.hydra.config_loader

    def load(self, overrides: list[str], mode: RunMode = RunMode.MULTIRUN) -> DictConfig:
        return self.loader.load_configuration(self.name, overrides, mode)

    def compose(self, mode: RunMode) -> DictConfig:
        config = self.load(self.overrides, mode)
        require(
            "checkpoint" in config,
            f"Your {self.name}.yaml takes the place of dsac's config, and lacks some of its keys. {OWN_PRIMARY}",
        )
        return config


class _UsersFolders(SearchPathPlugin):
    """Puts users' folders before dsac's own, so that their files win."""

    folders: ClassVar[list[Path]] = []

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for folder in self.folders:
            search_path.prepend("command-line", f"file://{folder}", SearchPathQuery(provider="main"))


@contextlib.contextmanager
def hydra_app(
    overrides: list[str], config_dir: str | Path | None = None, config_path: str | None = None, name: str | None = None
) -> Iterator[App]:
    """Users' modules become importable from the working folder and from their folders of configs.

    A Hydra application that calls dsac gets its own state back afterwards.
    """
    register_resolvers()
    flags = {"--config-dir": config_dir, "--config-path": config_path}
    folders = [_folder(flag, path) for flag, path in flags.items() if path is not None]
    sys.path.extend(str(folder) for folder in (*folders, Path.cwd()) if str(folder) not in sys.path)
    with contextlib.ExitStack() as stack:
        stack.callback(setattr, HydraConfig.instance(), "cfg", HydraConfig.instance().cfg)
        stack.callback(setattr, GlobalHydra.instance(), "hydra", GlobalHydra.instance().hydra)
        GlobalHydra.instance().clear()
        Plugins.instance().register(_UsersFolders)
        _UsersFolders.folders = [found for folder in folders for found in readable(folder, stack)]
        try:
            initialize_config_dir(str(CONF), job_name="dsac", version_base="1.3")
        finally:
            _UsersFolders.folders = []
        app = App(GlobalHydra.instance().hydra, name or PRIMARY, list(map(prepared, overrides)))
        app.hydra.config_loader = Loader(app.loader.get_search_path())
        try:
            app.overrides = _without_needless_plus(app)
            yield app
        except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
            raise UserError(explained(error, app.load, app.overrides)) from None
        except ValueError as error:
            if not str(error).startswith("Config group override must be"):
                raise
            raise UserError(not_a_name(app.overrides)) from None
        except RecursionError as error:
            if not any(frame.name == "create_defaults_list" for frame in traceback.extract_tb(error.__traceback__)):
                raise
            raise UserError(f"A config that {app.name}.yaml uses is among its own defaults. {OWN_PRIMARY}") from None


def compose(overrides: list[str], config_dir: str | Path | None = None) -> dict[str, Any]:
    with hydra_app(overrides, config_dir) as app:
        config = app.compose(RunMode.RUN)
        HydraConfig.instance().set_config(config)
        return resolved_in(config, expanded(config.hydra.run.dir))


def resolved(config: DictConfig) -> dict[str, Any]:
    """The job's settings as plain data, with text keys as JSON would have them."""
    job = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    OmegaConf.copy_cache(config, job)  # So that ${now:...} is the time of the launch.
    settings = _plain(OmegaConf.to_container(job, resolve=True, throw_on_missing=True))
    if isinstance(settings.get("label"), int | float):
        settings["label"] = str(settings["label"])
    return with_added_keys(settings)


def resolved_in(config: DictConfig, output_dir: Path) -> dict[str, Any]:
    """The settings that a job in that folder would see, before Hydra has started it."""
    with read_write(config.hydra), open_dict(config.hydra.runtime):
        config.hydra.runtime.output_dir = escaped(os.path.abspath(output_dir))  # noqa: PTH100 (as Hydra does)
    HydraConfig.instance().set_config(config)
    with env_override(config.hydra.job.env_set):
        return resolved(config)


def _folder(flag: str, path: str | Path) -> Path:
    require(expanded(path).is_dir(), f"{flag} {path} is not a folder.")
    return expanded(path).resolve()


def _without_needless_plus(app: App) -> list[str]:
    """Hydra's users write +experiment=name, which Hydra refuses for a group that the defaults already list."""
    added = [text for text in app.overrides if re.fullmatch(rf"\+({'|'.join(GROUPS)})=[^{{].*", text)]
    listed = app.load([]).hydra.runtime.choices if added else {}
    return [text[1:] if text in added and key_of(text) in listed else text for text in app.overrides]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def hydra_context(app: App, config: DictConfig) -> HydraContext:
    return HydraContext(app.loader, Callbacks(config))


def run_as_job(app: App, config: DictConfig, folder: Path, task: Callable[[DictConfig], T], logging: bool) -> T:
    """With the callbacks, environment and working folder that a sweep's job gets.

    With `logging`, Python's logging is set up by `hydra.job_logging`.
    """
    with read_write(config.hydra):
        config.hydra.mode = RunMode.RUN
        config.hydra.run.dir = escaped(str(folder))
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
