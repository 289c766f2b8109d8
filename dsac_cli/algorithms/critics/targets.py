"""What a one-step critic is fitted to, and the running statistics that turn its outputs back into rewards.

The first output models a step's reward. With `algo.critic_residual`, a second predicts the tail sum of the first one's
errors: the paper's Q critic, of what the model misses. With a perfect model it has nothing to fit and adds no noise,
and with a useless one it does all the work.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from dsac_cli.algorithms.base import Parts
from dsac_cli.algorithms.critics.copies import Copies
from dsac_cli.algorithms.critics.shared_errors import Sketch
from dsac_cli.algorithms.returns import tail_sums
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.scales import RunningMean, Scale

# How much of the estimate of a terminal state's reward lasts to the next iteration.
ENDING_DECAY = 0.9


class Targets:
    """Rewards are (rows, samples), and each row has statistics of its own.

    Where all agents fit the same outputs, the statistics belong to the `copies` instead, and are mixed with them.
    """

    def __init__(self, parts: Parts, rows: int, copies: Copies | None = None) -> None:
        config, device, count = parts.config.algo, parts.rollout.device, copies.count if copies else rows
        self.rows, self.gamma = rows, parts.config.gamma
        self.pooled: Callable[[Tensor], Tensor] = copies.pooled if copies else lambda values: values
        self.scaled, self.residual, self.live_only = config.scale_targets, config.critic_residual, config.revision > 1
        # Revision 1 had no statistics to send unless it scaled.
        self.sent = self.scaled or self.live_only
        self.trace_decay = config.trace_decay if config.baseline else 1.0
        # A constant changes no advantage, so an agent's mean stays with it. Revision 1 mixed those of local views.
        self.mean_is_common = parts.config.view.name == "local" and config.revision == 1
        decay = config.scale_decay
        self.mean = RunningMean(count if self.mean_is_common else rows, decay, device)
        self.scale, self.residual_scale = Scale(count, decay, device), Scale(count, decay, device)
        self.ending = RunningMean(count, ENDING_DECAY, device)
        self.sketch = Sketch(rows, config.critic_sketch, device) if config.critic_sketch and not copies else None

    def weights(self, batch: Batch) -> Tensor:
        """(samples,): how much each counts in the fit."""
        return batch.weights if self.live_only else batch.observed_weights

    @property
    def need_outputs(self) -> bool:
        return self.residual or self.sketch is not None

    def __call__(self, batch: Batch, rewards: Tensor, outputs: Tensor | None, now: Iteration) -> Tensor:
        """(kinds, rows, samples). The `outputs`, if needed, have that shape, and precede any fit to the batch."""
        mean, count = batch.mean if self.live_only else batch.observed_mean, now.k + 1
        if self.scaled:
            level = mean(rewards)
            rewards = rewards - self.for_rows(
                self.mean.update(self.pooled(level) if self.mean_is_common else level, count)
            )
            self.scale.update(self.pooled(mean(rewards.square())), count)
        unit, after = self._unit(self.scale), self._after_the_end(batch, rewards, count)
        targets = [rewards / unit]
        if outputs is not None:
            errors = rewards - batch.until_the_end(outputs[0] * unit, after)
            if self.sketch:
                self.sketch.add(batch, errors, now.rng)
            if self.residual:
                targets.append(self._residual(batch, errors, count))
        return torch.stack(targets)

    def _after_the_end(self, batch: Batch, rewards: Tensor, count: int) -> Tensor:
        """The mean reward in a terminal state, which stands in for the model there.

        Others must know it to weigh an early end, and only then: it tells them the mean reward before the end.
        """
        if not (self.live_only and batch.ends_early):
            return rewards.new_zeros(1, 1)
        weights = batch.observed_weights - batch.weights
        after = (rewards * weights).sum(1, keepdim=True) / weights.sum().clamp(min=torch.finfo().tiny)
        if batch.ragged and weights.any():
            self.ending.update(self.pooled(after), count)
        return after

    def _residual(self, batch: Batch, errors: Tensor, count: int) -> Tensor:
        errors = batch.at_steps(errors).reshape(len(errors), batch.episodes.horizon, -1)
        if (episodes := errors.shape[2]) > 1 and not batch.ragged:
            # What the other episodes have at the same step is a baseline, and takes away the model's drift.
            errors = (errors - errors.mean(2, keepdim=True)).mul_(episodes / (episodes - 1))
        sums = tail_sums(batch, errors.flatten(1), self.gamma, trace_decay=self.trace_decay)
        # At least the rewards' own scale, so that a good model's small errors do not stir the shared layers.
        self.residual_scale.update(self.pooled(batch.mean(sums.square())) + self.scale.value, count)
        return sums.div_(self._unit(self.residual_scale))

    def for_rows(self, values: Tensor) -> Tensor:
        """Each copy's statistics for each of its rows."""
        return values if len(values) == self.rows else values.repeat_interleave(self.rows // len(values), 0)

    def _unit(self, scale: Scale) -> Tensor:
        return self.for_rows(scale.root()) if self.scaled else torch.ones_like(scale.value[:1])

    def squares(self) -> Tensor:
        """(count, kinds): the square of what an output of 1 stands for."""
        squares = torch.cat([self.scale.value, self.residual_scale.value], 1) if self.residual else self.scale.value
        return squares if self.scaled else torch.ones_like(squares)

    def notes(self) -> Tensor:
        """(count, 1 + sketch): the reward in a terminal state, and the sketch. Others need their sum over agents."""
        return torch.cat([self.ending.value, self.sketch.value], 1) if self.sketch else self.ending.value

    def as_rewards(self, batch: Batch, estimates: Tensor, notes: Tensor) -> Tensor:
        """(agents, steps · episodes): rewards whose λ-returns are those that the `estimates` foresee.

        `estimates` are (kinds, agents, samples). The residual g is paid as g_t - γλ g_{t+1}, whose mean is the model's
        error. A baseline thus learns the true value.
        """
        if not self.live_only:
            return batch.at_steps(estimates[0])
        rewards = batch.at_steps(batch.until_the_end(estimates[0], notes[:, :1]))
        if self.residual:
            residual, step = batch.at_steps(batch.until_the_end(estimates[1], 0.0)), batch.episodes.count
            rewards = rewards + residual
            rewards[:, :-step].sub_(residual[:, step:], alpha=self.gamma * self.trace_decay)
        return rewards

    def statistics(self) -> dict[str, Tensor]:
        """All but the mean."""
        found = {"mean_square": self.scale} | ({"ending": self.ending} if self.live_only else {})
        if self.residual:
            found |= {"residual_square": self.residual_scale}
        sketch = {"sketch": self.sketch.value} if self.sketch else {}
        return {name: average.value for name, average in found.items()} | sketch
