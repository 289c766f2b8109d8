"""The gradient steps that one batch gets."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor


@dataclass(frozen=True)
class Passes:
    """`count` passes over the samples, each in shuffled minibatches of about `minibatch`; or whole, if that is None."""

    count: int
    minibatch: int | None

    @property
    def single(self) -> bool:
        return self.count == 1 and self.minibatch is None

    def __call__(self, k: int, tensors: list[Tensor | None], rng: np.random.Generator) -> Iterator[tuple[int, list]]:
        """Each step's number for the optimizer, and its part of the `tensors`, which have the samples on axis 1.

        Steps are numbered from 1 as if all iterations before k had had as many, so that no counter needs saving.
        """
        assert tensors[0] is not None
        samples, device = tensors[0].shape[1], tensors[0].device
        pieces = max(1, round(samples / self.minibatch)) if self.minibatch else 1
        for number in range(k * self.count * pieces, (k + 1) * self.count * pieces, pieces):
            if pieces == 1:
                yield number + 1, tensors
                continue
            order = torch.from_numpy(rng.permutation(samples)).to(device)
            shuffled = [
                [None] * pieces if t is None else t.index_select(1, order).tensor_split(pieces, 1) for t in tensors
            ]
            yield from enumerate(map(list, zip(*shuffled, strict=True)), number + 1)
