"""Utilities of the whole team, against formulas written out here, finite differences and exact optima."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import dsac_cli
from dsac_cli.errors import Notice, UserError
from dsac_cli.exact.program import solve
from dsac_cli.mixing.messages import Message
from dsac_cli.recording.metrics import agent_metrics
from dsac_cli.run.checks.utility_trial import try_utilities
from dsac_cli.run.evaluation.ground_truth import finite_problem
from dsac_cli.utilities.measure import Measure

FIVE = "env.n_agents=5 env.start_radius=0.4 train.horizon=8 train.batch=4 local_state.bins=4 algo.smoothing=0"
PAIR = {"name": "grid", "map": "1!A\n2.B\n", "slip": 0.2}
GRID = "env=grid gamma=0.9 train.horizon=4 actor=tabular"
OWN = {name: {"_target_": f"team_utilities.{name}"} for name in ("careful", "envious", "scattered", "fickle")}
SCOUT = {"name": "roles", "agents": ["coverage"], "default": "return"}
SHARED = {"name": "constrained", "budget": 0.2, "shared": True}


def written_out(name, own):
    """Each agent's utility, from per-step values and weights (agents, samples) alone."""
    weights, mass, x = own.weights, own.weights[0].sum().item(), own.points[..., 0]
    reward, cost = (weights * own.rewards).sum(1), (weights * own.costs).sum(1)
    shares = torch.zeros(16).index_add(0, own.cells.ravel(), weights.ravel()) / (len(weights) * mass)
    entropy = -torch.xlogy(shares[shares > 0], shares[shares > 0]).sum()
    centre = (weights * x).sum(1).mean() / mass
    return {
        "coverage": entropy.expand(len(weights)),
        "careful": entropy - cost,
        "envious": reward - (reward.mean() - reward).relu() ** 2,
        "scattered": ((weights * (x - centre) ** 2).sum(1).mean() / mass).expand(len(weights)),
        "scout": torch.cat([entropy[None], reward[1:]]),
    }[name]


def one_batch(build, name, overrides=""):
    experiment = build(f"{FIVE} {overrides}", utility=(OWN | {"scout": SCOUT}).get(name, {"name": name}))
    weights, steps = experiment.parts.measured(experiment.algorithm.play(4, 8, np.random.default_rng(0)))
    own = Measure(weights.expand(5, -1).requires_grad_(), steps, slice(0, 5))
    values = written_out(name, own)
    return experiment.parts, weights, steps, values.detach(), torch.autograd.grad(values.sum(), own.weights)[0]


def after_talking(parts, weights, steps, iterations=150):
    for k in range(iterations):
        rewards = parts.utilities.shadow_rewards(weights, steps, training=True)
        parts.gossip.mix(
            Message(tracked=parts.utilities.tracker.message), parts.config.mixing.rounds, np.random.default_rng(k)
        )
    return rewards


@pytest.mark.parametrize("name", ["coverage", "careful", "envious", "scattered", "scout"])
def test_logs_have_the_true_mean_and_agents_come_to_follow_the_teams_gradient(build, name):
    parts, weights, steps, values, gradient = one_batch(build, name, "mixing.rounds=3")
    torch.testing.assert_close(parts.utilities.values(weights.expand(5, -1), steps), values)
    torch.testing.assert_close(parts.utilities.shadow_rewards(weights, steps), gradient, atol=1e-5, rtol=1e-4)
    torch.testing.assert_close(after_talking(parts, weights, steps, 12), gradient, atol=1e-4, rtol=1e-3)


@pytest.mark.parametrize(
    "overrides",
    ["link.code=sign link.peers=one link.every=2", "graph.directed=true link.delay=2 mixing.drop=0.2", "algo=cen_r"],
)
@pytest.mark.slow
def test_every_link_leads_to_the_same_gradient(build, overrides):
    parts, weights, steps, _, gradient = one_batch(build, "scout", f"mixing.rounds=2 {overrides}")
    torch.testing.assert_close(after_talking(parts, weights, steps), gradient, atol=2e-3, rtol=2e-3)


@pytest.mark.slow
def test_without_mixing_an_agent_hears_only_itself(build):
    parts, weights, steps, _, gradient = one_batch(build, "coverage", "mixing.rounds=0")
    alone = build(FIVE, utility={"name": "entropy"}).parts.utilities.shadow_rewards(weights, steps)
    torch.testing.assert_close(after_talking(parts, weights, steps, 3), alone)
    assert (alone - gradient).abs().max() > 0.05


