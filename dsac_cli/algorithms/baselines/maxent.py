"""MaxEnt (Hazan, Kakade, Singh and Van Soest, 2019): Frank-Wolfe over a mixture of policies.

Our assumptions: each member is trained by `cen_r` from the one before, with constant step sizes and a lower entropy
bonus. Member k joins with the weight 2 / (k + 2). A tenth of the steps estimate occupancies.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.build import Parts
from dsac_cli.algorithms.dsac import Dsac
from dsac_cli.algorithms.schedules import Iteration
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
        cells = measure.steps.local.n_cells
        n = len(measure.weights)
        joint = (measure.cells * cells ** torch.arange(n)[:, None]).sum(0).expand(n, -1)
        occupancy = measure.histogram("joint", joint, cells**n)
        return -(occupancy * (occupancy + SMOOTHING / cells**n).log()).sum(-1)


class MaxEnt(Dsac):
    """Each phase fixes the reward at ∇F of the mixture so far, and trains one more member on it by policy gradient.

    The first member is the untrained policy, and member p joins with the weight 2 / (p + 2). The mixture's occupancy
    is the utilities' memory: it is frozen while a member trains, and moves toward the member's while that is measured.
    A finished run that is extended trains one more member.
    """

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts, parts.central_returns())
        utilities = parts.utilities
        n = parts.spec.n_agents
        require(
            not utilities.of_single_episodes,
            "algo=maxent mixes policies across episodes, which does nothing for utility.trials=single. Use algo=dsac.",
        )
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
        self.members = [parts.actors() for _ in range(self.config.members)]
        self.weights = torch.eye(self.config.members, dtype=torch.float64)[0]
        # The member in training, and the share of its weight that has been measured.
        self.progress = torch.zeros(2, dtype=torch.float64)

    def _grow(self, count: int) -> None:
        self.members += [self.parts.actors() for _ in range(len(self.members), count)]
        self.weights = torch.nn.functional.pad(self.weights, (0, len(self.members) - len(self.weights)))

    def _place(self, now: Iteration) -> tuple[int, float, int, int]:
        """The phase, the share of it that has been measured, its iterations left, and how many of a phase's measure.

        The phase is a matter of record, not of k, so that a change to the run's length adds no member twice.
        """
        total = math.ceil(now.sizes.iterations - 1e-6)
        phases = self.config.members - 1
        estimating = max(1, round(ESTIMATION_SHARE * total / phases))
        length = max((total - estimating) // phases, estimating + 1)
        phase, measured = self.progress.tolist()
        left = max((total if phase >= phases else estimating + int(phase) * length) - now.k, 1)
        if measured:
            left = min(left, max(round((1 - measured) * estimating), 1))
        return int(phase), measured, left, estimating

    @property
    def adapts_inputs(self) -> bool:
        """Not once a trained member relies on them."""
        return bool(self.weights[0] == 1)

    def improve(self, now: Iteration) -> Episodes:
        phase, measured, left, estimating = self._place(now)
        self.progress[0] = phase
        self.progress[1] = measured
        if left > estimating:
            return super().improve(now)
        episodes = self.collect(now).episodes
        # Each batch gets an equal part of the member's weight.
        share = 2 / (phase + 2)
        more = measured + (1 - measured) / left
        self._rewards(episodes, decay=max((1 - share + share * measured) / (1 - share + share * more), 1e-30))
        self.progress[1] = more
        if left == 1:
            self._grow(phase + 1)
            self.members[phase].stack.parameters.copy_(self.actors.stack.parameters)
            self.weights *= 1 - share
            self.weights[phase] += share
            self.progress[0] = phase + 1
            self.progress[1] = 0.0
        return episodes

    def shadow_rewards(self, batch: Batch) -> Tensor:
        return self._rewards(batch.episodes, decay=1.0).to(batch.device)

    def _rewards(self, episodes: Episodes, decay: float) -> Tensor:
        for memory in self.objective.memories:
            memory.decay = decay
        return self.objective.shadow_rewards(*self.parts.measured(episodes), training=True)

    def entropy_bonus(self, now: Iteration) -> float:
        """Constant: each member starts from the one before, which must not have saturated."""
        return super().entropy_bonus(replace(now, k=0))

    @property
    def mixture(self) -> list[tuple[float, Actors]]:
        return [(weight, member) for weight, member in zip(self.weights.tolist(), self.members, strict=True) if weight]

    def play(self, count: int, horizon: int, rng: np.random.Generator, greedy: bool = False) -> Episodes:
        """Every member plays from the same start states, and each episode is then taken whole from one of them."""
        weights, members = zip(*self.mixture, strict=True)
        drawn = rng.spawn(1)[0].choice(len(members), count, p=weights)
        start = rng.bit_generator.state
        used = np.unique(drawn)
        played = []
        for member in used:
            rng.bit_generator.state = start
            played.append(self.rollout(members[member], count, horizon, rng, greedy).episodes)
        return Episodes.joined(played).take(np.searchsorted(used, drawn) * count + np.arange(count))

    def observe(self, k: int, trained_on: Episodes) -> Episodes:
        return self.play(trained_on.count, trained_on.horizon, Stream.OBSERVATION.rng(self.parts.config.seed, k))

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | {f"member{k}.parameters": m.stack.parameters for k, m in enumerate(self.members)}

    def public_tensors(self) -> dict[str, Tensor]:
        return super().public_tensors() | {"mixture.weights": self.weights, "mixture.progress": self.progress}

    def make_room(self, public: dict[str, Tensor]) -> None:
        self._grow(len(public["mixture.weights"]))
