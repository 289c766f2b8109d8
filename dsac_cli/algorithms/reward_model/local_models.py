"""The one-step critic's network under `view=local`. An agent applies its copy to the scenes of those it affects."""

from abc import abstractmethod
from collections.abc import Callable

import networkx as nx
import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from dsac_cli.algorithms.critic_inputs import Neighbourhoods
from dsac_cli.algorithms.critics import MixedNetwork
from dsac_cli.algorithms.reward_model.models import Estimate, RewardModel, RewardStatistics
from dsac_cli.mixing.messages import Message, RoutedRows
from dsac_cli.networks.heads import FEATURES, Heads
from dsac_cli.networks.optimizers import Optimizer
from dsac_cli.networks.stacked import Stack, prefixed


class LocalModel(RewardModel):
    """A *reading* is one agent's use of one scene of another's."""

    def __init__(self, inputs: Neighbourhoods, network: MixedNetwork, agents: slice, predictions: int) -> None:
        super().__init__(inputs, network, agents, predictions)
        n = inputs.spec.n_agents
        self.device = network.stack.parameters.device
        self.scenes = inputs.scenes
        self.rows = slice(agents.start * self.scenes, agents.stop * self.scenes)
        self.team = 1 + len(inputs.readers) / n
        pairs = inputs.readers, inputs.read // self.scenes
        self._affected = scipy.sparse.csr_array((np.ones(len(inputs.read), np.float32), pairs), (n, n))
        # This process's readings, in order: who reads, and which scene.
        starts = np.searchsorted(inputs.readers, np.arange(agents.start, agents.stop + 1))
        self.readings = slice(starts[0], starts[-1])
        self._offsets = starts - starts[0]
        self.readers = torch.from_numpy(inputs.readers[self.readings] - agents.start).to(self.device)
        self._read = inputs.read[self.readings]
        # Each reading's place among its reader's, counted from 1.
        self._places = 1 + np.arange(len(inputs.readers)) - np.searchsorted(inputs.readers, inputs.readers)
        self._neighbourhoods = inputs
        used = torch.from_numpy(inputs.used[self.rows]).to(self.device, torch.float32).view(self.n_agents, -1)
        # (rows, 1): each scene's share in its agent's fit.
        self.shares = (used / used.sum(1, keepdim=True)).view(-1, 1)

    def fitted_inputs(self, inputs: Tensor) -> Tensor:
        return inputs[self.rows]

    def _through_copies(self, inputs: Tensor, for_backward: bool) -> Tensor:
        """(rows, samples, outputs): each scene through its owner's copy."""
        rows, samples, width = inputs.shape
        outputs = self.network.outputs(inputs.reshape(self.network.copies, -1, width), for_backward)
        return outputs.view(rows, samples, -1)

    def _back_through_copies(self, grad_output: Tensor) -> Tensor:
        return self.network.stack.backward(grad_output.reshape(self.network.copies, -1, grad_output.shape[2]))

    @abstractmethod
    def _received(self, statistics: RewardStatistics) -> tuple[Tensor, Tensor]:
        """For each reading, the head (outputs, predictions) that makes rewards of outputs, and additive statistics."""

    def estimate(
        self, inputs: Tensor, statistics: RewardStatistics, with_own: bool, weights: Tensor | None
    ) -> Estimate:
        heads, received = self._received(statistics)
        if weights is not None:
            by_reading = weights[self.readers, self._places[self.readings], None]
            heads = heads * by_reading[..., None]
            received = received * by_reading
        outputs = self.network.stack.sum_over_views(inputs, self._offsets, self._read, heads).permute(2, 0, 1)
        additive = received.new_zeros(self.n_agents, received.shape[1]).index_add_(0, self.readers, received)
        if not with_own:
            return Estimate.of(outputs, additive)
        by_agent = (self.n_agents, self.scenes)
        units = self._for_rows(statistics.squared_units.sqrt()).T[..., None]
        own = self.predict(self.fitted_inputs(inputs), for_backward=False) * units
        outputs = outputs + (own * self.shares).unflatten(1, by_agent).sum(2)
        additive = additive + (self._for_rows(statistics.additive) * self.shares).unflatten(0, by_agent).sum(1)
        return Estimate.of(outputs, additive)

    def owners(self) -> np.ndarray | None:
        """Where the env says whose actions enter a reward, there is nothing to test."""
        scenes = self._neighbourhoods
        if scenes.partners is None:
            return None
        owners = np.full((scenes.spec.n_agents, 1 + self._places.max()), -1)
        owners[:, 0] = np.arange(len(owners))
        owners[scenes.readers, self._places] = scenes.read // self.scenes
        return owners

    def _for_rows(self, values: Tensor) -> Tensor:
        return values.repeat_interleave(len(self.shares) // len(values), 0)

    def team_rewards(self, rewards: np.ndarray) -> np.ndarray:
        return rewards + self._affected @ rewards


class PrivateHeadsModel(LocalModel):
    """The copies make features of a scene, and a last layer that its owner alone fits makes a reward of them.

    Mixing pools what all agents have learned about the features. A head goes, in its reward's units, to those who read
    its scene. So agents may differ in their roles, their utilities and the size of their rewards.
    """

    def __init__(
        self,
        inputs: Neighbourhoods,
        network: MixedNetwork,
        agents: slice,
        predictions: int,
        sketch_size: int,
        graph: nx.Graph,
        optimizer: Callable[[Stack], Optimizer],
    ) -> None:
        super().__init__(inputs, network, agents, predictions)
        self.heads = Heads(self.n_agents, self.scenes, predictions, network.stack)
        self.optimizer = optimizer(self.heads)
        wanted = np.stack([inputs.readers, inputs.read], 1)
        self.routed = RoutedRows(
            graph, self.scenes, wanted, FEATURES * predictions + 1 + sketch_size, agents, self.device
        )
        self._slots = torch.from_numpy(self.routed.slots[self.readings]).to(self.device)

    def predict(self, inputs: Tensor, for_backward: bool) -> Tensor:
        return self.heads.forward(self._through_copies(inputs, for_backward)).permute(2, 0, 1)

    def backward(self, grad_output: Tensor, lr: float, step: int) -> Tensor:
        grad_output = (grad_output * self.shares).permute(1, 2, 0).contiguous()
        gradient = self._back_through_copies(self.heads.grad_input(grad_output))
        self.optimizer.descend(self.heads.backward(grad_output), lr, step)
        return gradient

    def publish(self, statistics: RewardStatistics) -> None:
        heads = self.heads.weights * statistics.squared_units.sqrt()[:, None]
        self.routed.write(torch.cat([heads.flatten(1), statistics.additive], 1))
        if self.network.central:
            self.routed.deliver_at_once()

    def message(self, mixed_statistics: list[Tensor]) -> Message:
        return self.network.message(routed=self.routed)

    def _received(self, statistics: RewardStatistics) -> tuple[Tensor, Tensor]:
        heads, additive = self.routed.table[self.readers, self._slots].tensor_split([FEATURES * self.predictions], 1)
        return heads.unflatten(1, (FEATURES, -1)), additive

    def tensors(self) -> dict[str, Tensor]:
        received = {"critic.heard": self.routed.table.flatten(1)}
        return super().tensors() | received | prefixed("rewards.heads", self.optimizer.tensors())


class CommonModel(LocalModel):
    """All agents fit the same outputs, so that mixing makes them the reward of an average agent in that scene.

    That serves agents who are alike, and tells nobody how they differ.
    """

    common_outputs = True

    def predict(self, inputs: Tensor, for_backward: bool) -> Tensor:
        return self._through_copies(inputs, for_backward).permute(2, 0, 1)

    def backward(self, grad_output: Tensor, lr: float, step: int) -> Tensor:
        return self._back_through_copies((grad_output * self.shares).permute(1, 2, 0))

    def _received(self, statistics: RewardStatistics) -> tuple[Tensor, Tensor]:
        holders = self.readers % self.network.copies
        return statistics.squared_units.sqrt().diag_embed()[holders], statistics.terminal_reward[holders]
