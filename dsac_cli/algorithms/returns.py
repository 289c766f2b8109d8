"""From rewards along the sampled episodes to each agent's private estimate of their returns."""

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.base import Parts
from dsac_cli.algorithms.recall import less_the_foreseeable
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.algorithms.streams import Stream
from dsac_cli.kernels.batches import lambda_returns
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.distributions import Advantages
from dsac_cli.networks.features import Dense
from dsac_cli.networks.optimizers import OPTIMIZERS
from dsac_cli.networks.passes import Passes
from dsac_cli.networks.scales import RunningMean, Scale

# A scale that grows by more than this factor in one batch has leapt.
LEAP = 1.5


def tail_sums(
    batch: Batch, rewards: Tensor, gamma: float, values: Tensor | None = None, trace_decay: float = 1.0
) -> Tensor:
    """G_t = r_t + γ (λ G_{t+1} + (1 - λ) V_{t+1}). With λ = 1, the paper's Monte Carlo sum.

    `rewards` is (agents, steps · episodes); `values` and the result are (agents, samples).
    """
    episodes = batch.episodes
    paid = rewards.contiguous().numpy(force=True).reshape(len(rewards), episodes.horizon, -1)
    expected = np.zeros(paid.shape, paid.dtype) if values is None else batch.at_steps(values).numpy(force=True)
    returns = lambda_returns(paid, expected.reshape(paid.shape), batch.live, episodes.observed, gamma, trace_decay)
    return batch.tensor(batch.samples(returns))


class MonteCarlo:
    """The paper's target: the discounted sum of the shadow rewards that followed."""

    def __init__(self, parts: Parts) -> None:
        self.gamma = parts.config.gamma

    def __call__(self, batch: Batch, rewards: Tensor, now: Iteration, own: Tensor | None = None) -> Tensor:
        """`own` are the agents' own rewards, where `rewards` are their estimates of the team's."""
        return tail_sums(batch, rewards, self.gamma)

    def tensors(self) -> dict[str, Tensor]:
        return {}

    def diagnostics(self) -> dict[str, Tensor]:
        return {}


class Baselined(MonteCarlo):
    """The λ-return less the agent's private value of the state.

    What is subtracted does not depend on the action, so the policy gradient keeps its mean.
    """

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        architecture, config, rngs = parts.critic, parts.config.algo, parts.private_rngs(Stream.BASELINE)
        self.encoder, self.trace_decay = architecture.encoder, config.trace_decay
        self.stack = architecture.private_stack(1, rngs, config.focus)
        self.optimizer, self.passes = OPTIMIZERS[config.optimizer](self.stack), Passes(config.passes, config.minibatch)
        standardized = isinstance(self.encoder, Dense) and self.encoder.statistics is not None
        self.novelty, self.timed = config.novelty * standardized, config.time_input
        self.uninformed = torch.ones(len(rngs), 1, dtype=torch.bool, device=architecture.device)
        self.mean_reward = parts.running(RunningMean)
        self.scale, self.keeps_values = parts.running(Scale), config.revision > 1
        # The built-in envs' views are made to show what matters. An outside env's may hide anything.
        self.recalls = config.revision > 1 and parts.config.view.name == "local" and not parts.spec.trusted_bounds
        self._last: tuple[Tensor, ...] = ()

    def __call__(self, batch: Batch, rewards: Tensor, now: Iteration, own: Tensor | None = None) -> Tensor:
        # Terminal states absorb, so a constant in the rewards changes no advantage. Without it, values are smaller.
        rewards = rewards - self.mean_reward.update(batch.mean(batch.at_samples(rewards)), now.k + 1)
        if self.novelty:
            rewards += self._novelty(batch, rewards if own is None else own)
        scale, inputs = self._scale_for(batch, rewards, now), batch.own_inputs(self.encoder)
        outputs: Tensor | None = (first := self.stack.forward(inputs)[..., 0])
        values = first * scale
        returns = tail_sums(batch, rewards, self.gamma, values, self.trace_decay)
        for count, (views, targets, weights) in self.passes(
            now.k, [inputs, returns / scale, batch.weights[None]], now.rng
        ):
            if outputs is None or views is not inputs:
                outputs = self.stack.forward(views)[..., 0]
            errors, outputs = outputs - targets, None
            self.optimizer.descend(self.stack.backward((errors * weights)[..., None]), now.sizes.critic, count)
            self._last = errors, weights
        advantages = returns.sub_(values)
        return less_the_foreseeable(batch, advantages, self.gamma * self.trace_decay) if self.recalls else advantages

    def _scale_for(self, batch: Batch, rewards: Tensor, now: Iteration) -> Tensor:
        """The network follows a scale that drifts. One that leaps, as at the first crash after many safe episodes,
        would magnify all that it believed before, so its outputs are then kept as they were (van Hasselt et al., 2016).
        """
        before, known = self.scale.root(), self.scale.value > 0
        self.scale.update(batch.mean(tail_sums(batch, rewards, self.gamma).square_()), now.k + 1)
        scale = self.scale.root()
        if self.keeps_values and (leapt := known & (scale > LEAP * before)).any():
            self.stack.shrink((before / scale).where(leapt, 1.0))
        return scale

    def _novelty(self, batch: Batch, rewards: Tensor) -> Tensor:
        """A reward for unusual states, for an agent whose rewards have all been alike so far, and so point nowhere.

        It is faint, so that it leaves no trace in the running scales.
        """
        paid = rewards[:, batch.tensor(batch.episodes.observed.ravel())]
        self.uninformed &= (paid == paid[:, :1]).all(1, keepdim=True)
        unusual = batch.own_inputs(self.encoder)[..., : self.encoder.width - self.timed].square().mean(2).sqrt_()
        return batch.at_steps(unusual - batch.mean(unusual)) * self.uninformed * self.novelty

    def tensors(self) -> dict[str, Tensor]:
        averages = {"mean_reward": self.mean_reward.value, "mean_square": self.scale.value}
        return {**self.optimizer.tensors(), **averages} | ({"uninformed": self.uninformed} if self.novelty else {})

    def diagnostics(self) -> dict[str, Tensor]:
        if not self._last:
            return {}
        errors, weights = self._last
        return {"baseline_loss": (errors.square() * weights).sum(1) / weights.sum()}


def make_returns(parts: Parts) -> MonteCarlo:
    return Baselined(parts) if parts.config.algo.baseline else MonteCarlo(parts)


class Units:
    """Centres each agent's estimate of the team's advantage, and divides it by its private running scale."""

    def __init__(self, parts: Parts, team: float) -> None:
        self.scale, self.used = parts.running(Scale), parts.config.algo.scale_targets
        self.centred = parts.config.algo.center_advantages
        # The mean of N independent targets is √N times smaller than each, and the entropy bonus is in units of one.
        self.factor = team**0.5

    def __call__(self, batch: Batch, advantages: Tensor, now: Iteration) -> Advantages:
        if self.centred:
            advantages = advantages - batch.mean(advantages)
        if not self.used:
            return Advantages(taken=advantages)
        self.scale.update(batch.mean(advantages.square()), now.k + 1)
        return Advantages(taken=advantages / (self.scale.root() * self.factor))

    def tensors(self) -> dict[str, Tensor]:
        return {"returns.mean_square": self.scale.value}
