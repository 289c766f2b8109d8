"""What Algorithm 1 asks of the critics, and the network of which each agent holds a copy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar, cast

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.gae import mean_squared
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.mixing.messages import Message, RoutedRows
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.distributions import Advantages
from dsac_cli.networks.optimizers import Optimizer
from dsac_cli.networks.stacked import Stack


@dataclass
class CriticBatch:
    """A batch as the critics have prepared it. It passes from call to call, so that they keep only what they learn."""

    batch: Batch
    step_rewards: Tensor  # the shadow rewards, (agents, steps · episodes)

    @property
    def rewards(self) -> Tensor:
        """The shadow rewards, (agents, samples)."""
        return self.batch.at_samples(self.step_rewards)

    def minibatch(self, size: int | None, reader: Stack, rng: np.random.Generator) -> Tensor | slice:
        """So many samples at random, or all of them. A recurrent `reader` gets whole episodes."""
        batch = self.batch
        samples = len(batch.weights)
        if not size or size >= samples:
            return slice(None)
        if reader.recurrent:
            return batch.shuffled(min(round(samples / size), batch.episodes.count), reader, rng)[0]
        return batch.tensor(rng.integers(samples, size=size))


class RewardFit(NamedTuple):
    """How well the agents' copies model the team's rewards on a batch. For the log alone."""

    rewards: Tensor  # (agents, samples), each one's own
    estimates: Tensor  # (agents, samples)
    weights: Tensor  # (samples,)
    # What the estimates stand for, given all agents' rewards.
    truth: Callable[[np.ndarray], np.ndarray]


Data = TypeVar("Data", bound=CriticBatch)


class Critics(ABC, Generic[Data]):
    """How agents learn what is good for the team. Tensors have a row for each of this process's agents."""

    # How many times a batch is fitted and mixed.
    fits = 1
    # How many agents' rewards an advantage is the mean of. It divides the entropy bonus.
    team = 1.0

    def prepare(self, batch: Batch, rewards: Tensor, now: Iteration) -> Data:
        """What each agent makes of the batch from its own shadow rewards, (agents, steps · episodes)."""
        return cast(Data, CriticBatch(batch, rewards))

    def fit(self, data: Data, now: Iteration, step: int) -> None:
        """Move each agent's copy toward its own targets. `step` numbers the fits of the whole run from 1."""

    def message(self, data: Data) -> Message:
        """What each agent sends to its neighbours after a fit. Its tensors are mixed in place."""
        return Message()

    @abstractmethod
    def advantages(self, data: Data, now: Iteration) -> Tensor | Advantages:
        """(agents, samples): each agent's estimate of what its action did for the team."""

    @property
    def parameters(self) -> Tensor | None:
        """Each agent's copy, where there are copies to disagree."""
        return None

    def reward_fit(self, data: Data) -> RewardFit | None:
        return None

    def tensors(self) -> dict[str, Tensor]:
        """What a checkpoint holds."""
        return {}

    def public_tensors(self) -> dict[str, Tensor]:
        """The rest of it: what is the same for all agents."""
        return {}

    def diagnostics(self) -> dict[str, Tensor]:
        """Figures of the last iteration, one for each agent. Their means are logged under learner/."""
        return {}


class MixedNetwork:
    """A copy of one network for each agent, all equal at first. A centre holds a single one, which nobody sends."""

    def __init__(self, stack: Stack, optimizer: Optimizer, share_moments: bool, central: bool) -> None:
        self.stack = stack
        self.optimizer = optimizer
        self.central = central
        self.copies = len(stack.parameters)
        self._moments = optimizer.moments if share_moments else []
        self._initial = stack.parameters[:1].clone()
        self._last: tuple[Tensor, Tensor, Tensor] | None = None
        self._loss: Tensor | None = None

    def __call__(self, inputs: Tensor) -> Tensor:
        """(copies, samples, outputs), with no gradient."""
        return self.stack.read(inputs)

    def outputs(self, inputs: Tensor, for_backward: bool) -> Tensor:
        return self.stack.forward(inputs) if for_backward else self.stack.read(inputs)

    def minimize(self, loss: Callable[[Tensor], Tensor], inputs: Tensor, lr: float, step: int) -> None:
        """One step down `loss(outputs)`, which is a sum over agents, by autograd."""
        outputs = self.stack.forward(inputs).requires_grad_()
        value = loss(outputs)
        self.optimizer.descend(self.stack.backward(torch.autograd.grad(value, outputs)[0]), lr, step)
        self._loss = (value.detach() / self.copies).expand(self.copies)

    def descend(self, gradient: Tensor, lr: float, step: int, errors: Tensor, weights: Tensor) -> None:
        """One step along a gradient derived by hand. The `errors` (rows, samples) and `weights` are for the log."""
        self.optimizer.descend(gradient, lr, step)
        self._last = errors, weights, gradient

    def per_copy(self, rows: Tensor) -> Tensor:
        """A row for each copy: the mean of the rows of the agents who hold it."""
        return rows if len(rows) == self.copies else rows.unflatten(0, (self.copies, -1)).mean(1)

    def message(self, statistics: Sequence[Tensor] = (), routed: RoutedRows | None = None) -> Message:
        """The network, with the `statistics` that turn its outputs into their targets' units."""
        if self.central:
            return Message()
        return Message(
            averaged=[self.stack.parameters],
            routed=routed,
            moments=self._moments,
            statistics=statistics,
            initial=[self._initial],
        )

    def tensors(self) -> dict[str, Tensor]:
        return self.optimizer.tensors()

    def diagnostics(self) -> dict[str, Tensor]:
        if self._last is None:
            return {} if self._loss is None else {"critic_loss": self._loss}
        errors, weights, gradient = self._last
        return {"critic_loss": mean_squared(errors, weights), "critic_gradient_norm": gradient.norm(dim=1)}
