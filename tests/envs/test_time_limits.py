"""Limits that an env keeps without declaring them, or declares in other steps than its own."""

import json

import gymnasium
import pytest
from gymnasium import wrappers
from toy_envs import Scripted, Shifts, Timed

import dsac_cli
from dsac_cli.config.composition import compose
from dsac_cli.envs.adapters.probe import survey
from dsac_cli.run.training import running
from dsac_cli.storage.checkpoints import Checkpoints


class Hesitant(gymnasium.Wrapper):
    """Takes one inner step for every two of its own."""

    def reset(self, **arguments):
        self.waited, self.last = False, self.env.reset(**arguments)
        return self.last

    def step(self, action):
        self.waited = not self.waited
        return (self.last[0], 0.0, False, False, {}) if self.waited else self.env.step(action)


def wanderer():
    """Truncated on leaving its bounds, which only luck decides."""
    return Timed(limit=lambda env: env.np_random.random() < 0.05)


def out_of_data():
    return Scripted(length=None, reward=lambda env: [1.0][env.t // 250])


@pytest.mark.parametrize(
    ("make", "horizon"),
    [
        (lambda: Timed(12), 12),
        (lambda: Timed(30, terminated=lambda env: env.action not in (None, 2)), 30),
        (lambda: Timed(450), 450),
        (lambda: Timed(9, max_steps=36), 9),
        (lambda: Timed(9, max_steps=8), 9),
        (lambda: Scripted(terminated=lambda env: env.t == 300 or (env.t == 5 and env.np_random.random() < 0.7)), 300),
        (lambda: Hesitant(wrappers.TimeLimit(Scripted(length=None), 7)), 14),
        (lambda: Scripted(length=4), 200),
        (lambda: Shifts(), 200),
        (wanderer, 200),
        (out_of_data, 200),
    ],
)
def test_a_limit_that_the_trial_meets_is_the_horizon(adapt, make, horizon):
    assert adapt(make).spec.horizon == horizon


@pytest.mark.parametrize(
    ("wrapper", "horizon"),
    [(wrappers.MaxAndSkipObservation.wrapper_spec(skip=3), 4), (wrappers.TimeAwareObservation.wrapper_spec(), 12)],
)
def test_a_registered_limit_counts_the_steps_inside_the_registered_wrappers(adapt, play, monkeypatch, wrapper, horizon):
    spec = gymnasium.envs.registration.EnvSpec(
        "Wrapped-v0", lambda: Scripted(length=None), max_episode_steps=12, additional_wrappers=(wrapper,)
    )
    monkeypatch.setitem(gymnasium.registry, spec.id, spec)
    config = {"name": "gymnasium", "id": spec.id}
    assert adapt(config).spec.horizon == horizon
    assert play(config, horizon=20).rewards.sum(1).tolist() == [[24, 24]]


@pytest.mark.slow
def test_a_given_horizon_spares_an_endless_env_the_search():
    steps = []
    env = {
        "_target_": "toy_envs.made_by",
        "make": lambda: Scripted(length=None, reward=lambda e: steps.append(e.t) or 0),
    }
    with running(compose(["env=gymnasium", "train.horizon=5"]) | {"env": env}) as experiment:
        assert (experiment.env.spec.horizon, max(steps)) == (5, survey.TRIAL_STEPS)


@pytest.mark.slow
def test_a_run_keeps_the_horizon_that_an_earlier_trial_found(tmp_path, monkeypatch, tiny):
    (tmp_path / "env").mkdir()
    (tmp_path / "env/own.yaml").write_text(json.dumps({"_target_": "toy_envs.Timed", "limit": 5}))
    with monkeypatch.context() as patch:
        patch.setattr(survey, "search_limit", lambda *_: None)
        run = dsac_cli.train([*tiny, "env=own", "utility=return", "algo=random"], tmp_path / "run", tmp_path).path
    assert dsac_cli.resume(run, "train.iterations=7").final["return"] == 10
    assert Checkpoints(run).latest()["horizon"] == 200
