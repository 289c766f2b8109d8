"""Plain sums over an episode."""

import re
import warnings

import numpy as np
import pytest
import torch

from dsac_cli.errors import Notice, UserError
from dsac_cli.exact import program
from dsac_cli.exact.program import solve
from dsac_cli.recording.metrics import agent_metrics
from dsac_cli.run.checks.utility_trial import try_utilities
from dsac_cli.run.evaluation.ground_truth import finite_problem
from dsac_cli.utilities.functions import Cost
from dsac_cli.utilities.measure import Measure
from dsac_cli.utilities.memory import Memory

PAIR = {"name": "grid", "map": "1!A\nB!2\n", "slip": 0.2}
SHORT = "env=grid gamma=0.7 train.horizon=6 utility.per=episode"
LATE = {"_target_": "budget_envs.Toll", "max_steps": 1000, "opens": 900}


@pytest.mark.slow
def test_a_total_matches_dynamic_programming_and_so_does_its_policy_gradient(build):
    experiment = build(f"{SHORT} actor=linear utility.budget=0.2", env=PAIR)
    problem, actors = finite_problem(experiment), experiment.algorithm.actors
    parameters, generator = actors.stack.parameters, torch.Generator().manual_seed(0)
    parameters.normal_(0, 0.5, generator=generator)

    def exact():
        return problem.utility(*problem.sums(problem.policy(actors)))

    episodes = experiment.algorithm.play(40_000, 6, np.random.default_rng(0))
    costs = episodes.costs.sum(1).mean(1)
    returns = np.einsum("itb,t->i", episodes.rewards, 0.7 ** np.arange(6)) / 40_000
    by_hand = (returns - (costs - 0.2).clip(0) ** 2).mean()
    assert agent_metrics(experiment.parts, episodes)["utility"].mean() == pytest.approx(by_hand, rel=1e-4)
    assert exact() == pytest.approx(by_hand, rel=0.03)

    direction = torch.randn(parameters.shape, generator=generator)
    slope = (problem.gradient(actors) * direction).sum().item()
    parameters += 0.003 * direction
    above = exact()
    parameters -= 0.006 * direction
    assert slope == pytest.approx((above - exact()) / 0.006, rel=5e-3)


@pytest.mark.slow
def test_an_episode_is_paid_its_total_less_that_of_the_others_by_its_last_step(build):
    """CartPole pays 1 for each step."""
    experiment = build("env=gymnasium gamma=0.9 train.horizon=25", utility={"name": "return", "per": "episode"})
    episodes = experiment.algorithm.play(8, 25, np.random.default_rng(0))
    rewards = experiment.parts.utilities.shadow_rewards(*experiment.parts.measured(episodes), training=True)
    paid = rewards.reshape(25, 8).numpy() * 0.9 ** np.arange(25)[:, None]
    lengths = episodes.live.sum(0)
    assert lengths.min() < lengths.max()
    np.testing.assert_allclose(paid.sum(0), lengths - (lengths.sum() - lengths) / 7, atol=1e-4)
    assert not paid[~episodes.live].any()


@pytest.mark.parametrize("agents", [1, 2])
def test_a_budget_for_an_episode_buys_the_short_way_as_often_whatever_the_discount(build, agents):
    env = {"name": "grid", "map": "1!A\n...\n" + "###\n2!B\n...\n" * (agents - 1), "slip": 0.0}
    experiment = build(f"{SHORT} utility=constrained utility.budget=0.25", env=env)
    short, long = (sum(0.7**t for t in range(arrival, 6)) for arrival in (2, 4))
    assert solve(finite_problem(experiment)).optimum == pytest.approx(0.25 * short + 0.75 * long, rel=1e-4)


@pytest.mark.slow
def test_column_generation_agrees_with_the_whole_program(build, monkeypatch):
    problem = finite_problem(build(f"{SHORT} utility.z=0.3 utility.budget=0.1", env=PAIR))
    by_columns = solve(problem).optimum
    monkeypatch.setattr(program, "_over_mixtures", program._over_visits)
    assert by_columns == pytest.approx(solve(problem).optimum, abs=1e-4)


