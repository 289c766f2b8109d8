"""The standard MLP on the CPU, through the compiled kernels."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from dsac_cli.kernels import mlp
from dsac_cli.networks.stacked import AutogradMlp, padded_rows


class TunedMlp(AutogradMlp):
    """Gives `AutogradMlp`'s results from buffers that are allocated once and reused."""

    compiled = True

    def __init__(self, sizes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        super().__init__(sizes, rngs, "cpu")
        self._gradient = torch.zeros_like(self.parameters)
        self._scratch = padded_rows(4, max(self.size, mlp.BLOCK * max(sizes))).numpy()
        self._arrays = self.parameters.numpy(), self._gradient.numpy()
        self._samples = -1

    def buffers(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The leading arguments of `forward_rows`. A caller that fills all rows with it may call `backward`."""
        if inputs.dtype != np.float32 or inputs.shape[1:] != (self.sizes[0],) or not inputs.flags.c_contiguous:
            raise ValueError(f"Expected contiguous float32 inputs of width {self.sizes[0]}, got {inputs.shape}.")
        if len(inputs) != self._samples:
            self._samples = len(inputs)
            self._hidden = padded_rows(len(self.parameters), self._samples * int(self.sizes[1:-1].sum())).numpy()
            self.outputs = torch.empty(len(self.parameters), self._samples, int(self.sizes[-1]))
            self._outputs_array = self.outputs.numpy()
        self._inputs = inputs
        return self.sizes, self._arrays[0], inputs, self._hidden, self._outputs_array

    def forward(self, inputs: Tensor) -> Tensor:
        mlp.forward_rows(*self.buffers(inputs.contiguous().numpy()), 0, len(inputs))
        return self.outputs

    def backward(self, output_gradient: Tensor) -> Tensor:
        if output_gradient.shape != self.outputs.shape or output_gradient.dtype != torch.float32:
            raise ValueError(f"Expected a float32 gradient of shape {self.outputs.shape}.")
        upstream, (parameters, gradient) = output_gradient.contiguous().numpy(), self._arrays
        mlp.backward(self.sizes, parameters, self._inputs, self._hidden, upstream, gradient, self._scratch)
        return self._gradient
