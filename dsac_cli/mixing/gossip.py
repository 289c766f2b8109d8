"""Rounds of weighted averaging with neighbours, at a cost in proportion to the edges."""

from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
import scipy.sparse
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from dsac_cli.kernels.gossip import average
from dsac_cli.kernels.threads import together
from dsac_cli.mixing.post import Mail, Post
from dsac_cli.mixing.ranks import Ranks


@dataclass(frozen=True)
class _Round:
    """This rank's rows of M, compressed. Sources index its own rows, followed by those received, peer by peer."""

    matrix: tuple[np.ndarray, np.ndarray, np.ndarray]  # offsets, sources, weights
    outgoing: dict[int, Tensor]
    messages: int
    ends: np.ndarray  # of the edges that work

    @cached_property
    def single(self) -> tuple[np.ndarray, ...]:
        """In single precision, which is all that some devices have."""
        return *self.matrix[:2], self.matrix[2].astype(np.float32)


class Gossip:
    def __init__(self, matrix: scipy.sparse.csr_array, drop: float, ranks: Ranks, compiled: bool = True) -> None:
        n, upper = matrix.shape[0], scipy.sparse.triu(matrix, 1, "csr").sorted_indices().tocoo()
        self.drop, self.ranks, self.compiled = drop, ranks, compiled
        self.owners, self.agents = ranks.owners(n), ranks.agents(n)
        self.edges, self.edge_weights = np.stack([upper.row, upper.col], 1).astype(np.int64), upper.data
        self._reliable = self._plan(np.ones(len(self.edges), bool))
        self.bytes_sent = 0

    @cached_property
    def graph(self) -> nx.Graph:
        graph = nx.empty_graph(len(self.owners))
        graph.add_edges_from(self.edges.tolist())
        return graph

    def mix(self, mail: Mail, rounds: int, rng: np.random.Generator) -> None:
        """Replace each averaged tensor by M^rounds times it, and move the post on. All read before any writes."""
        if not (rounds and mail.tensors and len(self.edges)):
            return
        # With nothing to draw or to receive between rounds, the kernel makes them all in one call.
        at_once = rounds if self.compiled and not self.drop and self.ranks.size == 1 else 1
        for _ in range(rounds // at_once):
            plan = self._plan(rng.random(len(self.edges)) >= self.drop) if self.drop else self._reliable
            for tensor in mail.tensors:
                received = self.ranks.exchange({peer: tensor[rows] for peer, rows in plan.outgoing.items()})
                self._average(plan, tensor, received, at_once)
                self.bytes_sent += at_once * plan.messages * tensor.shape[1] * tensor.element_size()
            if mail.post:
                for _ in range(at_once):
                    self._carry(plan, mail.post)

    def _carry(self, plan: _Round, post: Post) -> None:
        hops, table, n = post.hops, post.table, len(self.owners)
        if self.drop:
            hops = hops[np.isin(np.sort(hops[:, ::2]) @ [n, 1], plan.ends @ [n, 1])]
        self.bytes_sent += len(hops) * table.shape[2] * table.element_size()
        rows, rank = table.flatten(0, 1), self.ranks.rank
        sources, targets = torch.from_numpy((hops[:, ::2] - self.agents.start) * table.shape[1] + hops[:, 1::2]).T
        from_rank, to_rank = self.owners[hops[:, ::2]].T
        arriving = {peer: targets[(from_rank == peer) & (to_rank == rank)] for peer in plan.outgoing}
        leaving = {peer: rows[sources[(from_rank == rank) & (to_rank == peer)]] for peer in plan.outgoing}
        received = self.ranks.exchange(leaving, [len(places) for places in arriving.values()])
        within = torch.from_numpy((from_rank == rank) & (to_rank == rank))
        rows[targets[within]] = rows[sources[within]]
        for places, values in zip(arriving.values(), received, strict=True):
            rows[places] = values

    def _average(self, plan: _Round, tensor: Tensor, received: list[Tensor], rounds: int) -> None:
        if self.compiled and tensor.dtype == torch.float32 and tensor.is_contiguous():
            rows, work = tensor.numpy(), 10 * rounds * len(plan.matrix[1]) * tensor.shape[1]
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
        offsets = np.searchsorted(receivers[own], np.arange(first, self.agents.stop + 1))
        return _Round((offsets, sources[own], weights[own]), outgoing, 2 * len(ends), ends)
