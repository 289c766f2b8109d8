"""Descent on a whole stack at once. Every operation is elementwise, so agents stay independent."""

import math

import torch
from torch import Tensor


class Sgd:
    def __init__(self, parameters: Tensor) -> None:
        self.parameters = parameters

    def descend(self, gradient: Tensor, rate: float, count: int) -> None:
        self.parameters.sub_(gradient, alpha=rate)

    def tensors(self) -> dict[str, Tensor]:
        return {"parameters": self.parameters}


class Adam(Sgd):
    """torch.optim's Adam, without its seconds of import time and with moments that gossip can reach."""

    BETAS = (0.9, 0.999)
    EPSILON = 1e-8

    def __init__(self, parameters: Tensor) -> None:
        super().__init__(parameters)
        self.first, self.second, self._root = (torch.zeros_like(parameters) for _ in range(3))

    def descend(self, gradient: Tensor, rate: float, count: int) -> None:
        """`count` numbers the steps from 1."""
        beta1, beta2 = self.BETAS
        correction = math.sqrt(1 - beta2**count)
        self.first.lerp_(gradient, 1 - beta1)
        self.second.mul_(beta2).addcmul_(gradient, gradient, value=1 - beta2)
        # Zeros send MKL's square root down a slow path.
        torch.add(self.second, (self.EPSILON * correction) ** 2, out=self._root).sqrt_()
        self.parameters.addcdiv_(self.first, self._root, value=-rate * correction / (1 - beta1**count))

    def tensors(self) -> dict[str, Tensor]:
        return {"parameters": self.parameters, "first_moment": self.first, "second_moment": self.second}


OPTIMIZERS = {"sgd": Sgd, "adam": Adam}


class RunningMean:
    """An exponential average of one number for each agent, corrected for its start at zero."""

    DECAY = 0.99

    def __init__(self, agents: int, device: torch.device) -> None:
        self.value = torch.zeros(agents, 1, device=device)

    def update(self, sample: Tensor, count: int) -> Tensor:
        return self.value.lerp_(sample, (1 - self.DECAY) / (1 - self.DECAY**count))

    @property
    def root(self) -> Tensor:
        """The scale that an average of squares gives; never zero."""
        return self.value.sqrt().clamp(min=1e-12)
