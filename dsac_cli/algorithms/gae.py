"""From rewards along the sampled episodes to advantages. All of it is private to each agent."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.kernels.batches import lambda_returns
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.features import Dense
from dsac_cli.networks.optimizers import Minibatches, Optimizer
from dsac_cli.networks.stacked import Stack, prefixed
from dsac_cli.networks.visits import Encoder

# The decays of the moving averages of past TD errors, and the ridge of the regression on them.
PAST_TD_DECAYS = (0.0, 0.7, 0.95)
RIDGE = 1e-6


def discounted_returns(
    batch: Batch, rewards: Tensor, gamma: float, values: Tensor | None = None, gae_lambda: float = 1.0
) -> Tensor:
    """The λ-return G_t = r_t + γ (λ G_{t+1} + (1 - λ) V_{t+1}). G - V is GAE (Schulman et al., 2016).

    With λ = 1 it is the paper's Monte Carlo sum. `rewards` is (agents, steps · episodes); `values` and the result are
    (agents, samples).
    """
    episodes = batch.episodes
    by_step = rewards.contiguous().numpy(force=True).reshape(len(rewards), episodes.horizon, -1)
    if values is None:
        bootstrap = np.zeros(by_step.shape, by_step.dtype)
    else:
        bootstrap = batch.at_steps(values).numpy(force=True).reshape(by_step.shape)
    returns = lambda_returns(by_step, bootstrap, batch.live, episodes.observed, gamma, gae_lambda)
    return batch.tensor(batch.samples(returns))


def subtract_past_td_baseline(batch: Batch, advantages: Tensor, discount: float) -> Tensor:
    """The advantages (agents, samples), less each agent's regression of them on moving averages of past TD errors.

    GAE is a sum of TD errors, A_t = δ_t + `discount` · A_{t+1}. Under partial observation those are autocorrelated: a
    neighbour that fell behind is still behind. Past ones do not depend on a_t, so this is a control variate. The
    averages end at δ_{t-2}, since the critic's residual puts a_t into δ_{t-1}.
    """
    by_step = batch.at_steps(advantages).numpy(force=True).reshape(len(advantages), batch.episodes.horizon, -1)
    past_td = np.zeros_like(by_step)
    past_td[:, 2:] = by_step[:, :-2] - discount * by_step[:, 1:-1]
    # A moving average is a discounted return with time reversed.
    reversed_td = past_td[:, ::-1].copy()
    always = np.ones_like(batch.live)
    averages = [
        (1 - decay) * lambda_returns(reversed_td, reversed_td, always, always, decay, 1.0)[:, ::-1]
        for decay in PAST_TD_DECAYS
    ]
    features = np.stack([batch.samples(average) for average in averages], 2, dtype=np.float64)
    weighted = (features * batch.weights.numpy(force=True)[:, None]).mT
    gram = weighted @ features
    ridge = RIDGE * np.linalg.trace(gram) + np.finfo(np.float32).tiny
    gram += ridge[:, None, None] * np.eye(len(PAST_TD_DECAYS))
    slopes = np.linalg.solve(gram, weighted @ advantages.numpy(force=True)[..., None])
    return advantages - batch.tensor((features @ slopes)[..., 0].astype(np.float32))


class RunningMean:
    """An exponential average, (rows, width), corrected for its start at zero."""

    def __init__(self, rows: int, decay: float, device: torch.device, width: int = 1) -> None:
        self.value = torch.zeros(rows, width, device=device)
        self.decay = decay

    def update(self, sample: Tensor, count: int) -> Tensor:
        """`count` numbers the updates from 1."""
        return self.value.lerp_(sample, (1 - self.decay) / (1 - self.decay**count))


class RunningScale(RunningMean):
    """The running mean of some targets' squares."""

    def root(self) -> Tensor:
        return self.value.sqrt().clamp_(min=1e-12)


def mean_squared(errors: Tensor, weights: Tensor) -> Tensor:
    """Each agent's weighted mean of its squared errors, for the log."""
    return (errors.square() * weights).sum(1) / weights.sum().clamp(min=torch.finfo().tiny)


