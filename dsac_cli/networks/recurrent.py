"""Networks with memory: an MLP whose first hidden layer is followed by a GRU (Cho et al., 2014)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dsac_cli.kernels import gru
from dsac_cli.networks.stacked import AutogradMlp


class RecurrentMlp(AutogradMlp):
    """The GRU's state is added to the first layer's features, so the present observation also has a direct way.

    `apply` reads whole episodes, with their samples in the order of time and the episode's number as a last input.
    Every episode starts from a state of zero, so training stores no states. A row holds the first layer, the GRU's
    input layer, its recurrent weights, and then the other layers.
    """

    recurrent = True

    def __init__(
        self, sizes: Sequence[int], rngs: Sequence[np.random.Generator], device: torch.device, on_kernels: bool
    ) -> None:
        self.width = sizes[1]
        self.compiled = on_kernels
        self._first = (sizes[0] + 1) * self.width
        self._recurrence = _CompiledRecurrence.apply if on_kernels else plain_recurrence
        super().__init__(sizes, rngs, device)

    def _initial(self, rng: np.random.Generator) -> np.ndarray:
        width = self.width
        bias = np.zeros((3, width))
        # Update gates start out keeping their state for 1 to 50 steps (Tallec and Ollivier, 2018).
        bias[1] = rng.uniform(0, math.log(50), width)
        drive, recurrent = rng.normal(0, width**-0.5, (2, 3 * width * width))
        return np.insert(super()._initial(rng), self._first, np.concatenate([drive, bias.ravel(), recurrent]))

    def _split(self, parameters: Tensor, inputs: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The first layer's features, their drive on the gates, the recurrent weights, and the later layers."""
        width = self.width
        first, gates, weights, rest = parameters.tensor_split(
            np.cumsum([self._first, 3 * width * (width + 1), 3 * width * width]).tolist(), 1
        )
        features = self.through(first, inputs, self.sizes[:2].tolist()).relu()
        return features, self.through(gates, features, [width, 3 * width]), weights.unflatten(1, (width, -1)), rest

    def apply(self, parameters: Tensor, inputs: Tensor) -> Tensor:
        features, drive, weights, rest = self._split(parameters, inputs[..., :-1])
        episodes = inputs[..., -1].long().repeat(len(parameters) // len(inputs), 1)
        return self.through(rest, features + self._recurrence(drive, weights, episodes), self.sizes[1:].tolist())

    def step(self, parameters: Tensor, inputs: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """The outputs and the next state, for one step of some episodes."""
        features, drive, weights, rest = self._split(parameters, inputs)
        state = gru_cell(drive, weights, state)
        return self.through(rest, features + state, self.sizes[1:].tolist()), state


def gru_cell(drive: Tensor, weights: Tensor, state: Tensor) -> Tensor:
    """h' = z h + (1 - z) tanh(x_n + r · h W_n), with the gates r = σ(x_r + h W_r) and z = σ(x_z + h W_z)."""
    (x_r, x_z, x_n), (h_r, h_z, h_n) = drive.chunk(3, 2), (state @ weights).chunk(3, 2)
    candidate = (x_n + (x_r + h_r).sigmoid() * h_n).tanh()
    return candidate + (x_z + h_z).sigmoid() * (state - candidate)


def plain_recurrence(drive: Tensor, weights: Tensor, episodes: Tensor) -> Tensor:
    """The state after each sample. All networks' samples must fall into episodes alike."""
    numbers = np.unique(episodes[0].numpy(force=True), return_inverse=True)[1]
    order = numbers.argsort(kind="stable")
    steps = np.empty_like(order)
    steps[order] = np.arange(len(order)) - np.searchsorted(numbers[order], numbers[order])
    places = torch.from_numpy(steps * (numbers.max() + 1) + numbers).to(drive.device)
    padded = drive.new_zeros(len(drive), (steps.max() + 1) * (numbers.max() + 1), drive.shape[2])
    states = [drive.new_zeros(len(drive), numbers.max() + 1, weights.shape[1])]
    for at_step in padded.index_copy(1, places, drive).chunk(steps.max() + 1, 1):
        states.append(gru_cell(at_step, weights, states[-1]))
    return torch.cat(states[1:], 1).index_select(1, places)


class _CompiledRecurrence(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, drive: Tensor, weights: Tensor, episodes: Tensor) -> Tensor:
        ctx.weights, ctx.episodes = weights.detach(), episodes.numpy()
        ctx.kept = np.empty((6, *drive.shape[:2], weights.shape[1]), np.float32)
        gru.forward(drive.detach().numpy(), ctx.weights.contiguous().numpy(), ctx.episodes, ctx.kept)
        return torch.from_numpy(ctx.kept[0])

    @staticmethod
    def backward(ctx: Any, grad_output: Tensor) -> tuple[Tensor, Tensor, None]:
        grads = torch.empty(2, *grad_output.shape[:2], ctx.weights.shape[2])
        transposed = ctx.weights.mT.contiguous().numpy()
        gru.backward(grad_output.contiguous().numpy(), transposed, ctx.episodes, ctx.kept, grads.numpy())
        return grads[0], torch.from_numpy(ctx.kept[1]).mT @ grads[1], None
