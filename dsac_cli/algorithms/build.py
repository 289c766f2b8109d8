"""Makes a learner's parts from the run's config.

A key under `algo` is read only by the part that it shapes, and only if the run has that part. The config notes what has
been read, which is how a run knows that a key has no effect on it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.baselines.sampled import CentralReturns
from dsac_cli.algorithms.critic_inputs import GlobalState, Inputs, LocalViews, Neighbourhoods, SumOverViews
from dsac_cli.algorithms.critics import Critics, MixedNetwork
from dsac_cli.algorithms.gae import AdvantageEstimator, Gae, NoveltyBonus, RunningMean, RunningScale, ValueFunction
from dsac_cli.algorithms.ppo import BARRIER, TETHER, PolicyLoss, PolicyUpdate
from dsac_cli.algorithms.q_critic import AdditiveQ, JointQ, UsualActions, value_unit
from dsac_cli.algorithms.reward_model.critic import OneStepCritics
from dsac_cli.algorithms.reward_model.influence import FEW, ActionScores, Influence
from dsac_cli.algorithms.reward_model.local_models import CommonModel, PrivateHeadsModel
from dsac_cli.algorithms.reward_model.models import PerAgentModel, RewardModel, TeamMeanModel
from dsac_cli.algorithms.reward_model.targets import ErrorCovariance, RewardNormalizer
from dsac_cli.algorithms.rollout import Rollout
from dsac_cli.algorithms.sharing import Pooled, SharedPolicies, add_agent_index, leaders_of, matrix_within_kinds
from dsac_cli.algorithms.streams import Stream
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.base import Env, Episodes, LocalView
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import require
from dsac_cli.mixing.gossip import Gossip
from dsac_cli.networks.actors import Actors
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.features import Dense, Index
from dsac_cli.networks.heads import FEATURES
from dsac_cli.networks.optimizers import OPTIMIZERS, CommonAdam, Minibatches, Optimizer
from dsac_cli.networks.stacked import Grouped, Stack
from dsac_cli.utilities.constrained import budgets_of
from dsac_cli.utilities.local_state import LocalState
from dsac_cli.utilities.shadow import Utilities
from dsac_cli.utilities.steps import Steps


@dataclass(frozen=True)
class Parts:
    """What a run gives its algorithm. The methods make the algorithm's building blocks."""

    config: RunConfig
    rollout: Rollout
    local: LocalState
    utilities: Utilities
    gossip: Gossip
    actor: Architecture
    critic: Architecture
    central: bool  # whether the algorithm has a centre, which sees all agents at once
    plain_ppo: bool = False  # whether it is PPO as published, with none of our additions

    @property
    def spec(self) -> Spec:
        return self.rollout.env.spec

    @property
    def device(self) -> torch.device:
        return self.rollout.device

    @property
    def own(self) -> range:
        """The agents that this process holds."""
        return range(self.spec.n_agents)[self.rollout.agents]

    @cached_property
    def comes_to_rest(self) -> bool:
        """Under a budget, all that moves a policy must slow with its step size: PPO's clip, and input statistics."""
        budgets = (budget for agent in range(self.spec.n_agents) for budget in budgets_of(self.utilities.of(agent)))
        return not self.plain_ppo and any(not budget.soft for budget in budgets)

    def measured(self, episodes: Episodes) -> tuple[Tensor, Steps]:
        """The episodes as a measure: a weight for each step, and what happened on it."""
        weights = torch.from_numpy(episodes.weights(self.config.gamma).ravel())
        return weights, Steps.of(episodes, self.spec, self.local, self.config.gamma, self.rollout.discount)

    def optimizer(self, stack: Stack) -> Optimizer:
        return OPTIMIZERS[self.config.algo.optimizer](stack)

    def _rngs(self, stream: Stream, equal: bool) -> list[np.random.Generator]:
        return [stream.rng(self.config.seed, 0 if equal else agent) for agent in self.own]

    def _minibatches(self) -> Minibatches:
        return Minibatches(self.config.algo.passes, self.config.algo.minibatch)

    @property
    def _scale_decay(self) -> float:
        """Of the statistics that only `algo.scale_targets` uses."""
        return self.config.algo.scale_decay if self.config.algo.scale_targets else 0.0

    # The policies

    @cached_property
    def leaders(self) -> np.ndarray | None:
        """(N,): the first agent of each agent's kind, if policies are shared."""
        return leaders_of(self.spec, self.actor.sharing.shared) if self.actor.sharing.shared else None

    def actors(self) -> Actors:
        rngs = dict(zip(self.own, self._rngs(Stream.ACTOR, self.leaders is not None), strict=True))
        return Actors(self.actor, self.spec, self.config.algo, rngs)

    def policy_update(self, actors: Actors, loss: PolicyLoss | None) -> tuple[PolicyUpdate, SharedPolicies | None]:
        """With what keeps the copies of a shared policy together."""
        private = slice(0)
        if self.leaders is not None and self.actor.sharing.agent_index:
            private = add_agent_index(actors.stack, self._rngs(Stream.AGENT_INDEX, equal=False))
        minibatches = self._minibatches()
        tether = np.inf
        if self.spec.continuous and not (minibatches.single or self.plain_ppo or loss):
            tether = TETHER * self.spec.parts**0.5
            actors.hasten_biases()
        optimizer = self.optimizer(actors.stack)
        shared = None
        if self.leaders is not None:
            optimizer = Pooled(optimizer, self.leaders, private) if self.central else optimizer
            shared = SharedPolicies(actors, optimizer, self.leaders, private, self.rollout.ranks, self.central)
        clip = np.inf if minibatches.single else self.config.algo.clip
        entropy_scale, barrier = (1.0, 0.0) if self.plain_ppo else (actors.distribution.entropy_scale, BARRIER)
        settling = self.config.train.actor_lr / 2 if self.comes_to_rest else 0.0
        update = PolicyUpdate(actors, optimizer, minibatches, clip, settling, entropy_scale, barrier, tether, loss)
        return update, shared

    def policy_gossip(self) -> Gossip:
        """Along the edges between agents who share a policy."""
        if self.leaders is None or self.central:
            return self.gossip
        matrix = matrix_within_kinds(self.gossip.graph, self.leaders, self.config.mixing.weights)
        return self.gossip.channel("policy", matrix)

    @cached_property
    def _own_critic(self) -> Architecture:
        """That of dsac's own critics and value functions. They get memory with the policies, unless they see all."""
        sees_all = self.spec.trusted_bounds and self.critic.dense.view is None
        return self.critic.with_memory() if self.actor.recurrent and not sees_all else self.critic

    # The private value function

    def advantage_estimator(self, team: float = 1.0, outputs: int = 1) -> AdvantageEstimator:
        """GAE with a private value function, for rewards that are the mean of so many agents'."""
        algo = self.config.algo
        gae = self._gae(outputs) if algo.baseline else None
        scale = RunningScale(len(self.own), 0.0 if self.plain_ppo else self._scale_decay, self.device)
        return AdvantageEstimator(self.config.gamma, gae, scale, team, algo.scale_targets, centred=self.plain_ppo)

    def _gae(self, outputs: int) -> Gae:
        algo = self.config.algo
        encoder = self.critic.encoder
        leaders = self.leaders if self.plain_ppo else None
        rngs = self._rngs(Stream.BASELINE, leaders is not None)
        # A focus on each agent's part of the state would start the copies of a shared value function apart.
        focus = algo.focus if leaders is None or self.critic.dense.view else 0.0
        stack = self._own_critic.private_stack(outputs, self.own, rngs, focus)
        optimizer = self.optimizer(stack) if leaders is None else Pooled(self.optimizer(stack), leaders)
        sizes = outputs * len(self.own), algo.scale_decay, self.device
        value = ValueFunction(encoder, stack, optimizer, self._minibatches(), RunningScale(*sizes))
        novelty = None
        dense = None if self.plain_ppo or isinstance(encoder, Index) else self.critic.dense
        if dense and dense.statistics and algo.novelty:
            uninformed = torch.ones(len(self.own), 1, dtype=torch.bool, device=self.device)
            novelty = NoveltyBonus(algo.novelty, dense, dense.width - algo.time_input, uninformed)
        # The built-in envs' views are made to show what matters. An outside env's may hide anything.
        partially_observed = not (self.critic.dense.view is None or self.spec.trusted_bounds or self.plain_ppo)
        return Gae(self.config.gamma, algo.trace_decay, value, RunningMean(*sizes), novelty, partially_observed)

    def central_returns(self) -> CentralReturns:
        return CentralReturns(self.advantage_estimator(self.spec.n_agents))

    # The mixed critic

    def critic_inputs(self) -> Inputs:
        """Turns a batch into the state and the joint action; with local views, into each agent's view and action."""
        if self.critic.dense.view is None:
            return GlobalState(self.critic)
        return LocalViews(self.critic, agents=self.rollout.agents)

    def mixed_network(self, inputs: int, outputs: int) -> MixedNetwork:
        """A network of the run's `critic` option, with that many inputs and outputs."""
        return self._mixed(self.critic.stack(inputs, outputs, self._equal_rngs()))

    def _equal_rngs(self) -> list[np.random.Generator]:
        """One for each copy of the critic, so that all start equal."""
        return self._rngs(Stream.CRITIC, equal=True)[: 1 if self.central else None]

    def _mixed(self, stack: Stack, common_outputs: bool = True) -> MixedNetwork:
        optimizer = self.optimizer(stack)
        shared = bool(optimizer.moments) and not self.central and self.config.algo.share_moments
        return MixedNetwork(stack, optimizer, common_outputs if shared is None else shared, self.central)

    def critics(self) -> Critics:
        """DSAC's. They speak for the others, so a lone agent that follows its own returns needs none."""
        if self.spec.n_agents == 1 and self.config.algo.own_returns:
            return self.central_returns()
        return self.critics_of_form()

    def critics_of_form(self) -> Critics:
        forms: dict[str, Callable[[], Critics]] = {
            "joint": self._joint_q,
            "additive": self._additive_q,
            "one_step": self._one_step_critics,
        }
        return forms[self.config.algo.critic_form]()

    def _joint_q(self) -> JointQ:
        require(
            self.critic.dense.view is None,
            "algo.critic_form=joint reads the global state. With view=local, use algo=dsac or algo=dsac_q.",
        )
        inputs = GlobalState(self.critic, idle=True)
        network = self.mixed_network(inputs.width, 1)
        scale = RunningScale(network.copies, self._scale_decay, self.device)
        fits = self.config.algo.critic_steps
        return JointQ(network, inputs, self.advantage_estimator(), scale, fits, self.spec.n_agents)

    def _additive_q(self) -> AdditiveQ:
        algo = self.config.algo
        n = self.spec.n_agents
        architecture = agents_views(self.config, self.critic, self.rollout.env) or self._own_critic
        copies = 1 if self.central else len(self.own)

        def terms(outputs: int, number: int, copies: int) -> Stack:
            agents = [*range(n)] * copies
            rngs = [Stream.CRITIC.rng(self.config.seed, number * n + agent) for agent in agents]
            return architecture.private_stack(outputs, agents, rngs, algo.focus)

        def mixed(stack: Stack) -> MixedNetwork:
            if n == 1 or self.central or algo.optimizer != "adam" or algo.share_moments is not False:
                return self._mixed(stack)
            return MixedNetwork(stack, CommonAdam(stack), share_moments=False, central=False)

        seen = np.ones((copies, n))
        if self.critic.dense.view is not None and not self.central:  # An agent sees its neighbours' views alone.
            seen = (nx.to_numpy_array(self.gossip.graph).T + np.eye(n))[self.rollout.agents]
        width = UsualActions.width(self.spec)
        usual = terms(width, 0, 1)
        return AdditiveQ(
            values=mixed(Grouped(terms(1, 1, copies), copies)),
            effects=mixed(Grouped(terms(width, 2, copies), copies)),
            usual=UsualActions(usual, self.optimizer(usual), self.spec),
            encoder=architecture.encoder,
            seen=torch.from_numpy(seen > 0).to(self.device, torch.float32),
            estimator=self.advantage_estimator(),
            mean_reward=RunningMean(len(self.own), self._scale_decay, self.device),
            scale=RunningScale(copies, self._scale_decay, self.device),
            value_unit=value_unit(self.config.gamma, self.critic.horizon),
            minibatch=algo.critic_minibatch,
            fits=algo.critic_steps,
            team=n,
        )

    def _one_step_critics(self) -> OneStepCritics:
        algo = self.config.algo
        model = self._reward_model()
        rows = model.n_agents * model.scenes
        per_copy = model.network.per_copy if model.common_outputs else None
        normalizer = RewardNormalizer(
            rows, model.predictions, self._scale_decay, algo.scale_targets, self.device, per_copy
        )
        covariance = None
        if not model.common_outputs and algo.critic_sketch:
            covariance = ErrorCovariance(model.n_agents, rows, algo.critic_sketch, self.device)
        owners = model.owners()
        influence = self._influence(owners) if owners is not None and owners.shape[1] > 1 and algo.influence else None
        team = model.team if owners is None else min(model.team, FEW)
        return OneStepCritics(
            model=model,
            normalizer=normalizer,
            covariance=covariance,
            influence=influence,
            estimator=self.advantage_estimator(team, 2 if influence else 1),
            gamma=self.config.gamma,
            gae_lambda=algo.trace_decay if algo.baseline else 1.0,
            own_returns=model.separable and algo.own_returns,
            fits=algo.critic_steps,
            minibatch=algo.critic_minibatch,
            lr_scale=algo.critic_pace,
        )

    def _influence(self, owners: np.ndarray) -> Influence:
        spec = self.spec
        # An owner sees a reader's view as its critic does, and not through statistics that the reader's policy shares.
        own_view = policy_view = self.actor.dense if self.critic.dense.view is None else self.critic.dense
        if policy_view.view is None:
            own_view = Dense(spec.state, self.actor.horizon, True, False, LocalView.of_own_coordinates(spec))
        scores = ActionScores((own_view, policy_view), spec, Stream.INFLUENCE.rng(self.config.seed))
        return Influence(owners, scores, self.rollout.agents, self.gossip.graph)

    def _reward_model(self) -> RewardModel:
        algo = self.config.algo
        agents = self.rollout.agents
        predictions = 2 if algo.critic_residual else 1
        per_agent = algo.critic_outputs == "each"
        local = self.critic.dense.view is not None
        scenes = Neighbourhoods(LocalViews(self._own_critic, algo.critic_outcome), self.gossip.edges) if local else None
        inputs = scenes or state_inputs(self.config, self._own_critic, self.rollout.env)

        def stack(outputs: int) -> Stack:
            return inputs.stack(outputs, self._equal_rngs(), algo.focus, Stream.CRITIC.rng(self.config.seed, 1))

        if not scenes:
            if not per_agent:
                return TeamMeanModel(inputs, self._mixed(stack(predictions)), agents, predictions)
            network = self._mixed(stack(predictions * self.spec.n_agents), common_outputs=False)
            return PerAgentModel(inputs, network, agents, predictions, algo.critic_sketch)
        if not per_agent:
            return CommonModel(scenes, self._mixed(stack(predictions)), agents, predictions)
        trunk = self._mixed(stack(FEATURES).as_trunk(), common_outputs=False)
        graph = self.gossip.graph
        return PrivateHeadsModel(scenes, trunk, agents, predictions, algo.critic_sketch, graph, self.optimizer)


