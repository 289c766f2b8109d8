"""The paper's mixing: products with a symmetric matrix M, at a cost in proportion to the edges."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from dsac_cli.kernels.gossip import average
from dsac_cli.kernels.threads import together
from dsac_cli.mixing.arcs import GraphArcs


@dataclass(frozen=True)
class _Round:
    """This rank's rows of M, compressed. Sources index its own rows, followed by those received, peer by peer."""

    matrix: tuple[np.ndarray, np.ndarray, np.ndarray]  # offsets, sources, weights
    outgoing: dict[int, Tensor]
    messages: int

    @cached_property
    def single(self) -> tuple[np.ndarray, ...]:
        """In single precision, which is all that some devices have."""
        return *self.matrix[:2], self.matrix[2].astype(np.float32)


class Averaging:
    def __init__(self, arcs: GraphArcs, compiled: bool) -> None:
        self.ranks = arcs.ranks
        self.compiled = compiled
        self.owners = arcs.ranks.owners(arcs.n_agents)
        self.agents = arcs.agents
        self.edges = arcs.edges
        self.edge_weights = arcs.shares[arcs.find(*arcs.edges.T)]
        self._reliable = self._plan(np.ones(len(self.edges), bool))

    def rounds(self, tensors: Sequence[Tensor], alive: np.ndarray | None, count: int) -> int:
        """Replace each tensor by M^count times it, on the edges that are `alive`. Returns the bytes that were sent.

        Between processes, `count` must be 1.
        """
        plan = self._reliable if alive is None else self._plan(alive)
        for tensor in tensors:
            received = self.ranks.exchange({peer: tensor[rows] for peer, rows in plan.outgoing.items()})
            self._average(plan, tensor, received, count)
        return count * plan.messages * sum(tensor.shape[1] * tensor.element_size() for tensor in tensors)

    def _average(self, plan: _Round, tensor: Tensor, received: list[Tensor], rounds: int) -> None:
        if self.compiled and tensor.is_cpu and tensor.dtype == torch.float32 and tensor.is_contiguous():
            rows = tensor.numpy()
            work = 10 * rounds * len(plan.matrix[1]) * tensor.shape[1]
            others = torch.cat(received).numpy() if received else rows[:0]
            together(average, work, plan.single, rows, others, rounds)
            return
        matrix = plan.single if tensor.dtype == torch.float32 else plan.matrix
        offsets, sources, weights = (torch.from_numpy(array).to(tensor.device) for array in matrix)
        for _ in range(rounds):
            table = torch.cat([tensor, *received])
            tensor.copy_(embedding_bag(sources, table, offsets[:-1], mode="sum", per_sample_weights=weights))

    def _plan(self, alive: np.ndarray) -> _Round:
        """A lost edge's weight stays on both of its ends, which keeps M doubly stochastic."""
        n = len(self.owners)
        first = self.agents.start
        rank = self.ranks.rank
        ends = self.edges[alive]
        arcs = np.concatenate([ends, ends[:, ::-1]])
        weights = np.tile(self.edge_weights[alive], 2)
        weights = np.concatenate([weights, 1 - np.bincount(arcs[:, 0], weights, n)])
        entries = np.concatenate([arcs, np.arange(n)[:, None].repeat(2, 1)])
        order = np.lexsort((entries[:, 1], entries[:, 0]))
        receivers, senders = entries[order].T
        to_rank = self.owners[receivers]
        from_rank = self.owners[senders]
        local = to_rank == rank
        sources = senders - first
        rows = self.agents.stop - first
        outgoing = {}
        for peer in np.unique(from_rank[local & (from_rank != rank)]).tolist():
            incoming = local & (from_rank == peer)
            sources[incoming] = rows + np.arange(incoming.sum())
            rows += incoming.sum()
            outgoing[peer] = torch.from_numpy(senders[(to_rank == peer) & (from_rank == rank)] - first)
        offsets = np.searchsorted(receivers[local], np.arange(first, self.agents.stop + 1))
        return _Round((offsets, sources[local], weights[order][local]), outgoing, len(arcs))