@pytest.mark.parametrize("utility", [{"name": "coverage"}, SCOUT, OWN["envious"]], ids=["coverage", "roles", "own"])
@pytest.mark.slow
def test_the_mean_step_is_the_exact_gradient_which_finite_differences_confirm(build, iterate, utility):
    sizes = "train.batch=2000 train.iterations=40 algo.scale_targets=false algo.entropy_bonus=0 algo.smoothing=0"
    experiment = build(f"{GRID} algo=dec_r critic=linear {sizes}", env=PAIR, utility=utility)
    actors, problem, steps = experiment.algorithm.actors, finite_problem(experiment), []
    start = actors.stack.parameters.normal_(0, 0.5, generator=torch.Generator().manual_seed(0)).clone()
    exact = problem.gradient(actors)

    def value(shift):
        actors.stack.parameters.copy_(start + shift * exact / exact.norm())
        return problem.utility(*problem.sums(problem.policy(actors)))

    assert (value(0.01) - value(-0.01)) / 0.02 == pytest.approx(exact.norm().item(), rel=1e-2)
    value(0)
    experiment.algorithm.update_policies.optimizer.descend = lambda gradient, *_: steps.append(gradient.clone())
    iterate(experiment)
    assert (torch.stack(steps[3:]).mean(0) - exact).norm() < 0.1 * exact.norm()


@pytest.mark.parametrize(
    ("utility", "numbers"),
    [
        ({"name": "entropy"}, 0),
        ({"name": "fair", "offset": 100}, 0),
        ({"name": "fair", "offset": 100, "alpha": 2}, 1),
        ({"name": "coverage"}, 16),
        (OWN["careful"], 16 + 16),
        (SHARED, 1 + 1 + 2),
    ],
)
def test_only_what_is_read_is_sent_and_all_of_it_is_counted(build, iterate, utility, numbers):
    runs = [build(f"{FIVE} algo.critic_steps=2", utility=each) for each in ({"name": "return"}, utility)]
    for run in runs:
        iterate(run, 1)
    assert runs[1].parts.gossip.bytes_sent - runs[0].parts.gossip.bytes_sent == 2 * 10 * 4 * numbers
    assert runs[1].parts.utilities.tracker.message_size == numbers


def test_news_of_an_agents_occupancy_travels_one_hop_a_round(build):
    parts, weights, steps, *_ = one_batch(build, "coverage", "graph=path")
    after_talking(parts, weights, steps, 2)
    own, heard = Measure(weights.expand(5, -1), steps, slice(0, 5)).occupancy, parts.utilities.tracker.message[0]
    matrix = torch.eye(5) + (torch.diag(torch.ones(4), 1) + torch.diag(torch.ones(4), -1)) / 3
    matrix -= torch.diag(matrix.sum(1) - 1)
    torch.testing.assert_close(heard, matrix @ matrix @ own)


@pytest.mark.parametrize(
    ("rows", "utility", "optimum"),
    [
        # Half of the time is at the starts, and the other half spread over the two cells beside each.
        ("1..\n..2\n", {"name": "coverage"}, 2.5 * math.log(2)),
        ("1..\n..2\n", {"name": "entropy"}, 1.5 * math.log(2)),
        ("1.\n.2\n", {"name": "kl_prior", "shared": True, "floor": 1e-9}, 0),
    ],
)
def test_solve_finds_optima_that_are_known_by_hand(build, rows, utility, optimum):
    experiment = build(
        "env=grid gamma=1 train.horizon=2", env={"name": "grid", "map": rows, "slip": 0.0}, utility=utility
    )
    assert solve(finite_problem(experiment)).optimum == pytest.approx(optimum, abs=1e-3)


@pytest.mark.parametrize(("shared", "share"), [(True, 0.4), (False, 0.2)])
def test_solve_gives_a_shared_budget_to_the_agent_that_needs_it(build, shared, share):
    env = {"name": "grid", "map": "1!A\n###\n2.B\n", "slip": 0.0}
    experiment = build("env=grid gamma=1 train.horizon=4", env=env, utility=SHARED | {"shared": shared})
    assert solve(finite_problem(experiment)).optimum == pytest.approx((2 * share + 2) / 2, abs=1e-3)


