"""A saved policy in the user's own loop."""

import importlib
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch

import dsac_cli
from dsac_cli.envs.standard import MountainCarEnv, NavigationEnv
from dsac_cli.errors import Notice, UserError
from dsac_cli.run.training import restored
from dsac_cli.storage.folder import RunFolder

DATA = Path(__file__).parents[1] / "data"
BRIEF = "train.iterations=2 train.batch=2 train.horizon=6 eval.episodes=1 log.figures=0 exact.enabled=false"
pytestmark = pytest.mark.filterwarnings("ignore:The horizon", "ignore::DeprecationWarning")


@pytest.fixture
def trained(tmp_path):
    """The policy, and a greedy episode as dsac itself plays it, with that episode's seed."""

    def trained(overrides, target=None, count=1):
        if target:
            (tmp_path / "env").mkdir()
            (tmp_path / "env/own.yaml").write_text(f"_target_: toy_envs.{target}\n")
        run = dsac_cli.train(f"{BRIEF} {overrides} train.actor_lr=0.1", tmp_path / "run", tmp_path).path
        with restored(RunFolder(run)) as (experiment, _):
            episodes = experiment.algorithm.play(count, 6, np.random.default_rng(3), greedy=True)
        return dsac_cli.load_policy(run), episodes, int(np.random.default_rng(3).integers(2**31, size=1)[0])

    return trained


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Pendulum-v1", "Blackjack-v1", "lbforaging:Foraging-5x5-2p-1f-v3"])
def test_a_gymnasium_loop_plays_the_episode_that_dsac_does(trained, name):
    if ":" in name:
        pytest.importorskip("lbforaging")
    policy, episodes, seed = trained(f"env=gymnasium env.id={name}")
    env = gymnasium.make(name, disable_env_checker=True)
    result = env.reset(seed=seed)
    for t in range(episodes.steps):
        action = policy.act(result[0], t, greedy=True)
        assert env.action_space.contains(action)
        assert np.array_equal(action, policy.act(result, t, greedy=True))
        result = env.step(action)
        np.testing.assert_array_equal(np.ravel(result[0]), episodes.states[t + 1, 0])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Pendulum-v1", "Acrobot-v1"])
def test_a_policy_with_a_history_remembers_the_episode_and_needs_its_steps(trained, name):
    policy, episodes, seed = trained(f"env=gymnasium env.id={name} view.history=3")
    env = gymnasium.make(name)
    for _ in range(2):
        observation, _ = env.reset(seed=seed)
        for t in range(6):
            policy.act(observation, t, rng=0)
            observation, *_ = env.step(policy.act(observation, t, greedy=True))
            np.testing.assert_array_equal(observation, episodes.observations[0, t + 1, 0])
    for t in (None, 9):
        with pytest.raises(UserError, match="t=0, 1, 2"):
            policy.act(observation, t)


@pytest.mark.slow
def test_a_parallel_loop_with_masks_and_a_leaving_agent(trained):
    policy, episodes, _ = trained("env=own utility=return", "Motley")
    env = importlib.import_module("toy_envs").Motley()
    observations, _ = env.reset()
    for t in range(6):
        actions = policy.act(observations, t, greedy=True)
        observations, rewards, *_ = env.step({name: actions[name] for name in env.agents})
        assert actions["picker"] == episodes.actions[0, t, 0, 0]
        assert rewards["slider"] == pytest.approx(episodes.rewards[2, t, 0])


@pytest.mark.slow
@pytest.mark.parametrize("view", ["global", "local"])
def test_a_turn_based_loop(trained, view):
    policy, episodes, _ = trained(f"env=pettingzoo env.id=pettingzoo.classic.tictactoe_v3 view={view}")
    env = importlib.import_module("pettingzoo.classic.tictactoe_v3").env()
    env.reset()
    if view == "global":
        with pytest.raises(UserError, match="every agent's observation"):
            policy.act({"player_1": env.observe("player_1")})
    for t in range(episodes.steps):
        mover = env.agent_selection
        seen = {name: env.observe(name) for name in (env.agents if view == "global" else [mover])}
        action = policy.act(seen, t, greedy=True)[mover]
        assert action == episodes.actions[t % 2, t, 0, 0]
        env.step(action)


