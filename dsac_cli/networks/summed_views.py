"""A network of the whole team that is a sum of one small network over the agents' views."""

import numpy as np
import torch
from torch import Tensor

from dsac_cli.networks.stacked import AutogradMlp, Stack

FEATURES = 16


class SummedViews(Stack):
    """Output i is Σ_j w_ij · φ(view j), for inputs (views, samples, width) and a `trunk` φ with FEATURES outputs.

    What φ learns from one agent's reward, such as the shape of a goal, serves at once for every other's. A row holds
    the trunk's parameters, and then w as (views · FEATURES, outputs).
    """

    def __init__(self, trunk: AutogradMlp, views: int, outputs: int) -> None:
        self.trunk, self.compiled, self._shape = trunk, trunk.compiled, (views * FEATURES, outputs)
        # Here it is w that starts at zero, so the trunk's last layer takes the usual size.
        last = (trunk.sizes[-2] + 1) * FEATURES
        trunk.parameters[:, trunk.size - last : trunk.size] *= 100
        rows = np.pad(trunk.parameters.cpu().numpy(), ((0, 0), (0, views * FEATURES * outputs)))
        super().__init__(list(rows), trunk.parameters.device)
        self._gradient = torch.zeros_like(self.parameters)

    def _split(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        width = self.trunk.parameters.shape[1]
        return rows[:, :width], rows[:, width : self.size].unflatten(1, self._shape)

    def _features(self, outputs: Tensor) -> Tensor:
        return outputs.view(len(outputs), -1, self._shape[0])

    def apply(self, parameters: Tensor, inputs: Tensor) -> Tensor:
        trunk, weights = self._split(parameters)
        return self._features(self.trunk.apply(trunk, _side_by_side(inputs))) @ weights

    def read(self, inputs: Tensor) -> Tensor:
        trunk, weights = self._split(self.parameters)
        self.trunk.parameters.copy_(trunk)
        return self._features(self.trunk.read(_side_by_side(inputs))) @ weights

    def forward(self, inputs: Tensor) -> Tensor:
        trunk, weights = self._split(self.parameters)
        self.trunk.parameters.copy_(trunk)
        self._kept = self._features(self.trunk.forward(_side_by_side(inputs)))
        return self._kept @ weights

    def backward(self, output_gradient: Tensor) -> Tensor:
        (trunk, weights), upstream = self._split(self._gradient), output_gradient @ self._split(self.parameters)[1].mT
        trunk.copy_(self.trunk.backward(upstream.view(len(upstream), -1, FEATURES)))
        weights.copy_(self._kept.mT @ output_gradient)
        return self._gradient


def _side_by_side(inputs: Tensor) -> Tensor:
    """Each sample's views as consecutive samples of a single view."""
    return inputs.transpose(0, 1).reshape(1, -1, inputs.shape[2])
