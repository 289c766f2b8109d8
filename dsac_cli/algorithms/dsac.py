"""Algorithm 1. Its forms, and the baselines that learn from shadow rewards, differ only in their `Critics`."""

from contextlib import nullcontext

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.advantages import prefixed
from dsac_cli.algorithms.base import Algorithm, Parts
from dsac_cli.algorithms.critics.assembly import mixed_critics
from dsac_cli.algorithms.critics.base import CriticBatch, Critics, RewardFit
from dsac_cli.algorithms.policy_update import PolicyLoss, PolicyUpdate
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.envs.base import Episodes
from dsac_cli.mixing.messages import Message


class Dsac(Algorithm):
    """Each agent fits its copy of the critic to its own targets; mixing turns the copies into the team's critic.

    Without `critics` they are those that the config describes, and without a `policy_loss` it is `losses.policy_loss`.
    """

    def __init__(self, parts: Parts, critics: Critics | None = None, policy_loss: PolicyLoss | None = None) -> None:
        super().__init__(parts)
        self.critics = critics or mixed_critics(parts)
        self.gossip = parts.gossip
        optimizer, self.shared_policies = parts.policy_optimizer(self.actors)
        rollback = self.actors.distribution.rollback if self.config.rules.rollback else 0.0
        self.update_policies = PolicyUpdate(
            self.actors, optimizer, parts.minibatches(), self.config.clip, rollback, policy_loss
        )
        self._last_data: CriticBatch | None = None
        # Autograd's bookkeeping is a twentieth of a small iteration. Kernels have no use for it; users' code may.
        users_code = self.config.custom or policy_loss or parts.gossip.link.protocol
        self._without_autograd = parts.actor.on_kernels and parts.critic.on_kernels and not users_code

    def improve(self, now: Iteration) -> Episodes:
        batch = self.collect(now)
        rewards = self.shadow_rewards(batch)
        with torch.inference_mode(self._without_autograd):
            data = self.critics.prepare(batch, rewards, now)
            for fit in range(self.critics.fits):
                self.critics.fit(data, now, now.k * self.critics.fits + fit + 1)
                self.gossip.mix(self.message(data), now.sizes.rounds, now.rng)
            advantages = self.critics.advantages(data, now)
            with self.shared_policies.updated(now) if self.shared_policies else nullcontext():
                self.update_policies(batch, advantages, self.entropy_bonus(now), now)
        self._last_data = data
        return batch.episodes

    def message(self, data: CriticBatch) -> Message:
        """What crosses an edge after each fit."""
        return self.critics.message(data)._replace(tracked=self.parts.utilities.tracker.message)

    def entropy_bonus(self, now: Iteration) -> float:
        """Falls to zero, so that the policy ends at an optimum of the utility alone."""
        return self.config.entropy_bonus * (1 - now.k / now.sizes.iterations) ** 3 / self.critics.team

    @property
    def critic_parameters(self) -> Tensor | None:
        return self.critics.parameters

    def reward_fit(self) -> RewardFit | None:
        return self.critics.reward_fit(self._last_data) if self._last_data else None

    def influence(self) -> np.ndarray | None:
        return self.critics.influence_matrix()

    def tensors(self) -> dict[str, Tensor]:
        return prefixed("actor", self.update_policies.optimizer.tensors()) | self.critics.tensors()

    def diagnostics(self) -> dict[str, Tensor]:
        return super().diagnostics() | self.update_policies.diagnostics() | self.critics.diagnostics()
