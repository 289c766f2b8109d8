"""From `algo.name` to an algorithm and its critics."""

from dsac_cli.algorithms.base import Algorithm, Parts, Random
from dsac_cli.algorithms.critics.base import Critics, NetworkCritics
from dsac_cli.algorithms.critics.neighbourhood import NeighbourhoodCritics
from dsac_cli.algorithms.critics.pooled import PooledReturns
from dsac_cli.algorithms.critics.q_functions import AdditiveCritics, JointCritics
from dsac_cli.algorithms.critics.team import SummedTeamCritics, TeamCritics
from dsac_cli.algorithms.dsac import Dsac
from dsac_cli.algorithms.maxent import MaxEnt
from dsac_cli.algorithms.vpg import Vpg
from dsac_cli.config.schema import RunConfig, default_critic_form
from dsac_cli.errors import require, warn

DECENTRALIZED = ("dsac", "dsac_paper", "dec_r", "random")
FORMS: dict[str, type[NetworkCritics]] = {"one_step": TeamCritics, "additive": AdditiveCritics, "joint": JointCritics}


def critic_form(config: RunConfig, n_agents: int) -> type[NetworkCritics] | None:
    """The critics of a run that has a network for them."""
    algo = config.algo
    if algo.name not in ("dsac", "dsac_paper", "cen_ac"):
        return None
    if n_agents == 1 and algo.own_returns and algo.name != "dsac_paper":
        return None  # The critic would value the agent's effect on the others, and there are none.
    if config.view.name == "global":
        summed = algo.critic_form == "one_step" and algo.critic_view_width and config.critic.get("name") == "mlp"
        return SummedTeamCritics if summed else FORMS[algo.critic_form]
    require(
        algo.critic_form == "one_step",
        f"algo.critic_form={algo.critic_form} reads the global state. With view=local, set algo.critic_form=one_step.",
    )
    return NeighbourhoodCritics


def make_algorithm(parts: Parts) -> Algorithm:
    algo = parts.config.algo
    require(
        algo.name in DECENTRALIZED or parts.rollout.ranks.size == 1,
        f"algo={algo.name} is centralized. Run it without torchrun, or choose from: {', '.join(DECENTRALIZED)}.",
    )
    if algo.name == "random":
        return Random(parts)
    return {"maxent": MaxEnt, "vpg": Vpg}.get(algo.name, Dsac)(parts, _critics(parts))


def _critics(parts: Parts) -> Critics:
    algo = parts.config.algo
    if form := critic_form(parts.config, parts.spec.n_agents):
        return form(parts, central=algo.name not in DECENTRALIZED)
    if algo.name in ("dsac", "cen_ac") and algo.critic_form != default_critic_form(parts.config.critic):
        warn(
            f"algo.critic_form={algo.critic_form} has no effect: a lone agent follows its own returns, and the critic "
            "speaks for the others. To let the critic guide it, add algo.own_returns=false."
        )
    return PooledReturns(parts, central=algo.name != "dec_r")
