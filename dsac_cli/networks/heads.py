"""Linear last layers on the features that a shared network makes."""

import numpy as np
import torch
from torch import Tensor

from dsac_cli.kernels.mlp import products
from dsac_cli.kernels.threads import spread
from dsac_cli.networks.stacked import Stack

FEATURES = 16


def product(left: Tensor, right: Tensor, compiled: bool) -> Tensor:
    """`left @ right`, for stacks of matrices. Each one of `right` must be contiguous."""
    if not compiled:
        return left @ right
    out = np.empty((*left.shape[:2], right.shape[2]), np.float32)
    spread(products, len(out), out.size * left.shape[2], left.numpy(), right.numpy(), out)
    return torch.from_numpy(out)


class Heads(Stack):
    """`count` heads for each agent, from features (agents · count, samples, FEATURES). They start at zero."""

    def __init__(self, agents: int, count: int, outputs: int, trunk: Stack) -> None:
        super().__init__([np.zeros(count * FEATURES * outputs)] * agents, trunk.parameters.device)
        self.compiled, self.weights = trunk.compiled, self.parameters.view(agents * count, FEATURES, outputs)

    def apply(self, parameters: Tensor, inputs: Tensor) -> Tensor:
        return inputs @ parameters.view_as(self.weights)

    def forward(self, inputs: Tensor) -> Tensor:
        self._features = inputs
        return product(inputs, self.weights, self.compiled)

    def backward(self, output_gradient: Tensor) -> Tensor:
        return product(output_gradient.mT, self._features, self.compiled).mT.reshape(self.parameters.shape)

    def upstream(self, output_gradient: Tensor) -> Tensor:
        """The gradient in the features."""
        return product(output_gradient, self.weights.mT.contiguous(), self.compiled)
