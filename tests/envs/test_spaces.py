"""Text, empty parts, and Tuples that belong to one agent."""

import numpy as np
import pytest
from gymnasium import spaces
from toy_envs import Scripted

from dsac_cli.envs.random_play import random_episodes
from dsac_cli.errors import UserError

CLOCK, WORDS, NOTHING = spaces.Discrete(9), spaces.Text(9), spaces.Box(0, 1, (0,))
TUPLES = {
    "observation_space": spaces.Tuple([CLOCK, CLOCK]),
    "action_space": spaces.Tuple([spaces.Discrete(2), spaces.Box(0, 1, (1,))]),
    "observation": lambda env: (env.t, 7),
}


@pytest.mark.parametrize(
    ("space", "observation", "place"),
    [
        (spaces.Dict(clock=CLOCK, order=WORDS), lambda e: {"clock": e.t, "order": "go"}, "observation['order']"),
        (spaces.Tuple([WORDS, CLOCK]), lambda e: ("go", e.t), "observation[0]"),
        (spaces.Tuple([CLOCK, spaces.Dict(x=spaces.Space(dtype=str))]), lambda e: (e.t, {"x": ""}), "[1]['x']"),
    ],
)
def test_text_is_left_out_with_a_note(adapt, space, observation, place):
    env = adapt(lambda: Scripted(observation_space=space, observation=observation))
    assert random_episodes(env, 1, 3, np.random.default_rng(0)).states.ravel().tolist() == [0, 1, 2, 3]
    assert place in env.survey.notes["text"]


@pytest.mark.parametrize(
    ("space", "message"),
    [(spaces.Dict(order=WORDS), "nothing but text"), (spaces.Dict(row=spaces.Sequence(CLOCK)), r"at \['row'\]")],
)
def test_an_observation_that_cannot_be_read_is_refused(adapt, space, message):
    with pytest.raises(UserError, match=message):
        adapt(lambda: Scripted(observation_space=space))


@pytest.mark.parametrize("empty", [NOTHING, spaces.Box(0, 1, (2, 0), np.int64), spaces.Tuple([]), spaces.Dict()])
@pytest.mark.parametrize(("other", "counts"), [(spaces.Discrete(3), (3, 3)), (spaces.Box(0, 1, (1,)), (7, 7))])
def test_an_action_may_have_an_empty_part(adapt, empty, other, counts):
    env = adapt(lambda: Scripted(action_space=spaces.Tuple([other, empty, other]), max_steps=4))
    assert (env.spec.actions, env.spec.continuous) == ((counts,), isinstance(other, spaces.Box))
    assert random_episodes(env, 2, 4, np.random.default_rng(0)).steps == 8  # The env checks each action.


def test_an_agent_of_a_team_may_have_nothing_to_choose(play):
    assert play(lambda: Scripted(**TUPLES | {"action_space": spaces.Tuple([CLOCK, NOTHING])})).steps == 8


@pytest.mark.parametrize(
    ("attributes", "keys", "agents", "notes"),
    [({}, {"n_agents": 1}, 1, []), ({"n_agents": 1}, {}, 1, []), ({}, {"n_agents": 2}, 2, []), ({}, {}, 2, ["team"])],
)
def test_tuples_are_one_agents_if_the_user_or_the_env_says_so(adapt, attributes, keys, agents, notes):
    env = adapt(lambda: Scripted(**TUPLES, **attributes), **keys)
    assert (env.spec.n_agents, list(env.survey.notes)) == (agents, notes)


def test_several_objectives_are_not_shared_out_among_a_tuples_parts(adapt):
    spec = adapt(lambda: Scripted(**TUPLES, reward=lambda _: np.ones(2), reward_space=spaces.Box(0, 1, (2,)))).spec
    assert (spec.n_agents, spec.reward_names) == (1, ("0", "1"))