@dataclass
class ValueFunction:
    """V(s) = scale · network(s), fitted to λ-returns.

    An agent may value several rewards, each with an output of its network. They are then consecutive rows.
    """

    encoder: Encoder
    stack: Stack
    optimizer: Optimizer
    minibatches: Minibatches
    scale: RunningScale

    def __post_init__(self) -> None:
        self._last: tuple[Tensor, Tensor] | None = None

    def gae(self, batch: Batch, rewards: Tensor, gamma: float, gae_lambda: float, now: Iteration) -> Tensor:
        """The advantages under the values as they were before this batch. The network is then fitted to it."""
        self.scale.update(batch.mean(discounted_returns(batch, rewards, gamma).square_()), now.k + 1)
        scale = self.scale.root()
        inputs = batch.in_episodes(batch.agent_inputs(self.encoder), self.stack)
        outputs = self._outputs(inputs)
        values = outputs * scale
        returns = discounted_returns(batch, rewards, gamma, values, gae_lambda)

        whole: list[Tensor | None] = [inputs, returns / scale, batch.weights[None]]
        for index, (number, tensors) in enumerate(self.minibatches(batch, self.stack, whole, now.k, now.rng)):
            views, targets, weights = tensors
            if index or tensors is not whole:
                outputs = self._outputs(views)
            errors = outputs - targets
            grad_output = (errors * weights).view(len(self.stack.parameters), -1, errors.shape[1]).mT
            self.optimizer.descend(self.stack.backward(grad_output), now.sizes.critic, number)
            self._last = errors, weights
        return returns.sub_(values)

    def _outputs(self, inputs: Tensor) -> Tensor:
        return self.stack.forward(inputs).mT.flatten(0, 1)

    def by_agent(self, rows: Tensor) -> Tensor:
        return rows.view(len(self.stack.parameters), -1)

    def tensors(self) -> dict[str, Tensor]:
        return self.optimizer.tensors() | {"mean_square": self.by_agent(self.scale.value)}

    def diagnostics(self) -> dict[str, Tensor]:
        return {"baseline_loss": self.by_agent(mean_squared(*self._last))[:, 0]} if self._last else {}


@dataclass
class NoveltyBonus:
    """A reward for unusual states, for an agent whose rewards have all been alike so far, and so point nowhere.

    It is faint, so that it leaves no trace in the running scales.
    """

    size: float
    encoder: Dense  # whose inputs are standardized
    columns: int  # of those inputs, without the clock
    uninformed: Tensor  # (agents, 1): whether its rewards have all been alike

    def __call__(self, batch: Batch, own_rewards: Tensor) -> Tensor:
        observed = own_rewards[:, batch.tensor(batch.episodes.observed.ravel())]
        self.uninformed &= (observed == observed[:, :1]).all(1, keepdim=True)
        distance = batch.agent_inputs(self.encoder)[..., : self.columns].square().mean(2).sqrt_()
        return batch.at_steps(distance - batch.mean(distance)) * self.uninformed * self.size


@dataclass
class Gae:
    """Generalized advantage estimation. Nothing that it subtracts depends on the action."""

    gamma: float
    gae_lambda: float
    value: ValueFunction
    mean_reward: RunningMean
    novelty: NoveltyBonus | None
    past_td_baseline: bool

    def __call__(self, batch: Batch, rewards: Tensor, now: Iteration, own_rewards: Tensor | None = None) -> Tensor:
        # Terminal states absorb, so a constant in the rewards changes no advantage. Without it, values are smaller.
        rewards = rewards - self.mean_reward.update(batch.mean(batch.at_samples(rewards)), now.k + 1)
        if self.novelty:
            followed = rewards[:: len(rewards) // len(self.novelty.uninformed)]
            followed += self.novelty(batch, followed if own_rewards is None else own_rewards)
        advantages = self.value.gae(batch, rewards, self.gamma, self.gae_lambda, now)
        if self.past_td_baseline:
            return subtract_past_td_baseline(batch, advantages, self.gamma * self.gae_lambda)
        return advantages

    def tensors(self) -> dict[str, Tensor]:
        tensors = self.value.tensors() | {"mean_reward": self.value.by_agent(self.mean_reward.value)}
        return tensors | ({"uninformed": self.novelty.uninformed} if self.novelty else {})


@dataclass
class AdvantageEstimator:
    """Rewards in, normalized advantages out. `team` is the number of agents whose rewards they are the mean of."""

    gamma: float
    gae: Gae | None
    scale: RunningScale
    team: float
    scaled: bool
    centred: bool = False

    def __call__(self, batch: Batch, rewards: Tensor, now: Iteration, own_rewards: Tensor | None = None) -> Tensor:
        """(agents, samples), from rewards of that shape, or for every step."""
        if rewards.shape[1] != batch.live.size:
            rewards = batch.at_steps(rewards)
        return self.normalized(batch, self.raw(batch, rewards, now, own_rewards), now)

    def raw(self, batch: Batch, rewards: Tensor, now: Iteration, own_rewards: Tensor | None = None) -> Tensor:
        """In the rewards' units. Without GAE it is the paper's estimate, the discounted sum of the rewards to come.

        `own_rewards` are the agents' true ones, where `rewards` are their estimates of the team's.
        """
        if self.gae:
            return self.gae(batch, rewards, now, own_rewards)
        return discounted_returns(batch, rewards, self.gamma)

    def normalized(self, batch: Batch, advantages: Tensor, now: Iteration) -> Tensor:
        if self.centred:
            advantages = advantages - batch.mean(advantages)
        if not self.scaled:
            return advantages
        self.scale.update(batch.mean(advantages.square()), now.k + 1)
        # The mean of N independent advantages is √N times smaller than each, and the entropy bonus is in units of one.
        return advantages / (self.scale.root() * self.team**0.5)

    def tensors(self) -> dict[str, Tensor]:
        return prefixed("baseline", self.gae.tensors() if self.gae else {}) | {"returns.mean_square": self.scale.value}

    def diagnostics(self) -> dict[str, Tensor]:
        return self.gae.value.diagnostics() if self.gae else {}
