import gymnasium
import numpy as np
import pytest
import torch

from dsac_cli.algorithms.gae import discounted_returns
from dsac_cli.envs.builtin.finite import TableEnv
from dsac_cli.errors import UserError

RETURN = "env=gymnasium utility=return train.horizon=5 train.batch=3"


def toy(name, **settings):
    return {"_target_": f"toy_envs.{name}", **settings}


def rollout(experiment, count=3, greedy=False):
    algorithm = experiment.algorithm
    return algorithm.rollout(algorithm.actors, count, experiment.horizon, np.random.default_rng(0), greedy)


@pytest.mark.slow
@pytest.mark.parametrize(
    "env",
    [
        "pettingzoo env.id=mpe2.simple_spread_v4",
        "pettingzoo env.id=mpe2.simple_spread_v4 env.kwargs.continuous_actions=true",
        "pettingzoo env.id=mpe2.simple_speaker_listener_v4",
        "pettingzoo env.id=pettingzoo.classic.tictactoe_v3",
        "gymnasium env.id=Pendulum-v1",
        "gymnasium env.id=Pendulum-v1 env.action_bins=5",
        "gymnasium env.id=Blackjack-v1",
        "gymnasium env.id=Taxi-v4 env.use_table=false",
    ],
)
def test_library_envs_train(build, iterate, env):
    experiment = build(f"env={env} train.horizon=10 train.batch=3")
    before = experiment.algorithm.actors.stack.parameters.clone()
    assert iterate(experiment, 2).rewards.any()
    after = experiment.algorithm.actors.stack.parameters
    assert after.isfinite().all()
    assert (after != before).any(1).all()


@pytest.mark.slow
def test_episodes_are_those_of_the_real_env(build):
    episodes = rollout(build("env=gymnasium env.id=CartPole-v1 train.horizon=80")).episodes
    real = gymnasium.make("CartPole-v1")
    for b, seed in enumerate(np.random.default_rng(0).integers(2**31, size=3).tolist()):
        observation, ended = real.reset(seed=seed)[0], False
        for t in range(80):
            np.testing.assert_array_equal(episodes.states[t, b], observation)
            assert episodes.rewards[0, t, b] == (not ended)
            if not ended:
                observation, _, ended, _, _ = real.step(episodes.actions[0, t, b, 0])
        assert ended


@pytest.mark.slow
def test_a_table_gives_the_real_envs_occupancy(build):
    table, real = (build(f"env=gymnasium env.id=FrozenLake-v1 train.horizon=12 env.use_table={x}") for x in (1, 0))
    assert isinstance(table.env, TableEnv)
    assert not isinstance(real.env, TableEnv)
    visits = [
        np.bincount(np.concatenate([e.algorithm.play(60, 12, rng).states for _ in range(25)]).astype(int).ravel())
        for e, rng in ((table, np.random.default_rng(0)), (real, np.random.default_rng(1)))
    ]
    np.testing.assert_allclose(visits[0][:14] / visits[0].sum(), visits[1][:14] / visits[1].sum(), atol=0.03)


@pytest.mark.parametrize(("ending", "first_return"), [("terminated", 5.0), ("truncated", 103.0)])
def test_termination_absorbs_and_truncation_bootstraps(build, ending, first_return):
    batch = rollout(build(RETURN, env=toy("Counter", ending=ending)), count=1)
    assert batch.episodes.rewards.ravel().tolist() == [1, 1, 1, 0, 0]
    assert batch.episodes.states.ravel().tolist() == [0, 1, 2, 3, 3, 3]
    assert batch.episodes.weights(1.0).sum() == (5 if ending == "terminated" else 3)
    assert discounted_returns(batch, torch.ones(1, 5), 1.0, torch.full((1, 5), 100.0))[0, 0] == first_return


@pytest.mark.parametrize(
    ("settings", "costs"),
    [({"six_values": True}, [0.5, 0.5, 0.5, 0, 0]), ({"cost": "toy_envs.count_as_cost"}, [1, 2, 3, 0, 0])],
)
def test_costs_come_from_a_sixth_value_or_a_function(build, settings, costs):
    experiment = build("env=gymnasium utility=penalty train.horizon=5", env=toy("Counter", **settings))
    assert rollout(experiment, 1).episodes.costs.ravel().tolist() == costs


@pytest.mark.slow
@pytest.mark.parametrize("greedy", [False, True])
def test_unequal_spaces_masks_and_leaving_agents(build, greedy):
    episodes = rollout(build(RETURN, env=toy("Motley")), 20, greedy).episodes
    assert episodes.states[1, 0].tolist() == [1, 1, 1, 0, 0, 10]
    assert episodes.acting[1, :, 0].tolist() == [True, True, False, False, False]
    assert episodes.costs[1, :, 0].tolist() == [0.25, 0.25, 0, 0, 0]


@pytest.mark.slow
def test_a_continuous_action_learns_its_best_level(build, iterate):
    experiment = build(f"{RETURN} train.iterations=200 train.batch=6", env=toy("Motley"))
    assert iterate(experiment).rewards[2].mean() > -0.3  # Uniform levels give -2.


@pytest.mark.slow
def test_taxi_takes_only_legal_actions(build):
    episodes = rollout(build("env=gymnasium env.id=Taxi-v4 train.horizon=30"), 20).episodes
    assert episodes.rewards.min() == -1  # An illegal pick-up pays -10.


def test_a_space_that_cannot_be_served_is_named(build):
    with pytest.raises(UserError, match="the agent has the observation space Text"):
        build(RETURN, env=toy("Talker"))


def test_a_users_env_gets_the_adapters_keys_that_it_asks_for(build):
    env = {"_target_": "toy_envs.navigation", "n_agents": 3, "action_bins": 3}
    assert build(RETURN, env=env).env.spec.n_agents == 3
