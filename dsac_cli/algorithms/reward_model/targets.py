"""What a one-step critic is fitted to, and how its outputs become rewards again.

Its first output models a step's reward. A second, the *residual*, predicts the discounted sum of the first one's
errors: it is the paper's Q critic, of what the model misses. With a perfect model it has nothing to fit and adds no
noise, and with a useless one it does all the work.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.gae import RunningMean, RunningScale, discounted_returns
from dsac_cli.networks.batch import Batch

# How much lasts to the next iteration: of a terminal state's reward, of a sketch, and of the products of sketches.
TERMINAL_DECAY = 0.9
SKETCH_DECAY = 0.5
PRODUCT_DECAY = 0.9
# A squared correlation that chance may give. The slope is halved there, and vanishes below.
CHANCE = 0.05


def residual_targets(batch: Batch, errors: Tensor, gamma: float, gae_lambda: float) -> Tensor:
    """g_t = Σ_k (γλ)^k e_{t+k}, from the model's errors e, (rows, samples)."""
    errors = batch.at_steps(errors).reshape(len(errors), batch.episodes.horizon, -1)
    episodes = errors.shape[2]
    if episodes > 1 and not batch.ragged:
        # What the other episodes have at the same step is a baseline, and takes away the model's drift.
        errors = (errors - errors.mean(2, keepdim=True)).mul_(episodes / (episodes - 1))
    return discounted_returns(batch, errors.flatten(1), gamma, gae_lambda=gae_lambda)


def modelled_rewards(batch: Batch, outputs: Tensor, terminal_reward: Tensor, discount: float) -> Tensor:
    """f_t + g_t - `discount` · g_{t+1}, (agents, steps · episodes), from the model f and any residual g in `outputs`.

    With `discount` = γλ, the mean of g's part is the model's error, so these have the λ-returns of the true rewards.
    """
    rewards = batch.at_steps(batch.until_the_end(outputs[0], terminal_reward))
    if len(outputs) == 1:
        return rewards
    residual = batch.at_steps(batch.until_the_end(outputs[1], 0.0))
    one_step = batch.episodes.count
    rewards = rewards + residual
    rewards[:, :-one_step].sub_(residual[:, one_step:], alpha=discount)
    return rewards


class RewardNormalizer:
    """Running statistics that keep the targets near one. Rewards are (rows, samples).

    A row's mean stays with it, since a constant changes no advantage. Each row has scales of its own too, unless all
    fit the same outputs: `per_copy` then turns rows into those of the network's copies, and the scales are mixed.
    """

    def __init__(
        self,
        rows: int,
        predictions: int,
        decay: float,
        scaled: bool,
        device: torch.device,
        per_copy: Callable[[Tensor], Tensor] | None = None,
    ) -> None:
        self.rows = rows
        self.predictions = predictions
        self.scaled = scaled
        self.per_copy = per_copy or (lambda values: values)
        self.mean = RunningMean(rows, decay, device)
        holders = len(self.per_copy(self.mean.value))
        self.scale = RunningScale(holders, decay, device)
        self.residual_scale = RunningScale(holders, decay, device)
        self.terminal_reward = RunningMean(holders, TERMINAL_DECAY, device)

    def centred(self, batch: Batch, rewards: Tensor, count: int) -> Tensor:
        """The rewards less their running mean. This updates their scale too."""
        if not self.scaled:
            return rewards
        rewards = rewards - self.mean.update(batch.mean(rewards), count)
        self.scale.update(self.per_copy(batch.mean(rewards.square())), count)
        return rewards

    def after_the_end(self, batch: Batch, rewards: Tensor, count: int) -> Tensor:
        """(rows, 1): the mean centred reward of the absorbing steps, which stands in for the model there.

        Others need it to value an early termination. It reveals the agent's mean reward, so the running value that is
        sent stays zero until episodes differ in length.
        """
        if not batch.ends_early:
            return rewards.new_zeros(1, 1)
        weights = batch.observed_weights - batch.weights
        mean = (rewards * weights).sum(1, keepdim=True) / weights.sum().clamp(min=torch.finfo().tiny)
        if batch.ragged and weights.any():
            self.terminal_reward.update(self.per_copy(mean), count)
        return mean

    def unit(self, scale: RunningScale | None = None) -> Tensor:
        """(rows, 1): what an output of 1 stands for; by default the model's."""
        scale = scale or self.scale
        return self.for_rows(scale.root()) if self.scaled else torch.ones_like(scale.value[:1])

    def normalized_residual(self, batch: Batch, targets: Tensor, count: int) -> Tensor:
        # At least the rewards' own scale, so that a good model's small errors do not stir the shared layers.
        self.residual_scale.update(self.per_copy(batch.mean(targets.square())) + self.scale.value, count)
        return targets.div_(self.unit(self.residual_scale))

    def for_rows(self, values: Tensor) -> Tensor:
        """Each copy's statistics for each of its rows."""
        return values if len(values) == self.rows else values.repeat_interleave(self.rows // len(values), 0)

    def squared_units(self) -> Tensor:
        """(rows or copies, predictions): the square of what an output of 1 stands for."""
        squares = (
            self.scale.value if self.predictions == 1 else torch.cat([self.scale.value, self.residual_scale.value], 1)
        )
        return squares if self.scaled else torch.ones_like(squares)

    def statistics(self) -> dict[str, Tensor]:
        """What it takes to read the outputs."""
        statistics = {"mean_square": self.scale.value, "ending": self.terminal_reward.value}
        return statistics | ({"residual_square": self.residual_scale.value} if self.predictions > 1 else {})


class ErrorCovariance:
    """Measures how far the others share an agent's model errors, though nobody reveals an error.

    Teams are often paid together, for things that are hard to model. An agent knows its copy's error on its own reward,
    and adds `slope` times that to its estimate of the others' rewards. This is a control variate: the residual has
    already taken out of the error what the agent's action decides.

    A row's *sketch* is a few sums of its errors, under random signs that all agents draw alike. The inner product of
    two sketches estimates the covariance of their errors.
    """

    def __init__(self, agents: int, rows: int, size: int, device: torch.device) -> None:
        self.sketch = torch.zeros(rows, size, device=device)
        self.products = RunningMean(agents, PRODUCT_DECAY, device, width=3)

    def observe(self, batch: Batch, errors: Tensor, rng: np.random.Generator) -> None:
        signs = batch.tensor(rng.choice(np.array([-1, 1], np.float32), (errors.shape[1], self.sketch.shape[1])))
        weighted = (errors - batch.mean(errors)) * (batch.weights / batch.weights.sum()).sqrt()
        # Row by row, so that no result depends on how many agents a process holds.
        self.sketch.mul_(SKETCH_DECAY).add_((weighted[:, None] @ signs.expand(len(errors), -1, -1))[:, 0])

    def compare(self, own: Tensor, others: Tensor, count: int) -> None:
        """From each agent's sketch and the sum of the others', (agents, size)."""
        self.products.update(torch.stack([own * others, own.square(), others.square()], 1).sum(2), count)

    @property
    def slope(self) -> Tensor:
        """(agents, 1): the regression of the sum of the others' errors on an agent's own.

        It is never negative: that would cancel an agent's true earnings, and leave it only the critic's word for them.
        """
        covariance, own_variance, others_variance = self.products.value.split(1, 1)
        slope = covariance.clamp(min=0) / own_variance
        squared_correlation = slope * (covariance / others_variance)
        return (slope * squared_correlation / (squared_correlation + CHANCE)).nan_to_num_(0, 0, 0)
