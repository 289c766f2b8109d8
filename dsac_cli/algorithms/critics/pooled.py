"""The baselines with no critic, whose actors follow the team's sampled returns."""

from torch import Tensor

from dsac_cli.algorithms.base import Parts
from dsac_cli.algorithms.critics.base import Critics
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.distributions import Advantages


class PooledReturns(Critics):
    """With `central`, Cen-R: the exact mean of everyone's targets. Otherwise Dec-R: the targets cross the edges."""

    def __init__(self, parts: Parts, central: bool) -> None:
        super().__init__(parts)
        self.central = central

    def targets(self, batch: Batch, rewards: Tensor, now: Iteration) -> Tensor:
        self._targets = self.returns(batch, rewards, now)
        return self._targets

    @property
    def shared(self) -> list[Tensor]:
        return [] if self.central else [self._targets]

    def advantages(self, batch: Batch, targets: Tensor, now: Iteration) -> Advantages:
        return self.units(batch, targets.mean(0).expand_as(targets) if self.central else targets, now)

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | self.units.tensors()
