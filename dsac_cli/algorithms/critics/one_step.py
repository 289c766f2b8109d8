"""Critics of the shadow reward of the step itself.

A return's noise drowns the effect of one action, but a step's reward has none of it, so the fit is plain supervised
learning. Each agent reads the team's rewards off its mixed copy along the batch, and takes their GAE privately.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.advantages import AdvantageEstimator, prefixed
from dsac_cli.algorithms.critics.base import CriticBatch, Critics, RewardFit
from dsac_cli.algorithms.critics.influence import Influence
from dsac_cli.algorithms.critics.reward_models import Estimate, RewardModel, RewardStatistics
from dsac_cli.algorithms.critics.targets import ErrorCovariance, RewardNormalizer, modelled_rewards, residual_targets
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.mixing.messages import Message
from dsac_cli.networks.batch import Batch


@dataclass
class OneStepBatch(CriticBatch):
    inputs: Tensor
    targets: Tensor  # (kinds, rows, samples)
    # The outputs behind the targets, while the network still holds their activations for the first fit.
    outputs: Tensor | None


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
        inputs = model.inputs(batch)
        by_row = batch.at_samples(rewards)
        if model.scenes > 1:
            by_row = by_row.repeat_interleave(model.scenes, 0)
        centred = normalizer.centred(batch, by_row, now.k + 1)
        terminal_reward = normalizer.after_the_end(batch, centred, now.k + 1)
        unit = normalizer.unit()
        targets = [centred / unit]
        if model.kinds == 1 and not self.covariance:
            return OneStepBatch(batch, rewards, inputs, torch.stack(targets), None)

        whole = self._minibatch_size(batch) is None
        outputs = model.predict(model.fitted_inputs(inputs), for_backward=whole)
        errors = centred - batch.until_the_end(outputs[0] * unit, terminal_reward)
        if self.covariance:
            self.covariance.observe(batch, errors, now.rng)
        if model.kinds > 1:
            residual = residual_targets(batch, errors, self.gamma, self.gae_lambda)
            targets.append(normalizer.normalized_residual(batch, residual, now.k + 1))
        return OneStepBatch(batch, rewards, inputs, torch.stack(targets), outputs if whole else None)

    def _minibatch_size(self, batch: Batch) -> int | None:
        return self.minibatch if self.minibatch and self.minibatch < len(batch.weights) else None

    def fit(self, data: OneStepBatch, now: Iteration, step: int) -> None:
        """One step down `losses.critic_loss`, on the batch or on a minibatch of it."""
        model = self.model
        inputs = model.fitted_inputs(data.inputs)
        targets = data.targets
        weights = self.normalizer.weights(data.batch)
        rows = None
        if size := self._minibatch_size(data.batch):
            rows = data.batch.tensor(now.rng.integers(len(weights), size=size))
            inputs, targets, weights = inputs[:, rows], targets[..., rows], weights[rows]
        outputs = model.predict(inputs, for_backward=True) if data.outputs is None else data.outputs
        data.outputs = None
        errors = self.fitted_errors(outputs - targets, data.batch, rows)
        lr = now.sizes.critic * self.lr_scale
        model.network.descend(model.backward(errors * weights, lr, step), lr, step, errors[0], weights)
        model.publish(self._statistics())

    def fitted_errors(self, errors: Tensor, batch: Batch, rows: Tensor | None) -> Tensor:
        """What the fit reduces, given the errors on those `rows` of the batch, or on all."""
        return errors

    def _statistics(self) -> RewardStatistics:
        sketch = self.covariance.sketch if self.covariance else self._no_sketch
        return RewardStatistics(self.normalizer.squared_units(), self.normalizer.terminal_reward.value, sketch)

    def message(self, data: OneStepBatch) -> Message:
        return self.model.message(list(self.normalizer.statistics().values()) if self.model.common_outputs else [])

    def advantages(self, data: OneStepBatch, now: Iteration) -> Tensor:
        if self.own_returns:
            team_rewards = data.step_rewards * (
                self.influence.weights[:, :1] if self.influence else 1
            ) + self.others_rewards(data, now)
        else:
            team_rewards = self.as_rewards(data.batch, self.estimate(data, with_own=True))
        if not self.influence:
            return self.estimator(data.batch, team_rewards / self.team, now, data.step_rewards)
        advantages, own = self.estimator.with_own(data.batch, team_rewards / self.team, data.step_rewards, now)
        self.influence.update(data.batch, own, now)
        return advantages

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
        return RewardFit(data.rewards, estimates, self.normalizer.weights(data.batch), self.model.team_rewards)

    def influence_matrix(self) -> np.ndarray | None:
        return self.influence.matrix() if self.influence else None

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
