"""One-way channels between agents: which process holds each end, and how a round's messages get across."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dsac_cli.mixing.ranks import Ranks


class Route(NamedTuple):
    """The wires that work in a round, by their numbers."""

    total: int  # in the whole team
    leaving: np.ndarray  # from this process's agents, in order of the senders
    arriving: np.ndarray  # at them, in order of the receivers


class Wires:
    """Wire k leads from `senders[k]` to `receivers[k]`, and the receivers are in order."""

    def __init__(self, senders: np.ndarray, receivers: np.ndarray, n_agents: int, ranks: Ranks) -> None:
        self.senders, self.receivers, self.ranks, self.agents = senders, receivers, ranks, ranks.agents(n_agents)
        owners = ranks.owners(n_agents)
        self._from, self._to = owners[senders], owners[receivers]
        leaving = np.flatnonzero(self._from == ranks.rank)
        leaving = leaving[np.argsort(senders[leaving], kind="stable")]
        self.all = Route(len(senders), leaving, np.flatnonzero(self._to == ranks.rank))
        self._peers = sorted({*self._to[leaving].tolist(), *self._from[self.all.arriving].tolist()} - {ranks.rank})

    def route(self, up: np.ndarray | None) -> Route:
        """`up` says of each wire whether it works, and None that all do."""
        if up is None:
            return self.all
        _, leaving, arriving = self.all
        return Route(int(up.sum()), leaving[up[leaving]], arriving[up[arriving]])

    def carry(self, route: Route, rows: Tensor) -> Tensor:
        """From a row for each leaving wire to one for each arriving wire."""
        if self._peers:
            to, source = self._to[route.leaving], self._from[route.arriving]
            outgoing = {peer: rows[torch.from_numpy(to == peer)] for peer in self._peers}
            received = self.ranks.exchange(outgoing, [int((source == peer).sum()) for peer in self._peers])
            rows = self._joined(rows[torch.from_numpy(to == self.ranks.rank)], received)
        return rows[torch.from_numpy(self._places(route))]

    def carry_each(self, route: Route, messages: list[Tensor]) -> list[Tensor]:
        """The same for strings of bytes, each of its own length."""
        if self._peers:
            to, source = self._to[route.leaving], self._from[route.arriving]
            lengths = self.carry(route, torch.tensor([len(message) for message in messages], dtype=torch.int64))
            sent = {
                rank: torch.cat([torch.empty(0, dtype=torch.uint8), *(messages[k] for k in np.flatnonzero(to == rank))])
                for rank in (*self._peers, self.ranks.rank)
            }
            kept = sent.pop(self.ranks.rank)
            received = self.ranks.exchange(sent, [int(lengths.numpy()[source == peer].sum()) for peer in self._peers])
            messages = list(self._joined(kept, received).split(lengths.numpy()[self._by_sender(route)].tolist()))
        return [messages[place] for place in self._places(route)]

    def _joined(self, kept: Tensor, received: list[Tensor]) -> Tensor:
        """Ranks hold contiguous agents, so that in order of the ranks is in order of the senders."""
        before = sum(peer < self.ranks.rank for peer in self._peers)
        return torch.cat([*received[:before], kept, *received[before:]])

    def _by_sender(self, route: Route) -> np.ndarray:
        return np.argsort(self.senders[route.arriving], kind="stable")

    def _places(self, route: Route) -> np.ndarray:
        return np.argsort(self._by_sender(route))
