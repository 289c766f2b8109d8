from dataclasses import replace

import numpy as np
import pytest
import torch

from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.errors import UserError
from dsac_cli.recording.metrics import agent_metrics
from dsac_cli.run.evaluation.ground_truth import finite_problem
from dsac_cli.utilities.functions import Cost, Return
from dsac_cli.utilities.memory import Memory
from dsac_cli.utilities.multipliers import PiController

# The short way to the goal costs 1 and pays 4; the long way pays 2.
SHORTCUT = {"name": "grid", "map": "1!A\n...\n", "slip": 0.0}
QUICK = "env=grid gamma=1 train.horizon=6 train.iterations=300 train.actor_lr=0.005 utility=constrained"


@pytest.mark.parametrize(
    ("settings", "controller"),
    [
        ({}, PiController()),
        ({"stiffness": 7, "adaptive": False}, PiController()),
        ({"rate": 0.1, "margin": 1}, PiController(0.1, 1)),
    ],
)
def test_a_nested_budget_has_the_one_controller_whatever_the_retired_keys_say(build, settings, controller):
    roles = {"name": "roles", "default": {"name": "constrained", "budget": 1, **settings}}
    assert build(QUICK, env=SHORTCUT, utility=roles).parts.utilities.of(0).controller == controller


def test_a_negative_weight_may_not_reverse_a_budget(build):
    mix = {"name": "mix", "weights": {"safe": -1}, "terms": {"safe": {"name": "constrained", "budget": 1}}}
    with pytest.raises(UserError, match=r"utility\.weights\.safe is negative"):
        build(QUICK, env=SHORTCUT, utility=mix)


def test_a_run_comes_to_rest_under_a_nested_budget_but_not_under_a_penalty(build):
    for name, rests in (("constrained", True), ("penalty", False)):
        mix = {"name": "mix", "weights": {"safe": 1}, "terms": {"safe": {"name": name, "budget": 1}}}
        assert build(QUICK, env=SHORTCUT, utility=mix).parts.comes_to_rest == rests


def test_two_budgets_of_one_name_have_a_multiplier_and_a_column_each(build, iterate):
    def term(weight, limit):
        constraints = {"harm": {"of": {"name": "mix", "weights": {"cost": weight}}, "at_most": limit}}
        return {"name": "constrained", "budget": limit, "constraints": constraints}

    mix = {"name": "mix", "weights": {"a": 1, "b": 1}, "terms": {"a": term(1, 0.01), "b": term(2, 100)}}
    experiment = build(QUICK, env=SHORTCUT, utility=mix)
    metrics = agent_metrics(experiment.parts, iterate(experiment, 3))
    assert metrics["constraint.harm_2"] == pytest.approx(2 * metrics["constraint.harm"])
    (memory,) = experiment.parts.utilities.state()
    binding = {key: bool(value > 0) for key, value in memory.items() if key.startswith("multiplier.")}
    assert binding == {
        "multiplier.budget": True,
        "multiplier.harm+1": True,
        "multiplier.budget_2": False,
        "multiplier.harm_2+1": False,
    }


@pytest.mark.slow
def test_the_objective_may_be_the_plain_return_or_a_users_function(build):
    def objective(overrides):
        return build(f"{QUICK} {overrides}", env=SHORTCUT).parts.utilities.of(0).objective

    assert objective("utility.objective.per=episode") == Return("episode")
    assert objective("utility.objective={_target_:team_utilities.careful}").name == "team_utilities.careful"
    with pytest.raises(UserError, match=r"utility\.objective needs a name"):
        objective("utility.objective=entropy utility.objective.per=episode")


def trained(build, iterate, reward_unit, cost_unit):
    objective, cost = ({"name": "mix", "weights": w} for w in ({"return": reward_unit}, {"cost": cost_unit}))
    budgets = {"harm": {"of": cost, "at_most": 0.4 * cost_unit}}
    utility = {"name": "constrained", "objective": objective, "constraints": budgets, "margin": 0}
    iterate(experiment := build(QUICK, env=SHORTCUT, utility=utility))
    problem = finite_problem(experiment)
    return problem, problem.sums(problem.policy(experiment.algorithm.actors))[0]


@pytest.mark.slow
def test_the_policy_is_alike_in_any_units_and_just_meets_its_budget(build, iterate):
    problem, plain = trained(build, iterate, 1, 1)
    assert problem.value(Cost(), 0, plain) == pytest.approx(0.4, abs=0.04)
    assert problem.utility(plain) == pytest.approx(0.4 * 4 + 0.6 * 2, abs=0.15)
    for units in ((1000, 1), (1, 1000), (0.001, 1000)):
        # By state: several actions stay on the goal, and nothing decides between them.
        np.testing.assert_allclose(trained(build, iterate, *units)[1].sum(1), plain.sum(1), atol=0.05)


def prices(objectives, quantities, limit):
    """The prices for batches (iterations, episodes) that do not answer them."""
    memory, found = Memory(0, iterations=len(objectives)), []
    for k, (gains, losses) in enumerate(zip(torch.tensor(objectives), torch.tensor(quantities), strict=True)):
        memory.progress = k / len(objectives)
        found.append(PiController().price(memory, "b", gains, losses, losses.mean() - limit).item())
    return np.array(found)


