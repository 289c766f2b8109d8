import gymnasium
import numpy as np
from gymnasium.utils.env_checker import check_env

from dsac_cli.envs.builtin.mountain_car import MountainCar
from dsac_cli.envs.standard import MountainCarEnv


def test_it_equals_gymnasium_up_to_the_goal_and_then_absorbs():
    env, real = MountainCar(), gymnasium.make("MountainCar-v0").unwrapped
    episodes = env.start(1, 250, np.random.default_rng(0))
    real.reset()
    episodes.states[0, 0] = real.state = (-1.0, -0.06)
    ended = False
    for t in range(250):
        action = episodes.actions[0, t] = 2 * int(real.state[1] > 0)
        env.step(episodes, t)
        assert episodes.acting[0, t, 0] != ended
        reward = 0
        if not ended:
            _, reward, ended, _, _ = real.step(action)
        np.testing.assert_allclose(episodes.states[t + 1, 0], real.state, atol=1e-12)
        assert episodes.rewards[0, t, 0] == reward
    assert ended
    assert episodes.states[:, 0, 0].min() == -1.2


def test_it_passes_gymnasiums_checker():
    check_env(MountainCarEnv(), skip_render_check=True)
