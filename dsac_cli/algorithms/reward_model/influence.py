"""Each agent counts another's rewards as far as it is seen to move them.

Rewards that an agent does not move add nothing to its policy gradient but noise. So the *owner* j of a reward measures,
on its true advantages A, what each *reader* i does to them. It knows no policy, so it takes a policy gradient of its
own making, Σ_t A_t (a_t - â(s_t)) φ(s_t), where φ are features of what the reader's policy reads, and â is the
regression of the action on them. With no influence its mean is zero.

From n batches' gradients the reader estimates their signal-to-noise ratio ρ_ij, and ρ_i for the sum of all that it
leaves out. With σ_j the size of j's advantages, σ their median and W the batches that a policy averages over, the
weight is a Wiener filter:

    w_ij = e / (1 + e),    e = W (ρ_ij + ρ_i) + (PATIENCE σ / n σ_j)².

The last term counts everyone until there is evidence. W grows as the step size falls, so any influence ends at 1.
"""

from itertools import pairwise

import networkx as nx
import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.envs.spec import Spec
from dsac_cli.mixing.messages import RoutedRows
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.features import Dense

# The features come in three blocks, each judged apart: a constant, and so many random cosines each of the reader's own
# coordinates and of all that its policy reads. Cosines see any dependence, given enough data.
COSINES = 12
FREQUENCY = 1.5
RIDGE = 1e-3
CHANCE = 3.0  # A signal counts from this z-score up.
WINDOW = 50  # W at the start of a run
PATIENCE = 20
# Every batch is tested at first. Each time that so many have passed, one more is skipped, up to the most.
SLOWER_AFTER = 150
MOST_SKIPPED = 4
# However large the team, an agent counts about this many rewards at most. The entropy bonus is sized for them.
FEW = 4
TINY = 1e-20