@pytest.mark.slow
def test_an_agent_that_the_policy_does_not_know_is_named(trained):
    policy, _, _ = trained("env=own utility=return view=local", "Clocked")
    seen = dict.fromkeys("abc", np.ones(1))
    assert list(policy.act(seen)) == ["a", "b", "c"]
    with pytest.raises(UserError, match="stranger"):
        policy.act(seen | {"stranger": np.ones(1)})


@pytest.mark.slow
def test_a_policy_of_the_envs_state_asks_for_it(trained):
    policy, episodes, _ = trained("env=own utility=return", "Clocked")
    seen = dict.fromkeys("abc", np.ones(1))
    with pytest.raises(UserError, match=r"state=env\.state\(\)"):
        policy.act(seen)
    assert list(policy.act(seen, greedy=True, state={"clock": 0}).values()) == episodes.actions[:, 0, 0, 0].tolist()


@pytest.mark.slow
def test_masks_come_from_the_table_or_the_info(trained):
    policy, _, _ = trained("env=gymnasium env.id=Taxi-v4")
    observation, info = gymnasium.make("Taxi-v4").reset(seed=0)
    rng = np.random.default_rng(0)
    assert all(info["action_mask"][policy.act(observation, rng=rng)] for _ in range(50))
    assert policy.act(observation, info={"action_mask": np.arange(6) == 5}) == 5


@pytest.mark.slow
def test_masks_that_are_left_out_are_asked_for(trained):
    policy, _, _ = trained("env=gymnasium env.id=Taxi-v4 env.use_table=false")
    with pytest.warns(Notice, match="illegal actions"):
        policy.act(7)


@pytest.mark.slow
def test_a_vmas_loop(trained):
    vmas = pytest.importorskip("vmas")
    policy, episodes, seed = trained("env=vmas env.kwargs.n_agents=2 env.kwargs.max_steps=2", count=3)
    env = vmas.make_env("navigation", 3, n_agents=2)
    observations = env.step(policy.act(env.reset(seed=seed), greedy=True))[0]
    np.testing.assert_allclose(torch.stack(observations), episodes.observations[:, 1], atol=1e-6)


@pytest.mark.slow
def test_a_built_in_env_is_read_as_it_is_shown_or_raw(trained):
    policy, episodes, _ = trained("env.n_agents=2")
    state, expected = episodes.states[2, 0], episodes.actions[:, 2, 0, 0].tolist()
    assert policy.act(state, 2, greedy=True) == tuple(expected)
    env = NavigationEnv(n_agents=2)
    seen = dict.fromkeys(env.reset(seed=0)[0], state)
    assert policy.act(seen, 2, greedy=True) == dict(zip(env.agents, expected, strict=True))


def test_a_run_of_format_1_samples_its_levels_by_its_probabilities():
    policy, rng = dsac_cli.load_policy(DATA / "runs_format_1/pendulum"), np.random.default_rng(0)
    observation = np.float32([1, 0, 2])
    torques = np.array([policy.act(observation, 3, rng=rng)[0] for _ in range(1500)])
    shares = [np.isclose(torques, level, atol=1e-6).mean() for level in np.linspace(-2, 2, 7)]
    np.testing.assert_allclose(shares, policy.probabilities([observation], 3)[0][0], atol=0.04)


@pytest.mark.slow
def test_a_mixture_keeps_to_one_member_for_an_episode(trained):
    policy, _, _ = trained("env=mountain_car algo=maxent algo.members=3 train.iterations=12")
    observation, rng = MountainCarEnv().reset(seed=0)[0], np.random.default_rng(0)

    def episode(actor):
        return tuple(actor.act(observation * t, t, greedy=True, rng=rng) for t in range(6))

    assert {episode(policy) for _ in range(40)} == set(map(episode, policy.members))
