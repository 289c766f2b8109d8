"""Descent on a whole stack at once. Every operation is elementwise, so agents stay independent."""

import math

import torch
from torch import Tensor

from dsac_cli.kernels import updates
from dsac_cli.networks.stacked import Stack


class Sgd:
    def __init__(self, stack: Stack) -> None:
        self.parameters, self.pace = stack.parameters, stack.pace

    def descend(self, gradient: Tensor, rate: float, count: int) -> None:
        self.parameters.sub_(gradient if self.pace is None else gradient * self.pace, alpha=rate)

    def tensors(self) -> dict[str, Tensor]:
        return {"parameters": self.parameters}


class Adam(Sgd):
    """With ε under the root. torch.optim's takes seconds to import, and hides its moments from gossip."""

    BETAS = (0.9, 0.999)
    EPSILON = 1e-8

    def __init__(self, stack: Stack) -> None:
        super().__init__(stack)
        self.first, self.second = torch.zeros_like(self.parameters), torch.zeros_like(self.parameters)
        self._flat = tuple(t.numpy().ravel() for t in self.tensors().values()) if stack.compiled else None
        self._flat_pace = self.pace.numpy().ravel() if stack.compiled and self.pace is not None else None

    def descend(self, gradient: Tensor, rate: float, count: int) -> None:
        """`count` numbers the steps from 1. A negative rate ascends."""
        beta1, beta2 = self.BETAS
        correction = math.sqrt(1 - beta2**count)
        step, floor = rate * correction / (1 - beta1**count), (self.EPSILON * correction) ** 2
        if self._flat is not None:
            updates.adam(self._flat, gradient.numpy().ravel(), self._flat_pace, step, floor, beta1, beta2)
            return
        self.first.lerp_(gradient, 1 - beta1)
        self.second.lerp_(gradient.square(), 1 - beta2)
        moves = self.first / (self.second + floor).sqrt_()
        super().descend(moves, step, count)

    def tensors(self) -> dict[str, Tensor]:
        return {"parameters": self.parameters, "first_moment": self.first, "second_moment": self.second}


OPTIMIZERS = {"sgd": Sgd, "adam": Adam}
