"""The one-step critic of `view=local`."""

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from dsac_cli.algorithms.base import Parts
from dsac_cli.algorithms.critics.base import action_width
from dsac_cli.algorithms.critics.one_step import OneStepCritics
from dsac_cli.envs.spec import Spec
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.features import Dense
from dsac_cli.networks.scales import RunningMean


class NeighbourhoodCritics(OneStepCritics):
    """One function from any agent's local view, and the actions in it, to that agent's reward.

    An agent fits its copy on its own view, and applies it to its neighbours' to learn what it does to them. That takes
    agents alike enough for one function to serve all, and in return its size does not depend on their number.
    """

    def __init__(self, parts: Parts, central: bool) -> None:
        super().__init__(parts, central)
        self.members = members_of(parts.critic, self.spec)
        self.mean = parts.running(RunningMean, len(self.stack.parameters))
        self.neighbours = _affected(self.members, parts.gossip.edges)
        self.team = 1 + self.neighbours.nnz / self.spec.n_agents
        own = self.neighbours[self.agents]
        self._offsets, self._views = own.indptr.astype(np.int64), own.indices.astype(np.int64)

    @staticmethod
    def sizes(architecture: Architecture, spec: Spec) -> tuple[int, int]:
        return view_width(architecture, spec), 1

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

    def estimates(self, with_own: bool) -> Tensor:
        if self.central:
            each = self.stack.read(self.inputs.flatten(0, 1)[None]).view(self.spec.n_agents, -1)
            total = torch.from_numpy(self.neighbours @ each.numpy(force=True)).to(each.device) + each * with_own
        else:
            total = self.stack.sum_over_views(self.inputs, self._offsets, self._views)[..., 0]
            if with_own:
                total += self.stack.read(self.fitted_inputs())[..., 0]
        return total * self.scale.root() if self.config.scale_targets else total

    def team_rewards(self, rewards: np.ndarray) -> np.ndarray:
        return rewards + self.neighbours @ rewards

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | {"critic.mean": self.mean.value}


def view_width(architecture: Architecture, spec: Spec) -> int:
    """The inputs that a local view takes, with the actions that go with it."""
    return architecture.encoder.width + members_of(architecture, spec).shape[1] * action_width(spec)


def members_of(architecture: Architecture, spec: Spec) -> np.ndarray:
    """(N, agents): whose actions go with each view."""
    assert isinstance(architecture.encoder, Dense) and architecture.encoder.view is not None
    involved = architecture.encoder.view.involved
    return np.arange(spec.n_agents)[:, None] if involved is None else involved


def _affected(members: np.ndarray, edges: np.ndarray) -> scipy.sparse.csr_array:
    """Row i marks the others whose rewards agent i's action enters; failing that, its graph neighbours."""
    n = len(members)
    views, places = np.nonzero((members >= 0) & (members != np.arange(n)[:, None]))
    pairs = (members[views, places], views) if len(views) else tuple(np.vstack([edges, edges[:, ::-1]]).T)
    return scipy.sparse.csr_array((np.ones(len(pairs[0]), np.float32), pairs), (n, n))
