"""Critics of the shadow return: the paper's Q function of the state and the joint action, and an additive one."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.advantages import MonteCarlo, prefixed
from dsac_cli.algorithms.critics.base import CriticBatch, Critics, MixedNetwork
from dsac_cli.algorithms.critics.inputs import GlobalState
from dsac_cli.algorithms.returns import RunningScale
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.envs.spec import Spec
from dsac_cli.mixing.messages import Message
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.distributions import Advantages
from dsac_cli.networks.features import Encoder


@dataclass
class JointQ:
    """The paper's Q(s, a): the joint action is an input."""

    network: MixedNetwork
    inputs: GlobalState

    def read(self, batch: Batch) -> Tensor:
        """The form in which the methods below take the batch's joint actions."""
        return self.inputs(batch)

    def predict(self, batch: Batch, actions: Tensor) -> Tensor:
        """The network's value of the actions taken, (copies or agents, samples)."""
        return self.network.stack.forward(actions)[..., 0]

    def backward(self, batch: Batch, actions: Tensor, errors: Tensor) -> Tensor:
        """The gradient of ⟨predict, errors⟩."""
        return self.network.stack.backward(self.network.per_copy(errors)[..., None])

    def advantages(self, batch: Batch, actions: Tensor, targets: Tensor) -> Advantages:
        return Advantages(sampled=self.network.stack.read(actions)[..., 0].expand_as(targets))


@dataclass
class AdditiveQ:
    """Q(s, a) = V(s) + Σ_j A_j(s, a_j), so that one pass values all of an agent's own actions.

    With `own_returns`, agent j leaves head j out of its fit, so that mixing makes A_j the mean effect of its action on
    the others. Its effect on itself it takes from its own targets, which no critic has blurred.
    """

    network: MixedNetwork
    encoder: Encoder
    spec: Spec
    own_returns: bool

    def read(self, batch: Batch) -> Tensor:
        nothing = torch.empty(1, len(batch.weights), 0)
        one_hot = batch.joined(nothing, np.arange(self.spec.n_agents)[None], self.spec, levels=True)[0]
        return torch.nn.functional.pad(one_hot, (0, 1), value=1.0)

    def _outputs(self, batch: Batch) -> Tensor:
        return self.network.stack.forward(batch.inputs(self.encoder)).expand(len(batch.actor_weights), -1, -1)

    def _own_heads(self, outputs: Tensor, batch: Batch) -> Tensor:
        """A view (samples, parts, choices, agents) of head i in copy i."""
        heads = outputs[..., :-1].unflatten(2, (-1, self.spec.parts, self.spec.choices))[:, :, batch.agents]
        return heads.diagonal(dim1=0, dim2=2)

    def predict(self, batch: Batch, actions: Tensor) -> Tensor:
        terms = self._outputs(batch) * actions
        if self.own_returns:
            self._own_heads(terms, batch).zero_()
        return terms.sum(2)

    def backward(self, batch: Batch, actions: Tensor, errors: Tensor) -> Tensor:
        gradient = errors[..., None] * actions
        if self.own_returns:
            self._own_heads(gradient, batch).zero_()
        return self.network.stack.backward(self.network.per_copy(gradient))

    def advantages(self, batch: Batch, actions: Tensor, targets: Tensor) -> Advantages:
        n = self.spec.n_agents
        heads = self._own_heads(self._outputs(batch), batch).permute(3, 2, 0, 1)
        if self.own_returns:
            return Advantages(sampled=targets / n, per_action=heads.contiguous() * ((n - 1) / n))
        return Advantages(per_action=heads.contiguous())


@dataclass
class QBatch(CriticBatch):
    targets: Tensor
    actions: Tensor


@dataclass
class QCritics(Critics[QBatch]):
    """Q = scale · network. The scale is a parameter like the others: it follows the agent's targets, and is mixed."""

    q: JointQ | AdditiveQ
    returns: MonteCarlo
    scale: RunningScale
    scaled: bool
    fits: int = 1
    team: float = 1.0

    def prepare(self, batch: Batch, rewards: Tensor, now: Iteration) -> QBatch:
        targets = self.returns(batch, rewards, now)
        if self.scaled:
            self.scale.update(self.q.network.per_copy(batch.mean(targets.square())), now.k + 1)
        return QBatch(batch, rewards, targets, self.q.read(batch))

    def _targets(self, data: QBatch) -> Tensor:
        return data.targets / self.scale.root() if self.scaled else data.targets

    def fit(self, data: QBatch, now: Iteration, step: int) -> None:
        """One step down `losses.critic_loss`: ½ Σ_t γ^t (Q(s_t, a_t) - target_t)², averaged over episodes."""
        batch = data.batch
        errors = self.q.predict(batch, data.actions) - self._targets(data)
        gradient = self.q.backward(batch, data.actions, errors * batch.weights)
        self.q.network.descend(gradient, now.sizes.critic, step, errors, batch.weights)

    def message(self, data: QBatch) -> Message:
        return self.q.network.message([self.scale.value] if self.scaled else [])

    def advantages(self, data: QBatch, now: Iteration) -> Advantages:
        return self.q.advantages(data.batch, data.actions, self._targets(data))

    @property
    def parameters(self) -> Tensor:
        return self.q.network.stack.parameters

    def tensors(self) -> dict[str, Tensor]:
        critic = self.q.network.tensors() | {"mean_square": self.scale.value}
        return prefixed("baseline", self.returns.tensors()) | prefixed("critic", critic)

    def diagnostics(self) -> dict[str, Tensor]:
        return self.returns.diagnostics() | self.q.network.diagnostics()
