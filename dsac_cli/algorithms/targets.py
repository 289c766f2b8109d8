"""Each agent's private estimate of its own shadow Q along the sampled episodes."""

from collections.abc import Mapping

import numpy as np
import torch
from numba import njit
from torch import Tensor

from dsac_cli.algorithms.schedules import StepSizes
from dsac_cli.config.schema import AlgoConfig
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.optimizers import OPTIMIZERS
from dsac_cli.networks.scales import RunningMean, Scale


@njit(cache=True)
def _returns(
    rewards: np.ndarray, values: np.ndarray, live: np.ndarray, observed: np.ndarray, gamma: float, trace_decay: float
) -> np.ndarray:
    agents, horizon, count = rewards.shape
    returns = rewards.copy()
    for i in range(agents):
        for t in range(horizon - 2, -1, -1):
            for b in range(count):
                # A terminal state's tail is known exactly; of a truncated one only the value is.
                trust = 0.0 if not observed[t + 1, b] else trace_decay if live[t + 1, b] else 1.0
                returns[i, t, b] += gamma * (trust * returns[i, t + 1, b] + (1 - trust) * values[i, t + 1, b])
    return returns


def tail_sums(
    batch: Batch, rewards: Tensor, gamma: float, values: Tensor | None = None, trace_decay: float = 1.0
) -> Tensor:
    """G_t = r_t + γ (λ G_{t+1} + (1 - λ) V_{t+1}), all (agents, samples). With λ = 1, the paper's Monte Carlo sum."""
    episodes = batch.episodes
    paid = rewards.contiguous().numpy(force=True).reshape(len(rewards), episodes.horizon, -1)
    expected = np.zeros(paid.shape, paid.dtype) if values is None else values.cpu().numpy().reshape(paid.shape)
    returns = _returns(paid, expected, episodes.live, episodes.observed, gamma, trace_decay)
    return batch.tensor(returns.reshape(len(rewards), -1))


class MonteCarlo:
    """The paper's target: the discounted sum of the shadow rewards that followed."""

    def __init__(self, gamma: float) -> None:
        self.gamma = gamma

    def __call__(self, batch: Batch, rewards: Tensor, step: StepSizes, count: int) -> Tensor:
        return tail_sums(batch, rewards, self.gamma)

    def tensors(self) -> dict[str, Tensor]:
        return {}


class Baselined(MonteCarlo):
    """The λ-return less the agent's private value of the state.

    What is subtracted does not depend on the action, so the policy gradient keeps its mean. What is left for the
    critics to agree on is small, and far more alike between agents than their returns are.
    """

    def __init__(
        self, gamma: float, architecture: Architecture, config: AlgoConfig, rngs: Mapping[int, np.random.Generator]
    ) -> None:
        super().__init__(gamma)
        self.encoder, self.trace_decay = architecture.encoder, config.trace_decay
        self.stack = architecture.private_stack(1, rngs, config.focus)
        self.optimizer = OPTIMIZERS[config.optimizer](self.stack)
        self.mean_reward = RunningMean(len(rngs), architecture.device)
        self.scale = Scale(len(rngs), architecture.device)

    def __call__(self, batch: Batch, rewards: Tensor, step: StepSizes, count: int) -> Tensor:
        # Terminal states absorb, so a constant in the rewards changes no advantage. Without it, values are smaller.
        rewards = rewards - self.mean_reward.update(batch.mean(rewards), count)
        self.scale.update(batch.mean(tail_sums(batch, rewards, self.gamma).square_()), count)
        scale = self.scale.root()
        values = self.stack.forward(batch.inputs(self.encoder))[..., 0] * scale
        advantages = tail_sums(batch, rewards, self.gamma, values, self.trace_decay) - values
        errors = torch.div(advantages, -scale).mul_(batch.weights)
        self.optimizer.descend(self.stack.backward(errors[..., None]), step.critic, count)
        return advantages

    def tensors(self) -> dict[str, Tensor]:
        averages = {"mean_reward": self.mean_reward.value, "mean_square": self.scale.value}
        return {**self.optimizer.tensors(), **averages}
