"""The one-step critic of `view=global`."""

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.base import Parts
from dsac_cli.algorithms.critics.base import joint_width
from dsac_cli.algorithms.critics.neighbourhood import members_of, view_width
from dsac_cli.algorithms.critics.one_step import OneStepCritics
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.algorithms.streams import Stream
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import require
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.features import Dense
from dsac_cli.networks.scales import RunningMean, Scale
from dsac_cli.networks.stacked import AutogradMlp, Stack
from dsac_cli.networks.summed_views import FEATURES, SummedViews


class TeamCritics(OneStepCritics):
    """One network of the state and the joint action, with an output for each agent's standardized reward.

    Agent i fits output i alone, and mixing carries the fit to the other copies. Each output's scale travels with it,
    set by its agent alone. So the copies never pull against each other, and however slowly the graph mixes, no agent
    counts for more than its share.
    """

    def __init__(self, parts: Parts, central: bool) -> None:
        super().__init__(parts, central)
        self.own_mean, self.own_scale = parts.running(RunningMean), parts.running(Scale)
        self.scale.value = self.scale.value.repeat(1, self.spec.n_agents)

    @staticmethod
    def sizes(architecture: Architecture, spec: Spec) -> tuple[int, int]:
        return joint_width(architecture, spec), spec.n_agents

    def own_outputs(self, outputs: Tensor) -> Tensor:
        return (outputs[0] if self.central else outputs.diagonal(self.agents.start, 0, 2)).T

    def inputs_of(self, batch: Batch) -> Tensor:
        return self.joint_inputs(batch, idle=False)

    def standardized(self, batch: Batch, rewards: Tensor, count: int) -> Tensor:
        self.inputs = self.inputs_of(batch)
        if not self.config.scale_targets:
            return rewards
        centred = rewards - self.own_mean.update(batch.observed_mean(rewards), count)
        self.own_scale.update(batch.observed_mean(centred.square()), count)
        return centred.div_(self.own_scale.root())

    def fit(self, batch: Batch, targets: Tensor, now: Iteration, number: int) -> None:
        super().fit(batch, targets, now, number)
        self.own_outputs(self.scale.value[:, None]).copy_(self.own_scale.value)

    def estimates(self, with_own: bool) -> Tensor:
        scaled = self.config.scale_targets
        scales = (self.scale.root() if scaled else torch.ones_like(self.scale.value)).expand(len(self.rewards), -1)
        scales = scales.clone()
        scales.diagonal(self.agents.start)[:] = self.own_scale.root()[:, 0] if with_own and scaled else float(with_own)
        return (self.stack.read(self.inputs) * scales[:, None]).sum(2)

    def team_rewards(self, rewards: np.ndarray) -> np.ndarray:
        return np.broadcast_to(rewards.sum(0), rewards.shape)

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | {"rewards.mean": self.own_mean.value, "rewards.mean_square": self.own_scale.value}


class SummedTeamCritics(TeamCritics):
    """`TeamCritics` whose network is a sum over the agents' local views. It needs views that decide the rewards."""

    def new_stack(self, architecture: Architecture, rngs: list[np.random.Generator]) -> Stack:
        spec, config, width = self.spec, self.parts.config, self.config.critic_view_width
        require(spec.trusted_bounds, "algo.critic_view_width is for the built-in envs. Leave it null for this one.")
        dense = Dense(spec.state, architecture.horizon, False, False, self.parts.rollout.env.local_view(config.view))
        views = Architecture(
            {"name": "mlp", "hidden": [width, width]}, "critic", spec, dense, architecture.device, architecture.compiled
        )
        self.encoder, self.members = dense, members_of(views, spec)
        trunk = views.stack(view_width(views, spec), FEATURES, rngs)
        assert isinstance(trunk, AutogradMlp)
        views.focus(trunk, slice(None), [], self.config.focus, Stream.CRITIC.rng(config.seed, 1))
        return SummedViews(trunk, spec.n_agents, spec.n_agents)

    def inputs_of(self, batch: Batch) -> Tensor:
        return batch.joined(batch.inputs(self.encoder), self.members, self.spec, idle=False)
