"""Who is seen to affect whom, on teams whose answer is known."""

import numpy as np
import pytest
import torch

from dsac_cli.algorithms.reward_model import influence
from dsac_cli.algorithms.streams import Stream
from dsac_cli.run.evaluation.ground_truth import finite_problem
from dsac_cli.run.evaluation.scores import fresh_episodes

QUICK = "env=pettingzoo train.batch=32 algo.passes=1 algo.critic_steps=4"
STILL = f"{QUICK} train.actor_lr=0 train.iterations=100"
# Each agent moves its own reward. Agent 0 also moves agent 1's, and agent 3 agent 2's.
EFFECTS = [[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, -1, 1]]


def team(name, **settings):
    return {"_target_": f"known_teams.{name}", **settings}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env", "overrides"),
    [
        (team("Effects", effects=EFFECTS), ""),
        (team("Effects", effects=EFFECTS), "algo=cen_ac"),
        (team("Effects", effects=EFFECTS, ending=0.3), "view=local_actor link=thin link.delay=1 mixing.rounds=2"),
        (team("RealEffects", effects=EFFECTS), "graph.directed=true mixing.drop=0.2 mixing.rounds=2"),
        (team("Effects", effects=EFFECTS, ending=0.3), "view=local graph=path"),
    ],
)
def test_the_matrix_shows_who_affects_whom(build, iterate, env, overrides):
    experiment = build(f"{STILL} {overrides}", env=env)
    iterate(experiment, 40)
    expected = np.abs(EFFECTS).astype(float)
    if "path" in overrides:
        expected[np.abs(np.subtract.outer(range(4), range(4))) > 1] = np.nan
    np.testing.assert_allclose(experiment.algorithm.influence(), expected, atol=0.3)


