"""From rewards along the sampled episodes to advantages. All of it is private to each agent."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from dsac_cli.algorithms.losses import mean_squared
from dsac_cli.algorithms.returns import RunningMean, RunningScale, discounted_returns, subtract_past_td_baseline
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.features import Encoder
from dsac_cli.networks.optimizers import Minibatches, Sgd
from dsac_cli.networks.stacked import Stack

# PopArt rescales the value function when its scale grows by more than this factor in one batch.
POPART_THRESHOLD = 1.5


def prefixed(prefix: str, tensors: dict[str, Tensor]) -> dict[str, Tensor]:
    return {f"{prefix}.{name}": tensor for name, tensor in tensors.items()}


@dataclass
class ValueFunction:
    """The baseline: V(s) = scale · network(s), fitted to λ-returns.

    An agent may value several rewards, each with an output of its network. They are then consecutive rows.
    """

    inputs: Callable[[Batch], Tensor]
    stack: Stack
    optimizer: Sgd
    minibatches: Minibatches
    scale: RunningScale
    popart: bool

    def __post_init__(self) -> None:
        self._last: tuple[Tensor, Tensor] | None = None

    def gae(self, batch: Batch, rewards: Tensor, gamma: float, gae_lambda: float, now: Iteration) -> Tensor:
        """The advantages under the values as they were before this batch. The network is then fitted to it."""
        scale = self._updated_scale(batch, discounted_returns(batch, rewards, gamma), now)
        inputs = self.inputs(batch)
        outputs = self._outputs(inputs)
        values = outputs * scale
        returns = discounted_returns(batch, rewards, gamma, values, gae_lambda)

        whole: list[Tensor | None] = [inputs, returns / scale, batch.weights[None]]
        for index, (number, tensors) in enumerate(self.minibatches(now.k, whole, now.rng)):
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

    def _updated_scale(self, batch: Batch, returns: Tensor, now: Iteration) -> Tensor:
        """The network follows a scale that drifts. One that jumps, as at the first crash after many safe episodes,
        would magnify all that it has learned, so its outputs are then preserved (PopArt: van Hasselt et al., 2016).
        """
        before = self.scale.root()
        known = self.scale.value > 0
        self.scale.update(batch.mean(returns.square_()), now.k + 1)
        scale = self.scale.root()
        if self.popart and (jumped := known & (scale > POPART_THRESHOLD * before)).any():
            self.stack.rescale(self.by_agent((before / scale).where(jumped, 1.0)))
        return scale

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
    encoder: Encoder  # whose inputs are standardized
    columns: int  # of those inputs, without the clock
    uninformed: Tensor  # (agents, 1): whether its rewards have all been alike
    by_own_rewards: bool

    def __call__(self, batch: Batch, rewards: Tensor, own_rewards: Tensor | None) -> Tensor:
        if self.by_own_rewards and own_rewards is not None:
            rewards = own_rewards
        observed = rewards[:, batch.tensor(batch.episodes.observed.ravel())]
        self.uninformed &= (observed == observed[:, :1]).all(1, keepdim=True)
        distance = batch.agent_inputs(self.encoder)[..., : self.columns].square().mean(2).sqrt_()
        return batch.at_steps(distance - batch.mean(distance)) * self.uninformed * self.size


@dataclass
class MonteCarlo:
    """The paper's estimate: the discounted sum of the shadow rewards that followed."""

    gamma: float

    def __call__(self, batch: Batch, rewards: Tensor, now: Iteration, own_rewards: Tensor | None = None) -> Tensor:
        """`own_rewards` are the agents' true ones, where `rewards` are their estimates of the team's."""
        return discounted_returns(batch, rewards, self.gamma)

    def tensors(self) -> dict[str, Tensor]:
        return {}

    def diagnostics(self) -> dict[str, Tensor]:
        return {}


@dataclass
class Gae(MonteCarlo):
    """Generalized advantage estimation. No baseline depends on the action, so the policy gradient keeps its mean."""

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
            followed += self.novelty(batch, followed, own_rewards)
        advantages = self.value.gae(batch, rewards, self.gamma, self.gae_lambda, now)
        if self.past_td_baseline:
            return subtract_past_td_baseline(batch, advantages, self.gamma * self.gae_lambda)
        return advantages

    def tensors(self) -> dict[str, Tensor]:
        tensors = self.value.tensors() | {"mean_reward": self.value.by_agent(self.mean_reward.value)}
        return tensors | ({"uninformed": self.novelty.uninformed} if self.novelty else {})

    def diagnostics(self) -> dict[str, Tensor]:
        return self.value.diagnostics()


@dataclass
class AdvantageEstimator:
    """Rewards in, normalized advantages out. `team` is the number of agents whose rewards they are the mean of."""

    returns: MonteCarlo
    scale: RunningScale
    team: float
    scaled: bool
    centred: bool

    def __call__(self, batch: Batch, rewards: Tensor, now: Iteration, own_rewards: Tensor | None = None) -> Tensor:
        """(agents, samples), from rewards of that shape, or for every step."""
        if rewards.shape[1] != batch.live.size:
            rewards = batch.at_steps(rewards)
        return self.normalized(batch, self.returns(batch, rewards, now, own_rewards), now)

    def with_own(self, batch: Batch, rewards: Tensor, own_rewards: Tensor, now: Iteration) -> tuple[Tensor, Tensor]:
        """Also the advantages of the agents' own rewards, as they are. It takes a value function with two outputs."""
        both = self.returns(batch, torch.stack([rewards, own_rewards], 1).flatten(0, 1), now, own_rewards)
        return self.normalized(batch, both[::2], now), both[1::2]

    def normalized(self, batch: Batch, advantages: Tensor, now: Iteration) -> Tensor:
        if self.centred:
            advantages = advantages - batch.mean(advantages)
        if not self.scaled:
            return advantages
        self.scale.update(batch.mean(advantages.square()), now.k + 1)
        # The mean of N independent advantages is √N times smaller than each, and the entropy bonus is in units of one.
        return advantages / (self.scale.root() * self.team**0.5)

    def tensors(self) -> dict[str, Tensor]:
        return prefixed("baseline", self.returns.tensors()) | {"returns.mean_square": self.scale.value}

    def diagnostics(self) -> dict[str, Tensor]:
        return self.returns.diagnostics()
