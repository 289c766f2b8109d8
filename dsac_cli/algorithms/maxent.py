"""MaxEnt (Hazan, Kakade, Singh and Van Soest, 2019): Frank-Wolfe over a mixture of policies."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.base import Parts
from dsac_cli.algorithms.dsac import CentralReturns
from dsac_cli.algorithms.schedules import StepSizes
from dsac_cli.algorithms.streams import Stream
from dsac_cli.envs.base import Episodes
from dsac_cli.errors import require
from dsac_cli.networks.actors import Actors
from dsac_cli.networks.batch import Batch
from dsac_cli.utilities.functions import Entropy
from dsac_cli.utilities.measure import Measure
from dsac_cli.utilities.shadow import Utilities

MAX_JOINT_CELLS = 2_000_000
# The share of a phase's iterations that estimate the new member's occupancy instead of training it.
ESTIMATION_SHARE = 0.1
# Added to each cell, as a share of the uniform mass, so that an unvisited cell's reward is large and finite.
SMOOTHING = 0.01


@dataclass(frozen=True)
class SmoothedEntropy:
    """Of the occupancy over all agents' cells jointly, which for one agent is its own."""

    def __call__(self, measure: Measure) -> Tensor:
        cells, n = measure.steps.local.n_cells, len(measure.weights)
        joint = (measure.cells * cells ** torch.arange(n)[:, None]).sum(0).expand(n, -1)
        occupancy = measure.histogram("joint", joint, cells**n)
        return -(occupancy * (occupancy + SMOOTHING / cells**n).log()).sum(-1)


class MaxEnt(CentralReturns):
    """Each phase fixes the reward at ∇F of the mixture so far, and trains one more member on it by policy gradient.

    The first member is the untrained policy, and member p joins with the weight 2 / (p + 2). The mixture's occupancy
    is the utilities' memory: it is frozen while a member trains, and moves toward the member's while that is measured.
    """

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        utilities, n = parts.utilities, parts.spec.n_agents
        if isinstance(utilities.groups[0][1], Entropy) and len(utilities.groups) == 1:
            require(
                parts.local.n_cells**n <= MAX_JOINT_CELLS,
                f"algo=maxent needs the joint occupancy, {parts.local.n_cells}^{n} cells, and the limit is "
                f"{MAX_JOINT_CELLS:,}. Lower env.n_agents or local_state.bins.",
            )
            self.objective = Utilities(SmoothedEntropy(), utilities.agents, 0.0)
            self.objective.memories = utilities.memories
        else:
            self.objective = utilities
        self.members = [parts.new_actors() for _ in range(self.config.members)]
        self.weights = torch.eye(self.config.members, dtype=torch.float64)[0]

    def _place(self, k: int) -> tuple[int, int, int]:
        """The phase that iteration k is in, how many iterations of it are left, and how many of those estimate."""
        total, phases = self.parts.config.train.iterations, self.config.members - 1
        estimating = max(1, round(ESTIMATION_SHARE * total / phases))
        length = max((total - estimating) // phases, estimating + 1)
        if k < estimating:
            return 0, estimating - k, estimating
        phase = min((k - estimating) // length + 1, phases)
        end = total if phase == phases else estimating + phase * length
        return phase, end - k, estimating

    def iterate(self, k: int, step: StepSizes, rng: np.random.Generator) -> Episodes:
        phase, left, estimating = self._place(k)
        if left > estimating:
            return super().iterate(k, step, rng)
        episodes = self.rollout(self.actors, step.batch, step.horizon, rng).episodes
        # Each batch gets an equal part of the member's weight.
        share, done = 2 / (phase + 2), estimating - left
        before, after = (1 - share + share * batches / estimating for batches in (done, done + 1))
        self._rewards(episodes, decay=max(before / after, 1e-30))
        if left == 1:
            self.members[phase].stack.parameters.copy_(self.actors.stack.parameters)
            self.weights *= 1 - share
            self.weights[phase] += share
        return episodes

    def shadow_rewards(self, batch: Batch) -> Tensor:
        return self._rewards(batch.episodes, decay=1.0).to(batch.device)

    def _rewards(self, episodes: Episodes, decay: float) -> Tensor:
        for memory in self.objective.memories:
            memory.decay = decay
        return self.objective.shadow_rewards(*self.parts.measured(episodes), training=True)

    def entropy_bonus(self, k: int) -> float:
        """Constant: each member starts from the one before, which must not have saturated."""
        return super().entropy_bonus(0)

    @property
    def mixture(self) -> list[tuple[float, Actors]]:
        return [(weight, member) for weight, member in zip(self.weights.tolist(), self.members, strict=True) if weight]

    def play(self, count: int, horizon: int, rng: np.random.Generator, greedy: bool = False) -> Episodes:
        """Every member plays from the same start states, and each episode is then taken whole from one of them."""
        weights, members = zip(*self.mixture, strict=True)
        drawn, start = rng.spawn(1)[0].choice(len(members), count, p=weights), rng.bit_generator.state
        used, played = np.unique(drawn), []
        for member in used:
            rng.bit_generator.state = start
            played.append(self.rollout(members[member], count, horizon, rng, greedy).episodes)
        return Episodes.joined(played).take(np.searchsorted(used, drawn) * count + np.arange(count))

    def observe(self, k: int, trained_on: Episodes) -> Episodes:
        return self.play(trained_on.count, trained_on.horizon, Stream.OBSERVATION.rng(self.parts.config.seed, k))

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | {f"member{k}.parameters": m.stack.parameters for k, m in enumerate(self.members)}

    def public_tensors(self) -> dict[str, Tensor]:
        return {"mixture.weights": self.weights}
