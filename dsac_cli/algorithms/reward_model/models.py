"""The network of a one-step critic: whose rewards its outputs stand for, and how the other agents come to read them.

These two forms read the global state. `local_models` has those for local views.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.critic_inputs import Inputs
from dsac_cli.algorithms.critics import MixedNetwork
from dsac_cli.mixing.messages import Message
from dsac_cli.networks.heads import product
from dsac_cli.networks.stacked import prefixed


class RewardStatistics(NamedTuple):
    """What a reader needs beside the network. It has a row for each that is fitted, or for each copy."""

    squared_units: Tensor  # (rows, predictions)
    terminal_reward: Tensor  # (rows, 1)
    sketch: Tensor  # (rows, size); the size may be 0

    @property
    def additive(self) -> Tensor:
        """Those of which a reader needs only the sum over agents, side by side."""
        return torch.cat([self.terminal_reward, self.sketch], 1) if self.sketch.shape[1] else self.terminal_reward


class Estimate(NamedTuple):
    """Each agent's estimate of a sum of agents' rewards, up to a constant, with the like sums of their statistics."""

    outputs: Tensor  # (predictions, agents, samples), in the rewards' units
    terminal_reward: Tensor  # (agents, 1)
    sketch: Tensor  # (agents, size)

    @classmethod
    def of(cls, outputs: Tensor, additive: Tensor) -> "Estimate":
        return cls(outputs, additive[:, :1], additive[:, 1:])

    def less(self, other: "Estimate") -> "Estimate":
        return Estimate(*(mine - theirs for mine, theirs in zip(self, other, strict=True)))


class RewardModel(ABC):
    """Each of the `agents` fits `scenes` consecutive *rows* to its own reward, each with so many `predictions`.

    Those are the step's reward and, if there are two, the residual.
    """

    scenes = 1
    # Whether all agents fit the same outputs. Their statistics are then mixed along with the network.
    common_outputs = False
    # Whether an agent's own reward can be told from the others', so that the true one may take its place.
    separable = True

    def __init__(self, inputs: Inputs, network: MixedNetwork, agents: slice, predictions: int) -> None:
        self.inputs = inputs
        self.network = network
        self.agents = agents
        self.n_agents = agents.stop - agents.start
        self.predictions = predictions
        # How many agents' rewards an estimate of the team's is the sum of.
        self.team = float(inputs.spec.n_agents)

    def fitted_inputs(self, inputs: Tensor) -> Tensor:
        """Those on which this process's agents know the reward."""
        return inputs

    @abstractmethod
    def predict(self, inputs: Tensor, for_backward: bool) -> Tensor:
        """(predictions, rows, samples): each agent's outputs for its own reward, on `fitted_inputs`."""

    @abstractmethod
    def backward(self, grad_output: Tensor, lr: float, step: int) -> Tensor:
        """The mixed network's gradient of ⟨predict, grad_output⟩. Any private layer takes its step here."""

    def publish(self, statistics: RewardStatistics) -> None:  # noqa: B027
        """Put what each agent alone knows into what it sends."""

    def message(self, mixed_statistics: list[Tensor]) -> Message:
        """`mixed_statistics` are the normalizer's, if the outputs are common."""
        return self.network.message(mixed_statistics)

    @abstractmethod
    def estimate(
        self, inputs: Tensor, statistics: RewardStatistics, with_own: bool, weights: Tensor | None
    ) -> Estimate:
        """Of the others' rewards, or of the team's. With `weights`, shaped like `owners`, it is a weighted sum."""

    def owners(self) -> np.ndarray | None:
        """(N, count): whose rewards each agent estimates, itself first and -1 for none, if influence may weigh them."""
        return None

    def team_rewards(self, rewards: np.ndarray) -> np.ndarray:
        """What an estimate of the team's stands for, from all agents' true rewards (N, samples). For the log alone."""
        return np.broadcast_to(rewards.sum(0), rewards.shape)

    def tensors(self) -> dict[str, Tensor]:
        return prefixed("critic", self.network.tensors())


