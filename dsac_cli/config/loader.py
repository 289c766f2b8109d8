"""Hydra's loader of configs, extended so that every job takes its layers, opens a user's keys and has a label."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl  # Hydra's public class is only the interface.
from hydra.errors import ConfigCompositionException
from hydra.plugins.config_source import ConfigSource
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from dsac_cli.config.components import TARGET
from dsac_cli.config.groups import CONF, GROUPS, listed_keys
from dsac_cli.config.keys import flattened
from dsac_cli.config.layers import Layers, base_for, layers_for, setting, under
from dsac_cli.config.overrides import key_of

Compose = Callable[[list[str]], DictConfig]

# Keys that are valid though no file may list them: a user's env has no file of ours, and an old copy of conf/ has none
# of the later keys.
UNLISTED = re.compile(r"label|utility\.trials|algo\.influence|actor\.(shared|agent_index)|(algo|link)\._target_")
ADAPTER_KEYS = re.compile(r"env\.(n_agents|workers|action_bins|cost|state|reward_weights|use_table)")


class Loader(ConfigLoaderImpl):
    """Sweepers and launchers compose each job with it too, so a sweep may run over envs of several kinds."""

    def load_configuration(
        self, config_name: str | None, overrides: list[str], *arguments: Any, **options: Any
    ) -> DictConfig:
        def compose(overrides: list[str]) -> DictConfig:
            return ConfigLoaderImpl.load_configuration(self, config_name, overrides, *arguments, **options)

        config = _with_open_keys(compose, overrides)
        if (layers := layers_for(config)) != Layers():
            config = under(layers, partial(_with_open_keys, compose, overrides))
        with open_dict(config.hydra.runtime):
            config.hydra.runtime.layers = layers._asdict()
        if "algo" in config and dict(config.items_ex(resolve=False)).get("label") is None:
            with open_dict(config):
                config.label = self._method(config, overrides)
        return config

    def _method(self, config: DictConfig, overrides: list[str]) -> str:
        """The name of the `algo` option, unless the method is no longer the one that the option's file names."""
        option = config.hydra.runtime.choices.get("algo")
        name = setting(config, "algo.name")
        target = setting(config, f"algo.{TARGET}")
        source = self._source_of(f"algo/{option}")
        if target and (source is None or _is_ours(source) or f"algo.{TARGET}" in map(key_of, overrides)):
            return str(target).rpartition(".")[2]
        if source is None:
            return str(name)
        written = _keys_in(source, f"algo/{option}")
        return str(option if target or written.get("name", written.get("algo.name", name)) == name else name)

    def origin(self, hydra: Any) -> dict[str, list[str]]:
        """Where a job's settings come from, by the `hydra` node of its config.

        `layers` are the files that give defaults beyond their own group, in the order in which they apply.
        `set_keys` are the keys that the user set: by an override, or in a file of their own.
        """
        overrides: Any = OmegaConf.to_container(hydra.overrides.task)
        list_files = partial(self.compute_defaults_list, hydra.job.config_name, overrides, RunMode.RUN)
        files = under(Layers(**hydra.runtime.layers), list_files)
        layers = []
        set_keys = []
        for file in files.defaults:
            path = file.config_path.removesuffix(".yaml")
            is_global = file.package == "" and not file.primary and not path.startswith("hydra/")
            if (is_global or path == "width/narrow") and self._sets_keys(path):
                layers.append(path)
            set_keys += [f"{file.package}.{key}".lstrip(".") for key in self._own_keys(path)]
        set_keys += [key_of(override) for override in overrides if not override.startswith("~")]
        return {"layers": list(dict.fromkeys(layers)), "set_keys": list(dict.fromkeys(set_keys))}

    def _sets_keys(self, path: str) -> bool:
        source = self._source_of(path)
        return source is not None and bool(_keys_in(source, path))

    def _own_keys(self, path: str) -> list[str]:
        """Of a user's copy of one of our files, only those that differ from it."""
        source = self._source_of(path)
        if source is None or path.startswith("hydra/") or _is_ours(source):
            return []
        originals = [other for other in self.get_sources() if _is_ours(other) and other.is_config(path)]
        original = _keys_in(originals[0], path) if originals else {}
        return [key for key, value in _keys_in(source, path).items() if (key, value) not in original.items()]

    def _source_of(self, path: str) -> ConfigSource | None:
        return next((source for source in self.get_sources() if source.is_config(path)), None)


def _is_ours(source: ConfigSource) -> bool:
    return Path(source.path) == CONF


def _keys_in(source: ConfigSource, path: str) -> dict[str, Any]:
    written: Any = OmegaConf.to_container(source.load_config(path).config)
    if not isinstance(written, dict):  # A file may be a list, for one key.
        return {}
    return flattened({key: value for key, value in written.items() if key not in ("defaults", "hydra")})


def _with_open_keys(compose: Compose, overrides: list[str]) -> DictConfig:
    """Hydra refuses a key that no file lists, unless it has a leading +. A valid one needs none here."""
    try:
        return compose(overrides)
    except ConfigCompositionException as error:
        refused = re.match(r"Could not override '(.+?)'", str(error))
        typed = [text for text in overrides if refused and text.startswith(f"{refused[1]}=")]
        if not (refused and typed):
            raise
        config = _with_open_keys(compose, [f"++{text}" if text in typed else text for text in overrides])
        if not _is_open(refused[1], config, overrides):
            raise
    # The job's name and its record have the overrides as they were typed.
    written: Any = OmegaConf.to_container(config.hydra.overrides.task)
    config.hydra.overrides.task = [text[2:] if text[2:] in typed else text for text in written]
    return config


def _is_open(key: str, config: DictConfig, overrides: list[str]) -> bool:
    section, name, *_ = f"{key}.".split(".")
    if UNLISTED.fullmatch(key) or (ADAPTER_KEYS.fullmatch(key) and base_for(config) != "built_in"):
        return True
    if setting(config, f"{section}.{TARGET}") or f"{section}.{TARGET}" in map(key_of, overrides):
        return section in ("algo", "link")
    # A user's file may choose a built-in component by its name, and list only some of its keys.
    return section in GROUPS and name in listed_keys(section, str(setting(config, f"{section}.name")))