@pytest.mark.parametrize("episodes", [1, 8])
def test_the_price_scales_as_the_objective_over_the_quantity_and_ignores_their_origins(episodes):
    gains, losses = np.random.default_rng(0).random((2, 40, episodes))
    plain = prices(gains, losses, 0.3)
    assert plain[-10:].mean() > 0
    np.testing.assert_allclose(prices(1e6 * gains - 5, 1e-6 * (losses + 9), 1e-6 * 9.3), 1e12 * plain, rtol=1e-5)


def test_a_budget_that_is_kept_costs_nothing_and_one_that_is_broken_is_charged_even_without_an_objective():
    noise, flat = np.random.default_rng(0).random((40, 4)), np.zeros((40, 4))
    assert not prices(noise, flat, 0.0).any() and not prices(noise, noise, 2.0).any()
    charged = prices(flat, flat + 1, 0.0)
    assert np.isfinite(charged).all() and charged[-1] > 0


def margin_after(levels, controller, room=np.inf):
    """Of batches of 50 episodes, whose quantities have a deviation of 1 about these levels."""
    memory, rng = Memory(0, iterations=len(levels)), np.random.default_rng(0)
    for k, level in enumerate(levels):
        memory.progress = k / len(levels)
        losses = torch.tensor(rng.normal(level, 1, 50))
        controller.price(memory, "b", losses, losses, losses.mean(), room=room)
    return memory.values["margin.b"].item()


def test_the_margin_is_the_wander_times_a_normal_quantile_and_a_steady_fall_is_no_wander():
    # An average with the decay 1 - 1/10 has the variance of a mean of 19 batches.
    error, still, k = (50 * 19) ** -0.5, np.zeros(500), np.arange(500)
    assert margin_after(-k / 100, PiController()) == pytest.approx(2.326 * error, rel=0.05)
    assert margin_after(-k / 100, PiController(agents=10)) == pytest.approx(3.090 * error, rel=0.05)
    assert 0.3 < margin_after(np.sin(k / 10), PiController(margin=1)) < 0.6
    assert margin_after(still, PiController(margin=0)) == 0
    assert margin_after(np.sin(k / 10), PiController(), room=0.2) == 0.1


def test_two_bounds_leave_each_other_room(build):
    band = {"name": "constrained", "constraints": {"roam": {"of": "entropy", "at_least": 1, "at_most": 1.25}}}
    assert [each.room for each in build(QUICK, env=SHORTCUT, utility=band).parts.utilities.of(0).budgets] == [0.25] * 2


@pytest.mark.slow
def test_a_run_says_how_far_inside_its_limit_it_aimed(dsac, tiny):
    job = "train", "env=grid", "env.map=room", "utility=constrained", "utility.budget=0.1", *tiny, "train.batch=32"
    assert "Training aimed 0.05 inside the limit" in dsac(*job).stdout
    assert "Training aim" not in dsac(*job, "utility.margin=0").stdout


@pytest.mark.slow
@pytest.mark.parametrize(("utility", "settles"), [("constrained", True), ("return", False)])
def test_under_a_budget_the_clip_shrinks_with_the_step_size(build, utility, settles):
    experiment = build(f"env=grid env.map=room utility={utility} algo.passes=20 train.batch=4 train.actor_lr=0.01")
    now = Iteration(0, replace(experiment.step_sizes(0), actor=1e-5), np.random.default_rng(0))
    batch, update = experiment.algorithm.collect(now), experiment.algorithm.update_policies
    update(batch, (batch.actions[..., 0] == 0).float(), 0.0, now)
    assert (update.diagnostics()["clipped_share"] > 0) == settles


@pytest.mark.slow
@pytest.mark.parametrize(("utility", "settles"), [("constrained", True), ("return", False)])
def test_under_a_budget_the_input_statistics_stay_fixed_in_the_second_half(build, utility, settles):
    job = "env=gymnasium env.id=Pendulum-v1 train.iterations=10 train.batch=2 train.horizon=5"
    budget = {"constraints": {"roam": {"of": "entropy", "at_least": 1}}} if settles else {}
    experiment, means = build(job, utility={"name": utility, **budget}), []
    for k in (0, 5, 6):
        experiment.algorithm.collect(Iteration(k, experiment.step_sizes(k), np.random.default_rng(k)))
        means.append(experiment.parts.actor.dense.statistics.mean.tolist())
    assert means[0] != means[1] and (means[1] == means[2]) == settles


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("utility.per=step", "utility.per"),
        ("utility.rate=hard", "utility.rate must be a number or auto"),
        ("utility.rate=0", "utility.rate"),
        ("utility.margin=-1", "utility.margin"),
        ("utility.margin=wide", "utility.margin must be a number or auto"),
        ("utility.constraints.roam={of:entropy,at_least:1,per:episode}", "roam.per=episode needs of: cost"),
        ("algo.smoothing=much", "algo.smoothing is a number or auto"),
    ],
)
def test_bad_settings_are_named(build, override, message):
    with pytest.raises(UserError, match=message):
        build(f"{QUICK} {override}", env=SHORTCUT)
