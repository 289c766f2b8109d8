"""Critics of the shadow reward of the step itself.

A return's noise drowns the effect of one action, but a step's reward has none of it, so the fit is plain supervised
learning. Each agent reads the team's rewards off its mixed copy along the batch, and sums them into returns privately.
"""

from abc import abstractmethod

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.base import Parts
from dsac_cli.algorithms.critics.base import NetworkCritics
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.algorithms.streams import Stream
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.distributions import Advantages
from dsac_cli.networks.stacked import Stack


class OneStepCritics(NetworkCritics):
    """The last batch and its rewards stay at hand for the log."""

    inputs: Tensor

    def __init__(self, parts: Parts, central: bool) -> None:
        super().__init__(parts, central)
        self.agents, self.pace = parts.rollout.agents, self.config.critic_pace

    def new_stack(self, architecture: Architecture, rngs: list[np.random.Generator]) -> Stack:
        stack, rng = super().new_stack(architecture, rngs), Stream.CRITIC.rng(self.parts.config.seed, 1)
        architecture.focus(stack, slice(None), range(self.spec.n_agents), self.config.focus, rng)
        return stack

    @abstractmethod
    def standardized(self, batch: Batch, rewards: Tensor, count: int) -> Tensor:
        """Update the statistics and `inputs` for a new batch, and return the rewards in the network's units."""

    @abstractmethod
    def own_outputs(self, outputs: Tensor) -> Tensor:
        """A view (agents, samples) of the outputs that each agent fits to its own rewards."""

    @abstractmethod
    def estimates(self, with_own: bool) -> Tensor:
        """What each agent's copy makes of the sum of the others' rewards, or of all, up to a constant."""

    @abstractmethod
    def team_rewards(self, rewards: np.ndarray) -> np.ndarray:
        """What `estimates` would be with the own, from all agents' true rewards (N, samples). For the log alone."""

    def targets(self, batch: Batch, rewards: Tensor, now: Iteration) -> Tensor:
        self.batch, self.rewards = batch, rewards
        return self.standardized(batch, batch.at_samples(rewards), now.k + 1)

    def fit(self, batch: Batch, targets: Tensor, now: Iteration, number: int) -> None:
        """One step down ½ Σ_t weight_t (f(s_t, a_t) - reward_t)², on the batch or on a minibatch of it.

        An error that all episodes share at step t changes no advantage, so the share `critic_contrast` of it is let go.
        That keeps the fit from crediting one agent with another's rewards merely because both progress with time.
        """
        inputs, weights, steps = self.fitted_inputs(), batch.observed_weights, batch.steps
        if (size := self.config.critic_minibatch) and size < len(weights):
            rows = batch.tensor(now.rng.integers(len(weights), size=size))
            inputs, targets, weights, steps = inputs[:, rows], targets[:, rows], weights[rows], steps[rows]
        outputs = self.outputs_of(inputs)
        errors, pull = self.own_outputs(outputs) - targets, torch.zeros_like(outputs)
        if self.config.critic_contrast:
            errors -= self.config.critic_contrast * _mean_at_same_step(errors, steps, batch.episodes.horizon)
        torch.mul(errors, weights, out=self.own_outputs(pull))
        self.descend(errors, weights, self.stack.backward(pull), now, number)

    def fitted_inputs(self) -> Tensor:
        """The inputs on which the own agents know the reward."""
        return self.inputs

    def outputs_of(self, inputs: Tensor) -> Tensor:
        return self.stack.forward(inputs)

    def advantages(self, batch: Batch, targets: Tensor, now: Iteration) -> Advantages:
        estimates = self.estimates(with_own=not self.config.own_returns)
        if self.config.own_returns and self.config.critic_correction:
            estimates = corrected(batch, estimates, self.estimates(with_own=True) - estimates, self.rewards)
        team = batch.at_steps(estimates)
        if self.config.own_returns:
            team += self.rewards
        return self.units(batch, self.returns(batch, team.div_(self.team), now), now)

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | self.units.tensors()


def corrected(batch: Batch, others: Tensor, own: Tensor, rewards: Tensor) -> Tensor:
    """The estimates of the `others`' rewards, moved by as much of the error in the `own` as they seem to share.

    An agent knows only its own error, r - f. It takes the others to follow the unexplained part of its reward as their
    estimates follow the explained part, and less so the less is explained: the slope is Cov(f, others) / Var(r).
    """
    paid, own = (values - batch.observed_mean(values) for values in (batch.at_samples(rewards), own))
    covariance = batch.observed_mean(own * (others - batch.observed_mean(others)))
    variance = batch.observed_mean(paid.square())
    # Rewards that hardly vary leave nothing to infer, and the estimates' own spread then keeps the slope finite.
    slope = covariance / variance.maximum(batch.observed_mean(own.square())).clamp_(min=1e-30)
    return others + slope * (paid - own)


def _mean_at_same_step(values: Tensor, steps: Tensor, horizon: int) -> Tensor:
    sums = values.new_zeros(len(values), horizon).index_add_(1, steps, values)
    return sums.div_(steps.bincount(minlength=horizon)).index_select(1, steps)
