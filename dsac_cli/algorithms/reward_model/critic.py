"""Critics of the shadow reward of the step itself.

A return's noise drowns the effect of one action, but a step's reward has none of it, so the fit is plain supervised
learning. Each agent reads the team's rewards off its mixed copy along the batch, and takes their GAE privately.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from dsac_cli.algorithms.critics import CriticBatch, Critics, RewardFit
from dsac_cli.algorithms.gae import AdvantageEstimator
from dsac_cli.algorithms.reward_model.influence import Influence
from dsac_cli.algorithms.reward_model.models import Estimate, RewardModel, RewardStatistics
from dsac_cli.algorithms.reward_model.targets import (
    ErrorCovariance,
    RewardNormalizer,
    modelled_rewards,
    residual_targets,
)
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.mixing.messages import Message
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.stacked import prefixed


@dataclass
class OneStepBatch(CriticBatch):
    inputs: Tensor
    targets: Tensor  # (predictions, rows, samples)
    # The outputs behind the targets, while the network still holds their activations for the first fit.
    outputs: Tensor | None
    # Of each agent's own rewards, for the test of influence.
    own_advantages: Tensor | None = None


@dataclass
class OneStepCritics(Critics[OneStepBatch]):
    model: RewardModel
    normalizer: RewardNormalizer
    covariance: ErrorCovariance | None
    influence: Influence | None
    estimator: AdvantageEstimator
    gamma: float
    gae_lambda: float
    # Whether an agent's effect on itself comes from its true rewards, and not from the model.
    own_returns: bool
    fits: int = 1
    minibatch: int | None = None
    lr_scale: float = 1.0

    def __post_init__(self) -> None:
        self.team = self.estimator.team
        self._no_sketch = torch.empty_like(self.normalizer.scale.value[:, :0])

    def prepare(self, batch: Batch, rewards: Tensor, now: Iteration) -> OneStepBatch:
        model = self.model
        normalizer = self.normalizer
        inputs = batch.in_episodes(model.inputs(batch), model.network.stack)
        by_row = batch.at_samples(rewards)
        if model.scenes > 1:
            by_row = by_row.repeat_interleave(model.scenes, 0)
        centred = normalizer.centred(batch, by_row, now.k + 1)
        terminal_reward = normalizer.after_the_end(batch, centred, now.k + 1)
        unit = normalizer.unit()
        targets = [centred / unit]
        if model.predictions == 1 and not self.covariance:
            return OneStepBatch(batch, rewards, inputs, torch.stack(targets), None)

        whole = not self.minibatch or self.minibatch >= len(batch.weights)
        outputs = model.predict(model.fitted_inputs(inputs), for_backward=whole)
        errors = centred - batch.until_the_end(outputs[0] * unit, terminal_reward)
        if self.covariance:
            self.covariance.observe(batch, errors, now.rng)
        if model.predictions > 1:
            residual = residual_targets(batch, errors, self.gamma, self.gae_lambda)
            targets.append(normalizer.normalized_residual(batch, residual, now.k + 1))
        return OneStepBatch(batch, rewards, inputs, torch.stack(targets), outputs if whole else None)

    def fit(self, data: OneStepBatch, now: Iteration, step: int) -> None:
        """One step down ½ Σ_t γ^t (output - target)², on the batch or on a minibatch of it."""
        model = self.model
        chosen = data.minibatch(self.minibatch, model.network.stack, now.rng)
        weights = data.batch.weights[chosen]
        outputs, data.outputs = data.outputs, None
        if outputs is None:
            outputs = model.predict(model.fitted_inputs(data.inputs)[:, chosen], for_backward=True)
        errors = outputs - data.targets[..., chosen]
        lr = now.sizes.critic * self.lr_scale
        model.network.descend(model.backward(errors * weights, lr, step), lr, step, errors[0], weights)
        model.publish(self._statistics())

    def _statistics(self) -> RewardStatistics:
        sketch = self.covariance.sketch if self.covariance else self._no_sketch
        return RewardStatistics(self.normalizer.squared_units(), self.normalizer.terminal_reward.value, sketch)

    def message(self, data: OneStepBatch) -> Message:
        return self.model.message(list(self.normalizer.statistics().values()) if self.model.common_outputs else [])

    def advantages(self, data: OneStepBatch, now: Iteration) -> Tensor:
        batch = data.batch
        own = data.step_rewards
        if self.own_returns:
            counted = own * self.influence.weights[:, :1].to(own) if self.influence else own
            rewards = (counted + self.others_rewards(data, now)) / self.team
        else:
            rewards = self.as_rewards(batch, self.estimate(data, with_own=True)) / self.team
        if not self.influence:
            return self.estimator(batch, rewards, now, own)
        # The value function then has a second output, for the agent's own rewards.
        both = self.estimator.raw(batch, torch.stack([rewards, own], 1).flatten(0, 1), now, own)
        data.own_advantages = both[1::2]
        return self.estimator.normalized(batch, both[::2], now)

    def others_rewards(self, data: OneStepBatch, now: Iteration) -> Tensor:
        """(agents, steps · episodes): each agent's estimate of the sum of the others' rewards."""
        batch = data.batch
        others = self.estimate(data, with_own=False)
        if not self.covariance:
            return self.as_rewards(batch, others)
        own = self.estimate(data, with_own=True).less(others)
        errors = data.step_rewards - self.as_rewards(batch, own)
        self.covariance.compare(own.sketch, others.sketch, now.k + 1)
        return self.as_rewards(batch, others) + self.covariance.slope * (errors - batch.mean(batch.at_samples(errors)))

    def estimate(self, data: OneStepBatch, with_own: bool) -> Estimate:
        weights = self.influence.weights.to(data.batch.device) if self.influence else None
        return self.model.estimate(data.inputs, self._statistics(), with_own, weights)

    def as_rewards(self, batch: Batch, estimate: Estimate) -> Tensor:
        return modelled_rewards(batch, estimate.outputs, estimate.terminal_reward, self.gamma * self.gae_lambda)

    @property
    def parameters(self) -> Tensor:
        return self.model.network.stack.parameters

    def reward_fit(self, data: OneStepBatch) -> RewardFit:
        estimates = self.model.estimate(data.inputs, self._statistics(), True, None).outputs[0]
        return RewardFit(data.rewards, estimates, data.batch.weights, self.model.team_rewards)

    def tensors(self) -> dict[str, Tensor]:
        """What is mixed stands under `critic`, and what is private under `rewards`."""
        statistics = self.normalizer.statistics()
        mixed = statistics if self.model.common_outputs else {}
        everything = {"mean": self.normalizer.mean.value} | statistics
        private = {name: rows for name, rows in everything.items() if name not in mixed}
        if self.covariance:
            private |= {"sketch": self.covariance.sketch, "shared": self.covariance.products.value}
        private = {name: rows.view(self.model.n_agents, -1) for name, rows in private.items()}
        tensors = self.estimator.tensors() | self.model.tensors() | prefixed("critic", mixed)
        influence = self.influence.tensors() if self.influence else {}
        return tensors | prefixed("rewards", private) | prefixed("influence", influence)

    def diagnostics(self) -> dict[str, Tensor]:
        counted = {"counted_agents": self.influence.weights.sum(1)} if self.influence else {}
        return self.estimator.diagnostics() | self.model.network.diagnostics() | counted
