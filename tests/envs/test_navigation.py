import numpy as np
import pytest
from mpe2._mpe_utils.core import Agent, World
from pettingzoo.test import parallel_api_test, parallel_seed_test

from dsac_cli.envs.builtin.navigation import Navigation
from dsac_cli.envs.standard import NavigationEnv

PUSHES = np.array([[0, 0], [-1, 0], [1, 0], [0, -1], [0, 1]]) * 5.0


def play(env, actions, start=None):
    episodes = env.start(1, actions.shape[1], np.random.default_rng(0))
    if start is not None:
        episodes.states[0, 0] = start
    episodes.actions[:, :, 0, 0] = actions
    for t in range(episodes.horizon):
        env.step(episodes, t)
    env.finish(episodes)
    return episodes


def test_physics_equals_mpe_step_for_step_through_collisions():
    actions = np.random.default_rng(1).integers(5, size=(6, 30))
    episodes = play(Navigation(n_agents=6, start_radius=0.12, wall=100.0), actions)
    world = World()
    for state in episodes.observations[:, 0, 0]:
        agent = Agent()
        agent.size, agent.silent = 0.05, True
        agent.state.p_pos, agent.state.p_vel = state[:2].copy(), state[2:].copy()
        world.agents.append(agent)
    touches = 0
    for t in range(30):
        for agent, action in zip(world.agents, actions[:, t], strict=True):
            agent.action.u = PUSHES[action]
        world.step()
        expected = np.array([[*agent.state.p_pos, *agent.state.p_vel] for agent in world.agents])
        np.testing.assert_allclose(episodes.observations[:, t + 1, 0], expected, atol=1e-8)
        touches += (np.linalg.norm(expected[:, None, :2] - expected[:, :2], axis=-1) < 0.1).sum() - 6
    assert touches > 0


def test_a_wall_clamps_the_coordinate_and_stops_it():
    episodes = play(Navigation(n_agents=1), np.array([[1]]), start=[-0.95, 0.0, -1.0, 1.0])
    np.testing.assert_allclose(episodes.states[1, 0], [-1.0, 0.1, 0.0, 0.75])


def test_reward_and_cost_are_those_of_the_state_before_the_step():
    episodes = play(Navigation(n_agents=2), np.zeros((2, 1)), start=[0.28, 0, 2, 0, 0.32, 0, 0, 0])
    goal = 0.85 / 2**0.5
    np.testing.assert_allclose(
        episodes.rewards[:, 0, 0], [-np.hypot(goal - 0.28, goal) - 1, -np.hypot(goal + 0.32, goal) - 1], rtol=1e-6
    )
    assert episodes.costs[:, 0, 0].tolist() == [1, 0]


def test_agents_in_one_corner_stay_finite():
    assert np.isfinite(play(Navigation(n_agents=2), np.ones((2, 3)), start=[-1, -1, 0, 0] * 2).states).all()


@pytest.mark.parametrize(("x", "cost", "success"), [(0.6, 1, True), (0.7, 0, True), (0.8, 0, False)])
def test_discs_cost_and_goals_count_within_their_radius(x, cost, success):
    env = Navigation(n_agents=1, unsafe=[{"center": [0.6, 0.6], "radius": 0.05}])
    episodes = play(env, np.zeros((1, 1)), start=[x, 0.6, 0, 0])
    assert (episodes.costs.item(), env.success(episodes).item()) == (cost, success)


def test_a_random_layout_carries_its_goals_in_the_state():
    episodes = play(Navigation(n_agents=1, layout="random"), np.zeros((1, 2)))
    position, goal = episodes.states[-1, 0, :2], episodes.states[-1, 0, 4:]
    assert episodes.rewards[0, 1, 0] == pytest.approx(-np.linalg.norm(position - goal))


def test_it_passes_pettingzoos_api_tests():
    parallel_api_test(NavigationEnv(n_agents=3), num_cycles=60)
    parallel_seed_test(NavigationEnv, num_cycles=10)


def test_a_shift_pays_each_agent_for_another_and_changes_nothing_else():
    actions = np.random.default_rng(0).integers(5, size=(4, 20))
    plain, shifted = (play(Navigation(reward_shift=k, start_radius=0.4), actions) for k in (0, 1))
    np.testing.assert_array_equal(shifted.states, plain.states)
    np.testing.assert_array_equal(shifted.rewards, plain.rewards[[1, 2, 3, 0]])
    np.testing.assert_array_equal(shifted.costs, plain.costs[[1, 2, 3, 0]])
    assert len(set(plain.costs.sum((1, 2)))) > 1


def test_the_search_by_cells_finds_every_collision_in_a_crowd():
    env = Navigation(n_agents=300, layout="random", unsafe=[])
    episodes = play(env, np.zeros((300, 1)))
    positions = episodes.observations[:, 0, 0, :2]
    touched = (np.linalg.norm(positions[:, None] - positions, axis=-1) < 0.1).sum(1) - 1
    distances = np.linalg.norm(positions - env.goals(episodes.states[0])[:, 0], axis=-1)
    np.testing.assert_allclose(episodes.rewards[:, 0, 0], -distances - touched, atol=1e-5)
    assert touched.max() > 3
