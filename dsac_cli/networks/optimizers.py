"""Descent on a whole stack at once. Every operation is elementwise, so agents stay independent."""

import math

import torch
from torch import Tensor

from dsac_cli.kernels import updates
from dsac_cli.kernels.threads import spread
from dsac_cli.networks.stacked import Stack


class Sgd:
    def __init__(self, stack: Stack) -> None:
        self.parameters, self.pace, self._buffers = stack.parameters, stack.pace, stack.buffers()

    def descend(self, gradient: Tensor, rate: float, count: int) -> None:
        self.parameters.sub_(gradient if self.pace is None else gradient * self.pace, alpha=rate)

    def tensors(self) -> dict[str, Tensor]:
        return {"parameters": self.parameters, **self._buffers}


class Adam(Sgd):
    """With ε under the root. torch.optim's takes seconds to import, and hides its moments from gossip."""

    BETAS = (0.9, 0.999)
    EPSILON = 1e-8

    def __init__(self, stack: Stack) -> None:
        super().__init__(stack)
        self.first, self.second = torch.zeros_like(self.parameters), torch.zeros_like(self.parameters)
        self._state = tuple(t.numpy() for t in (self.parameters, self.first, self.second)) if stack.compiled else None
        self._pace = self.pace.numpy() if stack.compiled and self.pace is not None else None

    def descend(self, gradient: Tensor, rate: float, count: int) -> None:
        """`count` numbers the steps from 1. A negative rate ascends."""
        beta1, beta2 = self.BETAS
        correction = math.sqrt(1 - beta2**count)
        step, floor = rate * correction / (1 - beta1**count), (self.EPSILON * correction) ** 2
        if self._state is not None:
            arguments = self._state, gradient.numpy(), self._pace, (step, floor, beta1, beta2)
            spread(updates.adam, len(self._state[0]), 25 * self._state[0].size, *arguments)
            return
        self.first.lerp_(gradient, 1 - beta1)
        self.second.lerp_(gradient.square(), 1 - beta2)
        moves = self.first / (self.second + floor).sqrt_()
        super().descend(moves, step, count)

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | {"first_moment": self.first, "second_moment": self.second}


OPTIMIZERS = {"sgd": Sgd, "adam": Adam}
