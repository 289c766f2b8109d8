"""Forward and backward passes of stacked ReLU networks, over blocks of rows that stay in cache.

The twin is `networks.stacked.AutogradMlp`. A parameter row holds, layer by layer, the weights (inputs, outputs) and
then the bias. A row of `hidden` holds, layer by layer, the activations (samples, width). `inputs` is (views, samples,
features), and network k reads view k modulo their number.
"""

from typing import Any

import numpy as np

from dsac_cli.kernels.jit import kernel
from dsac_cli.kernels.matmul import FLOAT_BYTES, GATE, IDENTITY, RELU, matmul

BLOCK = 60
CACHE_LINE_BYTES = 64


@kernel()
def _row(array: np.ndarray, index: int) -> Any:
    return np.int64(array.ctypes.data) + index * array.strides[0]


@kernel()
def new_scratch(rows: int, size: int) -> np.ndarray:
    """Rows of at least `size` floats that each start on a cache line."""
    line = CACHE_LINE_BYTES // FLOAT_BYTES
    size = -(-size // line) * line
    memory = np.empty(rows * size + line, np.float32)
    skip = -np.int64(memory.ctypes.data) % CACHE_LINE_BYTES // FLOAT_BYTES
    return memory[skip : skip + rows * size].reshape(rows, size)


@kernel()
def _layers(
    sizes: np.ndarray, weights: int, source: int, store: int, samples: int, row: int, rows: int, out: int
) -> None:
    """One network on `rows` inputs. Activations go to `row` of the `samples` rows that `store` has for each layer."""
    for layer in range(len(sizes) - 1):
        fan_in, width = sizes[layer], sizes[layer + 1]
        last = layer == len(sizes) - 2
        target = out if last else store + FLOAT_BYTES * row * width
        bias = weights + FLOAT_BYTES * fan_in * width
        matmul(rows, width, fan_in, source, fan_in, 1, weights, target, bias, 0, IDENTITY if last else RELU, 0)
        source, weights = target, bias + FLOAT_BYTES * width
        store += FLOAT_BYTES * samples * width


@kernel()
def forward(network: tuple[np.ndarray, ...], start: int, stop: int, first: int, last: int) -> None:
    """Fill rows `start` to `stop` of `outputs` (networks, samples, width), and of `hidden` unless that is empty."""
    sizes, parameters, inputs, hidden, outputs = network
    kept = len(hidden) > 0
    store = hidden if kept else new_scratch(1, BLOCK * sizes[1:-1].sum())
    for k in range(first, last):
        for row in range(start, stop, BLOCK):
            source = _row(inputs, k % len(inputs)) + FLOAT_BYTES * row * sizes[0]
            out, rows = _row(outputs, k) + FLOAT_BYTES * row * sizes[-1], min(BLOCK, stop - row)
            samples, place = (inputs.shape[1], row) if kept else (BLOCK, 0)
            _layers(sizes, _row(parameters, k), source, _row(store, k % len(store)), samples, place, rows, out)


@kernel()
def sum_over_views(
    network: tuple[np.ndarray, ...], offsets: np.ndarray, views: np.ndarray, heads: np.ndarray, first: int, last: int
) -> None:
    """Fill `sums[k]` with the sum of outputs(`views[p]`) @ `heads[p]`, over p from `offsets[k]` to `offsets[k + 1]`."""
    sizes, parameters, inputs, _, sums = network
    samples, (_, features, width) = inputs.shape[1], heads.shape
    scratch = new_scratch(2, BLOCK * sizes[1:].sum())
    hidden, outputs = _row(scratch, 0), _row(scratch, 1)
    for k in range(first, last):
        sums[k] = 0
        for p in range(offsets[k], offsets[k + 1]):
            for row in range(0, samples, BLOCK):
                source, rows = _row(inputs, views[p]) + FLOAT_BYTES * row * sizes[0], min(BLOCK, samples - row)
                _layers(sizes, _row(parameters, k % len(parameters)), source, hidden, BLOCK, 0, rows, outputs)
                total = _row(sums, k) + FLOAT_BYTES * row * width
                matmul(rows, width, features, outputs, features, 1, _row(heads, p), total, total, width, IDENTITY, 0)


@kernel()
def products(left: np.ndarray, right: np.ndarray, out: np.ndarray, first: int, last: int) -> None:
    """`out[k] = left[k] @ right[k]`. Each matrix of `right` and of `out` must be contiguous."""
    (_, rows, depth), (_, row, column) = left.shape, left.strides
    for k in range(first, last):
        a, b, c = _row(left, k), _row(right, k), _row(out, k)
        matmul(rows, out.shape[2], depth, a, row // FLOAT_BYTES, column // FLOAT_BYTES, b, c, 0, -1, IDENTITY, 0)


@kernel()
def _transpose_weights(sizes: np.ndarray, parameters: np.ndarray, transposed: np.ndarray) -> None:
    """Transpose every weight matrix but the first, which no gradient passes through."""
    offset = (sizes[0] + 1) * sizes[1]
    for layer in range(1, len(sizes) - 1):
        fan_in, width = sizes[layer], sizes[layer + 1]
        for j in range(width):
            for i in range(fan_in):
                transposed[np.uint64(offset + j * fan_in + i)] = parameters[np.uint64(offset + i * width + j)]
        offset += (fan_in + 1) * width


@kernel()
def backward(
    network: tuple[np.ndarray, ...], output_gradient: np.ndarray, gradient: np.ndarray, first: int, last: int
) -> None:
    """Fill `gradient` (networks, parameters) by backpropagation."""
    sizes, parameters, inputs, hidden, _ = network
    samples, size, hidden_width = inputs.shape[1], ((sizes[:-1] + 1) * sizes[1:]).sum(), sizes[1:-1].sum()
    scratch = new_scratch(4, max(size, BLOCK * sizes.max()))
    scratch[3, 0] = 1.0
    for k in range(first, last):
        _transpose_weights(sizes, parameters[k], scratch[2])
        for row in range(0, samples, BLOCK):
            rows = min(BLOCK, samples - row)
            delta = _row(output_gradient, k) + FLOAT_BYTES * row * sizes[-1]
            offset, store = size, _row(hidden, k) + FLOAT_BYTES * samples * hidden_width
            for layer in range(len(sizes) - 2, -1, -1):
                fan_in, width = sizes[layer], sizes[layer + 1]
                offset -= (fan_in + 1) * width
                store -= FLOAT_BYTES * samples * fan_in
                source = (store if layer else _row(inputs, k % len(inputs))) + FLOAT_BYTES * row * fan_in
                weights = _row(gradient, k) + FLOAT_BYTES * offset
                bias = weights + FLOAT_BYTES * fan_in * width
                so_far = width if row else -1
                if width == 1:  # One column is laid out as one row is, and a row fills the vectors.
                    matmul(1, fan_in, rows, delta, 0, 1, source, weights, weights, so_far, IDENTITY, 0)
                else:
                    matmul(fan_in, width, rows, source, 1, fan_in, delta, weights, weights, so_far, IDENTITY, 0)
                matmul(1, width, rows, _row(scratch, 3), 0, 0, delta, bias, bias, so_far, IDENTITY, 0)
                if layer:
                    below, transposed = _row(scratch, layer % 2), _row(scratch, 2) + FLOAT_BYTES * offset
                    matmul(rows, fan_in, width, delta, width, 1, transposed, below, 0, -1, GATE, source)
                    delta = below
