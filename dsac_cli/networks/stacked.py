"""One network per agent, with all parameters in one (agents, parameters) tensor, differentiated by autograd."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

CACHE_LINE_FLOATS = 16
# A small last layer starts policies near uniform and critics near zero.
LAST_LAYER_GAIN = 0.01


def padded_rows(rows: int, size: int, device: torch.device | str = "cpu") -> Tensor:
    """Zeros (rows, size) whose rows each start on a cache line, which vector loads are much faster from."""
    return torch.zeros(rows, -(-size // CACHE_LINE_FLOATS) * CACHE_LINE_FLOATS, device=device)


def prefixed(prefix: str, tensors: dict[str, Tensor]) -> dict[str, Tensor]:
    return {f"{prefix}.{name}": tensor for name, tensor in tensors.items()}


class Stack(ABC):
    """Maps inputs (views, samples, ...) to outputs (networks, samples, width).

    Network k reads view k modulo their number. Optimizers and gossip update `parameters` in place. Its
    rows may end in padding, which stays zero.
    """

    parameters: Tensor
    # A factor on each parameter's step size, where they are not all one.
    lr_scale: Tensor | None = None
    compiled = False
    # Whether it has memory. It then reads whole episodes, as `Batch.in_episodes` gives them.
    recurrent = False

    def __init__(self, rows: Sequence[np.ndarray], device: torch.device | str) -> None:
        self.size = len(rows[0])
        self.parameters = padded_rows(len(rows), self.size, device)
        self.parameters[:, : self.size] = torch.from_numpy(np.stack(rows, dtype=np.float32))

    @abstractmethod
    def apply(self, parameters: Tensor, inputs: Tensor) -> Tensor:
        """The outputs, as a differentiable function of the parameters."""

    def read(self, inputs: Tensor) -> Tensor:
        """The outputs, with no `backward` to follow. They are valid until the next call."""
        with torch.no_grad():
            return self.apply(self.parameters, inputs)

    def sum_over_views(self, inputs: Tensor, offsets: np.ndarray, views: np.ndarray, heads: Tensor) -> Tensor:
        """For each reader k, the sum of outputs(`views[p]`) @ `heads[p]` over p from `offsets[k]` to `offsets[k + 1]`.

        Reader k uses network k, or the only one.
        """
        counts = np.diff(offsets)
        readers = len(counts)
        total = inputs.new_zeros(readers, inputs.shape[1], heads.shape[2])
        for place in range(counts.max()):
            pairs = np.minimum(offsets[:-1] + place, len(views) - 1)
            chosen = inputs[torch.from_numpy(views[pairs])].view(len(self.parameters), -1, inputs.shape[2])
            terms = self.read(chosen).view(readers, inputs.shape[1], -1) @ heads[torch.from_numpy(pairs)]
            total += terms * torch.from_numpy(place < counts).to(inputs.device)[:, None, None]
        return total

    def as_trunk(self) -> "Stack":
        """Make the outputs fit to be features, for a further layer that starts at zero."""
        return self

    def buffers(self) -> dict[str, Tensor]:
        """What the networks hold beside their parameters, with a row for each."""
        return {}

    def forward(self, inputs: Tensor) -> Tensor:
        """The outputs, valid until the next call."""
        self._leaf = self.parameters.detach().requires_grad_()
        self._outputs = self.apply(self._leaf, inputs)
        return self._outputs.detach()

    def backward(self, grad_output: Tensor) -> Tensor:
        """The gradient of ⟨outputs, grad_output⟩ for the last `forward`, shaped like `parameters`."""
        return torch.autograd.grad(self._outputs, self._leaf, grad_output)[0]


class AutogradMlp(Stack):
    """ReLU networks with the given layer sizes; linear ones if there is no hidden layer."""

    def __init__(self, sizes: Sequence[int], rngs: Sequence[np.random.Generator], device: torch.device | str) -> None:
        self.sizes = np.array(sizes, dtype=np.int64)
        super().__init__([self._initial(rng) for rng in rngs], device)

    def _initial(self, rng: np.random.Generator) -> np.ndarray:
        """He initialisation, but for the last layer."""
        pieces = []
        for layer, (fan_in, width) in enumerate(pairwise(self.sizes), start=2):
            gain = LAST_LAYER_GAIN if layer == len(self.sizes) else math.sqrt(2)
            pieces += [rng.normal(0, gain / math.sqrt(fan_in), fan_in * width), np.zeros(width)]
        return np.concatenate(pieces)

    def as_trunk(self) -> Stack:
        self.parameters[:, self.size - (self.sizes[-2] + 1) * self.sizes[-1] : self.size].mul_(1 / LAST_LAYER_GAIN)
        return self

    def apply(self, parameters: Tensor, inputs: Tensor) -> Tensor:
        return self.through(parameters, inputs, self.sizes.tolist())

    @staticmethod
    def through(parameters: Tensor, inputs: Tensor, sizes: list[int]) -> Tensor:
        values = inputs.repeat(len(parameters) // len(inputs), 1, 1)
        offset = 0
        for fan_in, width in pairwise(sizes):
            layer = parameters[:, offset : offset + (fan_in + 1) * width].unflatten(1, (fan_in + 1, width))
            values = torch.baddbmm(layer[:, fan_in:], values.relu() if offset else values, layer[:, :fan_in])
            offset += (fan_in + 1) * width
        return values


class Table(Stack):
    """A row of outputs for each integer input."""

    def __init__(self, rows: int, width: int, agents: int, device: torch.device | str) -> None:
        self.shape = (rows, width)
        super().__init__([np.zeros(rows * width, dtype=np.float32)] * agents, device)

    def apply(self, parameters: Tensor, inputs: Tensor) -> Tensor:
        return parameters[:, : self.size].unflatten(1, self.shape).index_select(1, inputs[0])


class Grouped(Stack):
    """The networks of another stack in consecutive groups, with each group's parameters as one row."""

    def __init__(self, networks: Stack, groups: int) -> None:
        self.networks = networks
        self.compiled = networks.compiled
        self.recurrent = networks.recurrent
        self.parameters = networks.parameters.view(groups, -1)
        self.lr_scale = None if networks.lr_scale is None else networks.lr_scale.view(groups, -1)

    def apply(self, parameters: Tensor, inputs: Tensor) -> Tensor:
        return self.networks.apply(parameters.view_as(self.networks.parameters), inputs)

    def read(self, inputs: Tensor) -> Tensor:
        return self.networks.read(inputs)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.networks.forward(inputs)

    def backward(self, grad_output: Tensor) -> Tensor:
        return self.networks.backward(grad_output).view_as(self.parameters)

    def buffers(self) -> dict[str, Tensor]:
        return {name: rows.unflatten(0, (len(self.parameters), -1)) for name, rows in self.networks.buffers().items()}
