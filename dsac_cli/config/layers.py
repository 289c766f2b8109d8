"""Chooses the files of defaults that depend on a run's settings, which Hydra's defaults list cannot read.

A config is composed once to learn those settings, and again if they call for other files. The list asks for each
choice with `${layer:NAME}`.
"""

from contextvars import ContextVar
from typing import Any, NamedTuple

from hydra._internal.config_loader_impl import ConfigLoaderImpl  # Hydra offers no public hook into composing.
from omegaconf import DictConfig, OmegaConf

from dsac_cli.config.components import TARGET

TOY_TEXT = ("FrozenLake", "CliffWalking", "Taxi")


class Layers(NamedTuple):
    base: str = "built_in"  # in conf/base
    width: str = "wide"  # in conf/width
    variant: str = ""  # ends the name of the file in conf/tuned


_chosen: ContextVar[Layers | None] = ContextVar("layers", default=None)


def layer(name: str) -> str:
    return getattr(_chosen.get() or Layers(), name)


def base_for(config: DictConfig) -> str:
    name = _setting(config, "env.name")
    if _setting(config, f"env.{TARGET}") or name in ("pettingzoo", "vmas"):
        return "stepped"
    if name != "gymnasium":
        return "built_in"
    has_table = str(_setting(config, "env.id")).startswith(TOY_TEXT) and _setting(config, "env.use_table") is not False
    stepped = _setting(config, "log.info") or _setting(config, "view.history") not in (None, 1)
    return "table" if has_table and not stepped else "stepped"


def layers_for(config: DictConfig) -> Layers:
    base, choices = base_for(config), config.hydra.runtime.choices
    narrow = base != "stepped" and _setting(config, "view.name") == "local"
    variant = ""
    if choices.get("tuned") == "coop_nav_penalty" and _setting(config, "env.layout") == "random":
        apart = not _setting(config, "env.reward_shift") and _setting(config, "view.name") == "global"
        variant = "_random_apart" if apart else "_random"
    return Layers(base, "narrow" if narrow else "wide", variant)


def _setting(config: DictConfig, key: str) -> Any:
    return OmegaConf.select(config, key, throw_on_resolution_failure=False)


class LayeredLoader(ConfigLoaderImpl):
    """Sweepers and launchers compose each job with it too, so a sweep may run over envs of several kinds."""

    def load_configuration(self, *arguments: Any, **options: Any) -> DictConfig:
        config = super().load_configuration(*arguments, **options)
        if (layers := layers_for(config)) == Layers():
            return config
        token = _chosen.set(layers)
        try:
            return super().load_configuration(*arguments, **options)
        finally:
            _chosen.reset(token)
