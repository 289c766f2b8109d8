"""A graph's edges, one way at a time: what each weighs, and which of them carry a message in a round."""

from collections import defaultdict

import numpy as np
import scipy.sparse

from dsac_cli.mixing.ranks import Ranks
from dsac_cli.mixing.wires import Wires


class Arcs(Wires):
    """One for each entry of M off its diagonal. An undirected edge is two, which work or fail together."""

    def __init__(
        self, matrix: scipy.sparse.csr_array, directed: bool, one_peer: bool, drop: float, ranks: Ranks
    ) -> None:
        n, entries = matrix.shape[0], matrix.sorted_indices().tocoo()
        used = (entries.row != entries.col) & (entries.data != 0)
        super().__init__(entries.col[used].astype(np.int64), entries.row[used].astype(np.int64), n, ranks)
        ends = np.stack([self.senders, self.receivers], 1)
        keys, self._edge = np.unique((ends if directed else np.sort(ends)) @ [n, 1], return_inverse=True)
        self.edges, self.directed, self.n_agents = np.stack(np.divmod(keys, n), 1), directed, n
        self.drop, self._turns = drop, _turns(self.edges, directed) if one_peer else None
        # The share of the sender that goes along each arc. Two agents who talk to nobody else meet halfway.
        self.shares = np.full(len(ends), 0.5) if one_peer else entries.data[used]
        turns = 1 if self._turns is None else self._turns.max(initial=0) + 1
        # How much of itself the average agent gives away in a round.
        self.mean_share = float(self.shares.sum() * (1 - drop) / (n * turns))

    def working(self, number: int, rng: np.random.Generator) -> np.ndarray | None:
        """Of each edge, whether it carries a message in the round of that number. None if all do."""
        alive = rng.random(len(self.edges)) >= self.drop if self.drop else None
        if self._turns is None:
            return alive
        due = self._turns == number % (self._turns.max() + 1)
        return due if alive is None else due & alive

    def up(self, working: np.ndarray | None) -> np.ndarray | None:
        """The same of each arc."""
        return None if working is None else working[self._edge]

    def find(self, senders: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.receivers * self.n_agents + self.senders, receivers * self.n_agents + senders)


def _turns(edges: np.ndarray, directed: bool) -> np.ndarray:
    """A greedy colouring of the edges, so that in each turn an agent sends to one neighbour and hears from one."""
    sending: dict[int, int] = defaultdict(int)  # each agent's busy turns, as bits
    hearing = defaultdict(int) if directed else sending
    turns = []
    for a, b in edges.tolist():
        busy = sending[a] | hearing[b]
        first_free = ~busy & (busy + 1)
        sending[a] |= first_free
        hearing[b] |= first_free
        turns.append(first_free.bit_length() - 1)
    return np.array(turns, np.int64)