class ActionScores:
    """(a - â(s)) φ(s) for every agent. Whoever sees an agent's view and action computes the same."""

    EDGES = (0, 1, 1 + COSINES, 1 + 2 * COSINES)

    def __init__(self, views: tuple[Dense, Dense], spec: Spec, rng: np.random.Generator) -> None:
        self.views = views
        self.spec = spec
        self._frequencies = [np.float32(rng.normal(0, FREQUENCY / v.width**0.5, (v.width, COSINES))) for v in views]
        self._phases = rng.uniform(0, 2 * np.pi, COSINES).astype(np.float32)
        self._action_width = spec.parts * (1 if spec.continuous else spec.choices)
        self.size = self.EDGES[-1] * self._action_width

    def __call__(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """The scores (N, samples, size), weighted as in an actor's gradient; and each block's degrees of freedom."""
        n = self.spec.n_agents
        weights = batch.weights.numpy(force=True)
        shares = weights / weights.sum()
        features = np.ones((n, len(shares), self.EDGES[-1]), np.float32)
        for view, frequencies, start in zip(self.views, self._frequencies, self.EDGES[1:], strict=False):
            angles = _standardized(batch.inputs(view).numpy(force=True), shares) @ frequencies + self._phases
            features[..., start : start + COSINES] = _standardized(np.cos(angles), shares)
        actions = batch.joined(torch.empty(n, len(shares), 0), np.arange(n)[:, None], self.spec).numpy(force=True)

        weights = (batch.samples(batch.episodes.acting) * weights)[..., None]
        weighted = features * weights
        gram = weighted.mT @ features
        ridge = (RIDGE * gram[:, :1, :1] + TINY) * np.eye(gram.shape[1], dtype=np.float32)
        residuals = actions - features @ np.linalg.solve(gram + ridge, weighted.mT @ actions)
        ranks = [_effective_rank(gram[:, start:stop, start:stop]) for start, stop in pairwise(self.EDGES)]
        freedom = np.stack(ranks, 1) * _effective_rank((residuals * weights).mT @ residuals)[:, None]
        return np.einsum("nsf,nsa->nsfa", weighted, residuals).reshape(n, len(shares), -1), freedom

    @staticmethod
    def floats(action_width: int) -> int:
        """About the most that it holds for an agent and a sample."""
        return 2 * (1 + 2 * COSINES) * action_width

    def squared_lengths(self, gradients: np.ndarray) -> np.ndarray:
        """(..., blocks), of the blocks of gradients (..., size)."""
        return np.add.reduceat(np.square(gradients), np.multiply(self.EDGES[:-1], self._action_width), -1)


def _standardized(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    centred = values - (shares @ values)[:, None]
    return centred / np.sqrt(shares @ np.square(centred) + 1e-8)[:, None]


def _effective_rank(covariance: np.ndarray) -> np.ndarray:
    """(tr C)² / tr C²: the degrees of freedom of the χ² that a sum of correlated squares is most like."""
    return np.maximum(np.square(np.linalg.trace(covariance)) / (np.square(covariance).sum((1, 2)) + TINY), 1)


def signal_to_noise(squared_sum: np.ndarray, squares: np.ndarray, freedom: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Of one of n vectors g, from |Σ g|² and Σ |g|². Their ratio is about χ² / freedom where the mean is zero.

    It leaves out the ratio that chance may give, by Wilson and Hilferty's approximation of the χ² quantile.
    """
    spread = 2 / (9 * freedom)
    chance = (1 - spread + CHANCE * np.sqrt(spread)) ** 3
    return np.maximum(squared_sum / (squares + TINY) - chance, 0) / n


class Influence:
    """`owners` (N, count) lists those whose rewards each agent could count: itself first, and -1 for none.

    `weights` says how far each of this process's `agents` does.
    """

    def __init__(self, owners: np.ndarray, scores: ActionScores, agents: slice, graph: nx.Graph) -> None:
        self.owners = owners
        self.scores = scores
        self.agents = agents
        readers, places = np.nonzero(owners >= 0)
        writers = owners[readers, places]
        # An owner has a row for each of its readers, in their order.
        order = np.lexsort((readers, writers))
        rows = np.empty_like(order)
        rows[order] = np.arange(len(order)) - np.searchsorted(writers[order], writers[order])
        count = int(rows.max()) + 1
        wanted = np.stack([readers, writers * count + rows], 1)
        self.routed = RoutedRows(graph, count, wanted, scores.size + 1, agents, torch.device("cpu"))
        self._table = self.routed.table.numpy()
        held = (agents.start <= writers) & (writers < agents.stop)
        self._tested = readers[held], places[held]
        self._written = writers[held] - agents.start, rows[held]
        slots = np.zeros_like(owners)
        slots[readers, places] = self.routed.slots
        self._slots = np.arange(agents.stop - agents.start)[:, None], slots[agents]
        self._exists = owners[agents] >= 0
        # Of the gradients read so far from each owner: their sum, and the sum of their blocks' squared lengths.
        self._sums = np.zeros((*self._exists.shape, scores.size), np.float32)
        self._squares = scores.squared_lengths(self._sums)
        self._squares_left_out = self._squares[:, :1].copy()
        self._batches = np.zeros((len(self._exists), 1, 1), np.float32)
        self.weights = torch.from_numpy(self._exists.astype(np.float32))

    def due(self, now: Iteration) -> bool:
        return now.k % (1 + min(now.k // SLOWER_AFTER, MOST_SKIPPED)) == 0

    def test(self, batch: Batch, advantages: Tensor) -> RoutedRows:
        """What each owner sends, from its `advantages`: the sum of its gradients so far, and σ_j.

        Since it is a sum over the whole run, a row that is lost or late costs nothing but time.
        """
        scores, self._freedom = self.scores(batch)
        live = batch.by_episode((batch.weights > 0).numpy(force=True)[None])
        own = batch.by_episode(advantages.numpy(force=True)) * live
        # What all episodes have at a step follows the clock, as the actions may, and is nobody's doing.
        own -= own.sum(1, keepdims=True) / np.maximum(live.sum(1, keepdims=True), 1) * live
        size = np.sqrt(np.square(own).mean((1, 2)) + TINY)
        of_team = np.zeros((len(self.owners), own[0].size), np.float32)
        of_team[self.agents] = own.reshape(len(own), -1) / size[:, None]
        gradients = of_team[self.owners] @ batch.by_episode(scores).reshape(len(scores), -1, self.scores.size)
        self._table[*self._written, :-1] += gradients[self._tested]
        self._table[*self._written, -1] = size[self._written[0]]
        return self.routed

    def weigh(self, now: Iteration) -> None:
        """By the rows that have arrived."""
        received = self._table[self._slots] * self._exists[..., None]
        sums, sizes = received[..., :-1], received[..., -1]
        news, heard = sums - self._sums, sizes > 0
        relative = np.where(heard, sizes / np.nanmedian(np.where(heard, sizes, np.nan), 1, keepdims=True), 1)
        self._sums[:] = sums
        self._squares += self.scores.squared_lengths(news)
        self._batches += 1
        alone = self._evidence(sums, self._squares, now)
        # The noise of a sum is measured on the sum, since the owners' rewards may share theirs.
        left_out = (relative / (1 + alone))[:, None]
        self._squares_left_out += self.scores.squared_lengths(left_out @ news)
        together = self._evidence(left_out @ sums, self._squares_left_out, now)
        evidence = alone + together + np.square(PATIENCE / (self._batches[..., 0] * relative))
        weights = np.where(heard, evidence / (1 + evidence), 1) * self._exists
        self.weights.copy_(torch.from_numpy(weights / weights.max(1, keepdims=True)))

    def _evidence(self, sums: np.ndarray, squares: np.ndarray, now: Iteration) -> np.ndarray:
        """W ρ for each sum of gradients, by its best block."""
        freedom = self._freedom[self.agents, None]
        ratios = signal_to_noise(self.scores.squared_lengths(sums), squares, freedom, self._batches)
        return ratios.max(2) * WINDOW / max(1 - now.k / now.sizes.iterations, 1e-3)

    def matrix(self) -> np.ndarray:
        """(agents, N): how far each counts every agent's rewards, with NaN where it cannot."""
        matrix = np.full((len(self.weights), len(self.owners) + 1), np.nan, np.float32)
        np.put_along_axis(matrix, self.owners[self.agents], self.weights.numpy(), 1)
        return matrix[:, :-1]

    def tensors(self) -> dict[str, Tensor]:
        arrays = {"table": self._table, "sums": self._sums, "squares": self._squares, "batches": self._batches}
        arrays["squares_left_out"] = self._squares_left_out
        return {name: torch.from_numpy(rows).flatten(1) for name, rows in arrays.items()} | {"weights": self.weights}
