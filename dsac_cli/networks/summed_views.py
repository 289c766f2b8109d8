"""A network of the whole team that is a sum of one small network over the agents' views."""

import numpy as np
import torch
from torch import Tensor

from dsac_cli.networks.heads import FEATURES, product
from dsac_cli.networks.stacked import AutogradMlp, Stack


class SummedViews(Stack):
    """Output i is Σ_j w_ij · φ(view j), for inputs (views, samples, width) and a `trunk` φ with FEATURES outputs.

    What φ learns from one agent's reward, such as the shape of a goal, serves at once for every other's. A row holds
    the trunk's parameters, and then w as (views · FEATURES, outputs).
    """

    def __init__(self, trunk: AutogradMlp, views: int, outputs: int) -> None:
        self.trunk, self.compiled, self._shape = trunk, trunk.compiled, (views * FEATURES, outputs)
        trunk.as_trunk()
        rows = np.pad(trunk.parameters.cpu().numpy(), ((0, 0), (0, views * FEATURES * outputs)))
        super().__init__(list(rows), trunk.parameters.device)
        self._gradient = torch.zeros_like(self.parameters)
        # Every copy reads every view.
        self._pairs = np.arange(len(rows) + 1) * views, np.tile(np.arange(views), len(rows))
        self._trunks, self._weights = self._split(self.parameters)
        self._trunk_gradient, self._weight_gradient = self._split(self._gradient)

    def _split(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        width = self.trunk.parameters.shape[1]
        return rows[:, :width], rows[:, width : self.size].unflatten(1, self._shape)

    def _features(self, outputs: Tensor) -> Tensor:
        return outputs.view(len(outputs), -1, self._shape[0])

    def _product(self, left: Tensor, right: Tensor) -> Tensor:
        return product(left, right, self.compiled)

    def apply(self, parameters: Tensor, inputs: Tensor) -> Tensor:
        trunk, weights = self._split(parameters)
        return self._features(self.trunk.apply(trunk, _side_by_side(inputs))) @ weights

    def read(self, inputs: Tensor) -> Tensor:
        self.trunk.parameters.copy_(self._trunks)
        return self.trunk.sum_over_views(inputs, *self._pairs, self._weights.reshape(-1, FEATURES, self._shape[1]))

    def forward(self, inputs: Tensor) -> Tensor:
        self.trunk.parameters.copy_(self._trunks)
        self._kept = self._features(self.trunk.forward(_side_by_side(inputs)))
        return self._product(self._kept, self._weights)

    def backward(self, output_gradient: Tensor) -> Tensor:
        upstream = self._product(output_gradient, self._weights.mT.contiguous())
        self._trunk_gradient.copy_(self.trunk.backward(upstream.view(len(upstream), -1, FEATURES)))
        self._weight_gradient.copy_(self._product(output_gradient.mT, self._kept).mT)
        return self._gradient


def _side_by_side(inputs: Tensor) -> Tensor:
    """Each sample's views as consecutive samples of a single view."""
    return inputs.transpose(0, 1).reshape(1, -1, inputs.shape[2])
