"""What every algorithm is given, and what the run asks of it."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.advantages import AdvantageEstimator, Gae, MonteCarlo, NoveltyBonus, ValueFunction, prefixed
from dsac_cli.algorithms.critics.base import MixedNetwork, RewardFit
from dsac_cli.algorithms.critics.inputs import GlobalState, Inputs, LocalViews, Neighbourhoods
from dsac_cli.algorithms.returns import RunningMean, RunningScale
from dsac_cli.algorithms.rollout import Rollout
from dsac_cli.algorithms.schedules import Iteration, StepSizes
from dsac_cli.algorithms.sharing import Pooled, SharedPolicies, add_agent_index, leaders_of, matrix_within_kinds
from dsac_cli.algorithms.streams import Stream
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.base import Episodes
from dsac_cli.envs.spec import Spec
from dsac_cli.mixing.gossip import Gossip
from dsac_cli.networks.actors import Actors
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.features import Dense
from dsac_cli.networks.optimizers import OPTIMIZERS, Minibatches, Sgd
from dsac_cli.networks.stacked import Stack
from dsac_cli.utilities.local_state import LocalState
from dsac_cli.utilities.shadow import Utilities
from dsac_cli.utilities.steps import Steps


@dataclass(frozen=True)
class Parts:
    """A run's parts. Its methods make an algorithm's building blocks, as the run's config describes them."""

    config: RunConfig
    rollout: Rollout
    local: LocalState
    utilities: Utilities
    gossip: Gossip
    actor: Architecture
    critic: Architecture
    central: bool  # whether the algorithm has a centre, which sees all agents at once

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

    def measured(self, episodes: Episodes) -> tuple[Tensor, Steps]:
        """The episodes as a measure: a weight for each step, and what happened on it."""
        weights = torch.from_numpy(episodes.weights(self.config.gamma).ravel())
        return weights, Steps.of(episodes, self.spec, self.local, self.config.gamma, self.rollout.discount)

    @cached_property
    def leaders(self) -> np.ndarray | None:
        """(N,): the first agent of each agent's kind, if policies are shared."""
        return leaders_of(self.spec, self.actor.sharing.shared) if self.actor.sharing.shared else None

    def _rngs(self, stream: Stream, equal: bool) -> dict[int, np.random.Generator]:
        return {agent: stream.rng(self.config.seed, 0 if equal else agent) for agent in self.own}

    def actors(self) -> Actors:
        return Actors(self.actor, self.spec, self.config.algo, self._rngs(Stream.ACTOR, self.leaders is not None))

    def policy_optimizer(self, actors: Actors) -> tuple[Sgd, SharedPolicies | None]:
        """With what keeps the copies of a shared policy together."""
        stack = actors.stack
        if self.leaders is None:
            return self.optimizer(stack), None
        private = slice(0)
        if self.actor.sharing.agent_index:
            private = add_agent_index(stack, [Stream.AGENT_INDEX.rng(self.config.seed, agent) for agent in self.own])
        if self.central:
            pooled = Pooled(self.optimizer(stack), self.leaders, private)
            return pooled, SharedPolicies(actors, pooled, self.leaders, private, None)
        optimizer = self.optimizer(stack)
        matrix = matrix_within_kinds(self.gossip.graph, self.leaders, self.config.mixing.weights)
        return optimizer, SharedPolicies(
            actors, optimizer, self.leaders, private, self.gossip.channel("policy", matrix)
        )

    def optimizer(self, stack: Stack) -> Sgd:
        return OPTIMIZERS[self.config.algo.optimizer](stack)

    def minibatches(self) -> Minibatches:
        return Minibatches(self.config.algo.passes, self.config.algo.minibatch)

    def running_scale(self, rows: int | None = None) -> RunningScale:
        return RunningScale(rows or len(self.own), self.config.algo.scale_decay, self.device)

    def critic_inputs(self) -> Inputs:
        """Turns a batch into the state and the joint action; with local views, into each agent's view and action."""
        if self.critic.dense.view is None:
            return GlobalState(self.critic)
        return LocalViews(self.critic, self.rollout.agents)

    def mixed_network(self, inputs: int, outputs: int) -> MixedNetwork:
        """A network of the run's `critic` option, with that many inputs and outputs."""
        return self.mixed(lambda rngs: self.critic.stack(inputs, outputs, rngs))

    def mixed(self, make: Callable[[list[np.random.Generator]], Stack]) -> MixedNetwork:
        # One stream for all, so that the copies start equal.
        stack = make([Stream.CRITIC.rng(self.config.seed) for _ in range(1 if self.central else len(self.own))])
        return MixedNetwork(stack, self.optimizer(stack), self.config.algo.share_moments, self.central)

    def advantage_estimator(
        self, team: float = 1.0, outputs: int = 1, scenes: Neighbourhoods | None = None
    ) -> AdvantageEstimator:
        """GAE with a private value function, for rewards that are the mean of so many agents'."""
        algo = self.config.algo
        return AdvantageEstimator(
            self.returns(outputs, scenes=scenes), self.running_scale(), team, algo.scale_targets, algo.center_advantages
        )

    def returns(self, outputs: int = 1, shared: bool = False, scenes: Neighbourhoods | None = None) -> MonteCarlo:
        """With `shared`, a centre gives agents who share a policy one value function too."""
        algo = self.config.algo
        if not algo.baseline:
            return MonteCarlo(self.config.gamma)
        leaders = self.leaders if shared else None
        # A focus on each agent's part of the state would start them apart.
        focus = algo.focus if leaders is None or self.critic.dense.view else 0.0
        rngs = self._rngs(Stream.BASELINE, leaders is not None)
        inputs: Callable[[Batch], Tensor]
        if scenes is None:
            inputs = partial(Batch.agent_inputs, encoder=self.critic.encoder)
            stack = self.critic.private_stack(outputs, rngs, focus)
        else:
            inputs = scenes.joined_views
            stack = self.critic.stack(self.critic.encoder.width * (1 + scenes.scenes), outputs, list(rngs.values()))
        optimizer = self.optimizer(stack) if leaders is None else Pooled(self.optimizer(stack), leaders)
        scale = self.running_scale(outputs * len(self.own))
        value = ValueFunction(inputs, stack, optimizer, self.minibatches(), scale, algo.rules.popart)
        mean_reward = RunningMean(outputs * len(self.own), algo.scale_decay, self.device)
        # The built-in envs' views are made to show what matters. An outside env's may hide anything.
        partially_observed = self.critic.dense.view is not None and not self.spec.trusted_bounds
        past_td_baseline = algo.rules.past_td_baseline and partially_observed
        return Gae(self.config.gamma, algo.trace_decay, value, mean_reward, self._novelty(), past_td_baseline)

    def _novelty(self) -> NoveltyBonus | None:
        algo = self.config.algo
        encoder = self.critic.encoder
        if not (algo.novelty and isinstance(encoder, Dense) and encoder.statistics):
            return None
        uninformed = torch.ones(len(self.own), 1, dtype=torch.bool, device=self.device)
        return NoveltyBonus(algo.novelty, encoder, encoder.width - algo.time_input, uninformed, algo.rules.own_novelty)


