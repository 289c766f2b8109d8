"""Descent on a whole stack at once. Every operation is elementwise, so agents stay independent."""

import math

import torch
from torch import Tensor

from dsac_cli.networks.stacked import Stack


class Sgd:
    def __init__(self, stack: Stack) -> None:
        self.parameters, self.pace = stack.parameters, stack.pace

    def descend(self, gradient: Tensor, rate: float, count: int) -> None:
        self.parameters.sub_(gradient if self.pace is None else gradient * self.pace, alpha=rate)

    def tensors(self) -> dict[str, Tensor]:
        return {"parameters": self.parameters}


class Adam(Sgd):
    """torch.optim's Adam, without its seconds of import time and with moments that gossip can reach."""

    BETAS = (0.9, 0.999)
    EPSILON = 1e-8

    def __init__(self, stack: Stack) -> None:
        super().__init__(stack)
        self.first, self.second, self._root = (torch.zeros_like(self.parameters) for _ in range(3))

    def descend(self, gradient: Tensor, rate: float, count: int) -> None:
        """`count` numbers the steps from 1."""
        beta1, beta2 = self.BETAS
        correction = math.sqrt(1 - beta2**count)
        self.first.lerp_(gradient, 1 - beta1)
        self.second.mul_(beta2).addcmul_(gradient, gradient, value=1 - beta2)
        # Zeros send MKL's square root down a slow path.
        torch.add(self.second, (self.EPSILON * correction) ** 2, out=self._root).sqrt_()
        if self.pace is not None:
            self._root.div_(self.pace)
        self.parameters.addcdiv_(self.first, self._root, value=-rate * correction / (1 - beta1**count))

    def tensors(self) -> dict[str, Tensor]:
        return {"parameters": self.parameters, "first_moment": self.first, "second_moment": self.second}


OPTIMIZERS = {"sgd": Sgd, "adam": Adam}
