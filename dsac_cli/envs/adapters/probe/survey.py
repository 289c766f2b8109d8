"""What a short trial shows of an outside env, beyond its spaces."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dsac_cli.envs.adapters.drivers.trace import Trace, reward_weights
from dsac_cli.envs.adapters.drivers.values import AS_PETTINGZOO
from dsac_cli.envs.adapters.probe.global_state import (
    JOINED,
    STATE,
    StateSamples,
    objection_to_state,
    state_hides_observations,
)
from dsac_cli.envs.adapters.probe.time_limit import DEFAULT_HORIZON, Limit, declared_limit, is_in_doubt, search_limit
from dsac_cli.envs.adapters.probe.toy_text import table_is_the_env
from dsac_cli.envs.adapters.probe.trial import Plan, Sample, affordable, play, stepping
from dsac_cli.envs.adapters.settings import Settings
from dsac_cli.envs.adapters.spaces.flattening import Description, describe, leaves, text_places
from dsac_cli.envs.adapters.spaces.interface import Interface
from dsac_cli.envs.adapters.vector.sync import SyncVectorEnv, VectorEnv
from dsac_cli.envs.adapters.wrappers import adapting_wrappers
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import require
from dsac_cli.seeding import seeded_globals

TRIAL_STEPS = 200


@dataclass
class Survey:
    settings: Settings
    interface: Interface
    limit: Limit | None
    limit_in_doubt: bool = False
    has_cost: bool = False
    has_success: bool = False
    reward_names: tuple[str, ...] = ()
    cost_names: tuple[str, ...] = ()
    reward_weights: np.ndarray | None = None
    state_source: str = JOINED
    repeats: bool = True  # whether a seed decides the episode
    draws_globally: bool = False
    sample: Sample | None = None
    adapting_wrappers: list[str] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)
    info_keys: list[str] = field(default_factory=list)  # where an entry that was asked for was not among them

    @property
    def horizon(self) -> int:
        """The env's own."""
        return self.limit.steps if self.limit else DEFAULT_HORIZON

    @property
    def spec(self) -> Spec:
        return replace(
            self.interface.spec,
            horizon=self.settings._horizon_ or self.horizon,
            has_cost=self.has_cost,
            reward_names=self.reward_names,
            cost_names=self.cost_names,
            rewards_weighed=self.reward_weights is not None,
        )


@dataclass(frozen=True)
class Reading:
    """The judgements that turn what an env shows into what networks read. Those of `format_1` are others."""

    describe: Callable[[Any, str, str], Description] = describe
    objection_to_state: Callable[[np.ndarray, np.ndarray], str | None] = objection_to_state
    limit_in_doubt: Callable[[Limit | None, Trace], bool] = is_in_doubt
    table_is_the_env: Callable[[Any, Interface], bool] = table_is_the_env