class PerAgentModel(RewardModel):
    """Outputs for each agent, which it alone fits. Mixing carries the fit to the other copies.

    Each output's scale travels with it, set by its agent alone. So the copies never pull against each other, and
    however slowly the graph mixes, no agent counts for more than its share.
    """

    def __init__(
        self, inputs: Inputs, network: MixedNetwork, agents: slice, predictions: int, sketch_size: int
    ) -> None:
        super().__init__(inputs, network, agents, predictions)
        n = self._n = inputs.spec.n_agents
        device = network.stack.parameters.device
        # What each copy has received of every agent's statistics, (copies, size · N).
        self.squared_units = torch.zeros(network.copies, predictions * n, device=device)
        self.additive = torch.zeros(network.copies, (1 + sketch_size) * n, device=device)
        self._own_squared_units = self._own(self.squared_units[:, None])[..., 0].T
        self._own_additive = self._own(self.additive[:, None])[..., 0].T
        self._is_own = torch.eye(n, dtype=torch.bool, device=device)[agents, None]
        self._places = torch.from_numpy(self.owners()[agents].argsort(1)).to(device)
        self._same_prediction = torch.eye(predictions, device=device)[:, None]

    def _own(self, values: Tensor) -> Tensor:
        """Each agent's part of its own copy's (copies, samples, size · N), as a view (size, agents, samples)."""
        values = values.view(*values.shape[:2], -1, self._n)
        return (values[0] if self.network.central else values.diagonal(self.agents.start, 0, 3)).permute(1, 2, 0)

    def predict(self, inputs: Tensor, for_backward: bool) -> Tensor:
        return self._own(self.network.outputs(inputs, for_backward))

    def backward(self, grad_output: Tensor, lr: float, step: int) -> Tensor:
        of_all_outputs = grad_output.new_zeros(self.network.copies, grad_output.shape[2], self.predictions * self._n)
        self._own(of_all_outputs).copy_(grad_output)
        return self.network.stack.backward(of_all_outputs)

    def publish(self, statistics: RewardStatistics) -> None:
        self._own_squared_units.copy_(statistics.squared_units)
        self._own_additive.copy_(statistics.additive)

    def message(self, mixed_statistics: list[Tensor]) -> Message:
        return self.network.message([self.squared_units, self.additive])

    def estimate(
        self, inputs: Tensor, statistics: RewardStatistics, with_own: bool, weights: Tensor | None
    ) -> Estimate:
        units = self._by_agent(self.squared_units, statistics.squared_units if with_own else None).sqrt_()
        additive = self._by_agent(self.additive, statistics.additive if with_own else None)
        if weights is not None:
            by_owner = weights.gather(1, self._places)[:, None]
            units *= by_owner
            additive *= by_owner
        # Output k · N + j enters sum k, in the units of agent j.
        summing = (units[..., None] * self._same_prediction).flatten(1, 2)
        outputs = self.network(inputs).expand(self.n_agents, -1, -1)
        return Estimate.of(product(outputs, summing, self.network.stack.compiled).permute(2, 0, 1), additive.sum(2))

    def owners(self) -> np.ndarray:
        return (np.arange(self._n)[:, None] + np.arange(self._n)) % self._n

    def _by_agent(self, received: Tensor, own: Tensor | None) -> Tensor:
        """(agents, size, N): what each has received of the others, and its `own`, or else zero."""
        received = received.view(len(received), -1, self._n)
        return torch.where(self._is_own, 0.0 if own is None else own[..., None], received)

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | {"critic.mean_square": self.squared_units, "critic.notes": self.additive}


class TeamMeanModel(RewardModel):
    """Outputs that all agents fit, each to its own reward, which mixing makes the team's mean, as in the paper."""

    common_outputs = True
    separable = False

    def predict(self, inputs: Tensor, for_backward: bool) -> Tensor:
        return self.network.outputs(inputs, for_backward).permute(2, 0, 1).expand(-1, self.n_agents, -1)

    def backward(self, grad_output: Tensor, lr: float, step: int) -> Tensor:
        return self.network.stack.backward(self.network.per_copy(grad_output.permute(1, 2, 0)))

    def estimate(
        self, inputs: Tensor, statistics: RewardStatistics, with_own: bool, weights: Tensor | None
    ) -> Estimate:
        units = statistics.squared_units.sqrt().T[..., None]
        outputs = self.predict(inputs, for_backward=False) * (units * self.team)
        return Estimate.of(outputs, statistics.terminal_reward * self.team)
