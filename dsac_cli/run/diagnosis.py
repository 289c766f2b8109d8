"""What evaluation episodes show to be wrong with a set-up."""

import numpy as np

from dsac_cli.algorithms.base import Parts
from dsac_cli.envs.base import Episodes
from dsac_cli.run.assembly import Experiment

MAX_CLIPPED = 0.1


class Diagnosis:
    def __init__(self, experiment: Experiment) -> None:
        self.parts, self._warned = experiment.parts, False

    def news(self, episodes: Episodes) -> list[str]:
        """The warnings that these episodes call for, and that have not been given yet."""
        if self._warned or (share := clipped_share(self.parts, episodes)) <= MAX_CLIPPED:
            return []
        self._warned = True
        return [
            f"{share:.0%} of the occupancy is outside the local state's bounds and is clipped to its edge. "
            "Widen local_state.low and local_state.high."
        ]


def clipped_share(parts: Parts, episodes: Episodes) -> float:
    """The share of the occupancy that lies outside the local state's bounds."""
    everyone = slice(None)
    observations = episodes.observations[:, :-1].reshape(parts.spec.n_agents, -1, episodes.observations.shape[-1])
    unit = parts.local.unit(parts.local.points(observations, everyone), everyone)
    outside = (np.abs(unit - 0.5) > 0.5 + 1e-6).any(-1).mean(0)
    return float(np.average(outside, weights=episodes.weights(parts.config.gamma).ravel()))
