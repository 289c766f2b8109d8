"""Running averages that keep a network's targets near one, whatever the utility's units."""

import torch
from torch import Tensor

DECAY = 0.99


class RunningMean:
    """An exponential average for each agent, (agents, 1), corrected for its start at zero."""

    def __init__(self, agents: int, device: torch.device) -> None:
        self.value = torch.zeros(agents, 1, device=device)

    def update(self, sample: Tensor, count: int) -> Tensor:
        return self.value.lerp_(sample, (1 - DECAY) / (1 - DECAY**count))


class Scale(RunningMean):
    """The running mean of some targets' squares."""

    def root(self) -> Tensor:
        return self.value.sqrt().clamp_(min=1e-12)
