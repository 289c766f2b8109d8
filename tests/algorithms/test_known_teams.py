"""The defaults for outside envs, in short runs on teams whose best return is known, each beside its control."""

import numpy as np
import pytest
import torch

from dsac_cli.algorithms.reward_model.targets import modelled_rewards
from dsac_cli.algorithms.schedules import Iteration, StepSizes
from dsac_cli.networks.batch import SMALL_CHANGE
from dsac_cli.recording.metrics import cooperation_metrics
from dsac_cli.run.evaluation.scores import fresh_episodes

SHORT = "env=pettingzoo train.iterations=24 train.batch=32 algo.passes=4 train.actor_lr=0.004"
LOCAL, ALONE = "view=local", "mixing.rounds=0"


def team(name, **settings):
    return {"_target_": f"known_teams.{name}", **settings}


@pytest.fixture
def learned(build, iterate):
    def learned(env, overrides):
        experiment = build(f"{SHORT} {overrides}", env=env)
        iterate(experiment)
        return fresh_episodes(experiment, 100).rewards.sum(1).mean()

    return learned


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env", "overrides", "control", "best"),
    [
        (team("Favour", delay=2), "", "algo.critic_residual=false", 1.4),
        (team("Favour", delay=1), LOCAL, "algo.critic_residual=false", 2.1),
        (team("Favour", delay=1), "algo.critic_outputs=mean", "algo.critic_residual=false", 2.1),
        (team("Favour", agents_count=4), f"{LOCAL} graph=complete", ALONE, 2.8),
        (team("Password"), LOCAL, ALONE, 3.4),
        (team("Opposites"), LOCAL, "algo.critic_outputs=mean", 2.8),
        (team("Quitter"), "", ALONE, 2.25),
    ],
    ids=lambda value: value["_target_"].split(".")[1] if isinstance(value, dict) else None,
)
def test_the_team_finds_its_best_policy_and_the_control_does_not(learned, env, overrides, control, best):
    assert learned(env, overrides) == pytest.approx(best, rel=0.15)
    assert learned(env, f"{overrides} {control}") < 0.7 * best