def survey_of(envs: Any, settings: Settings, reading: Reading) -> Survey:
    """Plays one random episode and a few short ones, and then all of them again.

    `envs` is a `SyncVectorEnv` or a `VmasVectorEnv`.
    """
    with envs.defaults:
        survey, env = _declared(envs, settings, reading)
    interface = survey.interface
    plan = Plan(0, affordable(interface, min(survey.horizon, TRIAL_STEPS)))
    states = None
    if interface.api in ("parallel", "turns") and settings.state == "auto":
        states = StateSamples(env, settings._rules_.heeds_wrappers)
    with seeded_globals(0):
        if interface.api == "turns" and not _shows_all_agents(envs, interface, plan):
            interface = replace(interface, on_turn_only=True)
        trial = _sampling_states(envs, interface, plan, states) if states else play(envs, interface, plan)
        if isinstance(envs, SyncVectorEnv):
            survey.notes = _notes(envs, trial)
            missed = (settings.cost == "info" and not trial.has_cost) or not trial.infos.reported[1:].all()
            survey.info_keys = _info_keys(envs, interface) if missed else []
        survey.sample = Sample.beside(trial, envs)
        survey.repeats, survey.draws_globally = survey.sample.repeats_on(envs)
    survey.limit_in_doubt = interface.api != "vmas" and reading.limit_in_doubt(survey.limit, trial)
    survey.has_cost = trial.has_cost or settings.cost is not None
    survey.has_success = bool(trial.infos.reported[0])
    survey.reward_names = trial.amounts.names("reward")
    survey.cost_names = trial.amounts.names("cost")
    if settings.reward_weights is not None:
        survey.reward_weights = reward_weights(settings.reward_weights, survey.reward_names, str(settings.id))
    survey.interface = replace(interface, masks=trial.mask_source, late_agents=trial.late_agents)
    if states:
        space, survey.state_source = states.verdict(reading.describe, reading.objection_to_state)
        survey.interface = replace(survey.interface, state_space=space)
    if settings._interface_:
        _read_as_stored(survey, Interface(**settings._interface_))
    elif survey.interface.state_space and state_hides_observations(envs, survey.interface, plan.steps):
        survey.notes["state"] = (
            f"The policies read the state() of {settings.id}, which leaves out some of what the agents observe: their "
            "observations differed between steps with the same state. Unless that is noise, set "
            "env.state=observations, or view=local."
        )
    return survey


def _read_as_stored(survey: Survey, stored: Interface) -> None:
    """A stored run's networks fit what its own trial made of the env, whatever today's makes of it."""
    survey.interface = replace(survey.interface, state_space=stored.state_space, on_turn_only=stored.on_turn_only)
    survey.state_source = STATE if stored.state_space else JOINED


def _declared(envs: Any, settings: Settings, reading: Reading) -> tuple[Survey, Any]:
    """What the env tells before it is played, and the env."""
    if isinstance(envs, SyncVectorEnv):
        driver = envs.drivers[0]
        env = driver.env
        api = driver.api
        names = driver.names
        spaces = driver.spaces()
        registered = driver.limit
    else:
        env = envs.env
        api = "vmas"
        names = [agent.name for agent in envs.env.agents]
        registered = None
        spaces = list(zip(env.observation_space, env.action_space, strict=True))
    fix = "Set the env's own argument for that" if settings.name == "custom" else "Use env.kwargs instead"
    require(
        settings.n_agents in (None, len(names)),
        f"{settings.id} has {len(names)} agents, but env.n_agents={settings.n_agents}. {fix}.",
    )
    observations = []
    actions = []
    for name, (observed, acted) in zip(names, spaces, strict=True):
        observations.append(reading.describe(observed, f"{settings.id}: {name}", "observation"))
        actions.append(reading.describe(acted, f"{settings.id}: {name}", "action"))
    require(any(map(leaves, actions)), f"{settings.id} has an empty action space. Give it at least Discrete(1).")
    require(
        any(map(leaves, observations)) or not any(map(text_places, observations)),
        f"{settings.id} has nothing but text in its observations. Turn it into numbers with a wrapper.",
    )
    interface = Interface(
        api,
        list(map(str, names)),
        observations,
        actions,
        settings.action_bins,
        logged=settings._info_,
        symlog=settings._rules_.symlog_actions,
    )
    limit = declared_limit(env, registered, len(names) if api == "turns" else 1)
    return Survey(settings, interface, limit, adapting_wrappers=adapting_wrappers(env)), env


def _shows_all_agents(envs: VectorEnv, interface: Interface, plan: Plan) -> bool:
    """Whether a turn-based env has an observation for each agent that waits, and looking at it changes nothing."""
    if (looked_at := play(envs, interface, plan)).hidden_out_of_turn:
        return False
    by_the_book = replace(interface, on_turn_only=True)
    first = play(envs, by_the_book, plan)
    return _movers_alike(first, looked_at) or not _movers_alike(first, play(envs, by_the_book, plan))


