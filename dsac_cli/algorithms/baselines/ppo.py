"""The selfish learner, and PPO for teams."""

from dsac_cli.algorithms.baselines.sampled import OwnRewards, TeamReward
from dsac_cli.algorithms.build import Parts
from dsac_cli.algorithms.critics import CriticBatch
from dsac_cli.algorithms.dsac import Dsac
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.mixing.messages import Message


class Selfish(Dsac):
    """Each agent follows its own shadow rewards. It does not hear of the team's means, if its utility reads them."""

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts, OwnRewards(parts.advantage_estimator()))

    def message(self, data: CriticBatch) -> Message:
        return Message()


class Ppo(Dsac):
    """PPO on the team's mean shadow reward: IPPO (de Witt et al., 2020), whose value function reads the agent's view,
    and MAPPO (Yu et al., 2022), whose value function reads the state.

    As published, advantages are standardized in each batch, the entropy bonus is constant, and nothing acts beyond the
    clip. Agents who share a policy share their value function too.
    """

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts, TeamReward(parts.advantage_estimator()))

    def entropy_bonus(self, now: Iteration) -> float:
        return self._first_bonus
