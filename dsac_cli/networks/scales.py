"""Running averages that keep a network's targets near one, whatever the utility's units."""

import torch
from torch import Tensor

from dsac_cli.networks.batch import Batch

DECAY = 0.99
# A step's mean square counts as no less than this share of the mean over steps.
FLOOR = 0.01


class RunningMean:
    """An exponential average for each agent, corrected for its start at zero."""

    def __init__(self, agents: int, width: int, device: torch.device) -> None:
        self.value = torch.zeros(agents, width, device=device)

    def update(self, sample: Tensor, count: int) -> Tensor:
        return self.value[:, : sample.shape[1]].lerp_(sample, (1 - DECAY) / (1 - DECAY**count))


class Scale(RunningMean):
    """The root mean square of some targets: at each step of the episode, or with a width of one over all steps.

    Returns spread most at the start of an episode, and on one scale their noise drowns what its end has to teach.
    """

    def observe(self, batch: Batch, squares: Tensor, count: int) -> None:
        self.update(batch.mean(squares) if self.value.shape[1] == 1 else batch.step_means(squares), count)

    def root(self) -> Tensor:
        return torch.add(self.value, self.value.mean(1, keepdim=True), alpha=FLOOR).sqrt_().clamp_(min=1e-12)

    def divide(self, batch: Batch, targets: Tensor) -> Tensor:
        horizon = batch.episodes.horizon
        return (targets.unflatten(1, (horizon, -1)) / self.root()[:, :horizon, None]).flatten(1)
