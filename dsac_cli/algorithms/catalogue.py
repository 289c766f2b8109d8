"""The table of algorithms. Nothing else in the package goes by an algorithm's name."""

from collections.abc import Callable
from dataclasses import dataclass

from dsac_cli.algorithms.base import Algorithm, Random
from dsac_cli.algorithms.baselines.maxent import MaxEnt
from dsac_cli.algorithms.baselines.ppo import Ppo, Selfish
from dsac_cli.algorithms.baselines.sampled import MixedReturns
from dsac_cli.algorithms.baselines.vpg import Vpg
from dsac_cli.algorithms.build import Parts
from dsac_cli.algorithms.custom import users_algorithm
from dsac_cli.algorithms.dsac import Dsac
from dsac_cli.config.schema import AlgoConfig
from dsac_cli.errors import require, require_choice


@dataclass(frozen=True)
class Recipe:
    make: Callable[[Parts], Algorithm]
    # Whether it has a centre, which sees all agents at once. One that has none can run under torchrun.
    central: bool = False
    mixed_critic: bool = False
    learns: bool = True
    sends: bool = True  # anything but a shared policy, if it has no centre
    # Whether its value function reads the global state, where the algorithm decides that and not the view.
    values_read_state: bool | None = None
    plain_ppo: bool = False  # with none of our additions


def _with_critics_of_form(parts: Parts) -> Dsac:
    """Even for a lone agent."""
    return Dsac(parts, parts.critics_of_form())


ALGORITHMS = {
    "dsac": Recipe(Dsac, mixed_critic=True),
    "dsac_q": Recipe(_with_critics_of_form, mixed_critic=True),
    "dsac_paper": Recipe(_with_critics_of_form, mixed_critic=True),
    "cen_ac": Recipe(Dsac, central=True, mixed_critic=True),
    "cen_r": Recipe(lambda parts: Dsac(parts, parts.central_returns()), central=True),
    "dec_r": Recipe(lambda parts: Dsac(parts, MixedReturns(parts.central_returns().estimator))),
    "selfish": Recipe(Selfish, sends=False),
    "ippo": Recipe(Ppo, central=True, values_read_state=False, plain_ppo=True),
    "mappo": Recipe(Ppo, central=True, values_read_state=True, plain_ppo=True),
    "maxent": Recipe(MaxEnt, central=True),
    "vpg": Recipe(Vpg, central=True),
    "random": Recipe(Random, learns=False),
}
USERS = Recipe(users_algorithm, mixed_critic=True)


def recipe_for(algo: AlgoConfig) -> Recipe:
    if algo.custom:
        return USERS
    require_choice("algo.name", algo.name, ALGORITHMS)
    return ALGORITHMS[algo.name]


def make_algorithm(parts: Parts) -> Algorithm:
    algo = parts.config.algo
    recipe = recipe_for(algo)
    decentralized = ", ".join(name for name, other in ALGORITHMS.items() if not other.central)
    require(
        not recipe.central or parts.rollout.ranks.size == 1,
        f"algo={algo.name} is centralized. Run it without torchrun, or choose from: {decentralized}.",
    )
    return recipe.make(parts)
