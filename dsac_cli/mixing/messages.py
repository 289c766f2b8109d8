"""What agents hand to mixing: tensors to average with all neighbours, and rows to route unchanged to certain agents."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import torch
from torch import Tensor

from dsac_cli.errors import UserError, require
from dsac_cli.mixing.arcs import Arcs, Arrivals, GraphArcs, InFlight


class RoutedRows:
    """Each agent writes `count` rows of `size` numbers. Agent j's row k has the number j · count + k.

    `wanted` lists pairs of a reader and a row's number. A row moves one edge a round along a shortest path, and those
    on the way hold it too. `table` is (own agents, slots, size), and starts with an agent's own rows. `slots` says
    where each pair's reader finds its row, which is zero until it arrives.
    """

    def __init__(
        self, graph: nx.Graph, count: int, wanted: np.ndarray, size: int, agents: slice, device: torch.device
    ) -> None:
        self._count = count
        self._wanted = wanted
        slots = [{agent * count + k: k for k in range(count)} for agent in range(len(graph))]  # by agent and row
        hops = []
        for reader, row in wanted.tolist():
            for sender, receiver in pairwise(nx.bidirectional_shortest_path(graph, row // count, reader)):
                if row not in slots[receiver]:
                    slots[receiver][row] = len(slots[receiver])
                    hops.append((sender, slots[sender][row], receiver, slots[receiver][row]))
        # (hops, 4): the sender and its slot, and the receiver and its slot.
        self.hops = np.array(hops, np.int64).reshape(-1, 4)
        self.slots = np.array([slots[reader][row] for reader, row in wanted.tolist()], np.int64)
        self.table = torch.zeros(agents.stop - agents.start, max(map(len, slots)), size, device=device)

    def write(self, rows: Tensor) -> None:
        """`rows` is (own agents · count, size)."""
        self.table[:, : self._count] = rows.unflatten(0, (-1, self._count))

    def deliver_at_once(self) -> None:
        """For a centre, which holds all agents and needs no edges."""
        readers, rows = self._wanted.T
        self.table[readers, self.slots] = self.table[rows // self._count, rows % self._count]


class Message(NamedTuple):
    """All that agents send in a mixing. Each tensor is (this process's agents, size), and is mixed in place.

    The field that a tensor is in tells a coded, late or one-way link what it must preserve. Any field may be empty. A
    link remembers a tensor by its place, so list the same ones in the same order each time. `a | b` sends both.

    Attributes:
        averaged: Parameters that agents train and average, such as a critic's. Mixing keeps their sum over the team,
            and a code sends their change since the last message.
        routed: Rows that reach chosen agents exactly as they were written, one edge a round. They are never coded.
        moments: Tensors as large as a model that must stay positive, such as Adam's second moments. Under a code their
            mean is only approximate.
        statistics: A few numbers in different units, such as a normalizer's scales. They are averaged, and never coded.
        per_batch: Values of this batch alone, such as its returns. Their size may change from one mixing to the next.
            They are lost if the mixing is late or skipped.
        initial: For the first tensors of `averaged`, the row (1, size) that all agents started from, or None. A code
            need not send it, and a late link damps all agents' steps on such a tensor alike, to keep it stable.
        tracked: Estimates of a mean over the team, to which each agent adds the changes in its own value (dynamic
            average consensus). As `averaged`, but a change always counts in full.
    """

    averaged: Sequence[Tensor] = ()
    routed: RoutedRows | None = None
    moments: Sequence[Tensor] = ()
    statistics: Sequence[Tensor] = ()
    per_batch: Sequence[Tensor] = ()
    initial: Sequence[Tensor | None] = ()
    tracked: Sequence[Tensor] = ()

    @property
    def tensors(self) -> list[Tensor]:
        """Those that are mixed."""
        return [*self.averaged, *self.tracked, *self.moments, *self.statistics, *self.per_batch]

    def __or__(self, other: "Message") -> "Message":
        require(not (self.routed and other.routed), "Only one of two joined messages may have routed rows.")
        unknown = [None] * (len(self.averaged) - len(self.initial))
        return Message(
            averaged=[*self.averaged, *other.averaged],
            routed=self.routed or other.routed,
            moments=[*self.moments, *other.moments],
            statistics=[*self.statistics, *other.statistics],
            per_batch=[*self.per_batch, *other.per_batch],
            initial=[*self.initial, *unknown, *other.initial],
            tracked=[*self.tracked, *other.tracked],
        )


def checked_shapes(message: Message, agents: int) -> dict[str, list[Any]]:
    """The shapes and types in each field that a link remembers. The mixing kernel checks no bounds, so this must."""
    if not (isinstance(message, Message) and isinstance(message.routed, RoutedRows | None)):
        raise UserError("A message must be a dsac_cli.Message with named fields, as in Message(statistics=[tensor]).")
    shapes = {}
    for field in ("averaged", "tracked", "moments", "statistics", "per_batch"):
        tensors = getattr(message, field)
        if not isinstance(tensors, Sequence):
            raise _refusal(field, agents, f"is a {type(tensors).__name__}")
        for tensor in tensors:
            if fault := _fault(tensor, agents):
                raise _refusal(field, agents, f"holds {fault}")
        shapes[field] = [(*tensor.shape, tensor.dtype) for tensor in tensors]
    for row, (_, size, dtype) in zip(message.initial, shapes["averaged"], strict=False):
        if row is not None and (_fault(row, 1) or (row.shape[1], row.dtype) != (size, dtype)):
            raise UserError(f"The message's field initial must hold None or a {dtype} tensor of shape (1, {size}).")
    del shapes["per_batch"]
    return shapes


def _fault(tensor: Any, rows: int) -> str | None:
    if not isinstance(tensor, Tensor):
        return f"a {type(tensor).__name__}"
    if tensor.dim() != 2 or tensor.shape[0] != rows or tensor.dtype not in (torch.float32, torch.float64):
        return f"one of shape {tuple(tensor.shape)} and type {tensor.dtype}"
    if tensor.requires_grad:
        return "one that requires a gradient. Send its .detach()"
    if tensor.layout != torch.strided or (0 in tensor.stride() and not tensor.is_contiguous()):
        return "one that is expanded or sparse, and so cannot be mixed in place"
    return None


def _refusal(field: str, agents: int, fault: str) -> UserError:
    return UserError(
        f"The message's field {field} must be a list of float32 or float64 tensors of shape ({agents}, size), with a "
        f"row for each agent, but it {fault}."
    )


class Router:
    """Moves routed rows one edge a round, over the arcs that work."""

    def __init__(self, arcs: GraphArcs) -> None:
        self.arcs = arcs
        self.in_flight = InFlight(arcs.agents)
        self._routed: RoutedRows | None = None

    def _plan(self, routed: RoutedRows) -> None:
        hops = routed.hops[np.argsort(routed.hops[:, 2], kind="stable")]
        senders, sender_slots, receivers, receiver_slots = hops.T
        self._routed = routed
        self._hops = Arcs(senders, receivers, self.arcs.n_agents, self.arcs.ranks)
        self._arc_of_hop = self.arcs.find(senders, receivers)
        # Each hop's ends, as rows of this process's flattened table.
        self._sources = (senders - self.arcs.agents.start) * routed.table.shape[1] + sender_slots
        self._targets = (receivers - self.arcs.agents.start) * routed.table.shape[1] + receiver_slots

    def round(self, routed: RoutedRows, up: np.ndarray | None, lag: int) -> int:
        """`up` says of each arc whether it works. Returns the bytes that the team sent."""
        if routed is not self._routed:
            self._plan(routed)
        active = self._hops.active(None if up is None else up[self._arc_of_hop])
        rows = routed.table.flatten(0, 1)
        if self.arcs.ranks.size == 1:
            carried = rows.index_select(0, torch.as_tensor(self._sources[active.arriving], device=rows.device)).cpu()
        else:
            carried = self._hops.carry(active, rows[torch.from_numpy(self._sources[active.leaving])].cpu())
        sent = Arrivals(active.arriving, self._hops.receivers[active.arriving], carried)
        if arrived := self.in_flight.advance(sent, lag):
            targets = torch.as_tensor(self._targets[arrived.arcs], device=rows.device)
            rows.index_copy_(0, targets, arrived.messages.to(rows.device))
        return active.total * rows.shape[1] * rows.element_size()
