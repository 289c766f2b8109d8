"""Short runs on finite problems, judged by the exact utility."""

import numpy as np
import pytest

import dsac_cli
from dsac_cli.recording.metrics import agent_metrics
from dsac_cli.run.evaluation.ground_truth import GroundTruth
from dsac_cli.run.evaluation.scores import fresh_episodes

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


@pytest.mark.slow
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
        "utility=entropy algo=maxent train.iterations=900",
        "utility=entropy algo=vpg",
    ],
)
def test_it_closes_most_of_the_gap_to_the_optimum(build, iterate, overrides):
    experiment = build(f"{SHORT} {overrides}", env=ROOM)
    iterate(experiment)
    assert 0.9 < closed(experiment) < 1 + 1e-5


@pytest.mark.slow
def test_risk_aversion_gives_up_an_unreliable_reward(build, iterate):
    returns = []
    for aversion in (0, 10):
        experiment = build(f"{SHORT} utility=risk utility.aversion={aversion} train.iterations=200", env=ROOM)
        iterate(experiment)
        returns.append(final(experiment)["return"])
    assert returns[0] > 5
    assert returns[1] < 0.1


@pytest.mark.slow
def test_a_binding_budget_is_met_near_the_optimum(build, iterate):
    experiment = build(f"{SHORT} utility=constrained utility.objective=entropy train.iterations=1500", env=ROOM)
    iterate(experiment)
    assert final(experiment)["cost"] == pytest.approx(0.5, rel=0.1)
    assert abs(GroundTruth(experiment).metrics()["exact_gap"]) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(("rounds", "low", "high"), [(1, 0.95, 1.0), (0, 0.0, 0.4)])
def test_an_agent_helps_another_two_hops_away_only_through_mixing(build, iterate, rounds, low, high):
    relay = "env=grid env.map=relay graph=path utility=return train.iterations=200 train.actor_lr=0.002"
    experiment = build(f"{relay} mixing.rounds={rounds}")
    iterate(experiment)
    assert low <= final(experiment)["success"] <= high


@pytest.mark.slow
def test_maxent_keeps_to_one_member_for_a_whole_episode(build):
    experiment = build("env=grid algo=maxent algo.members=2 actor=tabular train.horizon=6", env=ROOM)
    algorithm = experiment.algorithm
    algorithm.weights[:] = algorithm.weights.new_tensor([0.25, 0.75])
    for action, member in enumerate(algorithm.members):
        member.stack.parameters[0, action::5] = 50.0
    actions = algorithm.play(1000, 6, np.random.default_rng(0)).actions[0, ..., 0]
    assert (actions == actions[0]).all()
    assert actions.mean() == pytest.approx(0.75, abs=0.05)


@pytest.mark.slow
def test_extending_a_finished_maxent_run_adds_a_member_and_keeps_the_rest(dsac, tiny, tmp_path):
    dsac(
        "train",
        *tiny,
        "env=grid",
        "utility=entropy",
        "algo=maxent",
        "algo.members=3",
        "train.iterations=20",
        "hydra.run.dir=run",
    )
    before = dsac_cli.load_policy(tmp_path / "run")
    dsac("resume", "run", "train.iterations=40")
    after, start = dsac_cli.load_policy(tmp_path / "run"), np.array([[0, 4]])
    assert before.weights == pytest.approx([1 / 6, 2 / 6, 3 / 6])
    assert after.weights == pytest.approx([0.1, 0.2, 0.3, 0.4])
    for old, new in zip(before.members, after.members, strict=False):
        np.testing.assert_array_equal(old.probabilities(start), new.probabilities(start))


def test_the_schedule_follows_the_share_of_train_steps(build):
    experiment = build("train.steps=1000 train.critic_lr=1")
    assert [experiment.step_sizes(k, 250).critic for k in (1, 7)] == pytest.approx([0.75, 0.75])


PENDULUM = "env=gymnasium env.id=Pendulum-v1 train.horizon=20 train.batch=4"


@pytest.mark.slow
@pytest.mark.parametrize("form", ["one_step", "additive", "joint"])
def test_every_form_of_critic_alone_moves_a_continuous_action_toward_its_best(build, iterate, form):
    job = f"env=pettingzoo train.batch=32 train.iterations=20 train.actor_lr=0.004 algo.critic_form={form}"
    experiment = build(f"{job} algo.own_returns=false", env={"_target_": "known_teams.Dial"})
    episodes = iterate(experiment)
    assert episodes.controls.mean() == pytest.approx(0.5, abs=0.3)
    np.testing.assert_array_equal(episodes.actions, np.rint(3 * episodes.controls.clip(-1, 1) + 3))


@pytest.mark.slow
def test_an_automatic_batch_holds_about_batch_steps_and_resumes_exactly(dsac, tmp_path):
    job = [
        "env=gymnasium",
        "train.batch_steps=300",
        "algo.passes=2",
        "log.figures=0",
        "log.every=1",
        "schedule=constant",
    ]
    job += ["algo.entropy_bonus=0", "eval.episodes=2"]
    dsac("train", *job, "train.steps=1500", "hydra.run.dir=whole")
    dsac("train", *job, "train.steps=600", "hydra.run.dir=part")
    dsac("resume", "part", "train.steps=1500")
    assert (tmp_path / "part/metrics.csv").read_text() == (tmp_path / "whole/metrics.csv").read_text()
    steps = dsac_cli.load_runs(tmp_path / "whole", history=True)["env_steps"].to_numpy()
    assert steps[-2] < 1500 <= steps[-1]
    assert np.diff(steps).mean() == pytest.approx(300, rel=0.4)


@pytest.mark.slow
def test_novelty_moves_a_policy_only_until_its_rewards_first_differ(build, iterate):
    flat, varied = (build(f"{PENDULUM} env.id={name} algo.entropy_bonus=0") for name in ("Acrobot-v1", "Pendulum-v1"))
    episodes = iterate(flat, 2)
    iterate(varied, 1)
    assert (episodes.rewards == -1).all()
    assert [run.algorithm.tensors()["baseline.uninformed"].item() for run in (flat, varied)] == [True, False]
    assert flat.algorithm.diagnostics()["actor_gradient_norm"] > 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("bound", "best", "error"), [(1, 0.4, 0.08), (1000, 0.4, 0.1), (100, 20, 4)])
def test_wide_bounds_on_an_action_cost_no_precision(build, iterate, bound, best, error):
    env = {"_target_": "known_teams.Target", "bound": bound, "best": best}
    experiment = build("env=pettingzoo train.iterations=60 train.batch=32 train.actor_lr=0.003", env=env)
    assert -iterate(experiment).rewards.mean() < error


@pytest.mark.slow
def test_the_q_critic_teaches_agents_who_are_paid_nothing(build, iterate):
    experiment = build("env=grid env.map=relay graph=path utility=return train.iterations=300 algo=dsac_q")
    iterate(experiment)
    assert final(experiment)["success"] > 0.95
