"""Rounds of weighted averaging with neighbours, at a cost in proportion to the edges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from dsac_cli.mixing.ranks import Ranks


@dataclass(frozen=True)
class _Round:
    """This rank's rows of M, compressed. Sources index its own rows, followed by those received, peer by peer."""

    sources: Tensor
    offsets: Tensor
    weights: Tensor
    outgoing: dict[int, Tensor]
    messages: int


class Gossip:
    def __init__(self, matrix: np.ndarray, drop: float, ranks: Ranks, device: torch.device | str = "cpu") -> None:
        self.drop, self.ranks, self.device = drop, ranks, device
        self.owners, self.agents = ranks.owners(len(matrix)), ranks.agents(len(matrix))
        self.edges = np.argwhere(np.triu(matrix, 1))
        self.edge_weights = matrix[tuple(self.edges.T)]
        self._reliable = self._plan(np.ones(len(self.edges), bool))
        self.bytes_sent = 0

    def mix(self, tensors: Sequence[Tensor], rounds: int, rng: np.random.Generator) -> None:
        """Replace each tensor (own agents, size) by M^rounds times it, all rows read before any is written."""
        for _ in range(rounds if len(self.edges) else 0):
            plan = self._plan(rng.random(len(self.edges)) >= self.drop) if self.drop else self._reliable
            for tensor in tensors:
                received = self.ranks.exchange({peer: tensor[rows] for peer, rows in plan.outgoing.items()})
                table = torch.cat([tensor, *received]) if received else tensor
                weights = plan.weights.to(tensor.dtype)
                tensor.copy_(embedding_bag(plan.sources, table, plan.offsets, mode="sum", per_sample_weights=weights))
                self.bytes_sent += plan.messages * tensor.shape[1] * tensor.element_size()

    def _plan(self, alive: np.ndarray) -> _Round:
        """A lost edge's weight stays on both of its ends, which keeps M doubly stochastic."""
        n, first, rank = len(self.owners), self.agents.start, self.ranks.rank
        ends, weights, nodes = self.edges[alive], np.tile(self.edge_weights[alive], 2), np.arange(n)
        receivers, senders = np.concatenate([ends, ends[:, ::-1]]).T
        weights = np.concatenate([weights, 1 - np.bincount(receivers, weights, n)])
        receivers, senders = np.concatenate([receivers, nodes]), np.concatenate([senders, nodes])
        order = np.lexsort((senders, receivers))
        receivers, senders, weights = receivers[order], senders[order], weights[order]
        to_rank, from_rank = self.owners[receivers], self.owners[senders]
        sources, rows, outgoing = senders - first, self.agents.stop - first, {}
        for peer in np.unique(from_rank[(to_rank == rank) & (from_rank != rank)]).tolist():
            incoming = (to_rank == rank) & (from_rank == peer)
            sources[incoming] = rows + np.arange(incoming.sum())
            rows += incoming.sum()
            outgoing[peer] = torch.from_numpy(senders[(to_rank == peer) & (from_rank == rank)] - first)
        own = to_rank == rank
        offsets = np.searchsorted(receivers[own], nodes[self.agents])
        tensors = [torch.from_numpy(array).to(self.device) for array in (sources[own], offsets, weights[own])]
        return _Round(tensors[0], tensors[1], tensors[2], outgoing, messages=2 * len(ends))
