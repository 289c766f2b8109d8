"""Algorithm 1. Its forms, and the baselines that learn from shadow rewards, differ only in their `Critics`."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.base import Algorithm
from dsac_cli.algorithms.build import Parts
from dsac_cli.algorithms.critics import CriticBatch, Critics, RewardFit
from dsac_cli.algorithms.ppo import PolicyLoss
from dsac_cli.algorithms.reward_model.critic import OneStepBatch, OneStepCritics
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.envs.base import Episodes
from dsac_cli.mixing.messages import Message
from dsac_cli.networks.stacked import prefixed


class Dsac(Algorithm):
    """Each agent fits its copy of the critic to its own targets; mixing turns the copies into the team's critic.

    Without `critics` they are those that the config describes, and without a `policy_loss` it is `ppo.policy_loss`.
    """

    def __init__(self, parts: Parts, critics: Critics | None = None, policy_loss: PolicyLoss | None = None) -> None:
        super().__init__(parts)
        self.critics = critics or parts.critics()
        self.update_policies, self.shared_policies = parts.policy_update(self.actors, policy_loss)
        self._influence = self.critics.influence if isinstance(self.critics, OneStepCritics) else None
        self.gossip = parts.gossip
        self._influence_gossip = parts.gossip.channel("influence") if self._influence and not parts.central else None
        self._policy_gossip = parts.policy_gossip()
        self._first_bonus = self.config.entropy_bonus
        # The iteration at which the critics began to learn. It is later than 0 if they replaced an earlier release's.
        self.critics_since = torch.zeros(1, dtype=torch.int64)
        self._last_data: CriticBatch | None = None
        # Autograd's bookkeeping is a twentieth of a small iteration. Kernels have no use for it; users' code may.
        users_code = self.config.custom or policy_loss or parts.gossip.link.protocol
        self._without_autograd = parts.actor.on_kernels and parts.critic.on_kernels and not users_code

    def improve(self, now: Iteration) -> Episodes:
        """Each `mix` makes m rounds of w_i ← Σ_j M_ij w_j on a message. Nothing else crosses an edge."""
        critics, shared, rounds = self.critics, self.shared_policies, now.sizes.rounds
        critics_now = replace(now, k=now.k - int(self.critics_since))
        batch = self.collect(now)  # B episodes of H steps
        rewards = self.shadow_rewards(batch)  # r_i = ∇F_i(λ_i), at the batch's occupancy λ_i
        with torch.inference_mode(self._without_autograd):
            data = self._last_data = critics.prepare(batch, rewards, critics_now)
            for fit in range(critics.fits):
                critics.fit(data, critics_now, critics_now.k * critics.fits + fit + 1)  # w_i ← w_i - η_w ∇loss_i
                self.gossip.mix(self.message(data), rounds, now.rng)
            advantages = critics.advantages(data, critics_now)

            if self._influence and self._influence.due(critics_now):
                assert isinstance(data, OneStepBatch) and data.own_advantages is not None
                evidence = self._influence.test(batch, data.own_advantages)
                if self._influence_gossip:
                    self._influence_gossip.mix(Message(routed=evidence), rounds, now.rng)
                else:
                    evidence.deliver_at_once()
                self._influence.weigh(critics_now)

            if shared:
                shared.note_parameters()
            self.update_policies(batch, advantages, self.entropy_bonus(now), now)  # θ_i ← θ_i + η_θ Σ γ^t Q ∇ log π_i
            if shared:
                self._policy_gossip.mix(shared.message(), rounds, now.rng)
                shared.receive()
        return batch.episodes

    def message(self, data: CriticBatch) -> Message:
        """What crosses an edge after each fit."""
        return self.critics.message(data)._replace(tracked=self.parts.utilities.tracker.message)

    def entropy_bonus(self, now: Iteration) -> float:
        """Falls to zero, so that the policy ends at an optimum of the utility alone."""
        return self._first_bonus * (1 - now.k / now.sizes.iterations) ** 3 / self.critics.team

    @property
    def critic_parameters(self) -> Tensor | None:
        return self.critics.parameters

    def reward_fit(self) -> RewardFit | None:
        return self.critics.reward_fit(self._last_data) if self._last_data else None

    def influence(self) -> np.ndarray | None:
        return self._influence.matrix() if self._influence else None

    def tensors(self) -> dict[str, Tensor]:
        return prefixed("actor", self.update_policies.optimizer.tensors()) | self.critics.tensors()

    def public_tensors(self) -> dict[str, Tensor]:
        return super().public_tensors() | self.critics.public_tensors() | {"critics_since": self.critics_since}

    def diagnostics(self) -> dict[str, Tensor]:
        return super().diagnostics() | self.update_policies.diagnostics() | self.critics.diagnostics()
