"""From `algo.name` to an algorithm."""

from dsac_cli.algorithms.base import Algorithm, Parts, Random
from dsac_cli.algorithms.dsac import CentralCritic, CentralReturns, Dsac, GossipedReturns
from dsac_cli.algorithms.maxent import MaxEnt
from dsac_cli.algorithms.vpg import Vpg
from dsac_cli.errors import require

DECENTRALIZED: dict[str, type[Algorithm]] = {
    "dsac": Dsac,
    "dsac_paper": Dsac,
    "dec_r": GossipedReturns,
    "random": Random,
}
CENTRAL: dict[str, type[Algorithm]] = {"cen_ac": CentralCritic, "cen_r": CentralReturns, "maxent": MaxEnt, "vpg": Vpg}


def make_algorithm(parts: Parts) -> Algorithm:
    name = parts.config.algo.name
    require(
        name in DECENTRALIZED or parts.rollout.ranks.size == 1,
        f"algo={name} is centralized. Run it without torchrun, or choose from: {', '.join(DECENTRALIZED)}.",
    )
    if name in ("dsac", "cen_ac") and parts.config.algo.own_returns and parts.spec.n_agents == 1:
        # The critic would value the agent's effect on the others, and there are none.
        return CentralReturns(parts)
    return (DECENTRALIZED | CENTRAL)[name](parts)
