"""What Algorithm 1 asks of the critics, and what those with a network share."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from torch import Tensor

from dsac_cli.algorithms.base import Parts, prefixed
from dsac_cli.algorithms.returns import Units, make_returns
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.algorithms.streams import Stream
from dsac_cli.envs.spec import Spec
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.distributions import Advantages
from dsac_cli.networks.features import Index
from dsac_cli.networks.optimizers import OPTIMIZERS, Adam
from dsac_cli.networks.scales import Scale
from dsac_cli.networks.stacked import Stack


class Critics(ABC):
    """Shadow rewards are (agents, steps · episodes), and targets (agents, samples)."""

    # How many times a batch is fitted and mixed.
    fits = 1

    def __init__(self, parts: Parts) -> None:
        self.parts, self.spec, self.config = parts, parts.spec, parts.config.algo
        self.returns = make_returns(parts)
        # How many agents' rewards an advantage is the mean of.
        self.team: float = self.spec.n_agents

    @cached_property
    def units(self) -> Units:
        """For the critics whose advantages come from sampled returns."""
        return Units(self.parts, self.team)

    def targets(self, batch: Batch, rewards: Tensor, now: Iteration) -> Tensor:
        """What each agent knows of the batch from its own shadow rewards."""
        return self.returns(batch, rewards, now)

    def fit(self, batch: Batch, targets: Tensor, now: Iteration, number: int) -> None:  # noqa: B027
        """Move each agent's copy one step toward its own targets. `number` counts the batch's fits from 0."""

    @property
    @abstractmethod
    def shared(self) -> list[Tensor]:
        """All that ever crosses an edge."""

    @abstractmethod
    def advantages(self, batch: Batch, targets: Tensor, now: Iteration) -> Advantages:
        """Each agent's estimate of what its action did for the team."""

    @property
    def parameters(self) -> Tensor | None:
        """Each agent's copy, where there are copies to disagree."""
        return None

    def tensors(self) -> dict[str, Tensor]:
        return prefixed("baseline", self.returns.tensors())

    def diagnostics(self) -> dict[str, Tensor]:
        return self.returns.diagnostics()


class NetworkCritics(Critics):
    """A copy of one network for each agent, or with `central` a single one that sees everyone's targets."""

    # A factor on the step size.
    pace = 1.0

    def __init__(self, parts: Parts, central: bool) -> None:
        super().__init__(parts)
        architecture, self.central, self.fits = parts.critic, central, self.config.critic_steps
        self.encoder, self.everyone = architecture.encoder, np.arange(self.spec.n_agents)[None]
        # One stream for all, so that the copies start equal.
        rngs = [Stream.CRITIC.rng(parts.config.seed) for _ in range(1 if central else len(parts.own))]
        self.stack = self.new_stack(architecture, rngs)
        self.optimizer = OPTIMIZERS[self.config.optimizer](self.stack)
        self.scale = parts.running(Scale, len(rngs))
        self._last: tuple[Tensor, ...] = ()

    @staticmethod
    @abstractmethod
    def sizes(architecture: Architecture, spec: Spec) -> tuple[int, int]:
        """The network's inputs and outputs."""

    def new_stack(self, architecture: Architecture, rngs: list[np.random.Generator]) -> Stack:
        return architecture.stack(*self.sizes(architecture, self.spec), rngs)

    @property
    def statistics(self) -> list[Tensor]:
        """What turns the network's outputs into the targets' units. It is mixed with the parameters."""
        return [self.scale.value] if self.config.scale_targets else []

    @property
    def shared(self) -> list[Tensor]:
        moments = [self.optimizer.second] if self.config.share_moments and isinstance(self.optimizer, Adam) else []
        return [] if self.central else [self.stack.parameters, *moments, *self.statistics]

    def pooled(self, rows: Tensor) -> Tensor:
        """One central critic takes the mean of what each agent would give its own copy."""
        return rows.mean(0, keepdim=True) if self.central else rows

    def descend(self, errors: Tensor, weights: Tensor, gradient: Tensor, now: Iteration, number: int) -> None:
        self.optimizer.descend(gradient, now.sizes.critic * self.pace, now.k * self.fits + number + 1)
        self._last = errors, weights, gradient

    def joint_inputs(self, batch: Batch, idle: bool) -> Tensor:
        """The state and the joint action, as `joint_width` counts them."""
        states = batch.inputs(self.encoder)
        if not isinstance(self.encoder, Index):
            return batch.joined(states, self.everyone, self.spec, idle=idle)
        counts = self.spec.counts.ravel()
        joint = (batch.actions.transpose(0, 1).flatten(1) * batch.tensor(np.cumprod(counts) // counts)).sum(1)
        return states * int(counts.prod()) + joint

    @property
    def parameters(self) -> Tensor:
        return self.stack.parameters

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | prefixed("critic", {**self.optimizer.tensors(), "mean_square": self.scale.value})

    def diagnostics(self) -> dict[str, Tensor]:
        if not self._last:
            return {}
        errors, weights, gradient = self._last
        loss = (errors.square() * weights).sum(1) / weights.sum()
        return super().diagnostics() | {"critic_loss": loss, "critic_gradient_norm": gradient.norm(dim=1)}


def action_width(spec: Spec) -> int:
    """The inputs that one agent's action takes."""
    return spec.parts * (1 if spec.continuous else spec.choices)


def joint_width(architecture: Architecture, spec: Spec) -> int:
    if isinstance(architecture.encoder, Index):
        return architecture.encoder.width * math.prod(spec.counts.ravel().tolist())
    return architecture.encoder.width + spec.n_agents * action_width(spec)
