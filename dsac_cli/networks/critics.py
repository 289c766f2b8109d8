"""Shadow Q functions of the global state and the joint action, one copy for each agent."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from dsac_cli.config.schema import AlgoConfig
from dsac_cli.envs.spec import Spec
from dsac_cli.networks.actors import Advantages
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.features import Index
from dsac_cli.networks.optimizers import OPTIMIZERS, Adam
from dsac_cli.networks.scales import Scale


class Critics(ABC):
    """Q = scale · network. The scale is a parameter like the others: it follows the own targets, and is mixed."""

    def __init__(
        self, architecture: Architecture, spec: Spec, config: AlgoConfig, rngs: Sequence[np.random.Generator]
    ) -> None:
        self.encoder, self.spec, self.config = architecture.encoder, spec, config
        self.stack = architecture.stack(*self.sizes(architecture, spec), rngs)
        self.optimizer = OPTIMIZERS[config.optimizer](self.stack)
        self.scale = Scale(len(rngs), architecture.device)

    @staticmethod
    @abstractmethod
    def sizes(architecture: Architecture, spec: Spec) -> tuple[int, int]:
        """The network's inputs and outputs."""

    @abstractmethod
    def read(self, batch: Batch) -> None:
        """Prepare the joint actions of a new batch for the methods below."""

    @abstractmethod
    def predict(self, batch: Batch) -> Tensor:
        """The network's value of the actions taken, (critics, samples)."""

    @abstractmethod
    def backward(self, batch: Batch, errors: Tensor) -> Tensor:
        """The gradient of ⟨predict(batch), errors⟩."""

    @abstractmethod
    def advantages(self, batch: Batch, targets: Tensor) -> Advantages:
        """Each agent's estimate of the team's advantage, in units of the scale."""

    def pooled(self, rows: Tensor) -> Tensor:
        """One central critic takes the mean of what each agent would give its own copy."""
        return rows.mean(0, keepdim=True) if len(rows) > len(self.stack.parameters) else rows

    def scaled(self, targets: Tensor) -> Tensor:
        return targets / self.scale.root() if self.config.scale_targets else targets

    @property
    def shared(self) -> list[Tensor]:
        """All that ever crosses an edge."""
        tensors = [self.stack.parameters]
        if self.config.share_moments and isinstance(self.optimizer, Adam):
            tensors.append(self.optimizer.second)
        return [*tensors, self.scale.value] if self.config.scale_targets else tensors

    def fit(self, batch: Batch, targets: Tensor, rate: float, count: int) -> None:
        """One step down ½ Σ_t γ^t (Q(s_t, a_t) - target_t)², averaged over episodes."""
        self.read(batch)
        if self.config.scale_targets:
            self.scale.update(self.pooled(batch.mean(targets.square())), count)
        errors = (self.predict(batch) - self.scaled(targets)).mul_(batch.weights)
        self.optimizer.descend(self.backward(batch, errors), rate, count)

    def tensors(self) -> dict[str, Tensor]:
        return {**self.optimizer.tensors(), "mean_square": self.scale.value}


class JointCritics(Critics):
    """The paper's Q(s, a): the joint action is an input."""

    @staticmethod
    def sizes(architecture: Architecture, spec: Spec) -> tuple[int, int]:
        if isinstance(architecture.encoder, Index):
            return architecture.encoder.width * math.prod(spec.counts.ravel().tolist()), 1
        return architecture.encoder.width + spec.allowed.size, 1

    def read(self, batch: Batch) -> None:
        states = batch.inputs(self.encoder)
        if isinstance(self.encoder, Index):
            counts = self.spec.counts.ravel()
            joint = (batch.actions.transpose(0, 1).flatten(1) * batch.tensor(np.cumprod(counts) // counts)).sum(1)
            self._inputs = states * int(counts.prod()) + joint
        else:
            self._inputs = torch.cat([states, batch.one_hot(self.spec.choices)], 1)

    def predict(self, batch: Batch) -> Tensor:
        return self.stack.forward(self._inputs)[..., 0]

    def backward(self, batch: Batch, errors: Tensor) -> Tensor:
        return self.stack.backward(self.pooled(errors)[..., None])

    def advantages(self, batch: Batch, targets: Tensor) -> Advantages:
        return Advantages(taken=self.predict(batch).expand_as(targets))


class AdditiveCritics(Critics):
    """Q(s, a) = V(s) + Σ_j A_j(s, a_j), so that one pass values all of an agent's own actions.

    With `own_returns`, agent j leaves head j out of its fit, so that mixing makes A_j the mean effect of its action on
    the others. Its effect on itself it takes from its own targets, which no critic has blurred.
    """

    @staticmethod
    def sizes(architecture: Architecture, spec: Spec) -> tuple[int, int]:
        return architecture.encoder.width, spec.allowed.size + 1

    def read(self, batch: Batch) -> None:
        self._actions = torch.nn.functional.pad(batch.one_hot(self.spec.choices), (0, 1), value=1.0)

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

    def advantages(self, batch: Batch, targets: Tensor) -> Advantages:
        n = self.spec.n_agents
        heads = self._own_heads(self._outputs(batch), batch).permute(3, 2, 0, 1)
        if self.config.own_returns:
            return Advantages(taken=self.scaled(targets) / n, each=heads.contiguous() * ((n - 1) / n))
        return Advantages(each=heads.contiguous())


CRITICS: dict[str, type[Critics]] = {"joint": JointCritics, "additive": AdditiveCritics}
