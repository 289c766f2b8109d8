"""What an agent's own surprises tell it of the others'.

Teams are often paid together, for things that are hard to model. An agent knows its copy's error on its own reward, and
adds to its estimate of the others' rewards the multiple of that error which they are measured to share. This is a
control variate: the residual has already taken out of that error what the agent's action decides.
"""

import numpy as np
import torch
from torch import Tensor

from dsac_cli.networks.batch import Batch
from dsac_cli.networks.scales import RunningMean

# How much of a sketch, and of the products of sketches, lasts to the next iteration.
SKETCH_DECAY, PRODUCT_DECAY = 0.5, 0.9
# A squared correlation that chance may give. The slope is halved there, and vanishes below.
CHANCE = 0.05


class Sketch:
    """A few sums of each row's errors, under random signs that all agents draw alike.

    The inner product of two agents' sketches estimates the covariance of their errors, which neither has to reveal.
    """

    def __init__(self, rows: int, size: int, device: torch.device) -> None:
        self.value = torch.zeros(rows, size, device=device)

    def add(self, batch: Batch, errors: Tensor, rng: np.random.Generator) -> None:
        signs = batch.tensor(rng.choice(np.array([-1, 1], np.float32), (errors.shape[1], self.value.shape[1])))
        weighted = (errors - batch.mean(errors)) * (batch.weights / batch.weights.sum()).sqrt()
        # Row by row, so that no result depends on how many agents a process holds.
        self.value.mul_(SKETCH_DECAY).add_((weighted[:, None] @ signs.expand(len(errors), -1, -1))[:, 0])


class SharedSlope:
    """The regression of the sum of the others' errors on an agent's own.

    It is never negative: that would cancel an agent's own true earnings, and leave it only the critic's word for them.
    """

    def __init__(self, agents: int, device: torch.device) -> None:
        self.products = RunningMean(agents, PRODUCT_DECAY, device)
        self.products.value = self.products.value.repeat(1, 3)

    def update(self, own: Tensor, others: Tensor, count: int) -> None:
        """From sketches (agents, size)."""
        self.products.update(torch.stack([own * others, own.square(), others.square()], 1).sum(2), count)

    @property
    def value(self) -> Tensor:
        """(agents, 1)."""
        covariance, own, others = self.products.value.split(1, 1)
        slope = covariance.clamp(min=0) / own
        correlation = slope * (covariance / others)
        return (slope * correlation / (correlation + CHANCE)).nan_to_num_(0, 0, 0)
