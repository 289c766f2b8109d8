"""Hydra, set up for dsac and made to explain its errors."""

import contextlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from hydra import version
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from dsac_cli.config.groups import CONF, GROUPS
from dsac_cli.config.keys import flattened
from dsac_cli.config.overrides import prepared
from dsac_cli.config.resolvers import register_resolvers
from dsac_cli.config.user_yaml import readable
from dsac_cli.errors import UserError, require, suggestion


@contextlib.contextmanager
def hydra_app(overrides: list[str], config_dir: str | Path | None = None, root: str | None = None) -> Iterator[Hydra]:
    """Users' modules become importable from the working folder and from `config_dir`."""
    version.setbase("1.3")
    register_resolvers()
    search_path, code = create_config_search_path(str(Path(root).resolve() if root else CONF)), [Path.cwd()]
    with contextlib.ExitStack() as stack:
        if config_dir is not None:
            require(Path(config_dir).is_dir(), f"--config-dir {config_dir} is not a folder.")
            code.insert(0, Path(config_dir).resolve())
            search_path.prepend("command-line", f"file://{readable(code[0], stack)}", SearchPathQuery(provider="main"))
        sys.path.extend(str(folder) for folder in code if str(folder) not in sys.path)
        GlobalHydra.instance().clear()
        stack.callback(GlobalHydra.instance().clear)
        app = Hydra.create_main_hydra2("dsac", search_path)
        try:
            yield app
        except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
            raise UserError(_explained(error, app, overrides)) from None


def compose(overrides: list[str], config_dir: str | Path | None = None) -> dict[str, Any]:
    overrides = list(map(prepared, overrides))
    with hydra_app(overrides, config_dir) as app:
        config = app.compose_config("config", overrides, RunMode.RUN)
        HydraConfig.instance().set_config(config)
        return resolved(config)


def resolved(config: DictConfig) -> dict[str, Any]:
    """The job's settings as plain data, with text keys as JSON would have them."""
    job = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    return _plain(OmegaConf.to_container(job, resolve=True, throw_on_missing=True))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def _explained(error: Exception, app: Hydra, overrides: list[str]) -> str:
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, option = error.missing_cfg_file.rpartition("/")
        if group in ("hydra/launcher", "hydra/sweeper") and option.startswith(("joblib", "submitit", "ray", "optuna")):
            return f"{group}={option} is not installed: pip install hydra-{option.split('_')[0]}-{group[6:]}"
        return f"{group}={option} is not an option. {suggestion(option, error.options)}"
    if isinstance(error, yaml.MarkedYAMLError) and (mark := error.problem_mark):
        fix = "Indent with spaces." if "'\\t'" in text else "Correct the YAML there."
        return f"{mark.name}, line {mark.line + 1}, column {mark.column + 1}: {error.problem}. {fix}"
    if isinstance(error, OverrideParseException):
        return (
            f"Cannot read the override {error.override}. Write key=value, and put a value with unusual characters "
            "in two pairs of quotes: \"key='a value'\"."
        )
    if unknown := re.match(r"Could not override '(.+?)'", text):
        return _unknown_key(unknown[1], app, overrides)
    if "Ambiguous value" in text:
        return f"{text.splitlines()[0]}. Add -m to sweep over the values, or write a list as [a,b]."
    lines = [line.strip() for line in text.split("Config search path")[0].splitlines()]
    cause = f" ({str(error.__cause__).splitlines()[0]})" if error.__cause__ else ""
    return " ".join(line for line in lines if line and not line.startswith(("object_type", "reference_type"))) + cause


def _unknown_key(key: str, app: Hydra, overrides: list[str]) -> str:
    choices = [override.split(",")[0] for override in overrides if override.partition("=")[0] in GROUPS]
    try:
        config: Any = OmegaConf.to_container(app.compose_config("config", choices, RunMode.MULTIRUN))
    except HydraException:
        config = {}
    section = key.rpartition(".")[0]
    known = [name for name in flattened(config) if key.startswith("hydra") or not name.startswith("hydra.")]
    siblings = [name for name in known if section and name.startswith(f"{section}.")]
    name = config.get(section, {}).get("name") if section in GROUPS and config.get(section) else None
    scope = f" with {section}={name}" if name else ""
    return f"There is no key {key}{scope}. {suggestion(key, siblings or {*known, *GROUPS})}"
