"""A user's message as one string of bytes: the types and shapes of its tensors, and then their content."""

import itertools
import math
from typing import Any

import torch
from torch import Tensor

from dsac_cli.mixing.codes import as_bytes, from_bytes

# Stored runs depend on this order.
DTYPES = (
    *(torch.float32, torch.float64, torch.float16, torch.bfloat16),
    *(torch.bool, torch.uint8, torch.int8, torch.int16, torch.int32, torch.int64),
)
_BARE = -1  # in place of the count, for a tensor that is in no tuple

# A tensor, a tuple of them, or None for silence.
Content = Tensor | tuple[Tensor, ...] | None


def tensors_of(content: Any) -> list[Any]:
    return [] if content is None else list(content) if isinstance(content, tuple | list) else [content]


def framed(content: Content) -> Tensor:
    if not (parts := [part.detach().cpu() for part in tensors_of(content)]):
        return torch.empty(0, dtype=torch.uint8)
    header = [_BARE if isinstance(content, Tensor) else len(parts)]
    header += [number for part in parts for number in (DTYPES.index(part.dtype), part.dim(), *part.shape)]
    rows = [torch.tensor([len(header), *header], dtype=torch.int32), *parts]
    return torch.cat([as_bytes(row.reshape(1, row.numel()))[0] for row in rows])


def unframed(message: Tensor) -> Content:
    place = 0

    def take(shape: list[int], dtype: torch.dtype) -> Tensor:
        nonlocal place
        start, place = place, place + math.prod(shape) * dtype.itemsize
        return from_bytes(message[None, start:place], dtype).view(shape)

    if not len(message):
        return None
    header = iter(take(take([1], torch.int32).tolist(), torch.int32).tolist())
    count, parts = next(header), []
    for dtype in header:
        parts.append(take(list(itertools.islice(header, next(header))), DTYPES[dtype]))
    return parts[0] if count == _BARE else tuple(parts)
