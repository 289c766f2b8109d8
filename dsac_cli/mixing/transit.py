"""Messages in flight."""

from collections import deque
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import torch


class Arrivals(NamedTuple):
    """One round's messages to this process's agents, in order of the receivers."""

    wires: np.ndarray
    receivers: np.ndarray
    messages: Any  # a tensor with a row for each, or a list


class Transit:
    def __init__(self, agents: slice) -> None:
        self.agents = agents
        self._rounds: deque[Arrivals] = deque()

    @property
    def length(self) -> int:
        """How many rounds' messages are on their way."""
        return len(self._rounds)

    def pass_on(self, sent: Arrivals, lag: int) -> Arrivals | None:
        """Take in this round's messages, and hand over those of `lag` rounds ago, once there are any."""
        self._rounds.append(sent)
        return self._rounds.popleft() if len(self._rounds) > lag else None

    def state(self) -> list[list[Any]]:
        """What is on its way to each agent, oldest first."""
        agents = np.arange(self.agents.start, self.agents.stop + 1)
        found: list[list[Any]] = [[] for _ in agents[1:]]
        for wires, receivers, messages in self._rounds:
            for own, (a, b) in zip(found, pairwise(np.searchsorted(receivers, agents).tolist()), strict=True):
                own.append((wires[a:b].tolist(), messages[a:b]))
        return found

    def restore(self, saved: list[list[Any]]) -> None:
        self._rounds.clear()
        for entries in zip(*saved, strict=True):
            wires, parts = zip(*entries, strict=True)
            receivers = np.arange(self.agents.start, self.agents.stop).repeat(list(map(len, wires)))
            messages = [part.clone() for part in chain(*parts)] if isinstance(parts[0], list) else torch.cat(parts)
            self._rounds.append(Arrivals(np.array([*chain(*wires)], np.int64), receivers, messages))
