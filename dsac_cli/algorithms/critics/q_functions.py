"""Critics of the shadow return: the paper's Q function of the state and the joint action, and an additive one."""

from abc import abstractmethod

import torch
from torch import Tensor

from dsac_cli.algorithms.critics.base import NetworkCritics, joint_width
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.envs.spec import Spec
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.distributions import Advantages


class QCritics(NetworkCritics):
    """Q = scale · network. The scale is a parameter like the others: it follows the own targets, and is mixed."""

    @abstractmethod
    def read(self, batch: Batch) -> None:
        """Prepare the joint actions of a new batch for the methods below."""

    @abstractmethod
    def predict(self, batch: Batch) -> Tensor:
        """The network's value of the actions taken, (critics, samples)."""

    @abstractmethod
    def backward(self, batch: Batch, errors: Tensor) -> Tensor:
        """The gradient of ⟨predict(batch), errors⟩."""

    def scaled(self, targets: Tensor) -> Tensor:
        return targets / self.scale.root() if self.config.scale_targets else targets

    def targets(self, batch: Batch, rewards: Tensor, now: Iteration) -> Tensor:
        targets = self.returns(batch, rewards, now)
        self.read(batch)
        if self.config.scale_targets:
            self.scale.update(self.pooled(batch.mean(targets.square())), now.k + 1)
        return targets

    def fit(self, batch: Batch, targets: Tensor, now: Iteration, number: int) -> None:
        """One step down ½ Σ_t γ^t (Q(s_t, a_t) - target_t)², averaged over episodes."""
        errors = self.predict(batch) - self.scaled(targets)
        self.descend(errors, batch.weights, self.backward(batch, errors * batch.weights), now, number)


class JointCritics(QCritics):
    """The paper's Q(s, a): the joint action is an input."""

    @staticmethod
    def sizes(architecture: Architecture, spec: Spec) -> tuple[int, int]:
        return joint_width(architecture, spec), 1

    def read(self, batch: Batch) -> None:
        self._inputs = self.joint_inputs(batch, idle=True)

    def predict(self, batch: Batch) -> Tensor:
        return self.stack.forward(self._inputs)[..., 0]

    def backward(self, batch: Batch, errors: Tensor) -> Tensor:
        return self.stack.backward(self.pooled(errors)[..., None])

    def advantages(self, batch: Batch, targets: Tensor, now: Iteration) -> Advantages:
        return Advantages(taken=self.stack.read(self._inputs)[..., 0].expand_as(targets))


class AdditiveCritics(QCritics):
    """Q(s, a) = V(s) + Σ_j A_j(s, a_j), so that one pass values all of an agent's own actions.

    With `own_returns`, agent j leaves head j out of its fit, so that mixing makes A_j the mean effect of its action on
    the others. Its effect on itself it takes from its own targets, which no critic has blurred.
    """

    @staticmethod
    def sizes(architecture: Architecture, spec: Spec) -> tuple[int, int]:
        return architecture.encoder.width, spec.allowed.size + 1

    def read(self, batch: Batch) -> None:
        nothing = torch.empty(1, len(batch.weights), 0)
        one_hot = batch.joined(nothing, self.everyone, self.spec, levels=True)[0]
        self._actions = torch.nn.functional.pad(one_hot, (0, 1), value=1.0)

    def _outputs(self, batch: Batch) -> Tensor:
        return self.stack.forward(batch.inputs(self.encoder)).expand(len(batch.own_weights), -1, -1)

    def _own_heads(self, outputs: Tensor, batch: Batch) -> Tensor:
        """A view (samples, parts, choices, agents) of head i in copy i."""
        heads = outputs[..., :-1].unflatten(2, (-1, self.spec.parts, self.spec.choices))[:, :, batch.agents]
        return heads.diagonal(dim1=0, dim2=2)

    def predict(self, batch: Batch) -> Tensor:
        terms = self._outputs(batch) * self._actions
        if self.config.own_returns:
            self._own_heads(terms, batch).zero_()
        return terms.sum(2)

    def backward(self, batch: Batch, errors: Tensor) -> Tensor:
        gradient = errors[..., None] * self._actions
        if self.config.own_returns:
            self._own_heads(gradient, batch).zero_()
        return self.stack.backward(self.pooled(gradient))

    def advantages(self, batch: Batch, targets: Tensor, now: Iteration) -> Advantages:
        n = self.spec.n_agents
        heads = self._own_heads(self._outputs(batch), batch).permute(3, 2, 0, 1)
        if self.config.own_returns:
            return Advantages(taken=self.scaled(targets) / n, each=heads.contiguous() * ((n - 1) / n))
        return Advantages(each=heads.contiguous())
