import numpy as np
import pytest

from dsac_cli.envs.builtin.gridworld import Gridworld
from dsac_cli.errors import UserError

STAY, LEFT, RIGHT = 0, 1, 2


def play(rows, *steps):
    env = Gridworld(map=rows + "\n", slip=0.0)
    episodes = env.start(1, len(steps), np.random.default_rng(0))
    episodes.actions[:, :, 0, 0] = np.transpose(steps)
    for t in range(len(steps)):
        env.step(episodes, t)
    env.finish(episodes)
    return episodes


@pytest.mark.parametrize(
    ("rows", "actions", "columns"),
    [
        ("1.2", (RIGHT, STAY), [1, 2]),
        ("1.2", (RIGHT, LEFT), [0, 2]),
        ("12.", (RIGHT, LEFT), [0, 1]),
        ("1#2", (RIGHT, RIGHT), [0, 2]),
    ],
)
def test_walls_and_other_agents_block_moves(rows, actions, columns):
    assert play(rows, actions).observations[:, 1, 0, 0].tolist() == columns


def test_a_goal_pays_only_while_the_switch_is_held_and_hazards_cost():
    episodes = play("1*!#2B", (STAY, RIGHT), (RIGHT, STAY), (RIGHT, STAY), (STAY, STAY))
    assert episodes.rewards[:, :, 0].tolist() == [[0, 0, 0, 0], [0, 0, 1, 0]]
    assert episodes.costs[:, :, 0].tolist() == [[0, 0, 0, 1], [0, 0, 0, 0]]


def test_a_large_joint_space_is_refused_with_the_limit():
    with pytest.raises(UserError, match="2,000,000 transitions"):
        Gridworld(map="1.2.3.4.5.\n" + "..........\n" * 9).model()
