"""What every algorithm is given, and what the run asks of it."""

from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.rollout import Rollout
from dsac_cli.algorithms.schedules import Iteration, StepSizes
from dsac_cli.algorithms.streams import Stream
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.base import Episodes
from dsac_cli.envs.spec import Spec
from dsac_cli.mixing.gossip import Gossip
from dsac_cli.networks.actors import Actors
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.features import Dense
from dsac_cli.networks.scales import RunningMean
from dsac_cli.utilities.local_state import LocalState
from dsac_cli.utilities.shadow import Utilities
from dsac_cli.utilities.steps import Steps

Average = TypeVar("Average", bound=RunningMean)


@dataclass(frozen=True)
class Parts:
    config: RunConfig
    rollout: Rollout
    local: LocalState
    utilities: Utilities
    gossip: Gossip
    actor: Architecture
    critic: Architecture

    @property
    def spec(self) -> Spec:
        return self.rollout.env.spec

    @property
    def own(self) -> range:
        """The agents that this process holds."""
        return range(self.spec.n_agents)[self.rollout.agents]

    def private_rngs(self, stream: Stream) -> dict[int, np.random.Generator]:
        return {agent: stream.rng(self.config.seed, agent) for agent in self.own}

    def running(self, kind: type[Average], rows: int | None = None) -> Average:
        """A running average for each of the own agents, or for so many copies."""
        return kind(rows or len(self.own), self.config.algo.scale_decay, self.rollout.device)

    def new_actors(self) -> Actors:
        return Actors(self.actor, self.spec, self.config.algo, self.private_rngs(Stream.ACTOR))

    def measured(self, episodes: Episodes) -> tuple[Tensor, Steps]:
        """The episodes as a measure: a weight for each step, and what happened on it."""
        weights = torch.from_numpy(episodes.weights(self.config.gamma).ravel())
        return weights, Steps.of(episodes, self.spec, self.local, self.config.gamma, self.rollout.discount)


class Algorithm(ABC):
    def __init__(self, parts: Parts) -> None:
        self.parts, self.config = parts, parts.config.algo
        self.rollout, self.actors = parts.rollout, parts.new_actors()
        # The recent mean, which sizes the batch under `train.batch=auto`.
        self.episode_length = torch.tensor([float(parts.actor.horizon)])
        self._sizes: StepSizes | None = None

    def iterate(self, k: int, step: StepSizes, rng: np.random.Generator) -> Episodes:
        """Improve the policies with one batch of episodes, and return it."""
        self.parts.utilities.begin(k, step.iterations)
        self._sizes, episodes = step, self.improve(Iteration(k, step, rng))
        if self.parts.config.train.batch == "auto":
            self.episode_length += (episodes.steps / episodes.count - self.episode_length) * (0.5 if k else 1.0)
        return episodes

    @abstractmethod
    def improve(self, now: Iteration) -> Episodes: ...

    def collect(self, now: Iteration) -> Batch:
        """A batch to learn from."""
        batch = self.rollout(self.actors, now.sizes.batch, now.sizes.horizon, now.rng, learning=True)
        if (dense := self.parts.actor.dense).statistics and self.adapts_inputs:
            dense.statistics.update(batch.episodes.states[:-1][batch.live])
            dense.refresh()
        return batch

    @property
    def adapts_inputs(self) -> bool:
        return True

    def shadow_rewards(self, batch: Batch) -> Tensor:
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

    def diagnostics(self) -> dict[str, Tensor]:
        """Figures of the last iteration, one for each agent that has them. They are for the log alone."""
        found = defaultdict(list)
        for memory in self.parts.utilities.memories:
            for name, value in memory.values.items():
                if name.startswith("multiplier."):
                    found[name].append(value.ravel())
        if step := self._sizes:
            for name, size in (
                ("actor_step_size", step.actor),
                ("critic_step_size", step.critic),
                ("batch", step.batch),
            ):
                found[name].append(torch.tensor([size]))
        return {name: torch.cat(values) for name, values in found.items()}

    def tensors(self) -> dict[str, Tensor]:
        """All that a checkpoint needs beside the utilities' memory, with agents on the first axis."""
        return prefixed("actor", self.actors.optimizer.tensors())

    def public_tensors(self) -> dict[str, Tensor]:
        """The rest of it: what is the same for all agents."""
        config, dense = self.parts.config, self.parts.actor.dense
        sized = {"episode_length": self.episode_length} if config.train.batch == "auto" else {}
        return input_tensors(dense, config) | sized

    def make_room(self, public: dict[str, Tensor]) -> dict[str, Tensor]:
        """Prepare for a checkpoint with these public tensors, and return them with any that its format lacks."""
        return public


def prefixed(prefix: str, tensors: dict[str, Tensor]) -> dict[str, Tensor]:
    return {f"{prefix}.{name}": tensor for name, tensor in tensors.items()}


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
