"""Algorithm 1, and the baselines that differ from it only in how agents learn what is good for the team."""

import numpy as np
from torch import Tensor

from dsac_cli.algorithms.base import Algorithm, Parts, prefixed
from dsac_cli.algorithms.schedules import StepSizes
from dsac_cli.algorithms.streams import Stream
from dsac_cli.algorithms.targets import Baselined, MonteCarlo
from dsac_cli.envs.base import Episodes
from dsac_cli.networks.actors import Advantages
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.critics import CRITICS
from dsac_cli.networks.scales import Scale


class ShadowRewardLearner(Algorithm):
    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        self.targets = MonteCarlo(parts.config.gamma)
        if self.config.baseline:
            self.targets = Baselined(parts.config.gamma, parts.critic, self.config, parts.private_rngs(Stream.BASELINE))

    def iterate(self, k: int, step: StepSizes, rng: np.random.Generator) -> Episodes:
        batch = self.rollout(self.actors, step.batch, step.horizon, rng)
        rewards = self.shadow_rewards(batch)
        targets = self.targets(batch, rewards, step, k + 1)
        advantages = self.team_advantages(batch, targets, step, k + 1, rng)
        self.actors.ascend(batch, advantages, self.entropy_bonus(k), step.actor, k + 1)
        return batch.episodes

    def team_advantages(
        self, batch: Batch, targets: Tensor, step: StepSizes, count: int, rng: np.random.Generator
    ) -> Advantages:
        """From each agent's own targets to its estimate of the team's. `count` numbers the steps from 1."""
        raise NotImplementedError

    def entropy_bonus(self, k: int) -> float:
        """Falls to zero, so that the policy ends at an optimum of the utility alone."""
        return self.config.entropy_bonus * (1 - k / self.parts.config.train.iterations) ** 3 / self.parts.spec.n_agents

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | prefixed("baseline", self.targets.tensors())


class Dsac(ShadowRewardLearner):
    """Each agent fits its copy of the critic to its own targets; mixing turns the copies into the team's critic."""

    central = False

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        # One stream for all, so that the copies start equal.
        rngs = [Stream.CRITIC.rng(parts.config.seed) for _ in range(1 if self.central else len(parts.own))]
        self.critics = CRITICS[self.config.critic_form](parts.critic, parts.spec, self.config, rngs)

    def team_advantages(
        self, batch: Batch, targets: Tensor, step: StepSizes, count: int, rng: np.random.Generator
    ) -> Advantages:
        self.critics.fit(batch, targets, step.critic, count)
        self.parts.gossip.mix(self.critics.shared, step.rounds, rng)
        return self.critics.advantages(batch, targets)

    @property
    def critic_parameters(self) -> Tensor:
        return self.critics.stack.parameters

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | prefixed("critic", self.critics.tensors())


class CentralCritic(Dsac):
    """Cen-AC: one critic, which sees everyone's targets."""

    central = True

    def team_advantages(
        self, batch: Batch, targets: Tensor, step: StepSizes, count: int, rng: np.random.Generator
    ) -> Advantages:
        self.critics.fit(batch, targets, step.critic, count)
        return self.critics.advantages(batch, targets)


class CentralReturns(ShadowRewardLearner):
    """Cen-R: no critic; actors follow the mean of everyone's sampled targets."""

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        self.scale = Scale(len(parts.own), parts.rollout.device)

    def pool(self, targets: Tensor, step: StepSizes, rng: np.random.Generator) -> Tensor:
        return targets.mean(0).expand_as(targets)

    def team_advantages(
        self, batch: Batch, targets: Tensor, step: StepSizes, count: int, rng: np.random.Generator
    ) -> Advantages:
        pooled = self.pool(targets, step, rng)
        if self.config.scale_targets:
            self.scale.update(batch.mean(pooled.square()), count)
            # The mean of N independent targets is √N times smaller than each, which is the critics' unit.
            pooled = pooled / (self.scale.root() * self.parts.spec.n_agents**0.5)
        return Advantages(taken=pooled)

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | {"returns.mean_square": self.scale.value}


class GossipedReturns(CentralReturns):
    """Dec-R: the sampled targets themselves cross the edges, which DSAC keeps private."""

    def pool(self, targets: Tensor, step: StepSizes, rng: np.random.Generator) -> Tensor:
        self.parts.gossip.mix([targets], step.rounds, rng)
        return targets
