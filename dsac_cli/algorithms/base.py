"""What the run asks of every algorithm."""

from abc import ABC, abstractmethod
from collections import defaultdict

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.build import Parts
from dsac_cli.algorithms.critics import RewardFit
from dsac_cli.algorithms.schedules import Iteration, StepSizes
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.base import Episodes
from dsac_cli.envs.spec import Spec
from dsac_cli.networks.actors import Actors
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.features import Dense
from dsac_cli.networks.stacked import prefixed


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
        resting = self.parts.comes_to_rest and now.k > now.sizes.iterations / 2
        for dense in {self.parts.actor.dense, self.parts.critic.dense}:
            if dense.statistics and self.adapts_inputs and not resting:
                states = _without_placeholders(batch, self.parts.spec, local=dense.view is not None)
                dense.statistics.update(states, filled=float(batch.live.mean()))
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
        of_budgets = defaultdict(list)
        for memory in self.parts.utilities.memories:
            for name, value in memory.values.items():
                if name.startswith(("multiplier.", "margin.")):
                    of_budgets[name].append(value.ravel())
        found = {name: torch.cat(values) for name, values in of_budgets.items()}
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


def _without_placeholders(batch: Batch, spec: Spec, local: bool) -> np.ndarray:
    """The states (rows, dim) of a batch. An absent agent's observations are replaced by some that it acted on.

    An env may show anything for an absent agent, such as -999, and that must not set the scale of real observations.
    Unless views are `local`, a coordinate that is constant while the agent acts stays: it tells others who is there.
    """
    states = batch.episodes.states[:-1][batch.live]
    acting = batch.episodes.acting[:, batch.live]
    coordinates = spec.own_coordinates or ()
    for agent in np.flatnonzero(acting.any(1) & ~acting.all(1))[: len(coordinates)]:
        own = np.array(coordinates[agent])
        real = states[np.ix_(acting[agent], own)]
        replaced = local | (real != real[0]).any(0)
        absent = np.flatnonzero(~acting[agent])
        states[np.ix_(absent, own[replaced])] = real[absent % len(real)][:, replaced]
    return states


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