@pytest.mark.slow
def test_a_bet_between_agents_does_not_hide_their_earnings(learned):
    assert learned(team("Bet"), "") == pytest.approx(2.1, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("overrides", ["", LOCAL, "algo.critic_outputs=mean", f"{LOCAL} algo.critic_outputs=mean"])
@pytest.mark.parametrize("name", ["Favour", "OneShot"])
def test_a_wage_that_changes_no_advantage_never_reaches_a_neighbour(build, iterate, name, overrides):
    runs = [build(f"{SHORT} {overrides} algo.critic_steps=2", env=team(name, wage=wage)) for wage in (0.0, 7.0)]
    for run in runs:
        iterate(run, 1)
    plain, paid = ({name: t[0] for name, t in run.algorithm.tensors().items() if "critic" in name} for run in runs)
    torch.testing.assert_close(plain, paid, rtol=0, atol=0.02)


@pytest.mark.slow
def test_what_the_critic_makes_of_a_terminal_state_counts_for_nothing(build):
    experiment = build(SHORT, env=team("OneShot"))
    batch = experiment.parts.rollout(experiment.algorithm.actors, 8, 200, np.random.default_rng(0))
    outputs, before_the_end = torch.rand(2, 2, len(batch.weights)) + 1, batch.weights > 0
    rewards = batch.at_samples(modelled_rewards(batch, outputs, torch.zeros(2, 1), 0.9))
    torch.testing.assert_close(rewards, outputs.sum(0) * before_the_end)
    assert not before_the_end.all()


@pytest.mark.slow
def test_an_agent_whose_own_rewards_are_all_alike_keeps_seeking_novelty(build, iterate):
    experiment = build(SHORT, env=team("Lottery", shares=(0, 1, 1), noise=0))
    iterate(experiment, 2)
    assert experiment.algorithm.tensors()["baseline.uninformed"].ravel().tolist() == [True, False, False]


@pytest.mark.parametrize("view", ["", LOCAL])
def test_an_absent_agents_placeholder_is_left_out_of_the_input_statistics(build, monkeypatch, view):
    algorithm = build(f"{SHORT} {view}", env=team("Badges")).algorithm
    rng = np.random.default_rng(0)
    batch = algorithm.rollout(algorithm.actors, 200, 4, rng)
    states, own = batch.episodes.states, list(algorithm.parts.spec.own_coordinates[0])
    states[..., own] = rng.normal(3, 2, states[..., own].shape)
    states[2:, :, own], batch.episodes.acting[0, 2:] = -999, False
    monkeypatch.setattr(algorithm, "rollout", lambda *arguments, **options: batch)
    algorithm.collect(Iteration(0, StepSizes(0, 0, 200, 4, 0, 1), rng))
    statistics = algorithm.parts.actor.dense.statistics
    assert (statistics.mean[own[0]], statistics.deviation()[own[0]]) == pytest.approx((3, 2), abs=0.3)


def test_normalising_a_local_view_keeps_a_role_that_never_varies(build, iterate):
    experiment = build(f"{SHORT} {LOCAL}", env=team("Badges"))
    states = iterate(experiment, 1).states[0]
    views = experiment.parts.critic.encoder(states, np.zeros(len(states))).numpy()
    assert views[1, :, 0].min() > views[0, :, 0].max() + 0.3


@pytest.mark.slow
@pytest.mark.parametrize("view", ["", LOCAL])
@pytest.mark.parametrize(("shares", "slopes"), [((1, 1, 1), [2, 2]), ((2, -1, 0), [0, 0]), ((1, 3, 0), [3, 1 / 3])])
def test_agents_measure_how_far_the_others_share_their_errors(build, iterate, view, shares, slopes):
    """Errors that are opposed count for nothing, or they would cancel an agent's own earnings."""
    experiment = build(f"{SHORT} {view} train.actor_lr=0 algo.influence=false", env=team("Lottery", shares=shares))
    iterate(experiment, 8)
    assert experiment.algorithm.critics.covariance.slope.ravel()[:2].tolist() == pytest.approx(
        slopes, rel=0.2, abs=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("view", ["", LOCAL])
@pytest.mark.parametrize(("outcome", "explained"), [("", 1), ("algo.critic_outcome=false", 0)])
def test_a_reward_that_shows_only_after_the_step_is_explained_by_the_outcome(build, iterate, view, outcome, explained):
    experiment = build(f"{SHORT} {view} {outcome} train.actor_lr=0 train.batch=200", env=team("Raffle"))
    iterate(experiment, 8)
    assert cooperation_metrics(experiment.algorithm)["explained"].tolist() == pytest.approx([explained] * 2, abs=0.1)


def test_a_steps_outcome_is_its_own_episodes_next_view_up_to_the_last(build):
    experiment = build(f"{SHORT} {LOCAL} algo.normalize_inputs=false", env=team("Raffle"))
    batch = experiment.parts.rollout(experiment.algorithm.actors, 50, 4, np.random.default_rng(0))
    won = batch.samples(batch.episodes.rewards)
    live = (batch.weights > 0).numpy()
    # The bounds ±9 become ±1, so a win moves the input by 0.1 / 9.
    size = np.sqrt(won[:, live].mean(1, keepdims=True)) * 0.1 / 9 + SMALL_CHANGE
    changes = batch.changes(experiment.parts.critic.dense).numpy()[:, live]
    np.testing.assert_allclose(changes[..., 0], won[:, live] * 0.1 / 9 / size, atol=1e-4)
    assert batch.ragged and not changes[..., 1:].any()


def test_rewards_that_never_vary_leave_nothing_to_explain(build, iterate):
    experiment = build(SHORT, env=team("Lottery", shares=(0, 0, 0), noise=0))
    iterate(experiment, 2)
    assert cooperation_metrics(experiment.algorithm)["explained"].tolist() == [0, 0, 0]
