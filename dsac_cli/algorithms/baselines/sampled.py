"""Stand-ins for the mixed critic, under which the actors follow sampled returns."""

from dataclasses import dataclass

from torch import Tensor

from dsac_cli.algorithms.critics import CriticBatch, Critics, Data
from dsac_cli.algorithms.gae import AdvantageEstimator
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.mixing.messages import Message
from dsac_cli.networks.batch import Batch


@dataclass
class SampledBatch(CriticBatch):
    advantages: Tensor


class SampledReturns(Critics[Data]):
    """All that they learn is in their private `estimator`."""

    def __init__(self, estimator: AdvantageEstimator) -> None:
        self.estimator = estimator
        self.team = estimator.team

    def tensors(self) -> dict[str, Tensor]:
        return self.estimator.tensors()

    def diagnostics(self) -> dict[str, Tensor]:
        return self.estimator.diagnostics()


class CentralReturns(SampledReturns[SampledBatch]):
    """Cen-R: each agent estimates the advantages of its own rewards, and a centre takes the exact mean."""

    def prepare(self, batch: Batch, rewards: Tensor, now: Iteration) -> SampledBatch:
        return SampledBatch(batch, rewards, self.estimator.raw(batch, rewards, now))

    def advantages(self, data: SampledBatch, now: Iteration) -> Tensor:
        return self.estimator.normalized(data.batch, data.advantages.mean(0).expand_as(data.advantages), now)


class MixedReturns(CentralReturns):
    """Dec-R: the advantages cross the edges, and mixing takes their mean."""

    def message(self, data: SampledBatch) -> Message:
        return Message(per_batch=[data.advantages])

    def advantages(self, data: SampledBatch, now: Iteration) -> Tensor:
        return self.estimator.normalized(data.batch, data.advantages, now)


class OwnRewards(SampledReturns[CriticBatch]):
    """The selfish learner's: each agent follows its own shadow rewards."""

    def advantages(self, data: CriticBatch, now: Iteration) -> Tensor:
        return self.estimator(data.batch, data.step_rewards, now)


class TeamReward(SampledReturns[CriticBatch]):
    """IPPO's and MAPPO's: a centre pays every agent the team's mean shadow reward."""

    def advantages(self, data: CriticBatch, now: Iteration) -> Tensor:
        return self.estimator(data.batch, data.step_rewards.mean(0).expand_as(data.step_rewards), now)
