"""What episodes show to be wrong with a set-up. Training and `dsac check` give the same messages."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dsac_cli.algorithms.base import Parts
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.base import Env, Episodes
from dsac_cli.run.assembly import Experiment
from dsac_cli.utilities.coverage import coverage_problems
from dsac_cli.utilities.local_state import Agents, LocalState

if TYPE_CHECKING:
    from dsac_cli.envs.adapters.survey import Survey


class Finding(NamedTuple):
    topic: str
    message: str
    fault: bool = True  # False for what the user may well have meant


class Diagnosis:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self._told = experiment, set[str]()

    def news(self, episodes: Episodes) -> list[str]:
        """The warnings that these episodes call for, and that have not been given yet."""
        experiment = self.experiment
        found = env_findings(experiment.env, experiment.config, episodes)
        if local_state_matters(experiment.parts, episodes):
            found += local_state_findings(experiment.env, experiment.parts.local, experiment.config, episodes)
        fresh = [finding for finding in found if finding.topic not in self._told]
        self._told.update(finding.topic for finding in fresh)
        return [finding.message for finding in fresh]


def survey_of(env: Env) -> "Survey | None":
    """None for a built-in env."""
    return getattr(env, "survey", None)


def env_findings(env: Env, config: RunConfig, episodes: Episodes) -> list[Finding]:
    """`episodes` are the last that the env played."""
    if (survey := survey_of(env)) is None:
        return []
    name, found = survey.settings.id, _horizon_findings(env, survey, config, episodes)
    for wrapper in survey.adapting_wrappers:
        message = (
            f"{name} is wrapped in {wrapper}, whose running statistics differ from copy to copy and are not saved. No "
            "saved policy can follow them, and resuming is not exact. Remove the wrapper: dsac normalises by itself."
        )
        found.append(Finding(wrapper, message))
    if not (survey.repeats or survey.adapting_wrappers):
        message = (
            f"{name} gave different episodes for one seed, so runs will not repeat or resume exactly. Call "
            "super().reset(seed=seed) or make a generator from that seed, draw from it alone, and reset all that an "
            "episode changes."
        )
        found.append(Finding("seed", message))
    return found


def _horizon_findings(env: Env, survey: "Survey", config: RunConfig, episodes: Episodes) -> list[Finding]:
    horizon, limit, chosen = episodes.horizon, survey.limit, config.train.horizon is not None
    if hasattr(env, "cut"):
        share = np.mean(env.cut)
    elif limit and horizon > limit.steps:
        message = (
            f"The transition table ignores the env's time limit of {limit.steps:,} steps, and episodes last up to "
            f"{horizon:,}. Lower train.horizon, or set env.use_table=false, to keep that limit."
        )
        return [Finding("horizon", message, fault=False)]
    else:
        # A horizon that is given for a table is part of the finite problem, as it is on a built-in env.
        share = 0.0 if chosen or limit else np.mean(episodes.live[-1])
    if share <= 0.5:
        return []
    longer = f" The env's own limit is {limit.steps:,}." if limit and limit.steps > horizon else ""
    message = (
        f"The horizon of {horizon:,} steps cuts {share:.0%} of the episodes before the env ends them, so returns cover "
        f"those steps only.{longer} Set train.horizon to the length that you mean, or give the env that time limit."
    )
    return [Finding("horizon", message, fault=not chosen)]


def local_state_findings(env: Env, local: LocalState, config: RunConfig, episodes: Episodes) -> list[Finding]:
    return [Finding(*problem) for problem in coverage_problems(local, env.spec, episodes, config.gamma).items()]


def local_state_matters(parts: Parts, episodes: Episodes) -> bool:
    """Whether the user has set it, or a utility reads it. If not, it bears on the entropy and the heatmaps alone."""
    config, read = parts.local.config, []
    if any(value is not None for value in (config.coordinates, config.low, config.high, config.bins)):
        return True

    def points(observations: np.ndarray, agents: Agents) -> np.ndarray:
        read.append(agents)
        return parts.local.points(observations, agents)

    watched = copy.copy(parts.local)
    watched.points = points  # type: ignore[method-assign]
    weights, steps = parts.measured(episodes.take(np.arange(1)))
    parts.utilities.shadow_rewards(weights, replace(steps, local=watched))
    return bool(read)
