"""From `algo.name` to an algorithm and its critics."""

from dsac_cli.algorithms.base import Algorithm, Parts, Random
from dsac_cli.algorithms.critics.base import Critics
from dsac_cli.algorithms.critics.inputs import GlobalState, Inputs, LocalViews, Neighbourhoods, SumOverViews
from dsac_cli.algorithms.critics.local_outputs import OneFunction, OwnHeads
from dsac_cli.algorithms.critics.one_step import OneStepCritics
from dsac_cli.algorithms.critics.outputs import Outputs
from dsac_cli.algorithms.critics.pooled import PooledReturns
from dsac_cli.algorithms.critics.q_functions import AdditiveQ, JointQ, ReturnCritics
from dsac_cli.algorithms.critics.team_outputs import EachAgent, TeamMean
from dsac_cli.algorithms.dsac import Dsac
from dsac_cli.algorithms.maxent import MaxEnt
from dsac_cli.algorithms.vpg import Vpg
from dsac_cli.config.schema import RunConfig, default_critic_form
from dsac_cli.envs.base import Env
from dsac_cli.errors import require, warn
from dsac_cli.networks.architectures import Architecture

DECENTRALIZED = ("dsac", "dsac_paper", "dec_r", "random")


def critic_form(config: RunConfig, n_agents: int) -> str | None:
    """That of a run which has a network for its critic."""
    algo = config.algo
    if algo.name not in ("dsac", "dsac_paper", "cen_ac"):
        return None
    if n_agents == 1 and algo.own_returns and algo.name != "dsac_paper":
        return None  # The critic would value the agent's effect on the others, and there are none.
    require(
        algo.critic_form == "one_step" or config.view.name == "global",
        f"algo.critic_form={algo.critic_form} reads the global state. With view=local, set algo.critic_form=one_step.",
    )
    return algo.critic_form


def _one_step_inputs(config: RunConfig, critic: Architecture, env: Env) -> Inputs:
    if config.view.name == "local":
        return LocalViews(config, critic, env.spec)
    if config.algo.critic_view_width and config.critic.get("name") == "mlp":
        return SumOverViews(config, critic, env)
    return GlobalState(config, critic, env.spec)


def critic_floats(config: RunConfig, critic: Architecture, env: Env) -> tuple[int, int]:
    """Roughly how many one copy holds: as parameters, and for each sample while it is fitted."""
    spec, algo = env.spec, config.algo
    if (form := critic_form(config, spec.n_agents)) is None:
        return 0, 0
    if form == "one_step":
        each = algo.critic_outputs == "each" and config.view.name == "global"
        return _one_step_inputs(config, critic, env).floats((1 + algo.critic_residual) * (spec.n_agents if each else 1))
    if form == "joint":
        return GlobalState(config, critic, spec).floats(1)
    return critic.floats(critic.encoder.width, spec.allowed.size + 1)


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
    if (form := critic_form(parts.config, parts.spec.n_agents)) == "one_step":
        return OneStepCritics(parts, _outputs(parts))
    if form:
        return ReturnCritics(parts, JointQ(parts) if form == "joint" else AdditiveQ(parts))
    if algo.name in ("dsac", "cen_ac") and algo.critic_form != default_critic_form(parts.config.critic):
        warn(
            f"algo.critic_form={algo.critic_form} has no effect: a lone agent follows its own returns, and the critic "
            "speaks for the others. To let the critic guide it, add algo.own_returns=false."
        )
    return PooledReturns(parts)


def _outputs(parts: Parts) -> Outputs:
    config, each = parts.config, parts.config.algo.critic_outputs == "each"
    inputs = _one_step_inputs(config, parts.critic, parts.rollout.env)
    if config.view.name == "global":
        return (EachAgent if each else TeamMean)(parts, inputs)
    assert isinstance(inputs, LocalViews)
    scenes = Neighbourhoods(inputs, parts.gossip.edges)
    return (OwnHeads if each and config.algo.revision > 1 else OneFunction)(parts, scenes)
