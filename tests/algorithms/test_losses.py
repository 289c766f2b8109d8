"""The losses against values worked out by hand, and the hand-derived gradients against autograd on the losses."""

from functools import partial

import numpy as np
import pytest
import torch

from dsac_cli import policy_loss
from dsac_cli.algorithms.ppo import surrogate_slope
from dsac_cli.algorithms.schedules import Iteration


@pytest.mark.parametrize(
    ("ratio", "advantage", "rollback", "surrogate"),
    [(1.1, 2, 0, 2.2), (1.5, 2, 0, 2.4), (0.5, 2, 0.5, 1), (0.5, -2, 0, -1.6), (1.5, 2, 0.5, 2.1), (1.5, -2, 0.5, -3)],
)
def test_the_policy_loss_is_ppos_clipped_surrogate(ratio, advantage, rollback, surrogate):
    one = torch.ones(1, 1)
    loss = policy_loss((ratio * one).log(), 0 * one, advantage * one, 3 * one, 2 * one, 0.1, 0.2, rollback)
    assert loss.item() == pytest.approx(-2 * (surrogate + 0.3))


PENDULUM = "env=gymnasium env.id=Pendulum-v1 algo.passes=3 algo.minibatch=16"


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        "",
        "algo.passes=4 algo.minibatch=16",
        "algo.passes=4 train.compiled=false",
        "env=gymnasium env.id=Taxi-v4 algo.passes=4",
        "env=wireless env.side=3 view=local",
        PENDULUM,
        f"{PENDULUM} algo.initial_deviation=3",
    ],
)
def test_the_hand_derived_update_is_autograds_on_the_policy_loss(build, overrides):
    """Softmax and Gaussian policies, with masks, past a narrow clip, and at the limit of the deviation."""
    sizes = "train.batch=4 train.horizon=8 algo.optimizer=sgd algo.clip=0.002 schedule=constant train.actor_lr=0.002"
    moves, clipped = [], []
    for by_autograd in (False, True):
        experiment = build(f"{overrides} {sizes}")
        update, now = (
            experiment.algorithm.update_policies,
            Iteration(0, experiment.step_sizes(0), np.random.default_rng(0)),
        )
        if by_autograd:
            update.loss = partial(policy_loss, clip=update.clip, tether=update.tether)
        batch, before = experiment.algorithm.collect(now), update.actors.stack.parameters.clone()
        update(batch, torch.randn(batch.actor_weights.shape, generator=torch.Generator().manual_seed(0)), 0.3, now)
        moves.append(update.actors.stack.parameters - before)
        clipped.append(update.diagnostics()["clipped_share"].mean())
    assert (moves[0] - moves[1]).norm() < 2e-3 * moves[0].norm()
    assert (clipped[0] > 0) == bool(overrides)


def test_beyond_the_tether_a_sample_is_pulled_back_whatever_its_advantage():
    log_ratio = torch.tensor([[-5.0, -1.0, -0.1, 0.1, 1.0, 5.0]], requires_grad=True)
    zero, one = torch.zeros(1, 6), torch.ones(1, 6)
    for advantage in (one, -one):
        (gradient,) = torch.autograd.grad(policy_loss(log_ratio, zero, advantage, zero, one, 0, tether=0.7), log_ratio)
        slope = surrogate_slope(log_ratio.detach(), advantage, 0.2, 0.7)[0]
        torch.testing.assert_close(slope, -gradient)
        assert slope[0, [0, 1, 4, 5]].tolist() == [3, 1, -1, -3]
        assert (slope[0, 2:4].sign() == advantage[0, 0]).all()


def test_the_tether_grows_with_the_spread_of_several_controls_log_ratio(build):
    pytest.importorskip("mpe2")
    five_controls = "env=pettingzoo env.kwargs.continuous_actions=true algo.passes=3"
    one, five = (build(job).algorithm.update_policies.tether for job in (PENDULUM, five_controls))
    assert five / one == pytest.approx(5**0.5)
