"""From the `env` config to a batched environment."""

from collections.abc import Mapping
from typing import Any

from dsac_cli.config.components import build, is_custom
from dsac_cli.envs.base import Env
from dsac_cli.envs.builtin.gridworld import Gridworld
from dsac_cli.envs.builtin.mountain_car import MountainCar
from dsac_cli.envs.builtin.navigation import Navigation
from dsac_cli.envs.builtin.wireless import Wireless

BUILT_IN: dict[str, type[Env]] = {
    "coop_nav": Navigation,
    "mountain_car": MountainCar,
    "grid": Gridworld,
    "wireless": Wireless,
}


def is_built_in(config: Mapping[str, Any]) -> bool:
    return not (is_custom(config) or config.get("name") in ("gymnasium", "pettingzoo", "vmas"))


def make_env(config: Mapping[str, Any], seed: int = 0, own_observations: bool = False) -> Env:
    """With `own_observations`, an outside env's global state is its agents' observations, whatever else it offers."""
    if is_built_in(config):
        return build(BUILT_IN, config, "env")
    # Imported late: built-in envs start faster without Gymnasium.
    from dsac_cli.envs.adapters.outside import outside_env

    return outside_env(config, seed, own_observations)
