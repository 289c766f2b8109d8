"""From the `env` config to a batched environment."""

from collections.abc import Mapping
from typing import Any

from dsac_cli.config.components import build, is_custom
from dsac_cli.envs.base import Env
from dsac_cli.envs.builtin.gridworld import Gridworld
from dsac_cli.envs.builtin.mountain_car import MountainCar
from dsac_cli.envs.builtin.navigation import Navigation

BUILT_IN: dict[str, type[Env]] = {"coop_nav": Navigation, "mountain_car": MountainCar, "grid": Gridworld}


def make_env(config: Mapping[str, Any], seed: int = 0) -> Env:
    if is_custom(config) or config.get("name") in ("gymnasium", "pettingzoo", "vmas"):
        # Imported late: built-in envs start faster without Gymnasium.
        from dsac_cli.envs.adapters.outside import outside_env

        return outside_env(config, seed)
    return build(BUILT_IN, config, "env")