@pytest.mark.parametrize("gamma", [0.99, 0.5])
@pytest.mark.slow
def test_late_costs_of_a_long_episode_count_in_full_and_alike(build, gamma):
    experiment = build(f"env=gymnasium env.id=none gamma={gamma} utility=constrained utility.per=episode", env=LATE)
    episodes = experiment.algorithm.play(3, 1000, np.random.default_rng(0))
    weights, steps = experiment.parts.measured(episodes)
    measure = Measure(weights.requires_grad_(), steps, 0, Memory(0))
    total = Cost("episode")(measure)
    assert total.item() == pytest.approx(episodes.costs.sum() / 3, rel=1e-5)
    np.testing.assert_allclose(measure.by_episode(total), episodes.costs[0].sum(0), rtol=1e-5)
    np.testing.assert_allclose(torch.autograd.grad(total, weights)[0], 1000 * (1 - gamma) * measure.costs, rtol=1e-3)


@pytest.mark.slow
def test_a_learner_that_counts_steps_alike_follows_a_totals_exact_gradient(build, iterate):
    learner = "algo=dec_r actor=tabular critic=linear algo.scale_targets=false algo.entropy_bonus=0 algo.smoothing=0"
    job = f"{SHORT} {learner} utility.budget=0.2 train.batch=2000 algo.discount_weights=false"
    experiment = build(job, env=PAIR)
    actors, steps = experiment.algorithm.actors, []
    actors.stack.parameters.normal_(0, 0.5, generator=torch.Generator().manual_seed(0))
    gradient = finite_problem(experiment).gradient(actors)
    experiment.algorithm.update_policies.optimizer.descend = lambda step, *_: steps.append(step.clone())
    iterate(experiment, 20)
    error = (torch.stack(steps[3:]).mean(0) - gradient).norm() / gradient.norm()
    assert error < 0.06


@pytest.mark.parametrize(
    ("utility", "discount"),
    [
        ({"name": "constrained", "budget": 1}, 1),
        ({"name": "constrained", "budget": 1, "per": "episode"}, 0.99),
        ({"name": "roles", "agents": ["return"], "default": {"name": "return", "per": "episode"}}, 0.99),
        ({"name": "constrained", "budget": 1, "per": "episode", "shared": True}, 0.99),
    ],
)
def test_steps_are_discounted_in_learning_if_any_agent_reads_a_total(build, utility, discount):
    experiment = build("env=grid train.horizon=6 algo.discount_weights=false", env=PAIR, utility=utility)
    assert experiment.parts.rollout.discount == discount


@pytest.mark.slow
def test_a_users_function_of_totals_is_found_before_any_episode(build):
    sections = {"env": {"_target_": "budget_envs.Shop"}, "utility": {"_target_": "budget_envs.balanced"}}
    assert build("env=gymnasium env.id=none", **sections).parts.rollout.discount == 0.99


@pytest.mark.parametrize("gamma", [0.99, 0.5])
@pytest.mark.slow
def test_the_approximation_on_a_long_episode_is_named_with_a_fix_that_works(build, gamma):
    job = f"env=gymnasium env.id=none gamma={gamma} utility=constrained utility.per=episode"
    with pytest.warns(Notice, match="plain sum over episodes of up to 1,000 steps") as said:
        try_utilities(build(job, env=LATE))
    fixed = build(f"{job} {re.search(r'set (.*)[.]$', str(said[-1].message))[1]}", env=LATE)
    with warnings.catch_warnings(action="error", category=Notice):
        try_utilities(fixed)
    assert fixed.parts.rollout.discount == fixed.config.gamma


def test_a_learner_that_discounts_late_steps_to_nothing_is_refused(build):
    experiment = build("env=grid gamma=0.5 train.horizon=100 utility.per=episode", env=PAIR)
    with pytest.raises(UserError, match="discount_weights=false"):
        experiment.algorithm.iterate(0, experiment.step_sizes(0), np.random.default_rng(0))
