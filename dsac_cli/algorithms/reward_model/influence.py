"""Each agent counts another's rewards as far as it is seen to move them.

Rewards that an agent does not move add nothing to its policy gradient but noise. So the *owner* of a reward tests, on
its true advantages A, whether each *reader's* action matters to them. It knows no policy, so it takes a policy gradient
of its own making: Σ_t A_t (a_t - â(s_t)) φ(s_t), where φ are features of what the reader's policy reads, and â is the
regression of the action on them. With no influence that sum has the mean zero, and its squared length over its variance
is χ²-like. This is a score test, with each episode as one observation.

An owner sends each reader the running sum and its variance, and the reader makes a weight of them.
"""

from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.envs.spec import Spec
from dsac_cli.mixing.messages import RoutedRows
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.features import Dense

# The features come in three blocks, each tested apart: a constant; the reader's own coordinates, projected to at most
# so many; and so many random cosines of all that its policy reads, which see any dependence, given enough data.
OWN_FEATURES = 16
RANDOM_FEATURES = 8
RIDGE = 1e-3
# An effect counts as seen, from not at all to fully, between these two z-scores.
DOUBT = 3.0
CERTAINTY = 4.5
# Evidence is summed over the whole run, for weak effects, and over about this share of it, for late ones.
RECENT = 0.1
# A policy averages the gradients of about this share of the run, or so many batches, and more as its steps shrink.
WINDOW = 0.002
LEAST_WINDOW = 5
# For at most so many batches, or a third of the run, rewards count while their test cannot yet rule out a large effect.
PATIENCE = 50
# Every batch is tested at first. Each time that so many have passed, one more is skipped, up to the most.
SLOWER_AFTER = 150
MOST_SKIPPED = 4
# However large the team, an agent counts about this many rewards at most. The entropy bonus is sized for them.
FEW = 4
TINY = 1e-20


