"""Critics of the shadow reward of the step itself.

A return's noise drowns the effect of one action, but a step's reward has none of it, so the fit is plain supervised
learning. Each agent reads the team's rewards off its mixed copy along the batch, and sums them into returns privately.
"""

from abc import abstractmethod

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from dsac_cli.algorithms.base import Parts, prefixed
from dsac_cli.algorithms.critics.base import NetworkCritics, action_width, joint_width
from dsac_cli.algorithms.returns import Units
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.algorithms.streams import Stream
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import require
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.distributions import Advantages
from dsac_cli.networks.features import Dense
from dsac_cli.networks.scales import RunningMean, Scale
from dsac_cli.networks.stacked import AutogradMlp, Stack
from dsac_cli.networks.summed_views import FEATURES, SummedViews


class OneStepCritics(NetworkCritics):
    inputs: Tensor

    def __init__(self, parts: Parts, central: bool) -> None:
        super().__init__(parts, central)
        self.agents, self.units = parts.rollout.agents, Units(parts, parts.spec.n_agents)
        self.pace = self.config.critic_pace

    def new_stack(self, architecture: Architecture, rngs: list[np.random.Generator]) -> Stack:
        stack, rng = super().new_stack(architecture, rngs), Stream.CRITIC.rng(self.parts.config.seed, 1)
        architecture.focus(stack, slice(None), range(self.spec.n_agents), self.config.focus, rng)
        return stack

    @abstractmethod
    def standardized(self, batch: Batch, rewards: Tensor, count: int) -> Tensor:
        """Update the statistics and `inputs` for a new batch, and return the rewards in the network's units."""

    @abstractmethod
    def own_outputs(self, outputs: Tensor) -> Tensor:
        """A view (agents, samples) of the outputs that each agent fits to its own rewards."""

    @abstractmethod
    def estimates(self) -> tuple[Tensor, Tensor]:
        """What each agent's copy makes of its own rewards, and of the sum of the others', up to constants."""

    @abstractmethod
    def team_rewards(self, rewards: np.ndarray) -> np.ndarray:
        """What the two estimates would add up to, from all agents' true rewards (N, samples). For the log alone."""

    def targets(self, batch: Batch, rewards: Tensor, now: Iteration) -> Tensor:
        self.batch, self.rewards = batch, rewards
        return self.standardized(batch, batch.at_samples(rewards), now.k + 1)

    def fit(self, batch: Batch, targets: Tensor, now: Iteration, number: int) -> None:
        """One step down ½ Σ_t weight_t (f(s_t, a_t) - reward_t)², on the batch or on a minibatch of it.

        An error that all episodes share at step t changes no advantage, so the share `critic_contrast` of it is let go.
        That keeps the fit from crediting one agent with another's rewards merely because both progress with time.
        """
        inputs, weights, steps = self.fitted_inputs(), batch.observed_weights, batch.steps
        if (size := self.config.critic_minibatch) and size < len(weights):
            rows = batch.tensor(now.rng.integers(len(weights), size=size))
            inputs, targets, weights, steps = inputs[:, rows], targets[:, rows], weights[rows], steps[rows]
        outputs = self.outputs_of(inputs)
        errors, pull = self.own_outputs(outputs) - targets, torch.zeros_like(outputs)
        if self.config.critic_contrast:
            errors -= self.config.critic_contrast * _mean_at_same_step(errors, steps, batch.episodes.horizon)
        torch.mul(errors, weights, out=self.own_outputs(pull))
        self.descend(errors, weights, self.stack.backward(pull), now, number)

    def fitted_inputs(self) -> Tensor:
        return self.inputs

    def outputs_of(self, inputs: Tensor) -> Tensor:
        return self.stack.forward(inputs)

    def advantages(self, batch: Batch, targets: Tensor, now: Iteration) -> Advantages:
        own, others = self.estimated = self.estimates()
        team = batch.at_steps(others) + (self.rewards if self.config.own_returns else batch.at_steps(own))
        return self.units(batch, self.returns(batch, team.div_(self.team), now), now)

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | self.units.tensors()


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

    def estimates(self) -> tuple[Tensor, Tensor]:
        outputs = self.stack.read(self.inputs)
        scales = self.scale.root() if self.config.scale_targets else torch.ones_like(self.scale.value)
        own = self.own_outputs(outputs) * (self.own_scale.root() if self.config.scale_targets else 1)
        terms = (outputs * scales[:, None]).expand(len(own), -1, -1).clone()
        terms.diagonal(self.agents.start, 0, 2).zero_()
        return own, terms.sum(2)

    def team_rewards(self, rewards: np.ndarray) -> np.ndarray:
        return np.broadcast_to(rewards.sum(0), rewards.shape)

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | prefixed(
            "rewards", {"mean": self.own_mean.value, "mean_square": self.own_scale.value}
        )


