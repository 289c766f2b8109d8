"""Several rewards and several costs."""

import numpy as np
import pandas as pd
import pytest
from budget_envs import Fickle

from dsac_cli.errors import UserError
from dsac_cli.recording.metrics import agent_metrics
from dsac_cli.run.checks.utility_trial import try_utilities

OUTSIDE = "env=gymnasium env.id=none train.iterations=60 train.batch=32 train.actor_lr=0.002 algo.passes=2"
SHOP = {"_target_": "budget_envs.Shop"}
BALANCED = {"_target_": "budget_envs.balanced"}


def metrics(experiment, count):
    episodes = experiment.algorithm.play(count, experiment.horizon, np.random.default_rng(0))
    return agent_metrics(experiment.parts, episodes)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [0, 1])
def test_each_agents_entries_are_kept_apart_and_weighed(build, workers):
    env = {"_target_": "budget_envs.Shops", "reward_weights": {"time": 0.5}, "workers": workers}
    found = metrics(build(f"{OUTSIDE} gamma=0.5", env=env), 2)
    expected = {"return": [-3, -3], "return.gold": [0, 3], "return.time": [-6, -6], "utility": [-1.375, -1.375]}
    expected |= {"episode_cost": [3, 9], "episode_cost.0": [0, 6], "cost.0": [0, 2.75], "cost.1": [1.75, 1.75]}
    assert {name: found[name].tolist() for name in expected} == expected


@pytest.mark.slow
def test_each_cost_is_held_to_its_own_budget(build, iterate):
    utility = {"name": "constrained", "budget": [4, 2], "per": "episode", "margin": 0}
    iterate(experiment := build(OUTSIDE, env=SHOP | {"reward_weights": [1, 1]}, utility=utility))
    found = metrics(experiment, 200)
    assert [found["episode_cost.heat"][0], found["episode_cost.noise, dB"][0]] == pytest.approx([4, 2], abs=0.5)


@pytest.mark.slow
def test_a_concave_function_of_two_returns_buys_both_where_any_weights_would_buy_one(build, iterate):
    iterate(experiment := build(OUTSIDE, env=SHOP, utility=BALANCED))
    found = metrics(experiment, 200)
    assert [found["return.0"][0], found["return.1"][0] / 2] == pytest.approx([5, 5], abs=1)


@pytest.mark.parametrize(
    ("env", "utility", "message"),
    [
        ({}, {"name": "return"}, r"2 rewards.*objectives.*reward_weights=\[1,0\].*rewards_of"),
        ({"reward_weights": [1]}, {"name": "return"}, "reward_weights must list 2 numbers"),
        ({"reward_weights": [1, 1]}, {"name": "penalty"}, "2 costs.*utility.budget={heat:1}.*costs_of"),
        ({}, {"name": "constrained", "objective": "return.1", "budget": {"haet": 1}}, "'haet', but the env has.*heat"),
        ({}, {"name": "constrained", "objective": "return.2", "budget": [1, 1]}, "reads the reward '2'"),
        ({}, {"name": "constrained", "objective": "return.1", "budget": [1]}, "each of the env's 2 costs"),
    ],
)
def test_a_utility_that_does_not_say_which_is_told_how_to(build, env, utility, message):
    with pytest.raises(UserError, match=message):
        try_utilities(build(OUTSIDE, env=SHOP | env, utility=utility))


@pytest.mark.parametrize(("later", "message"), [({"dust": 1}, "'dust' that its first"), (1.0, "one number as the")])
def test_a_cost_that_would_go_unbounded_is_refused(build, monkeypatch, later, message):
    experiment = build(OUTSIDE, env={"_target_": "budget_envs.Fickle", "later": later})
    monkeypatch.setattr(Fickle, "changed", True)
    with pytest.raises(UserError, match=message):
        metrics(experiment, 2)


@pytest.mark.slow
def test_users_names_reach_the_log_and_the_report_as_text(dsac, tiny, tmp_path):
    (tmp_path / "mine/env").mkdir(parents=True)
    (tmp_path / "mine/env/shop.yaml").write_text("_target_: budget_envs.Shop\n")
    settings = "env=shop", "utility=constrained", "utility.objective=return.1", "utility.budget={heat:0,1:20}"
    said = dsac("train", "--config-dir=mine", *tiny, *settings, "hydra.run.dir=run").stdout
    assert "cost.heat at most 0: broken" in said and "cost.noise, dB at most 20: met" in said
    rows = pd.read_csv(tmp_path / "run/metrics.csv")
    np.testing.assert_allclose(rows["return.1"], 2 * rows["episode_cost.noise, dB"])
    dsac("report", "run", "--metrics=cost.heat")
    assert (tmp_path / "run/report/curve_cost_heat.pdf").exists()
