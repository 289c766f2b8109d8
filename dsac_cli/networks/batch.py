"""Episodes as the networks read them: steps and episodes flattened into one axis of samples, step-major."""

from functools import cached_property

import numpy as np
import torch
from numba import njit
from torch import Tensor

from dsac_cli.envs.base import Episodes
from dsac_cli.networks.features import Encoder


@njit(cache=True)
def _one_hot(actions: np.ndarray, choices: int) -> np.ndarray:
    agents, horizon, count, parts = actions.shape
    rows = np.zeros((horizon * count, agents * parts * choices), np.float32)
    for i, t, b, part in np.ndindex(actions.shape):
        rows[t * count + b, (i * parts + part) * choices + actions[i, t, b, part]] = 1
    return rows


@njit(cache=True)
def _while_acting(weights: np.ndarray, acting: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights while any agent acts, (samples,), and while each does, (agents, samples)."""
    each = acting.reshape(len(acting), -1) * weights.ravel()
    team = each[0].copy()
    for row in each:
        np.maximum(team, row, team)
    return team, each


class Batch:
    """`agents` are those of this process. States and actions are everyone's."""

    def __init__(self, episodes: Episodes, agents: slice, gamma: float, device: torch.device) -> None:
        self.episodes, self.agents, self.gamma, self.device = episodes, agents, gamma, device
        self._on_cpu = device.type == "cpu"
        self.encoded: dict[Encoder, Tensor] = {}
        # Set by a rollout that leaves the actors' activations ready for the backward pass.
        self.policy: Tensor | None = None

    def tensor(self, array: np.ndarray) -> Tensor:
        tensor = torch.from_numpy(array)
        return tensor if self._on_cpu else tensor.to(self.device)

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
        return self.tensor(_one_hot(self.episodes.actions, choices))

    @cached_property
    def masks(self) -> Tensor | None:
        masks = self.episodes.masks
        return None if masks is None else self.tensor(masks[self.agents, :-1]).flatten(1, 2)

    @cached_property
    def _weights(self) -> tuple[np.ndarray, np.ndarray]:
        return _while_acting(self.episodes.weights(self.gamma), self.episodes.acting)

    @cached_property
    def weights(self) -> Tensor:
        """(samples,): each step's weight in a critic's loss; zero once the episode is over."""
        return self.tensor(self._weights[0])

    @cached_property
    def own_weights(self) -> Tensor:
        """(agents, samples): each step's weight in an actor's gradient; zero once the agent has left."""
        return self.tensor(self._weights[1][self.agents])

    def mean(self, values: Tensor) -> Tensor:
        """(agents, 1): the weighted mean of (agents, samples)."""
        return (values * self._shares).sum(1, keepdim=True)

    @cached_property
    def _shares(self) -> Tensor:
        return self.weights / self.weights.sum()