class Algorithm(ABC):
    def __init__(self, parts: Parts) -> None:
        self.parts = parts
        self.config = parts.config.algo
        self.rollout = parts.rollout
        self.actors = parts.actors()
        # The recent mean, which sizes the batch under `train.batch=auto`.
        self.episode_length = torch.tensor([float(parts.actor.horizon)])
        self._sizes: StepSizes | None = None

    def iterate(self, k: int, sizes: StepSizes, rng: np.random.Generator) -> Episodes:
        """Improve the policies with one batch of episodes, and return it."""
        self.parts.utilities.begin(k, sizes.iterations)
        self._sizes = sizes
        episodes = self.improve(Iteration(k, sizes, rng))
        if self.parts.config.train.batch == "auto":
            self.episode_length += (episodes.steps / episodes.count - self.episode_length) * (0.5 if k else 1.0)
        return episodes

    @abstractmethod
    def improve(self, now: Iteration) -> Episodes: ...

    def collect(self, now: Iteration) -> Batch:
        """A batch to learn from."""
        batch = self.rollout(self.actors, now.sizes.batch, now.sizes.horizon, now.rng, learning=True)
        for dense in {self.parts.actor.dense, self.parts.critic.dense}:
            if dense.statistics and self.adapts_inputs:
                dense.statistics.update(batch.episodes.states[:-1][batch.live], filled=float(batch.live.mean()))
                dense.refresh()
        return batch

    @property
    def adapts_inputs(self) -> bool:
        return True

    def shadow_rewards(self, batch: Batch) -> Tensor:
        """(agents, steps · episodes)."""
        return self.parts.utilities.shadow_rewards(*self.parts.measured(batch.episodes), training=True).to(batch.device)

    @property
    def mixture(self) -> list[tuple[float, Actors]]:
        """The policy so far: one member is drawn for each episode, with these probabilities."""
        return [(1.0, self.actors)]

    def play(self, count: int, horizon: int, rng: np.random.Generator, greedy: bool = False) -> Episodes:
        """Episodes of the policy so far, which change nothing."""
        return self.rollout(self.actors, count, horizon, rng, greedy).episodes

    def observe(self, k: int, trained_on: Episodes) -> Episodes:
        """Episodes that show the policy at iteration k, for the log."""
        return trained_on

    @property
    def critic_parameters(self) -> Tensor | None:
        """Each agent's copy, where there are copies to disagree."""
        return None

    def reward_fit(self) -> RewardFit | None:
        """On the last batch, where the critics model rewards."""
        return None

    def influence(self) -> np.ndarray | None:
        """(agents, N): how far each agent counts every agent's rewards, where it weighs them."""
        return None

    def diagnostics(self) -> dict[str, Tensor]:
        """Figures of the last iteration, one for each agent that has them. They are for the log alone."""
        multipliers = defaultdict(list)
        for memory in self.parts.utilities.memories:
            for name, value in memory.values.items():
                if name.startswith("multiplier."):
                    multipliers[name].append(value.ravel())
        found = {name: torch.cat(values) for name, values in multipliers.items()}
        if sizes := self._sizes:
            named = {"actor_step_size": sizes.actor, "critic_step_size": sizes.critic, "batch": sizes.batch}
            found |= {name: torch.tensor([size]) for name, size in named.items()}
        return found

    def tensors(self) -> dict[str, Tensor]:
        """All that a checkpoint needs beside the utilities' memory, with agents on the first axis."""
        stack = self.actors.stack
        return prefixed("actor", {"parameters": stack.parameters} | stack.buffers())

    def public_tensors(self) -> dict[str, Tensor]:
        """The rest of it: what is the same for all agents."""
        config = self.parts.config
        sized = {"episode_length": self.episode_length} if config.train.batch == "auto" else {}
        tensors = input_tensors(self.parts.actor.dense, config) | sized
        critics = self.parts.critic.dense
        if critics is not self.parts.actor.dense and critics.statistics:
            tensors |= prefixed("critic_inputs", critics.statistics.tensors())
        return tensors

    def make_room(self, public: dict[str, Tensor]) -> None:  # noqa: B027
        """Prepare for a checkpoint with these public tensors."""


def input_tensors(dense: Dense, config: RunConfig) -> dict[str, Tensor]:
    """How the networks scale their inputs, as far as the env does not decide it."""
    frame = {"frame": torch.from_numpy(dense.frame)} if config.train.start_from else {}
    return prefixed("inputs", (dense.statistics.tensors() if dense.statistics else {}) | frame)


class Random(Algorithm):
    """Uniform over the legal actions; a continuous one is drawn from the untrained Gaussian."""

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        self.actors.stack.parameters.zero_()

    def improve(self, now: Iteration) -> Episodes:
        return self.play(now.sizes.batch, now.sizes.horizon, now.rng)
