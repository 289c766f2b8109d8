"""What an exported policy remembers of its episode, as one vector that its file takes and returns."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from dsac_cli.kernels.views import Coordinates
from dsac_cli.networks.actors import Actors, Memory
from dsac_cli.networks.recurrent import RecurrentMlp
from dsac_cli.networks.visits import WithVisits


class AgentMemory:
    """The GRU's state; then the visits of the agents in view before the last step, and their cells on it.

    The last step's visit is added in the next call, since only the caller knows which actions were taken.
    """

    def __init__(self, actors: Actors, agent: int, horizon: int) -> None:
        self.agent = agent
        self.horizon = horizon
        self.gru = actors.stack if isinstance(actors.stack, RecurrentMlp) else None
        self.visits = actors.encoder.visits if isinstance(actors.encoder, WithVisits) else None
        self.in_view = slice(None)
        if self.visits and actors.dense.view is not None:
            self.in_view = slice(agent, agent + 1)
            places = self.visits.places[agent]
            if isinstance(layout := actors.dense.layout, Coordinates):
                places = (places[:, None] == layout.chosen[agent]).argmax(1)
            else:  # A navigating agent's view begins with its four coordinates.
                places = places - 4 * agent
            self.visits = self.visits.of_agent(agent, places)

    def packed(self, memory: Memory) -> np.ndarray:
        """(rows, size), from what `Actors.outputs` returns."""
        parts = [memory.state[self.agent]] if self.gru else []
        if self.visits:
            parts += [memory.visits[self.in_view].transpose(0, 1).flatten(1), memory.cells[self.in_view].T]
        return torch.cat(parts, 1).numpy()

    def feed(self, memory: Memory, actions: np.ndarray) -> dict[str, np.ndarray]:
        """The file's further inputs, after a step on which all agents took `actions` (N, rows, parts)."""
        counts_actions = self.visits and self.visits.choices > 1
        return {"memory": self.packed(memory)} | (
            {"last_choices": actions[self.in_view, :, 0].T} if counts_actions else {}
        )

    def step(
        self, row: Tensor, network: Callable[[Tensor], Tensor], features: Tensor, seen: Tensor, given: dict[str, Tensor]
    ) -> tuple[Tensor, Tensor]:
        """The network's outputs, and the next memory. At t = 0 the memory that is given counts for nothing."""
        t = given["t"]
        begun = (t > 0)[:, None]
        memory = given["memory"].where(begun, torch.zeros(()))
        width = self.gru.width if self.gru else 0
        kept = []
        if visits := self.visits:
            agents = len(visits.places)
            counts = memory[:, width:-agents].reshape(-1, agents, visits.size).transpose(0, 1)
            last_cells = memory[:, -agents:].long().transpose(0, 1)
            last_choices = given["last_choices"].transpose(0, 1) if visits.choices > 1 else last_cells
            counts = counts + visits.visit(last_cells, last_choices, (t - 1).clamp(0, self.horizon - 1)) * begun
            cells = visits.cells(seen)
            so_far = visits.features(counts, cells, t.clamp(max=self.horizon - 1))
            features = torch.cat([features, so_far.transpose(0, 1).flatten(1)], 1)
            kept = [counts.transpose(0, 1).flatten(1), cells.transpose(0, 1).float()]
        if not self.gru:
            return network(features), torch.cat(kept, 1)
        outputs, state = self.gru.step(row, features[None], memory[None, :, :width])
        return outputs[0], torch.cat([state[0], *kept], 1)
