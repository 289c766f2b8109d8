"""Episodes as the networks read them: steps and episodes flattened into one axis of samples, step-major."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from dsac_cli.envs.base import Episodes
from dsac_cli.networks.features import Encoder


class Batch:
    """`agents` are those of this process. States and actions are everyone's."""

    def __init__(self, episodes: Episodes, agents: slice, gamma: float, device: torch.device) -> None:
        self.episodes, self.agents, self.gamma, self.device = episodes, agents, gamma, device
        self.encoded: dict[Encoder, Tensor] = {}
        # Set by a rollout that leaves the actors' activations ready for the backward pass.
        self.policy: Tensor | None = None

    def tensor(self, array: np.ndarray) -> Tensor:
        tensor = torch.from_numpy(array)
        return tensor if self.device.type == "cpu" else tensor.to(self.device)

    def inputs(self, encoder: Encoder) -> Tensor:
        if encoder not in self.encoded:
            self.encoded[encoder] = encoder(self.episodes.states[:-1], np.arange(self.episodes.horizon)).to(self.device)
        return self.encoded[encoder]

    @cached_property
    def actions(self) -> Tensor:
        """(all agents, samples, parts)."""
        return self.tensor(self.episodes.actions).flatten(1, 2)

    def one_hot(self, choices: int) -> Tensor:
        """The joint action, (samples, all agents · parts · choices)."""
        actions = self.episodes.actions.transpose(1, 2, 0, 3)
        rows = np.eye(choices, dtype=np.float32).take(actions, 0)
        return self.tensor(rows.reshape(self.episodes.observed.size, -1))

    @cached_property
    def masks(self) -> Tensor | None:
        masks = self.episodes.masks
        return None if masks is None else self.tensor(masks[self.agents, :-1]).flatten(1, 2)

    @cached_property
    def _weights(self) -> np.ndarray:
        return self.episodes.weights(self.gamma)

    @cached_property
    def weights(self) -> Tensor:
        """(samples,): each step's weight in a critic's loss; zero once the episode is over."""
        return self.tensor((self._weights * self.episodes.live).ravel())

    @cached_property
    def own_weights(self) -> Tensor:
        """(agents, samples): each step's weight in an actor's gradient; zero once the agent has left."""
        return self.tensor(self._weights.ravel() * self.episodes.acting[self.agents].reshape(-1, self._weights.size))

    def mean(self, values: Tensor) -> Tensor:
        """(agents, 1): the weighted mean of (agents, samples)."""
        return (values * self._shares).sum(1, keepdim=True)

    @cached_property
    def _shares(self) -> Tensor:
        return self.weights / self.weights.sum()

    def step_means(self, values: Tensor) -> Tensor:
        """(agents, steps): the mean of (agents, samples) over the episodes that are still going, or else over all."""
        live = self.episodes.live
        counts = live.sum(1, keepdims=True)
        means = (values.unflatten(1, live.shape) * self.tensor(live / np.maximum(counts, 1).astype(np.float32))).sum(2)
        return means if counts.all() else means.where(self.tensor(counts.T > 0), self.mean(values))
