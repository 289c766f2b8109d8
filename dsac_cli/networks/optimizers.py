"""Minibatches, and descent on a whole stack at once. Every operation is elementwise, so agents stay independent."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from dsac_cli.kernels import updates
from dsac_cli.kernels.threads import spread
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.stacked import Stack


@dataclass(frozen=True)
class Minibatches:
    """`passes` over the samples (PPO's epochs), each in shuffled minibatches of about `size`, or whole."""

    passes: int
    size: int | None

    @property
    def single(self) -> bool:
        """Whether a batch gets one gradient step in all."""
        return self.passes == 1 and self.size is None

    def __call__(
        self, batch: Batch, reader: Stack, tensors: list[Tensor | None], k: int, rng: np.random.Generator
    ) -> Iterator[tuple[int, list]]:
        """The number of each step, and its part of the `tensors`, which have the samples on axis 1.

        Steps are numbered from 1 as if all iterations before k had had as many, so that no counter needs saving.
        """
        pieces = max(1, round(len(batch.weights) / self.size)) if self.size else 1
        pieces = min(pieces, batch.episodes.count) if reader.recurrent else pieces
        for done in range(k * self.passes * pieces, (k + 1) * self.passes * pieces, pieces):
            if pieces == 1:
                yield done + 1, tensors
                continue
            chosen = batch.shuffled(pieces, reader, rng)
            order, sizes = torch.cat(chosen), [len(piece) for piece in chosen]
            shuffled = [[None] * pieces if t is None else t.index_select(1, order).split(sizes, 1) for t in tensors]
            yield from enumerate(map(list, zip(*shuffled, strict=True)), done + 1)


class Optimizer:
    """Plain gradient descent."""

    def __init__(self, stack: Stack) -> None:
        self.parameters = stack.parameters
        self.lr_scale = stack.lr_scale
        self._buffers = stack.buffers()

    def descend(self, gradient: Tensor, lr: float, step: int) -> None:
        """`step` numbers the steps from 1. A negative `lr` ascends."""
        self.parameters.sub_(gradient if self.lr_scale is None else gradient * self.lr_scale, alpha=lr)

    @property
    def moments(self) -> list[Tensor]:
        """What scales the gradient. Copies of a network that are mixed should agree on it."""
        return []

    def tensors(self) -> dict[str, Tensor]:
        return {"parameters": self.parameters, **self._buffers}


class Adam(Optimizer):
    """With ε under the root. torch.optim's takes seconds to import, and hides its moments from gossip."""

    BETAS = (0.9, 0.999)
    EPSILON = 1e-8

    def __init__(self, stack: Stack) -> None:
        super().__init__(stack)
        self.first = torch.zeros_like(self.parameters)
        self.second = torch.zeros_like(self.parameters)
        self._arrays = tuple(t.numpy() for t in (self.parameters, self.first, self.second)) if stack.compiled else None
        self._lr_scale = self.lr_scale.numpy() if stack.compiled and self.lr_scale is not None else None

    def descend(self, gradient: Tensor, lr: float, step: int) -> None:
        beta1, beta2 = self.BETAS
        correction = math.sqrt(1 - beta2**step)
        size = lr * correction / (1 - beta1**step)
        floor = (self.EPSILON * correction) ** 2
        if self._arrays is not None:
            arguments = self._arrays, gradient.numpy(), self._lr_scale, (size, floor, beta1, beta2)
            spread(updates.adam, len(self.parameters), 25 * self._arrays[0].size, *arguments)
            return
        self.first.lerp_(gradient, 1 - beta1)
        self.second.lerp_(gradient.square(), 1 - beta2)
        super().descend(self.first / (self.second + floor).sqrt_(), size, step)

    @property
    def moments(self) -> list[Tensor]:
        return [self.second]

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | {"first_moment": self.first, "second_moment": self.second}


class CommonAdam(Adam):
    """Adam for copies that are averaged. All scale their gradients alike, without sending their second moments.

    Otherwise the mean of the steps is no step on the mean loss: a copy with small errors pulls as hard as any. Here the
    second moments are those of a *probe*, a gradient that all can compute. They are stretched to add up to `size`, the
    running mean of the squared norm of the true gradients, which is mixed. With m the first moment and v the second,
    parameter p moves by -lr · m_p / √(size · v_p / Σ v).
    """

    PROBE_EVERY = 4
    SIZE_DECAY = 0.99
    # In step sizes. It guards a parameter that the probes have hardly moved yet.
    LONGEST_STEP = 5.0

    def __init__(self, stack: Stack) -> None:
        super().__init__(stack)
        self.size = torch.zeros_like(self.parameters[:, :1])

    def probe(self, gradient: Tensor) -> None:
        self.second.lerp_(gradient.square(), self.PROBE_EVERY * (1 - self.BETAS[1]))

    def descend(self, gradient: Tensor, lr: float, step: int) -> None:
        beta = self.BETAS[0]
        self.first.lerp_(gradient, 1 - beta)
        self.size.lerp_(
            gradient.norm(dim=1, keepdim=True).square(), (1 - self.SIZE_DECAY) / (1 - self.SIZE_DECAY**step)
        )
        stretch = self.size / self.second.sum(1, keepdim=True).clamp_(min=self.EPSILON**3)
        move = (self.second * stretch).add_(self.EPSILON**2).rsqrt_().mul_(self.first)
        Optimizer.descend(self, move.clamp_(-self.LONGEST_STEP, self.LONGEST_STEP), lr / (1 - beta**step), step)

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | {"gradient_size": self.size}


OPTIMIZERS = {"sgd": Optimizer, "adam": Adam}