class SummedTeamCritics(TeamCritics):
    """`TeamCritics` whose network is a sum over the agents' local views, where the env has views that hold its rewards."""

    def new_stack(self, architecture: Architecture, rngs: list[np.random.Generator]) -> Stack:
        spec, config, width = self.spec, self.parts.config, self.config.critic_view_width
        require(spec.trusted_bounds, "algo.critic_view_width is for the built-in envs. Leave it null for this one.")
        dense = Dense(spec.state, architecture.horizon, False, False, self.parts.rollout.env.local_view(config.view))
        views = Architecture(
            {"name": "mlp", "hidden": [width, width]}, "critic", spec, dense, architecture.device, architecture.compiled
        )
        self.encoder, self.members = dense, _members(views, spec)
        trunk = views.stack(NeighbourhoodCritics.sizes(views, spec)[0], FEATURES, rngs)
        assert isinstance(trunk, AutogradMlp)
        views.focus(trunk, slice(None), [], self.config.focus, Stream.CRITIC.rng(config.seed, 1))
        return SummedViews(trunk, spec.n_agents, spec.n_agents)

    def inputs_of(self, batch: Batch) -> Tensor:
        return batch.joined(batch.inputs(self.encoder), self.members, self.spec, idle=False)


class NeighbourhoodCritics(OneStepCritics):
    """One function from any agent's local view, and the actions in it, to that agent's reward.

    An agent fits its copy on its own view, and applies it to its neighbours' to learn what it does to them. That takes
    agents alike enough for one function to serve all, and in return its size does not depend on their number.
    """

    def __init__(self, parts: Parts, central: bool) -> None:
        super().__init__(parts, central)
        n, self.members = self.spec.n_agents, _members(parts.critic, self.spec)
        self.mean = parts.running(RunningMean, len(self.stack.parameters))
        # An agent answers for those whose rewards its action enters; failing that knowledge, for its graph neighbours.
        views, places = np.nonzero((self.members >= 0) & (self.members != np.arange(n)[:, None]))
        pairs = (
            np.stack([self.members[views, places], views])
            if len(views)
            else np.vstack([parts.gossip.edges, parts.gossip.edges[:, ::-1]]).T
        )
        self.neighbours = scipy.sparse.csr_array((np.ones(pairs.shape[1], np.float32), tuple(pairs)), (n, n))
        self.team = 1 + self.neighbours.nnz / n
        own, self.units = self.neighbours[self.agents], Units(parts, self.team)
        self._offsets, self._views = own.indptr.astype(np.int64), own.indices.astype(np.int64)

    @staticmethod
    def sizes(architecture: Architecture, spec: Spec) -> tuple[int, int]:
        return architecture.encoder.width + _members(architecture, spec).shape[1] * action_width(spec), 1

    @property
    def statistics(self) -> list[Tensor]:
        return [self.mean.value, self.scale.value] if self.config.scale_targets else []

    def standardized(self, batch: Batch, rewards: Tensor, count: int) -> Tensor:
        self.inputs = batch.joined(batch.inputs(self.encoder), self.members, self.spec, idle=False)
        if not self.config.scale_targets:
            return rewards
        centred = rewards - self.mean.update(self.pooled(batch.observed_mean(rewards)), count)
        self.scale.update(self.pooled(batch.observed_mean(centred.square())), count)
        return centred.div_(self.scale.root())

    def fitted_inputs(self) -> Tensor:
        return self.inputs[self.agents]

    def outputs_of(self, inputs: Tensor) -> Tensor:
        return self.stack.forward(inputs.flatten(0, 1)[None] if self.central else inputs)

    def own_outputs(self, outputs: Tensor) -> Tensor:
        return outputs.view(len(self.parts.own), -1)

    def estimates(self) -> tuple[Tensor, Tensor]:
        own = self.own_outputs(self.outputs_of(self.fitted_inputs()))
        if self.central:
            others = torch.from_numpy(self.neighbours @ own.numpy(force=True)).to(own.device)
        else:
            others = self.stack.sum_over_views(self.inputs, self._offsets, self._views)[..., 0]
        scale = self.scale.root() if self.config.scale_targets else 1
        return own * scale, others * scale

    def team_rewards(self, rewards: np.ndarray) -> np.ndarray:
        return rewards + self.neighbours @ rewards

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | {"critic.mean": self.mean.value}


def _members(architecture: Architecture, spec: Spec) -> np.ndarray:
    """(N, agents): whose actions go with each view."""
    assert isinstance(architecture.encoder, Dense) and architecture.encoder.view is not None
    involved = architecture.encoder.view.involved
    return np.arange(spec.n_agents)[:, None] if involved is None else involved


def _mean_at_same_step(values: Tensor, steps: Tensor, horizon: int) -> Tensor:
    sums = values.new_zeros(len(values), horizon).index_add_(1, steps, values)
    return sums.div_(steps.bincount(minlength=horizon)).index_select(1, steps)