def agents_views(config: RunConfig, critic: Architecture, env: Env) -> Architecture | None:
    """Small networks of each agent's view, where a critic of the global state is a sum of those."""
    if critic.dense.view is not None or config.critic.get("name") != "mlp" or critic.encoder is not critic.dense:
        return None
    if not (width := config.algo.critic_view_width):
        return None
    spec = env.spec
    require(spec.trusted_bounds, "algo.critic_view_width is for the built-in envs. Leave it null for this one.")
    timed = config.algo.critic_form == "additive" and config.algo.time_input  # A step's reward needs no clock.
    dense = Dense(spec.state, critic.horizon, timed, False, env.local_view(config.view))
    kind = {"name": "mlp", "hidden": [width, width]}
    return Architecture(kind, "critic", spec, dense, critic.device, critic.compiled)


def state_inputs(config: RunConfig, critic: Architecture, env: Env) -> Inputs:
    views = agents_views(config, critic, env)
    outcome = config.algo.critic_outcome
    return SumOverViews(views, outcome) if views else GlobalState(critic, outcome)


def mixed_critic_floats(config: RunConfig, critic: Architecture, env: Env) -> tuple[int, int]:
    """Roughly how many one copy holds: as parameters, and for each sample while it is fitted."""
    algo = config.algo
    spec = env.spec
    n = spec.n_agents
    if n == 1:
        return 0, 0
    if algo.critic_form == "joint":
        return GlobalState(critic).floats(1)
    if algo.critic_form == "additive":
        terms = agents_views(config, critic, env) or critic
        parameters, working = terms.floats(terms.encoder.width, UsualActions.width(spec))
        return 2 * n * parameters, 2 * n * working
    local = critic.dense.view
    inputs = LocalViews(critic, algo.critic_outcome) if local else state_inputs(config, critic, env)
    per_agent = algo.critic_outputs == "each"
    parameters, working = inputs.floats((1 + algo.critic_residual) * (n if per_agent and not local else 1))
    tested = per_agent and not (local and local.involved is not None) and algo.influence
    return parameters, working + tested * ActionScores.floats(inputs.action_width)
