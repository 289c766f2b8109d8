"""Forward and backward passes of stacked ReLU networks, over blocks of rows that stay in cache.

The tuned twin of `stacked.AutogradMlp`, which tests hold it to. A parameter row holds, layer by layer, the weights
(inputs, outputs) and then the bias. A row of `hidden` holds, layer by layer, the activations (samples, width).
"""

from typing import Any

import numpy as np
from numba import njit

from dsac_cli.kernels.matmul import FLOAT_BYTES, GATE, IDENTITY, RELU, matmul

BLOCK = 60


@njit(cache=True)
def _row(array: np.ndarray, index: int) -> Any:
    return np.int64(array.ctypes.data) + index * array.strides[0]


@njit(cache=True)
def forward_rows(
    sizes: np.ndarray,
    parameters: np.ndarray,
    inputs: np.ndarray,
    hidden: np.ndarray,
    outputs: np.ndarray,
    first: int,
    count: int,
) -> None:
    """Fill `hidden` and `outputs` (agents, samples, width) for `count` rows of `inputs` (samples, features)."""
    samples, layers = len(inputs), len(sizes) - 1
    for agent in range(len(parameters)):
        for row in range(first, first + count, BLOCK):
            rows = min(BLOCK, first + count - row)
            source, weights, store = _row(inputs, row), _row(parameters, agent), _row(hidden, agent)
            for layer in range(layers):
                fan_in, width = sizes[layer], sizes[layer + 1]
                last = layer == layers - 1
                target = (_row(outputs, agent) if last else store) + FLOAT_BYTES * row * width
                bias = weights + FLOAT_BYTES * fan_in * width
                matmul(rows, width, fan_in, source, fan_in, 1, weights, target, bias, 0, IDENTITY if last else RELU, 0)
                source, weights = target, bias + FLOAT_BYTES * width
                store += FLOAT_BYTES * samples * width


@njit(cache=True)
def _transpose_weights(sizes: np.ndarray, parameters: np.ndarray, transposed: np.ndarray) -> None:
    """Transpose every weight matrix but the first, which no gradient passes through."""
    offset = (sizes[0] + 1) * sizes[1]
    for layer in range(1, len(sizes) - 1):
        fan_in, width = sizes[layer], sizes[layer + 1]
        for j in range(width):
            for i in range(fan_in):
                transposed[np.uint64(offset + j * fan_in + i)] = parameters[np.uint64(offset + i * width + j)]
        offset += (fan_in + 1) * width


@njit(cache=True)
def backward(
    sizes: np.ndarray,
    parameters: np.ndarray,
    inputs: np.ndarray,
    hidden: np.ndarray,
    output_gradient: np.ndarray,
    gradient: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Fill `gradient` (agents, parameters) by backpropagation. `scratch` is (4, max(parameters, BLOCK·width))."""
    samples, size, hidden_width = len(inputs), ((sizes[:-1] + 1) * sizes[1:]).sum(), sizes[1:-1].sum()
    scratch[3, 0] = 1.0
    one = _row(scratch, 3)
    for agent in range(len(parameters)):
        _transpose_weights(sizes, parameters[agent], scratch[2])
        for row in range(0, samples, BLOCK):
            rows = min(BLOCK, samples - row)
            delta = _row(output_gradient, agent) + FLOAT_BYTES * row * sizes[-1]
            offset, store = size, _row(hidden, agent) + FLOAT_BYTES * samples * hidden_width
            for layer in range(len(sizes) - 2, -1, -1):
                fan_in, width = sizes[layer], sizes[layer + 1]
                offset -= (fan_in + 1) * width
                store -= FLOAT_BYTES * samples * fan_in
                source = store + FLOAT_BYTES * row * fan_in if layer else _row(inputs, row)
                weights = _row(gradient, agent) + FLOAT_BYTES * offset
                bias = weights + FLOAT_BYTES * fan_in * width
                so_far = width if row else -1
                matmul(fan_in, width, rows, source, 1, fan_in, delta, weights, weights, so_far, IDENTITY, 0)
                matmul(1, width, rows, one, 0, 0, delta, bias, bias, so_far, IDENTITY, 0)
                if layer:
                    below, transposed = _row(scratch, layer % 2), _row(scratch, 2) + FLOAT_BYTES * offset
                    matmul(rows, fan_in, width, delta, width, 1, transposed, below, 0, -1, GATE, source)
                    delta = below
