"""The advantages of a process whose hidden part lasts, and in which an action's true effect is known."""

import numpy as np
import pytest
import torch

from dsac_cli.algorithms.gae import discounted_returns, subtract_past_td_baseline

GAMMA, HORIZON, EPISODES = 0.9, 40, 1000


@pytest.fixture
def batch(build):
    algorithm = build("env.n_agents=2").algorithm
    return algorithm.rollout(algorithm.actors, EPISODES, HORIZON, np.random.default_rng(0))


def advantages(batch, rewards):
    return discounted_returns(batch, torch.from_numpy(rewards).float().flatten(1), GAMMA)


@pytest.mark.parametrize("paid", ["at once", "as a residual"])
def test_a_lasting_td_error_goes_and_the_actions_effect_stays(batch, paid):
    rng = np.random.default_rng(1)
    actions = rng.choice([-1.0, 1.0], (2, HORIZON, EPISODES))
    rewards = actions + rng.normal(0, 5, (2, 1, EPISODES))
    if paid == "as a residual":
        rewards[:, :-1] -= GAMMA * actions[:, 1:]
    before = advantages(batch, rewards)
    after = subtract_past_td_baseline(batch, before, GAMMA)
    # Steps that have a past, and about the same future.
    steps = slice(3 * EPISODES, 15 * EPISODES)
    assert after[:, steps].std() < before[:, steps].std() / 4
    assert (after.numpy() * actions.reshape(2, -1))[:, steps].mean() == pytest.approx(1, abs=0.15)


def test_an_agent_goes_by_its_own_advantages_in_any_units(batch):
    first = advantages(batch, np.random.default_rng(1).normal(size=(1, HORIZON, EPISODES)).cumsum(1))
    found = subtract_past_td_baseline(batch, torch.cat([first, 1e6 * first, 0 * first]), GAMMA)
    assert torch.equal(found[:1], subtract_past_td_baseline(batch, first, GAMMA))
    torch.testing.assert_close(found[1] / 1e6, found[0], rtol=1e-3, atol=1e-3)
    assert not found[2].any()