@pytest.mark.slow
def test_solve_settles_the_prices_of_budgets_that_bind_alike(build):
    """The two agents never meet, so the team's optimum is the mean of theirs."""
    job = "env=grid utility=constrained utility.budget=0.3"
    apart = [{"name": "grid", "map": rows} for rows in ("1.!.A\n", "1.!.A\n.....\n")]
    alone = [solve(finite_problem(build(job, env=env))).optimum for env in apart]
    assert solve(finite_problem(build(f"{job} env.map=tolls"))).optimum == pytest.approx(np.mean(alone), rel=1e-4)


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 3])
def test_fairness_is_its_formula_in_the_log_and_in_solve(build, alpha):
    env = {"name": "grid", "map": "1.A\n###\n2B.\n", "slip": 0.0}
    experiment = build("env=grid gamma=1 train.horizon=4", env=env, utility={"name": "fair", "alpha": alpha})
    best = np.log([2, 3]) if alpha == 1 else np.array([2.0, 3.0]) ** (1 - alpha) / (1 - alpha)
    assert solve(finite_problem(experiment)).optimum == pytest.approx(best.mean(), abs=2e-3)


@pytest.mark.parametrize("unit", [1e-5, 1.0, 1e5])
def test_steep_fairness_keeps_the_agents_weights_in_proportion_and_their_size_near_one(build, unit):
    fair = {"name": "fair", "alpha": 10, "floor": 1e-9}
    experiment = build(f"{FIVE} mixing.rounds=3", utility=fair)
    weights, steps = experiment.parts.measured(experiment.algorithm.play(4, 8, np.random.default_rng(0)))
    experiment.parts.utilities.begin(5, 10)
    pay = np.array([1.0, 1.1, 1.2, 1.3, 1.4])
    steps = replace(steps, rewards=np.ones_like(steps.rewards) * np.float32(unit * pay)[:, None, None])
    sizes = after_talking(experiment.parts, weights, steps, 20) @ weights
    np.testing.assert_allclose(sizes, pay**-9 / stats.gmean(pay**-9), rtol=1e-3)


def test_steep_fairness_begins_as_the_logarithm(build):
    gentle, steep = (build(FIVE, utility={"name": "fair", "alpha": alpha, "offset": 30}) for alpha in (1, 9))
    measured = gentle.parts.measured(gentle.algorithm.play(4, 8, np.random.default_rng(0)))
    rewards = [run.parts.utilities.shadow_rewards(*measured, training=True) for run in (gentle, steep)]
    torch.testing.assert_close(rewards[1], rewards[0] / (rewards[0].abs() @ measured[0])[:, None])
    assert steep.parts.utilities.of(0)(Measure(*measured, 0)) < 0 < gentle.parts.utilities.of(0)(Measure(*measured, 0))


def test_steep_fairness_is_finite_at_a_healthy_return_whatever_the_floor(build, iterate):
    fair = {"name": "fair", "alpha": 7, "floor": 1e-6, "offset": 30}
    experiment = build(FIVE, utility=fair)
    iterate(experiment, 2)
    assert experiment.algorithm.actors.stack.parameters.isfinite().all()


def test_an_agent_that_outweighs_the_team_is_capped_and_pointed_out(build):
    experiment = build(f"{FIVE} mixing.rounds=3", utility={"name": "fair", "alpha": 10})
    weights, steps = experiment.parts.measured(experiment.algorithm.play(4, 8, np.random.default_rng(0)))
    steps = replace(steps, rewards=np.ones_like(steps.rewards) * np.float32([1e-3, 0, 1, 1, 1])[:, None, None])
    experiment.parts.utilities.begin(5, 10)
    after_talking(experiment.parts, weights, steps, 10)
    experiment.parts.utilities.begin(9, 10)
    with pytest.warns(Notice, match="over 1,000 times"):
        sizes = after_talking(experiment.parts, weights, steps, 1) @ weights
    assert sizes.tolist() == pytest.approx([1000, 0, 0, 0, 0], rel=1e-4, abs=1e-3)


def test_a_nested_terms_fault_is_named_by_its_own_key(build):
    with pytest.raises(UserError, match=r"^utility\.default\.objective\.alpha must be"):
        build(FIVE, utility={"name": "roles", "default": SHARED | {"objective": {"name": "fair", "alpha": 11}}})


def test_a_floor_whose_slope_overflows_is_refused_with_one_that_works(build):
    with pytest.raises(UserError, match=r"utility\.floor=1e-28 or more"):
        build(FIVE, utility={"name": "fair", "alpha": 10, "floor": 1e-40})
    build(FIVE, utility={"name": "fair", "alpha": 10, "floor": 1e-28})


