"""What episodes show to be wrong with a set-up. Training and `dsac check` give the same messages."""

import copy
from dataclasses import replace

import numpy as np

from dsac_cli.algorithms.build import Parts
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.base import Env, Episodes, Finding
from dsac_cli.run.experiment.assembly import Experiment
from dsac_cli.utilities.blind_spots import blind_spots
from dsac_cli.utilities.local_state import Agents, LocalState

HUGE_COST = 1e9


class Diagnosis:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self._reported = set[str]()

    def news(self, episodes: Episodes, at_the_end: bool = False) -> list[str]:
        """The warnings that these episodes call for, and that have not been given yet. Some wait for the end."""
        experiment = self.experiment
        found = experiment.env.findings(episodes)
        if local_state_matters(experiment.parts, episodes):
            found += local_state_findings(experiment.env, experiment.parts.local, experiment.config, episodes)
        found += cost_findings(experiment.env, experiment.parts, episodes, at_the_end)
        fresh = [finding for finding in found if finding.topic not in self._reported]
        self._reported.update(finding.topic for finding in fresh)
        return [finding.message for finding in fresh]


def cost_findings(env: Env, parts: Parts, episodes: Episodes, at_the_end: bool) -> list[Finding]:
    """For a utility that reads costs where none came."""
    finding = env.missing_costs(at_the_end)
    return [finding] if finding and _reads_costs(parts, episodes) else []


def _reads_costs(parts: Parts, episodes: Episodes) -> bool:
    """Whether some utility's value, or a quantity that it bounds, changes under a cost beyond any budget."""
    free = episodes.take(np.arange(1))
    values = []
    costly = replace(free, costs=free.costs + HUGE_COST)
    if costly.amounts is not None:
        costly.amounts = costly.amounts.copy()
        costly.amounts[..., len(parts.spec.reward_names) :] += HUGE_COST
    for variant in (free, costly):
        weights, steps = parts.measured(variant)
        values.append(parts.utilities.with_bounded(weights, steps))
    return not np.array_equal(values[0], values[1], equal_nan=True)


def local_state_findings(env: Env, local: LocalState, config: RunConfig, episodes: Episodes) -> list[Finding]:
    return [Finding(*problem) for problem in blind_spots(local, env.spec, episodes, config.gamma).items()]


def local_state_matters(parts: Parts, episodes: Episodes) -> bool:
    """Whether the user has set it, or a utility reads it. If not, it bears on the entropy and the heatmaps alone."""
    config = parts.local.config
    read = []
    if any(value is not None for value in (config.coordinates, config.low, config.high, config.bins)):
        return True

    def points(observations: np.ndarray, agents: Agents) -> np.ndarray:
        read.append(agents)
        return parts.local.points(observations, agents)

    watched = copy.copy(parts.local)
    watched.points = points  # type: ignore[method-assign]
    weights, steps = parts.measured(episodes.take(np.arange(1)))
    parts.utilities.with_bounded(weights, replace(steps, local=watched))
    return bool(read)
