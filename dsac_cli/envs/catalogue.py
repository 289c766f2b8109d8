"""From the `env` config to a batched environment."""

from collections.abc import Mapping
from typing import Any

from dsac_cli.config.components import build, is_custom
from dsac_cli.envs.base import Env, Needs
from dsac_cli.envs.builtin.gridworld import Gridworld
from dsac_cli.envs.builtin.mountain_car import MountainCar
from dsac_cli.envs.builtin.navigation import Navigation
from dsac_cli.envs.builtin.wireless import Wireless
from dsac_cli.errors import require

NO_NEEDS = Needs()
BUILT_IN: dict[str, type[Env]] = {
    "coop_nav": Navigation,
    "mountain_car": MountainCar,
    "grid": Gridworld,
    "wireless": Wireless,
}


def is_built_in(config: Mapping[str, Any]) -> bool:
    return not (is_custom(config) or config.get("name") in ("gymnasium", "pettingzoo", "vmas"))


def make_env(config: Mapping[str, Any], seed: int = 0, needs: Needs = NO_NEEDS) -> Env:
    if is_built_in(config):
        require(needs.history == 1, "view.history is for outside envs. Leave it at 1 on a built-in one.")
        require(not needs.info, "log.info is for outside envs, and a built-in one has no info. Leave it out.")
        return build(BUILT_IN, config, "env")
    # Imported late: built-in envs start faster without Gymnasium.
    from dsac_cli.envs.adapters.outside import outside_env

    return outside_env(config, seed, needs)
