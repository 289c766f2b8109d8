"""Short runs on finite problems, judged by the exact utility."""

import numpy as np
import pytest

from dsac_cli.recording.metrics import agent_metrics
from dsac_cli.run.evaluation import fresh_episodes
from dsac_cli.run.ground_truth import GroundTruth

ROOM = {"name": "grid", "map": "1.!.\n..!.\n...A\n", "slip": 0.1}
SHORT = "env=grid train.horizon=12 train.iterations=500 train.actor_lr=0.003"


def closed(experiment):
    """The share of the gap from the uniform policy to the optimum."""
    truth = GroundTruth(experiment)
    uniform = truth.problem.utility(truth.problem.visits(truth.problem.uniform_policy()).sum(0))
    return 1 - truth.metrics()["exact_gap"] / (truth.optimum - uniform)


def final(experiment):
    metrics = agent_metrics(experiment.parts, fresh_episodes(experiment, 2000))
    return {name: values.mean() for name, values in metrics.items()}


@pytest.mark.parametrize(
    "overrides",
    [
        "utility=return",
        "utility=penalty",
        "utility=entropy",
        "utility=kl_prior utility.prior={low:[2,0],high:[3,0]}",
        "utility=mix",
        "utility=return actor=tabular critic=tabular train.actor_lr=0.1 train.critic_lr=0.1",
        "utility=return actor=linear critic=linear train.actor_lr=0.05 train.critic_lr=0.02",
        "utility=return algo.own_returns=false",
        "utility=entropy algo=cen_r",
        "utility=entropy algo=maxent train.iterations=900",
        "utility=entropy algo=vpg",
    ],
)
def test_it_closes_most_of_the_gap_to_the_optimum(build, iterate, overrides):
    experiment = build(f"{SHORT} {overrides}", env=ROOM)
    iterate(experiment)
    assert 0.9 < closed(experiment) < 1 + 1e-5


def test_risk_aversion_gives_up_an_unreliable_reward(build, iterate):
    returns = []
    for aversion in (0, 10):
        experiment = build(f"{SHORT} utility=risk utility.aversion={aversion} train.iterations=200", env=ROOM)
        iterate(experiment)
        returns.append(final(experiment)["return"])
    assert returns[0] > 5
    assert returns[1] < 0.1


def test_a_binding_budget_is_met_near_the_optimum(build, iterate):
    experiment = build(f"{SHORT} utility=constrained utility.objective=entropy train.iterations=1500", env=ROOM)
    iterate(experiment)
    assert final(experiment)["cost"] == pytest.approx(0.5, rel=0.1)
    assert abs(GroundTruth(experiment).metrics()["exact_gap"]) < 0.03


@pytest.mark.parametrize(("rounds", "low", "high"), [(1, 0.95, 1.0), (0, 0.0, 0.4)])
def test_an_agent_helps_another_two_hops_away_only_through_mixing(build, iterate, rounds, low, high):
    experiment = build(f"env=grid env.map=relay graph=path utility=return train.iterations=400 mixing.rounds={rounds}")
    iterate(experiment)
    assert low <= final(experiment)["success"] <= high


def test_maxent_keeps_to_one_member_for_a_whole_episode(build):
    experiment = build("env=grid algo=maxent algo.members=2 actor=tabular train.horizon=6", env=ROOM)
    algorithm = experiment.algorithm
    algorithm.weights[:] = algorithm.weights.new_tensor([0.25, 0.75])
    for action, member in enumerate(algorithm.members):
        member.stack.parameters[0, action::5] = 50.0
    actions = algorithm.play(1000, 6, np.random.default_rng(0)).actions[0, ..., 0]
    assert (actions == actions[0]).all()
    assert actions.mean() == pytest.approx(0.75, abs=0.05)
