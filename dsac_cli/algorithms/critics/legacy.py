"""The one-step critic as earlier releases had it. It is frozen, for their stored runs and their programs."""

from collections.abc import Callable
from typing import TypeVar

import torch
from torch import Tensor

from dsac_cli.algorithms.critics.one_step import OneStepBatch, OneStepCritics
from dsac_cli.algorithms.critics.reward_models import Estimate, PerAgentModel
from dsac_cli.algorithms.critics.targets import RewardNormalizer
from dsac_cli.algorithms.returns import RunningMean
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.config.schema import RunConfig
from dsac_cli.kernels.batches import less_the_steps_mean
from dsac_cli.mixing.messages import Message
from dsac_cli.networks.batch import Batch

T = TypeVar("T")


def corrected(batch: Batch, others: Tensor, own: Tensor, rewards: Tensor) -> Tensor:
    """The estimates of the `others`' rewards, moved by as much of the error in the `own` as they seem to share.

    An agent knows only its own error, r - f. It takes the others to follow the unexplained part of its reward as their
    estimates follow the explained part, and less so the less is explained: the slope is Cov(f, others) / Var(r).
    """
    true, own = (values - batch.observed_mean(values) for values in (batch.at_samples(rewards), own))
    covariance = batch.observed_mean(own * (others - batch.observed_mean(others)))
    variance = batch.observed_mean(true.square())
    # Rewards that hardly vary leave nothing to infer, and the estimates' own spread then keeps the slope finite.
    slope = covariance / variance.maximum(batch.observed_mean(own.square())).clamp_(min=1e-30)
    return others + slope * (true - own)


class CorrectedCritics(OneStepCritics):
    """`algo.critic_correction`. It misleads where rewards move together without sharing a cause."""

    def others_rewards(self, data: OneStepBatch, now: Iteration) -> Tensor:
        others = self.estimate(data, with_own=False)
        own = self.estimate(data, with_own=True).outputs[0] - others.outputs[0]
        others.outputs[0] = corrected(data.batch, others.outputs[0], own, data.step_rewards)
        return self.as_rewards(data.batch, others)


def with_contrast(critics: type[OneStepCritics], contrast: float) -> type[OneStepCritics]:
    """`algo.critic_contrast`: the fit lets go that share of the error which all episodes have at one step."""

    def fitted_errors(_: OneStepCritics, errors: Tensor, batch: Batch, rows: Tensor | None) -> Tensor:
        steps = batch.steps if rows is None else batch.steps[rows]
        contrasted = less_the_steps_mean(errors.numpy(force=True), steps.numpy(force=True), contrast)
        return torch.from_numpy(contrasted).to(errors)

    return type(critics.__name__, (critics,), {"fitted_errors": fitted_errors})


class FirstCritics(OneStepCritics):
    """They read the model after an episode's end too, never read the residual, and send statistics only to scale."""

    def as_rewards(self, batch: Batch, estimate: Estimate) -> Tensor:
        return batch.at_steps(estimate.outputs[0])

    def message(self, data: OneStepBatch) -> Message:
        if self.model.separable and not self.normalizer.scaled:
            return self.model.network.message()
        return super().message(data)


class FirstCorrectedCritics(CorrectedCritics, FirstCritics):
    pass


class FirstNormalizer(RewardNormalizer):
    """It counts terminal states as any others."""

    def weights(self, batch: Batch) -> Tensor:
        return batch.observed_weights

    def centred(self, batch: Batch, rewards: Tensor, count: int) -> Tensor:
        if not self.scaled:
            return rewards
        rewards = rewards - self._updated_mean(batch.observed_mean(rewards), count)
        self.scale.update(self.per_copy(batch.observed_mean(rewards.square())), count)
        return rewards

    def _updated_mean(self, mean: Tensor, count: int) -> Tensor:
        return self.mean.update(mean, count)

    def after_the_end(self, batch: Batch, rewards: Tensor, count: int) -> Tensor:
        return rewards.new_zeros(1, 1)

    def statistics(self) -> dict[str, Tensor]:
        return {name: rows for name, rows in super().statistics().items() if name != "ending"}


class FirstLocalNormalizer(FirstNormalizer):
    """Under local views, mean rewards were mixed too."""

    def __init__(
        self,
        rows: int,
        kinds: int,
        decay: float,
        scaled: bool,
        device: torch.device,
        per_copy: Callable[[Tensor], Tensor] | None = None,
    ) -> None:
        super().__init__(rows, kinds, decay, scaled, device, per_copy)
        self.mean = RunningMean(len(self.scale.value), decay, device)

    def _updated_mean(self, mean: Tensor, count: int) -> Tensor:
        return self.for_rows(self.mean.update(self.per_copy(mean), count))

    def statistics(self) -> dict[str, Tensor]:
        return {"mean": self.mean.value} | super().statistics()


class FirstPerAgentModel(PerAgentModel):
    """It sends the scales alone."""

    def message(self, mixed_statistics: list[Tensor]) -> Message:
        return self.network.message([self.squared_units])

    def tensors(self) -> dict[str, Tensor]:
        return {name: rows for name, rows in super().tensors().items() if name != "critic.notes"}


class FirstUnscaledModel(FirstPerAgentModel):
    """It takes every scale for 1, since none was sent."""

    def _by_agent(self, received: Tensor, own: Tensor | None) -> Tensor:
        return super()._by_agent(torch.ones_like(received) if received is self.squared_units else received, own)


def stand_in(todays: type[T], config: RunConfig) -> type[T]:
    """The class that takes the place of today's under that config, which for a new run is today's itself."""
    algo = config.algo
    older: dict[type, type] = {OneStepCritics: CorrectedCritics} if algo.critic_correction else {}
    if not algo.rules.modern_critic:
        older = {
            OneStepCritics: FirstCorrectedCritics if algo.critic_correction else FirstCritics,
            RewardNormalizer: FirstLocalNormalizer if config.view.name == "local" else FirstNormalizer,
            PerAgentModel: FirstPerAgentModel if algo.scale_targets else FirstUnscaledModel,
        }
    if algo.critic_contrast:
        older[OneStepCritics] = with_contrast(older.get(OneStepCritics, OneStepCritics), algo.critic_contrast)
    return older.get(todays, todays)
