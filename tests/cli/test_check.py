import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from toy_envs import Scripted, Timed

from dsac_cli.config.composition import compose
from dsac_cli.envs.adapters.probe import survey
from dsac_cli.run.checks.checkup import check
from dsac_cli.run.checks.diagnosis import Diagnosis
from dsac_cli.run.evaluation.scores import fresh_episodes


def wandering(space, draw):
    return lambda: Scripted(observation_space=space, observation=lambda env: draw(env.np_random))


def own(make):
    return {"_target_": "toy_envs.made_by", "make": make}


NEAR_ZERO = wandering(spaces.Box(-500, 500, (2,)), lambda rng: rng.normal(size=2))
FAULTS = {
    "train.horizon": lambda: Scripted(length=10**6),
    "wrapped in NormalizeObservation": lambda: gymnasium.wrappers.NormalizeObservation(NEAR_ZERO()),
    "different episodes for one seed": lambda: Scripted(reward=lambda _: np.random.default_rng().random()),
    "one or two cells": NEAR_ZERO,
    "corner of an image": wandering(spaces.Box(0, 1, (8, 8)), lambda rng: rng.random((8, 8))),
    "such as [5]": wandering(spaces.Box(0, 1, (6,)), lambda rng: np.eye(6)[5] * rng.random()),
    "clipped to its edge": wandering(spaces.Box(-np.inf, np.inf, (1,)), lambda rng: rng.normal(90, 5, 1)),
}


@pytest.mark.slow
@pytest.mark.parametrize("words", FAULTS)
def test_training_and_check_report_the_same_fault_once(build, words):
    overrides, env = "env=gymnasium utility=entropy local_state.features=4", own(FAULTS[words])
    experiment = build(overrides, env=env)
    diagnosis, episodes = Diagnosis(experiment), fresh_episodes(experiment, 10)
    (warning,) = diagnosis.news(episodes)
    (finding,) = check(compose(overrides.split()) | {"env": env}).findings
    assert words in warning
    assert words in finding.message
    assert finding.fault
    assert diagnosis.news(episodes) == []


@pytest.mark.slow
def test_a_local_state_that_no_utility_reads_is_only_a_note(build):
    experiment = build("env=gymnasium", env=own(NEAR_ZERO))
    assert Diagnosis(experiment).news(fresh_episodes(experiment, 10)) == []
    (finding,) = check(compose(["env=gymnasium"]) | {"env": own(NEAR_ZERO)}).findings
    assert not finding.fault


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "facts"),
    [
        ("env=gymnasium env.id=Pendulum-v1 utility=entropy", ["200 steps, from max_episode_steps", "Gaussian"]),
        ("env=gymnasium env.id=MountainCar-v0 utility=entropy", ["Discrete(3)", "on 100 cells"]),
        ("env=gymnasium env.id=Taxi-v4", ["transition table", "from the info"]),
        ("env=pettingzoo env.id=pettingzoo.classic.tictactoe_v3", ["take turns", "from the observation"]),
        ("env=coop_nav", ["built in", "16 coordinates"]),
    ],
)
def test_a_sound_env_is_described(dsac, overrides, facts):
    said = dsac("check", *overrides.split()).stdout
    assert [fact for fact in [*facts, "steps a second", "No faults found."] if fact not in said] == []


@pytest.mark.slow
def test_what_would_stop_a_run_is_a_fault_beside_the_facts(dsac):
    said = dsac("check", "env=gymnasium", "utility=penalty", status=1).stdout
    assert "500 steps" in said
    assert "fault: utility needs costs" in said


def news(experiment, episodes=40):
    diagnosis = Diagnosis(experiment)
    played = fresh_episodes(experiment, episodes)
    return diagnosis.news(played), diagnosis.news(played, at_the_end=True)


@pytest.mark.slow
def test_a_horizon_that_cuts_a_fifth_of_the_episodes_is_named(build):
    make = lambda: Scripted(terminated=lambda env: env.np_random.random() < 0.33)  # noqa: E731
    (warning,), _ = news(build("env=gymnasium train.horizon=4", env=own(make)))
    assert "train.horizon" in warning


def test_a_limit_that_only_the_policy_reaches_is_named(build, monkeypatch):
    monkeypatch.setattr(survey, "search_limit", lambda *_: None)
    (warning,), _ = news(build("env=gymnasium", env=own(lambda: Timed(6))), 5)
    assert "set train.horizon=6" in warning


@pytest.mark.slow
@pytest.mark.parametrize(
    ("utility", "info", "early", "late"),
    [
        ("constrained", {"costs": 1.0}, ["Its info has 'costs'"], []),
        ("penalty", {"cost": 0.0}, [], ["no cost but 0"]),
        ("penalty", {"cost": 0.1}, [], []),
        ("return", {}, [], []),
    ],
)
def test_a_budget_on_a_cost_that_never_came_is_named(build, utility, info, early, late):
    env = own(lambda: Scripted(info=lambda _: info)) | {"cost": "info"}
    found = news(build(f"env=gymnasium utility={utility} train.horizon=4", env=env), 3)
    for warnings, expected in zip(found, (early, late), strict=True):
        assert all(
            words in warning and "env.cost" in warning for words, warning in zip(expected, warnings, strict=True)
        )