@pytest.mark.slow
def test_fairness_says_what_to_do_with_negative_returns(build, iterate):
    with pytest.raises(UserError, match=r"Agent 0 starts at -.* try utility.offset=\d+"):
        try_utilities(build(f"{FIVE} utility=fair"))
    try_utilities(build(f"{FIVE} utility=fair utility.offset=30"))
    with pytest.warns(Notice, match="Set its offset"):
        iterate(build(f"{FIVE} utility=fair"), 1)


@pytest.mark.parametrize("role", [OWN["scattered"], SHARED])
def test_a_sum_that_only_some_agents_can_take_is_refused_by_name(build, role):
    with pytest.raises(UserError, match=r"utility=roles.*measure\.team\.integral"):
        try_utilities(build(FIVE, utility={"name": "roles", "agents": [role], "default": "return"}))
    try_utilities(build(FIVE, utility={"name": "roles", "agents": [role], "default": role}))


def zones(*names):
    terms = {f"term{k}": {"_target_": "team_utilities.zoned", "zone": name} for k, name in enumerate(names)}
    return {"name": "mix", "weights": dict.fromkeys(terms, 0.5), "terms": terms}


def test_terms_that_differ_before_a_slash_have_their_own_sums(build):
    experiment = build(FIVE, utility=zones("east/1", "west/1"))
    episodes = experiment.algorithm.play(2, 8, np.random.default_rng(0))
    assert agent_metrics(experiment.parts, episodes)["utility"] == pytest.approx([5.5] * 5)


@pytest.mark.slow
def test_roles_that_name_one_file_are_still_one_term_among_a_runs_copies(dsac, tiny, tmp_path):
    (tmp_path / "east.txt").write_text("")
    role = "{_target_:team_utilities.zoned,zone:east.txt}"
    dsac("train", *tiny, "utility=roles", f"utility.agents=[{role}]", f"utility.default={role}", "hydra.run.dir=run")
    dsac("resume", "run", "train.iterations=8")
    assert json.loads((tmp_path / "run/summary.json").read_text())["final"]["utility"] == pytest.approx(1)


def test_a_utility_that_changes_what_it_reads_is_refused(build, iterate):
    with pytest.raises(UserError, match="Read the same ones every time"):
        iterate(build(FIVE, utility=OWN["fickle"]), 2)


@pytest.mark.slow
def test_unlike_grids_have_no_common_occupancy(build):
    motley = {"_target_": "toy_envs.Motley"}
    with pytest.raises(UserError, match="local states differ"):
        try_utilities(build("env=pettingzoo train.horizon=4 utility=coverage", env=motley))


@pytest.mark.slow
def test_a_run_reports_the_team_and_judges_a_shared_budget_once(dsac, tiny, tmp_path):
    out = dsac(
        "train", *tiny, "utility=constrained", "utility.shared=true", "log.figures=1", "hydra.run.dir=run"
    ).stdout
    summary, rows = json.loads((tmp_path / "run/summary.json").read_text()), pd.read_csv(tmp_path / "run/metrics.csv")
    final, (verdict,) = summary["final"], summary["budgets"]
    assert "Budget, the team's cost at most 0.5" in out
    assert (verdict["mean"], len(verdict["agents"])) == (pytest.approx(final["cost"], rel=1e-4), 1)
    shares = np.load(tmp_path / "run/occupancy.npy").sum(-1).mean(0)
    assert final["team_entropy"] == pytest.approx(-(shares[shares > 0] * np.log(shares[shares > 0])).sum())
    assert (
        final["least_return"] == min(summary["returns"]) < final["return"] == pytest.approx(np.mean(summary["returns"]))
    )
    assert (rows["team_entropy"] > rows["entropy"]).all() and (rows["least_return"] < rows["return"]).all()
    np.testing.assert_allclose(np.load(tmp_path / "run/heatmaps/00000006.npz")["shares"].sum(0), shares, atol=1e-6)
    dsac("eval", "run", "--seed=0")
    team = json.loads((tmp_path / "run/eval.json").read_text())["team"]
    for name in ("team_entropy", "least_return"):
        assert team[name]["high"] > team[name]["mean"] == pytest.approx(final[name], rel=1e-4)
    assert dsac_cli.load_runs(tmp_path / "run")["team_entropy"].tolist() == [final["team_entropy"]]