class ActionScores:
    """(a - â(s)) φ(s) for every agent. Whoever sees an agent's view and action computes the same."""

    def __init__(self, policy_view: Dense, own_view: Dense, spec: Spec, rng: np.random.Generator) -> None:
        self.policy_view = policy_view
        self.own_view = own_view
        self.spec = spec
        width = own_view.width
        projection = np.eye(width) if width <= OWN_FEATURES else rng.normal(0, width**-0.5, (width, OWN_FEATURES))
        self._projection = projection.astype(np.float32)
        frequencies = rng.normal(0, policy_view.width**-0.5, (policy_view.width, RANDOM_FEATURES))
        self._frequencies = frequencies.astype(np.float32)
        self._phases = rng.uniform(0, 2 * np.pi, RANDOM_FEATURES).astype(np.float32)
        self._edges = np.cumsum([0, 1, projection.shape[1], RANDOM_FEATURES])
        self._action_width = spec.parts * (1 if spec.continuous else spec.choices)
        self.blocks = len(self._edges) - 1
        self.size = int(self._edges[-1]) * self._action_width

    def __call__(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """The scores (N, samples, size), weighted as in an actor's gradient; and each block's degrees of freedom."""
        n = self.spec.n_agents
        weights = batch.weights.numpy(force=True)
        shares = weights / weights.sum()
        seen = _standardized(batch.inputs(self.policy_view).numpy(force=True), shares)
        own = _standardized(batch.inputs(self.own_view).numpy(force=True), shares)
        features = np.ones((n, len(shares), self._edges[-1]), np.float32)
        features[..., 1 : self._edges[2]] = own @ self._projection
        features[..., self._edges[2] :] = _standardized(np.cos(seen @ self._frequencies + self._phases), shares)
        actions = batch.joined(torch.empty(n, len(shares), 0), np.arange(n)[:, None], self.spec).numpy(force=True)

        weights = (batch.samples(batch.episodes.acting) * weights)[..., None]
        weighted = features * weights
        gram = weighted.mT @ features
        ridge = (RIDGE * gram[:, :1, :1] + TINY) * np.eye(gram.shape[1], dtype=np.float32)
        residuals = actions - features @ np.linalg.solve(gram + ridge, weighted.mT @ actions)
        ranks = [_effective_rank(gram[:, start:stop, start:stop]) for start, stop in pairwise(self._edges)]
        freedom = np.stack(ranks, 1) * _effective_rank((residuals * weights).mT @ residuals)[:, None]
        return np.einsum("nsf,nsa->nsfa", weighted, residuals).reshape(n, len(shares), -1), freedom

    @staticmethod
    def floats(action_width: int) -> int:
        """About the most that it holds for an agent and a sample."""
        return 2 * (1 + OWN_FEATURES + RANDOM_FEATURES) * action_width

    def by_block(self, values: np.ndarray) -> np.ndarray:
        """(..., blocks): the sums of values (..., size) within each block."""
        return np.add.reduceat(values, self._edges[:-1] * self._action_width, -1)


def _standardized(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    centred = values - (shares @ values)[:, None]
    return centred / np.sqrt(shares @ np.square(centred) + 1e-8)[:, None]


def _effective_rank(covariance: np.ndarray) -> np.ndarray:
    """(tr C)² / tr C²: the degrees of freedom of the χ² that a sum of correlated squares is most like."""
    return np.maximum(np.square(np.linalg.trace(covariance)) / (np.square(covariance).sum((1, 2)) + TINY), 1)


class Evidence(NamedTuple):
    """Views of the parts of some rows (..., width). Each batch counts alike, since its advantages are standardized."""

    sums: np.ndarray  # (..., size)
    variances: np.ndarray  # (..., blocks)
    batches: np.ndarray  # (..., 1), how many are in the sums
    unit: np.ndarray  # (..., 1), the size of the last one's advantages

    @classmethod
    def of(cls, rows: np.ndarray, size: int) -> "Evidence":
        return cls(rows[..., :size], rows[..., size:-2], rows[..., -2:-1], rows[..., -1:])

    def summed(self, weights: np.ndarray) -> "Evidence":
        """About a weighted sum of the owners' rewards. Owners are the last axis but one."""
        sums = (self.sums * weights).sum(-2, keepdims=True)
        variances = (self.variances * np.square(weights)).sum(-2, keepdims=True)
        return Evidence(sums, variances, self.batches.max(-2, keepdims=True), np.ones_like(self.unit[..., :1, :]))


class Verdict(NamedTuple):
    """Of each block of some evidence."""

    seen: np.ndarray  # from 0 to 1
    signal_to_noise: np.ndarray  # of one batch's gradient: its squared mean over its variance
    noise: np.ndarray  # that variance


def certainty(ratio: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """From 0 to 1: how sure it is that a sum's mean is not zero, given its squared length over its variance."""
    spread = 2 / (9 * freedom)
    z = (np.cbrt(ratio) - 1 + spread) / np.sqrt(spread)  # Wilson and Hilferty's normal approximation of a χ²
    return ((z - DOUBT) / (CERTAINTY - DOUBT)).clip(0, 1)


def _stride(now: Iteration) -> int:
    return 1 + min(now.k // SLOWER_AFTER, MOST_SKIPPED)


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
        self.routed = RoutedRows(graph, count, wanted, scores.size + scores.blocks + 2, agents, torch.device("cpu"))
        self._table = self.routed.table.numpy()
        held = (agents.start <= writers) & (writers < agents.stop)
        self._tested = readers[held], places[held]
        self._written = writers[held] - agents.start, rows[held]
        slots = np.zeros_like(owners)
        slots[readers, places] = self.routed.slots
        self._slots = np.arange(agents.stop - agents.start)[:, None], slots[agents]
        self._exists = owners[agents] >= 0
        # (2, agents, count, width): the evidence as it was last read, and the part of it that is recent.
        self._read = np.zeros((2, *self._exists.shape, self._table.shape[2]), np.float32)
        self.weights = torch.from_numpy(self._exists.astype(np.float32))

    def due(self, now: Iteration) -> bool:
        return now.k % _stride(now) == 0

    def test(self, batch: Batch, advantages: Tensor) -> RoutedRows:
        """The evidence that each agent sends, from its advantages of its own rewards."""
        scores, self._freedom = self.scores(batch)
        self._add_evidence(batch, scores, advantages.numpy(force=True))
        return self.routed

    def weigh(self, now: Iteration) -> None:
        """By the evidence that has arrived."""
        total = now.sizes.iterations
        evidence = self._received(decay=1 - 1 / max(RECENT * total / _stride(now), 10))
        window = max(WINDOW * total, LEAST_WINDOW) / max(1 - now.k / total, 1e-3)
        self.weights.numpy()[:] = (
            self._weights(evidence, self._freedom[self.agents, None], window, min(PATIENCE, total / 3)) * self._exists
        )

    def _add_evidence(self, batch: Batch, scores: np.ndarray, advantages: np.ndarray) -> None:
        live = batch.by_episode((batch.weights > 0).numpy(force=True)[None])
        advantages = batch.by_episode(advantages) * live
        # What all episodes have at a step follows the clock, as the actions may, and is nobody's doing.
        advantages -= advantages.sum(1, keepdims=True) / np.maximum(live.sum(1, keepdims=True), 1) * live
        unit = np.sqrt(np.square(advantages).mean((1, 2), keepdims=True) + TINY)
        of_team = np.zeros((len(self.owners), *advantages.shape[1:]), np.float32)
        of_team[self.agents] = advantages / unit
        terms = of_team[self.owners].swapaxes(1, 2) @ batch.by_episode(scores)  # (readers, episodes, count, size)
        rows = self._table[self._written]
        evidence = Evidence.of(rows, self.scores.size)
        evidence.sums[:] += terms.sum(1)[self._tested]
        evidence.variances[:] += self.scores.by_block(np.square(terms).sum(1))[self._tested]
        evidence.batches[:] += 1
        evidence.unit[:] = unit[self._written[0], 0]
        self._table[self._written] = rows

    def _received(self, decay: float) -> Evidence:
        """The rows are sums over the whole run, so that one which is lost or late costs nothing but time."""
        whole, recent = self._read
        received = self._table[self._slots] * self._exists[..., None]
        recent *= decay
        Evidence.of(recent, self.scores.size).variances[:] *= decay
        recent += received - whole
        whole[:] = received
        return Evidence.of(self._read, self.scores.size)

    def _weights(self, evidence: Evidence, freedom: np.ndarray, window: float, patience: float) -> np.ndarray:
        """An effect counts in full if it is seen and, within the `window` of batches, outweighs the noise it brings.

        The window grows as the step size falls, so every effect that is seen counts in the end. Arrays here are
        (memories, agents, owners, blocks), and the best memory and block decide.
        """
        each = self._judged(evidence, freedom)
        worth = (each.seen * (each.signal_to_noise * window).clip(0, 1)).max((0, 3))
        strongest = worth.max(1, keepdims=True) + TINY
        # A lesser effect brings more noise than its owner measures: the reader's value function predicts less of it.
        weights = (worth / strongest) ** 3

        # Many small effects count together, if the sum of all that is left out passes the same test.
        unit = evidence.unit[0] / (evidence.unit[0].max(1, keepdims=True) + TINY)
        rest = self._judged(evidence.summed((1 - weights[..., None]) * unit), freedom)
        together = (rest.seen * (rest.signal_to_noise * window).clip(0, 1)).max((0, 3)) / strongest
        # An agent may commit to a gain before it sees the harm. So the rest has the benefit of the doubt while too few
        # batches are in to show half as great an effect as the strongest, provided that a short wait will show it.
        greatest = (each.seen * each.signal_to_noise * each.noise * np.square(unit))[0].max(1)
        supposed = greatest / 4 / (rest.noise[0, :, 0] + TINY)
        shown_soon = certainty(1 + supposed * patience, freedom[:, 0]).max(1, keepdims=True)
        doubt = shown_soon - certainty(1 + supposed * evidence.batches[0].max(1), freedom[:, 0]).max(1, keepdims=True)
        # An agent that is not yet seen to move anyone counts everyone, as it does those whom it has not heard from.
        unseen = 1 - each.seen.max((0, 2, 3))[:, None]
        floor = np.maximum.reduce([together.clip(max=1), doubt, unseen])
        return np.where(evidence.unit[0, ..., 0] > 0, weights + (1 - weights) * floor, 1)

    def _judged(self, evidence: Evidence, freedom: np.ndarray) -> Verdict:
        ratio = self.scores.by_block(np.square(evidence.sums)) / (evidence.variances + TINY)
        batches = np.maximum(evidence.batches, 1)
        return Verdict(certainty(ratio, freedom), np.maximum(ratio - 1, 0) / batches, evidence.variances / batches)

    def matrix(self) -> np.ndarray:
        """(agents, N): how far each counts every agent's rewards, with NaN where it cannot."""
        matrix = np.full((len(self.weights), len(self.owners) + 1), np.nan, np.float32)
        np.put_along_axis(matrix, self.owners[self.agents], self.weights.numpy(), 1)
        return matrix[:, :-1]

    def tensors(self) -> dict[str, Tensor]:
        arrays = {"table": self._table, "whole": self._read[0], "recent": self._read[1]}
        return {name: torch.from_numpy(rows).flatten(1) for name, rows in arrays.items()} | {"weights": self.weights}
