"""Rows of numbers as the bytes that travel, (rows, width) to (rows, bytes) and back, on the CPU."""

import functools

import numpy as np
import torch
from torch import Tensor


def as_bytes(rows: Tensor) -> Tensor:
    packed = torch.empty(rows.numel(), dtype=rows.dtype)
    packed.view(rows.shape).copy_(rows)
    return packed.view(torch.uint8).view(len(rows), rows.shape[1] * rows.dtype.itemsize)


def from_bytes(packed: Tensor, dtype: torch.dtype) -> Tensor:
    rows = torch.empty(packed.numel() // dtype.itemsize, dtype=dtype)  # A slice of a message need not be aligned.
    rows.view(torch.uint8).view(packed.shape).copy_(packed)
    return rows.view(len(packed), packed.shape[1] // dtype.itemsize)


class Code:
    """Each number as it is. Both ends know the `round_index` at which a message is sent."""

    lossy = False
    # The consensus step size: the share of a round's move that an agent may make on what the code tells it.
    step_size = 1.0

    def pack(self, rows: Tensor, round_index: int) -> Tensor:
        return as_bytes(rows)

    def unpack(self, packed: Tensor, width: int, dtype: torch.dtype, round_index: int) -> Tensor:
        return from_bytes(packed, dtype)

    def unbiased(self) -> "Code":
        """The form for numbers that are sent once, with no later message to make up for what this one loses."""
        return self


class Int8(Code):
    """A scale, and each number as one of 255 levels up to the largest."""

    lossy = True

    def pack(self, rows: Tensor, round_index: int) -> Tensor:
        scale = (rows.abs().amax(1, keepdim=True) / 127).float().clamp_(min=torch.finfo(torch.float32).tiny)
        return torch.cat([as_bytes(scale), (rows / scale).round_().to(torch.int8).view(torch.uint8)], 1)

    def unpack(self, packed: Tensor, width: int, dtype: torch.dtype, round_index: int) -> Tensor:
        return packed[:, 4:].view(torch.int8).to(dtype).mul_(from_bytes(packed[:, :4], torch.float32))


class Sign(Code):
    """After a rotation, the numbers' mean size and a bit for each one's sign.

    Signs lose nearly all of a row with a few large numbers, and mixing on them never settles. Random flips and
    a cosine transform, new in each round, make any row look Gaussian, and signs then lose 1 - 2/π of its square. A
    full move would still feed more of that error back than the next message takes away.
    """

    lossy = True
    step_size = 0.5

    def pack(self, rows: Tensor, round_index: int) -> Tensor:
        from scipy.fft import dct

        rotated = dct(rows.numpy() * _flips(rows.shape[1], round_index), norm="ortho", overwrite_x=True)
        scale = torch.from_numpy(self._scale(np.abs(rotated))).float()
        return torch.cat([as_bytes(scale), torch.from_numpy(np.packbits(rotated > 0, axis=1))], 1)

    def _scale(self, sizes: np.ndarray) -> np.ndarray:
        return sizes.mean(1, keepdims=True)

    def unbiased(self) -> Code:
        return UnbiasedSign()

    def unpack(self, packed: Tensor, width: int, dtype: torch.dtype, round_index: int) -> Tensor:
        from scipy.fft import idct

        signs = torch.from_numpy(np.unpackbits(packed[:, 4:].numpy(), axis=1, count=width)).to(dtype).mul_(2).sub_(1)
        rows = idct(signs.numpy(), norm="ortho", overwrite_x=True) * _flips(width, round_index)
        return torch.from_numpy(rows).mul_(from_bytes(packed[:, :4], torch.float32))


class UnbiasedSign(Sign):
    """The nearest signs state 2/π of a row on average, so that an agent's own values would outweigh its neighbours'.

    These are scaled to state all of it, with more noise.
    """

    step_size = 1.0

    def _scale(self, sizes: np.ndarray) -> np.ndarray:
        return np.square(sizes).sum(1, keepdims=True) / sizes.sum(1, keepdims=True).clip(min=np.finfo(sizes.dtype).tiny)


@functools.lru_cache(maxsize=8)
def _flips(width: int, round_index: int) -> np.ndarray:
    return np.random.default_rng(round_index).integers(2, size=width, dtype=np.int8) * np.int8(2) - np.int8(1)


CODES = {"none": Code(), "int8": Int8(), "sign": Sign()}
