"""Makes the critics that a run's config describes."""

import numpy as np

from dsac_cli.algorithms.base import Parts
from dsac_cli.algorithms.critics.base import Critics, MixedNetwork
from dsac_cli.algorithms.critics.influence import FEW, ActionScores, Influence
from dsac_cli.algorithms.critics.inputs import GlobalState, Inputs, LocalViews, Neighbourhoods, SumOverViews
from dsac_cli.algorithms.critics.legacy import stand_in
from dsac_cli.algorithms.critics.local_models import CommonModel, PrivateHeadsModel
from dsac_cli.algorithms.critics.one_step import OneStepCritics
from dsac_cli.algorithms.critics.q_functions import AdditiveQ, JointQ, QCritics
from dsac_cli.algorithms.critics.reward_models import PerAgentModel, RewardModel, TeamMeanModel
from dsac_cli.algorithms.critics.sampled import CentralReturns
from dsac_cli.algorithms.critics.targets import ErrorCovariance, RewardNormalizer
from dsac_cli.algorithms.streams import Stream
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.base import Env, LocalView
from dsac_cli.errors import require
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.features import Dense
from dsac_cli.networks.heads import FEATURES
from dsac_cli.networks.optimizers import OPTIMIZERS
from dsac_cli.networks.stacked import Stack


def mixed_critics(parts: Parts) -> Critics:
    """DSAC's. They speak for the others, so a lone agent that follows its own returns needs none."""
    if parts.spec.n_agents == 1 and parts.config.algo.own_returns:
        return CentralReturns(parts.advantage_estimator())
    return critics_of_form(parts)


def critics_of_form(parts: Parts) -> Critics:
    algo = parts.config.algo
    if algo.critic_form == "one_step":
        return _one_step_critics(parts)
    require(
        parts.critic.dense.view is None,
        f"algo.critic_form={algo.critic_form} reads the global state. With view=local, set algo.critic_form=one_step.",
    )
    q: JointQ | AdditiveQ
    if algo.critic_form == "joint":
        inputs = GlobalState(parts.critic, idle=True)
        q = JointQ(parts.mixed_network(inputs.width, 1), inputs)
    else:
        network = parts.mixed_network(parts.critic.encoder.width, parts.spec.allowed.size + 1)
        q = AdditiveQ(network, parts.critic.encoder, parts.spec, algo.own_returns)
    scale = parts.running_scale(q.network.copies)
    return QCritics(q, parts.returns(), scale, algo.scale_targets, algo.critic_steps, parts.spec.n_agents)


def _one_step_critics(parts: Parts) -> OneStepCritics:
    config = parts.config
    algo = config.algo
    model = _reward_model(parts)
    rows = model.n_agents * model.scenes
    per_copy = model.network.per_copy if model.common_outputs else None
    covariance = None
    if algo.critic_sketch and not model.common_outputs:
        covariance = ErrorCovariance(model.n_agents, rows, algo.critic_sketch, parts.device)
    influence = _influence(parts, model) if algo.influence else None
    # A value function that cannot see a neighbour credits only the first 1 / (1 - λ) steps of what is done to it.
    scenes = model.inputs if isinstance(model.inputs, Neighbourhoods) and model.inputs.partners is not None else None
    team = min(model.team, FEW) if influence else model.team
    return stand_in(OneStepCritics, config)(
        model=model,
        normalizer=stand_in(RewardNormalizer, config)(
            rows, model.kinds, algo.scale_decay, algo.scale_targets, parts.device, per_copy
        ),
        covariance=covariance,
        influence=influence,
        estimator=parts.advantage_estimator(
            team, 2 if influence else 1, scenes if algo.rules.neighbourhood_values else None
        ),
        gamma=config.gamma,
        gae_lambda=algo.trace_decay if algo.baseline else 1.0,
        own_returns=algo.own_returns and model.separable,
        fits=algo.critic_steps,
        minibatch=algo.critic_minibatch,
        lr_scale=algo.critic_pace,
    )


def _influence(parts: Parts, model: RewardModel) -> Influence | None:
    owners = model.owners()
    if owners is None or owners.shape[1] == 1:
        return None
    spec = parts.spec
    # An owner sees a reader's view as its critic does, and not through statistics that the reader's policy shares.
    own_view = policy_view = parts.actor.dense if parts.critic.dense.view is None else parts.critic.dense
    if policy_view.view is None:
        own_view = Dense(spec.state, parts.actor.horizon, True, False, LocalView.of_own_coordinates(spec))
    scores = ActionScores(policy_view, own_view, spec, Stream.INFLUENCE.rng(parts.config.seed))
    channel = None if parts.central else parts.gossip.channel("influence")
    return Influence(owners, scores, parts.rollout.agents, parts.gossip.graph, channel)


def _reward_model(parts: Parts) -> RewardModel:
    config = parts.config
    algo = config.algo
    agents = parts.rollout.agents
    kinds = 2 if algo.critic_residual else 1
    per_agent = algo.critic_outputs == "each"
    inputs = _one_step_inputs(config, parts.critic, parts.rollout.env)

    def network(inputs: Inputs, outputs: int, as_trunk: bool = False) -> MixedNetwork:
        def make(rngs: list[np.random.Generator]) -> Stack:
            stack = inputs.stack(outputs, rngs, algo.focus, Stream.CRITIC.rng(config.seed, 1))
            return stack.as_trunk() if as_trunk else stack

        return parts.mixed(make)

    if parts.critic.dense.view is None:
        if not per_agent:
            return TeamMeanModel(inputs, network(inputs, kinds), agents, kinds)
        mixed = network(inputs, kinds * parts.spec.n_agents)
        return stand_in(PerAgentModel, config)(inputs, mixed, agents, kinds, algo.critic_sketch)
    assert isinstance(inputs, LocalViews)
    scenes = Neighbourhoods(inputs, parts.gossip.edges, paired=algo.rules.modern_critic)
    if not (per_agent and algo.rules.modern_critic):
        return CommonModel(scenes, network(scenes, kinds), agents, kinds)
    trunk = network(scenes, FEATURES, as_trunk=True)
    optimizer = OPTIMIZERS[algo.optimizer]
    return PrivateHeadsModel(scenes, trunk, agents, kinds, algo.critic_sketch, parts.gossip.graph, optimizer)


def _one_step_inputs(config: RunConfig, critic: Architecture, env: Env) -> Inputs:
    if critic.dense.view is not None:
        return LocalViews(critic)
    width = config.algo.critic_view_width
    if not width or config.critic.get("name") != "mlp":
        return GlobalState(critic)
    spec = env.spec
    require(spec.trusted_bounds, "algo.critic_view_width is for the built-in envs. Leave it null for this one.")
    dense = Dense(spec.state, critic.horizon, False, False, env.local_view(config.view))
    kind = {"name": "mlp", "hidden": [width, width]}
    return SumOverViews(Architecture(kind, "critic", spec, dense, critic.device, critic.compiled))


def mixed_critic_floats(config: RunConfig, critic: Architecture, env: Env) -> tuple[int, int]:
    """Roughly how many one copy holds: as parameters, and for each sample while it is fitted."""
    algo = config.algo
    n = env.spec.n_agents
    if n == 1 and algo.own_returns:
        return 0, 0
    if algo.critic_form == "one_step":
        per_agent = algo.critic_outputs == "each" and critic.dense.view is None
        return _one_step_inputs(config, critic, env).floats((1 + algo.critic_residual) * (n if per_agent else 1))
    if algo.critic_form == "joint":
        return GlobalState(critic).floats(1)
    return critic.floats(critic.encoder.width, env.spec.allowed.size + 1)
