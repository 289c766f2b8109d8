"""When agents talk, along which edges, and by which rule. All that crosses an edge is counted here."""

import zlib
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse
import torch

from dsac_cli.cgroups import GIGABYTE, available_memory
from dsac_cli.errors import UserError, require, warn
from dsac_cli.mixing.arcs import Active, GraphArcs
from dsac_cli.mixing.averaging import Averaging
from dsac_cli.mixing.codes import CODES
from dsac_cli.mixing.link import Link
from dsac_cli.mixing.messages import Message, Router, checked_shapes
from dsac_cli.mixing.protocols import Protocols
from dsac_cli.mixing.push_sum import PushSum
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.mixing.weights import stationary_weights

EXACT = Link()
# Of a message, held for each arc during a round.
WORKING_COPIES = 4
# Of all that a link keeps between rounds: the thing itself, a checkpoint being written, and that buffer's room to grow.
SAVED_COPIES = 3
# Push-sum's weights, whose mean is 1. An agent's updates take about 1 / weight rounds to count.
SLOW_WEIGHT = 1e-3
LEAST_WEIGHT = 1e-30


class Gossip:
    """M[i, j] is the share of agent j that goes to agent i in a round. `entropy` seeds a user's protocol."""

    def __init__(
        self,
        matrix: scipy.sparse.csr_array,
        drop: float,
        ranks: Ranks,
        compiled: bool = True,
        *,
        link: Link = EXACT,
        directed: bool = False,
        entropy: tuple[int, ...] = (),
    ) -> None:
        self.ranks = ranks
        self.link = link
        self.arcs = GraphArcs(matrix, directed, link.peers == "one", drop, ranks)
        self.edges = self.arcs.edges
        self.bytes_sent = 0
        self._matrix = matrix
        self._compiled = compiled
        self._entropy = entropy
        self._router = Router(self.arcs)
        self._rule: Averaging | PushSum | Protocols
        if link.protocol:
            self._rule = Protocols(self.arcs, link.protocol, entropy, link.peers == "one")
        elif link.plain and not directed:
            self._rule = Averaging(self.arcs, compiled)
        else:
            self._rule = PushSum(self.arcs, CODES[link.code])
        # With nothing to draw or to receive between rounds, the kernel makes them all in one call.
        self._fused = isinstance(self._rule, Averaging) and compiled and not drop and ranks.size == 1
        self._fits = 0
        self._rounds = 0
        self._shapes: dict[str, list[Any]] = {}  # of the first message
        self._parent: Gossip | None = None
        self._channels: dict[str, Gossip] = {}
        self._memory: dict[Gossip, int] = {}  # the bytes that it and each of its channels will need

    @cached_property
    def graph(self) -> nx.Graph:
        graph = nx.empty_graph(self.arcs.n_agents, nx.DiGraph if self.arcs.directed else nx.Graph)
        graph.add_edges_from(self.edges.tolist())
        return graph

    def channel(self, name: str, matrix: scipy.sparse.csr_array | None = None) -> "Gossip":
        """A further line of messages over the same link, on a subgraph's mixing matrix or else on the whole graph.

        Make it during set-up. It counts its own calls of `mix`, and its bytes and its state are part of this one's.
        """
        require(name not in self._channels, f"There is a channel named {name} already. Choose another name.")
        channel = Gossip(
            self._matrix if matrix is None else matrix,
            self.arcs.drop,
            self.ranks,
            self._compiled,
            link=self.link,
            directed=self.arcs.directed,
            entropy=(*self._entropy, zlib.crc32(name.encode())),
        )
        channel._parent = self
        channel._memory = self._memory
        self._channels[name] = channel
        return channel

    def mix(self, message: Message, rounds: int, rng: np.random.Generator) -> None:
        """Called after each fit. Makes the rounds, if a mixing is due. In a round, all read before any writes."""
        if not (rounds and len(self.edges)):
            return
        shapes = checked_shapes(message, self.arcs.agents.stop - self.arcs.agents.start)
        tensors = message.tensors
        if not (tensors or message.routed):
            return
        for field, now in shapes.items():
            if now != (first := self._shapes.setdefault(field, now)):
                raise UserError(
                    f"The message's field {field} held tensors of the shapes and types {first}, and now holds {now}. "
                    "Send the same tensors in every mixing, or put those that change in per_batch."
                )
        if not self._fits:
            self.check(message, rounds)
        self._fits += 1
        if self._fits % self.link.every:
            return
        lag = self.link.delay * rounds
        per_batch = None
        if message.per_batch and isinstance(self._rule, PushSum):
            per_batch = PushSum(self.arcs, self._rule.code.unbiased())
        stride = rounds if self._fused else 1
        sent = 0
        for _ in range(rounds // stride):
            edges_up = self.arcs.edges_up(self._rounds, rng)
            arcs_up = self.arcs.arcs_up(edges_up)
            if tensors and isinstance(self._rule, Averaging):
                sent += self._rule.rounds(tensors, edges_up, stride)
            elif tensors:
                sent += self._round(message, per_batch, self.arcs.active(arcs_up), lag)
            if message.routed:
                sent += sum(self._router.round(message.routed, arcs_up, lag) for _ in range(stride))
            self._rounds += stride
        self._count(sent)

    def _round(self, message: Message, per_batch: PushSum | None, active: Active, lag: int) -> int:
        """A batch's tensors have a push-sum of their own, which ends with the mixing, and so misses what is late."""
        if isinstance(self._rule, Protocols):
            return self.ranks.total(self._rule.round(message, active, self._rounds, lag))
        assert isinstance(self._rule, PushSum)
        lasting = message._replace(per_batch=())
        sent = self._rule.round(lasting, active, self._rounds, lag) if lasting.tensors else 0
        if per_batch:
            tensors = [rows.clone() for rows in message.per_batch] if lag else message.per_batch
            sent += per_batch.round(Message(per_batch=tensors), active, self._rounds, lag)
        return sent

    def _count(self, sent: int) -> None:
        self.bytes_sent += sent
        if self._parent:
            self._parent._count(sent)

    def check(self, message: Message, rounds: int) -> None:
        """Refuses a link that cannot carry such messages, and warns of one that carries them to no use."""
        self._require_memory(message, rounds)
        if self.arcs.directed and isinstance(self._rule, PushSum) and message._replace(per_batch=()).tensors:
            self._require_balance()
        if message.per_batch and self.link.delay:
            warn(
                f"With link.delay={self.link.delay}, a batch's returns arrive after the batch is gone, so each agent "
                "learns from its own alone. Set link.delay=0, or use algo=dsac."
            )
        elif message.per_batch and self.link.every > 1:
            warn(
                f"With link.every={self.link.every}, the returns of only one batch in {self.link.every} are mixed, and "
                "in the others each agent learns from its own alone. Set link.every=1, or use algo=dsac."
            )

    def _require_memory(self, message: Message, rounds: int) -> None:
        arcs = len(self.arcs.all.arriving)
        lag = self.link.delay * rounds
        working = kept = 0
        if not isinstance(self._rule, Averaging):  # which holds nothing for an edge
            code = CODES[self.link.code]
            rows = [torch.zeros(1, tensor.shape[1], dtype=tensor.dtype) for tensor in message.tensors]
            whole = sum(row.nbytes for row in rows)
            coded = sum(code.pack(row, 0).nbytes for row in rows if row.numel())
            estimates = 2 * whole if code.lossy else 0
            working = arcs * WORKING_COPIES * whole
            kept = arcs * (estimates + lag * coded)
        if message.routed:
            kept += lag * message.routed.table.nbytes
        self._memory[self] = working + SAVED_COPIES * kept
        if not self._memory[self]:
            return
        needed = sum(self._memory.values())
        available = available_memory()
        require(
            needed <= available,
            f"This link needs about {needed / GIGABYTE:,.1f} GB of memory to hold and save the messages on its "
            f"{arcs:,} one-way edges, and {available / GIGABYTE:.1f} GB is available to this job. Lower link.delay or "
            "mixing.rounds, or choose a graph with fewer edges.",
        )

    def _require_balance(self) -> None:
        weights = stationary_weights(self._matrix)
        least = weights.min()
        problem = (
            f"On this directed graph so little flows through agent {weights.argmin()} that its push-sum weight falls "
            f"to {least:.0e} of the mean"
        )
        fix = "Add edges that lead to it, or set graph.directed=false."
        require(least >= LEAST_WEIGHT, f"{problem}, and the others would never hear from it. {fix}")
        if least < SLOW_WEIGHT:
            warn(f"{problem}, and what it learns takes about {1 / least:.0e} rounds to count. {fix}")

    def state(self) -> list[dict[str, Any]]:
        """What each of this process's agents remembers of its links, and what is on its way to it."""
        routed = self._router.in_flight.state()
        rules = [{}] * len(routed) if isinstance(self._rule, Averaging) else self._rule.state()
        agents = [
            {"fits": self._fits, "rounds": self._rounds, "rule": rule, "post": queue}
            for rule, queue in zip(rules, routed, strict=True)
        ]
        for name, channel in self._channels.items():
            for agent, state in zip(agents, channel.state(), strict=True):
                agent[f"channel.{name}"] = state
        return agents

    def restore(self, saved: list[dict[str, Any]]) -> None:
        """A channel of which nothing was saved starts afresh."""
        self._fits = saved[0]["fits"]
        self._rounds = saved[0]["rounds"]
        self._router.in_flight.restore([agent["post"] for agent in saved])
        if not isinstance(self._rule, Averaging):
            self._rule.restore([agent["rule"] for agent in saved])
        for name, channel in self._channels.items():
            if f"channel.{name}" in saved[0]:
                channel.restore([agent[f"channel.{name}"] for agent in saved])