def _movers_alike(first: Trace, second: Trace) -> bool:
    widths = [place.stop - place.start for place in first.interface.places]
    seen = [trace.observations[:-1, 0] * trace.acting[..., 0].T.repeat(widths, 1) for trace in (first, second)]
    return np.array_equal(seen[0], seen[1], equal_nan=True) and np.array_equal(
        first.rewards, second.rewards, equal_nan=True
    )


def settle_limit(survey: Survey, envs: VectorEnv) -> None:
    if survey.limit_in_doubt and not survey.settings._horizon_:
        with seeded_globals(0):
            survey.limit = search_limit(envs, survey.interface, survey.limit)


def _sampling_states(envs: SyncVectorEnv, interface: Interface, plan: Plan, states: StateSamples) -> Trace:
    with states.watching():
        for trace, t in stepping(envs, interface, plan):
            if trace.running and t < plan.steps:
                with envs.defaults:
                    states.take(trace, t)
    return trace


def _notes(envs: SyncVectorEnv, trial: Trace) -> dict[str, str]:
    """What to tell the user about the way in which the env is read, by topic. It must follow the trial's episode."""
    name = envs.settings.id
    interface = trial.interface
    notes = {}
    if places := sorted({place for space in interface.observation_spaces for place in text_places(space)}):
        notes["text"] = (
            f"{name} has text in {' and '.join(f'observation{place}' for place in places)}, which is left out. If it "
            "tells an agent anything that the numbers do not, turn it into numbers with a wrapper."
        )
    if interface.on_turn_only:
        notes["turns"] = (
            f"{name} cannot be observed out of turn, so an agent that waits keeps the observation of its last turn."
        )
    if difference := envs.drivers[0].reward_disagreement():
        notes["rewards"] = (
            f"In {name}, {difference}. Each step should first zero the mover's _cumulative_rewards, and end with "
            "_accumulate_rewards()."
        )
    if _may_be_one_agent(envs, trial):
        notes["team"] = (
            f"{name} is read as a team of {len(interface.agents)}, since both of its spaces are Tuples of that length. "
            f"If they are one agent's, set env.n_agents=1; env.n_agents={len(interface.agents)} confirms the team."
        )
    if _may_be_a_team(trial):
        notes["team"] = (
            f"{name} is read as one agent with several rewards, though its observations and actions have an entry "
            f"for each reward. {AS_PETTINGZOO}"
        )
    return notes


def _may_be_a_team(trial: Trace) -> bool:
    """Whether both spaces have an entry for each reward: under its key, or as a row of a stacked observation."""
    interface = trial.interface
    rewards = set(trial.amounts.names("reward"))
    observed, acted = interface.observation_spaces[0], interface.action_spaces[0]
    by_key = all(set(map(str, space.get("parts", ()))) == rewards for space in (observed, acted))
    stacked = len(observed.get("shape", ())) > 1 and observed["shape"][:1] == acted.get("shape", ())[:1]
    by_row = stacked and observed["shape"][0] == len(rewards)
    return interface.api == "gymnasium" and len(rewards) > 1 and (by_key or by_row)


def _may_be_one_agent(envs: SyncVectorEnv, trial: Trace) -> bool:
    """Unlike actions are more often the parts of one than those of several agents."""
    actions = trial.interface.action_spaces
    return trial.interface.api == "tuple" and not envs.settings.n_agents and any(a != actions[0] for a in actions)


def _info_keys(envs: SyncVectorEnv, interface: Interface) -> list[str]:
    """Those of the env's first few steps."""
    driver = envs.drivers[0]
    keys = set[str]()

    def listen(observation: Any, action: Any, reward: Any, info: Any) -> float:
        keys.update(map(str, info))
        return 0.0

    cost = driver.cost
    driver.cost = listen
    try:
        play(envs, interface, Plan(0, 10))
    finally:
        driver.cost = cost
    return sorted(keys)
