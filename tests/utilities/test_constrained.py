from types import SimpleNamespace

import numpy as np
import pytest
import torch

from dsac_cli.run.ground_truth import finite_problem
from dsac_cli.utilities.constrained import Budget, Constrained
from dsac_cli.utilities.functions import Cost, Return
from dsac_cli.utilities.measure import Memory


def multipliers(costs, adaptive):
    """Each agent's, after batches with these costs (iterations, agents) under a budget of 1."""
    utility, memory = Constrained(Return(), (Budget("b", Cost(), 1.0, 1.0),), 2.0, 0.005, adaptive), Memory(0)
    for cost in torch.tensor(costs).float():
        utility(SimpleNamespace(reward=torch.zeros_like(cost), cost=cost, memory=memory))
    return memory.values["multiplier.b"].numpy()


def test_a_rare_cost_raises_the_multiplier_only_if_its_mean_is_over_the_budget():
    crashes = np.random.default_rng(0).random((2000, 1)) < 0.05
    over, under = multipliers(crashes * [30.0, 10.0], adaptive=True)
    assert over > 1 > under


def test_stored_runs_keep_their_clipped_steps():
    assert multipliers([[9.0], [1.5], [0.0]], adaptive=False) == pytest.approx(0.01 * (1 + 0.5 - 1))


def test_a_budget_just_below_the_cost_of_the_best_path_is_held(build, iterate):
    experiment = build("env=grid env.map=room utility=constrained utility.budget=0.9")
    iterate(experiment)
    problem = finite_problem(experiment)
    occupancy = problem.visits(problem.policy(experiment.algorithm.actors)).sum(0)
    assert problem.value(Cost(), 0, occupancy) == pytest.approx(0.9, rel=0.04)  # the best path costs 1.05
    assert problem.utility(occupancy) > 5
