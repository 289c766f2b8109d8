import math

import pytest

from dsac_cli.algorithms.schedules import MultiRound, Setting, StepSizes, TheoremAdaptive, TheoremConstant, WarmupDecay

SETTING = Setting(StepSizes(1.0, 2.0, 10, 500, 1, iterations=999), n_agents=4, gamma=0.9, rho=0.8)
PLAIN = {"critic_smoothness": 20.0, "actor_smoothness": 0.1, "batch_scale": 1.0}


def test_the_default_warms_the_actor_up_and_decays_both():
    first, peak, last = (WarmupDecay(0.1, 0.05)(k, SETTING) for k in (0, 99, 999))
    assert (first.actor, first.critic) == pytest.approx((0.01, 2.0), rel=0.01)
    assert (peak.actor, last.actor, last.critic) == pytest.approx((0.906, 0.05, 0.1), rel=0.01)


def test_part_one_follows_the_theorem():
    step = TheoremConstant(epsilon=0.01, critic_scale=0.3, coupling=100.0, **PLAIN)(7, SETTING)
    assert (step.critic, step.actor) == pytest.approx((0.03, 0.1 * 100 * 0.03 / (6 * 10**0.5)))
    assert (step.batch, step.horizon) == (math.ceil(100 * math.log(120_000)), 47)


def test_part_two_starts_at_its_floors_and_follows_the_theorems_rates():
    first, early, late = (TheoremAdaptive(critic_scale=0.3, **PLAIN)(k, SETTING) for k in (0, 999, 7999))
    assert (first.horizon, first.critic) == (10, 0.05)
    assert early.critic / late.critic == pytest.approx(2)
    assert early.batch == math.ceil(100 * math.log(4 * math.pi**2 * 1e6 / 0.2))
    assert late.horizon == math.ceil(10 * math.log(8000))


def test_the_corollary_takes_enough_rounds():
    rounds = MultiRound(epsilon=0.01)(0, SETTING).rounds
    assert 0.8 ** (2 * rounds) <= 0.01 < 0.8 ** (2 * rounds - 2)


def test_growing_batches_and_horizons_train(build, iterate):
    experiment = build("schedule=theorem_adaptive schedule.horizon_scale=0.1 schedule.batch_scale=1")
    episodes = iterate(experiment, 4)
    assert episodes.horizon == 14
    assert episodes.count > experiment.step_sizes(0).batch