@pytest.mark.slow
def test_a_run_draws_the_matrix_for_tensorboard_and_the_report(dsac, tmp_path):
    (tmp_path / "env").mkdir()
    (tmp_path / "env/effects.yaml").write_text(f"_target_: known_teams.Effects\neffects: {EFFECTS}\n")
    job = [
        *STILL.split()[1:-1],
        "utility=return",
        "log.figures=1",
        "train.iterations=40",
        "eval.episodes=2",
        "hydra.run.dir=run",
    ]
    dsac("train", "--config-dir=.", "env=effects", *job)
    np.testing.assert_allclose(np.load(tmp_path / "run/heatmaps/00000040.npz")["influence"], np.abs(EFFECTS), atol=0.3)
    assert b"maps/influence" in next((tmp_path / "run").glob("events*")).read_bytes()
    dsac("report", "run", "--metrics=return")
    assert list((tmp_path / "run/report").glob("*influence*.png"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Echo", "Agreement"])
def test_an_effect_that_depends_on_a_third_agents_observation_or_on_two_inputs_is_seen(build, iterate, name):
    experiment = build(STILL, env=team(name))
    iterate(experiment, 40)
    assert experiment.algorithm.influence()[0].tolist() == pytest.approx([1, 1, 0], abs=0.3)


@pytest.mark.slow
def test_noise_that_the_team_shares_is_no_influence(build, iterate):
    experiment = build(f"{STILL} graph=complete", env=team("Weather"))
    iterate(experiment, 40)
    assert experiment.algorithm.influence()[~np.eye(8, dtype=bool)].mean() < 0.3


@pytest.mark.slow
@pytest.mark.parametrize(("harm", "low", "high"), [(0.1, 0.85, 1), (0.0, 0, 0.3)])
def test_many_effects_that_are_each_too_small_to_see_count_together(build, iterate, harm, low, high):
    effects = ((1 + harm) * np.eye(12) - harm).tolist()
    experiment = build(f"{STILL} graph=complete", env=team("Effects", effects=effects))
    iterate(experiment, 40)
    assert low < experiment.algorithm.influence()[~np.eye(12, dtype=bool)].mean() <= high


@pytest.mark.slow
def test_an_effect_that_begins_late_is_found(build):
    effects = np.eye(2)
    experiment = build(
        f"{STILL} train.batch=8 train.iterations=100 algo.critic_steps=1", env=team("Effects", effects=effects)
    )
    weights, shadow_rewards = [], experiment.algorithm.shadow_rewards
    for k in range(90):
        if k == 60:
            gift = torch.tensor([[0.0], [1.0]])
            experiment.algorithm.shadow_rewards = lambda batch, gift=gift: (
                shadow_rewards(batch) + gift * batch.actions[0, :, 0]
            )
        experiment.algorithm.iterate(k, experiment.step_sizes(k), Stream.ITERATION.rng(0, k))
        weights.append(experiment.algorithm.influence()[0, 1])
    assert np.mean(weights[50:60]) < 0.25 and weights[-1] > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(("tested", "low", "high"), [(True, 0, 0.25), (False, 0.9, 1.1)])
def test_a_weak_effect_enters_the_gradient_in_the_end(build, monkeypatch, tested, low, high):
    """Agent 1 can block agent 0's way to a goal that pays a hundredth of its own. The control counts nobody else."""
    weak = {"name": "roles", "agents": [{"name": "mix", "weights": {"return": 0.01}}], "default": "return"}
    job = "env=grid gamma=0.9 train.horizon=3 train.actor_lr=0 actor=tabular algo.entropy_bonus=0 schedule=constant"
    sizes = "train.batch=300 train.iterations=300 algo.critic_minibatch=null algo.critic_steps=1 train.critic_lr=0.01"
    env = {"name": "grid", "map": "1A2B\n", "slip": 0.2}
    experiment = build(f"{job} {sizes}", env=env, utility=weak)
    algorithm, critics = experiment.algorithm, experiment.algorithm.critics
    critics.estimator.scaled = False
    if not tested:
        monkeypatch.setattr(critics.influence, "weigh", lambda now: critics.influence.weights[:, 1].zero_())
    # The part of agent 1's gradient that comes from agent 0's rewards, by leaving its own out of the update alone.
    raw, gradients = critics.estimator.raw, []

    def without_own(batch, rewards, now, own):
        rewards[::2] -= critics.influence.weights[:, :1] * own / 2
        return raw(batch, rewards, now, own)

    critics.estimator.raw = without_own
    algorithm.update_policies.optimizer.descend = lambda gradient, *_: gradients.append(gradient[1].clone())
    for k in range(200):
        algorithm.iterate(k, experiment.step_sizes(k), Stream.ITERATION.rng(0, k))
    only_first = build(
        f"{job} {sizes}", env=env, utility=weak | {"default": {"name": "mix", "weights": {"return": 1e-9}}}
    )
    exact = finite_problem(only_first).gradient(only_first.algorithm.actors)[1]
    assert low < (torch.stack(gradients[140:]).mean(0) - exact).norm() / exact.norm() < high


@pytest.mark.slow
@pytest.mark.parametrize(("on", "low", "high"), [(True, 3.5, 4.3), (False, 1.5, 2.8)])
def test_a_stranger_with_large_rewards_does_not_stop_the_others_learning(build, iterate, on, low, high):
    job = f"{QUICK} algo.passes=4 train.iterations=30 train.actor_lr=0.002 algo.influence={on}"
    experiment = build(job, env=team("Strangers"))
    iterate(experiment)
    assert low < fresh_episodes(experiment, 200).rewards[:2].sum(1).mean() < high


@pytest.mark.parametrize("freedom", [1, 4, 30])
@pytest.mark.parametrize("ratio", [0, 0.5])
def test_the_signal_to_noise_ratio_is_zero_for_noise_and_otherwise_its_share_of_a_gradient(freedom, ratio):
    """Gradients have unit variance, and a mean whose square is `ratio`."""
    gradients = np.random.default_rng(0).normal(ratio**0.5, 1, (200, 1000, freedom))
    squared_sum, squares = np.square(gradients.sum(1)).sum(1), np.square(gradients).sum((1, 2))
    found = influence.signal_to_noise(squared_sum, squares, np.array(freedom), 1000)
    assert found.mean() == pytest.approx(ratio / (1 + ratio), rel=0.05, abs=1e-4)
    assert ratio or (found > 0).mean() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(("overrides", "hops"), [("env.n_agents=4", 16), ("env.n_agents=9 view=local", 18)])
def test_the_evidence_is_counted_on_every_edge_that_it_crosses(build, iterate, overrides, hops):
    on, off = (build(f"{overrides} train.horizon=4 algo.influence={value}") for value in ("true", "false"))
    for experiment in (on, off):
        iterate(experiment, 2)
    row = on.algorithm.critics.influence.routed.table[0, 0].nbytes
    assert on.parts.gossip.bytes_sent - off.parts.gossip.bytes_sent == 2 * hops * row


@pytest.mark.slow
def test_with_local_views_an_agent_holds_as_much_evidence_in_any_team(build):
    small, large = (build(f"view=local env.n_agents={n}").algorithm.tensors() for n in (5, 40))
    assert [rows.shape[1:] for rows in small.values()] == [rows.shape[1:] for rows in large.values()]
    assert "influence.table" in small
