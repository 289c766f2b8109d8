"""Running averages that keep a network's inputs and targets near one, whatever the env's and the utility's units."""

import numpy as np
import torch
from torch import Tensor


class RunningMean:
    """An exponential average for each agent, (agents, 1), corrected for its start at zero."""

    def __init__(self, agents: int, decay: float, device: torch.device) -> None:
        self.value, self.decay = torch.zeros(agents, 1, device=device), decay

    def update(self, sample: Tensor, count: int) -> Tensor:
        return self.value.lerp_(sample, (1 - self.decay) / (1 - self.decay**count))


class Scale(RunningMean):
    """The running mean of some targets' squares."""

    def root(self) -> Tensor:
        return self.value.sqrt().clamp_(min=1e-12)


class InputStatistics:
    """The mean and variance of each coordinate of the state, over all the steps trained on.

    They are a function of those coordinates alone. Agents that see a coordinate therefore hold the same statistics of
    it without a message, and so do all copies of a critic that reads it.
    """

    def __init__(self, dim: int) -> None:
        self.count, self.mean, self.variance = np.zeros(1), np.zeros(dim), np.zeros(dim)

    def update(self, states: np.ndarray) -> None:
        self.count += len(states)
        share, shift = len(states) / self.count, states.mean(0) - self.mean
        self.variance += share * (states.var(0) - self.variance + (1 - share) * shift**2)
        self.mean += share * shift

    def inverse_deviation(self) -> np.ndarray:
        """Zero for a coordinate that has not varied by more than rounding, which networks then do not see."""
        varied = self.variance > (1e-10 * self.mean) ** 2
        return varied / np.sqrt(np.where(varied, self.variance, 1))

    def tensors(self) -> dict[str, Tensor]:
        return {name: torch.from_numpy(values) for name, values in vars(self).items()}
