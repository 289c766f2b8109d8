from contextlib import closing

import numpy as np
import pytest
import torch
from gymnasium import spaces
from toy_envs import Relay, Scripted, Shifts, Signals

from dsac_cli.envs.base import Needs
from dsac_cli.envs.catalogue import make_env
from dsac_cli.envs.random_play import random_episodes
from dsac_cli.errors import UserError

PAIR = {
    "observation_space": spaces.Tuple([spaces.Discrete(9), spaces.Box(0, 9, (2,))]),
    "action_space": spaces.Tuple([spaces.Discrete(2), spaces.Discrete(3)]),
    "observation": lambda env: (env.t, np.ones(2)),
}


@pytest.mark.parametrize("drops", [True, False])
def test_an_agent_is_done_when_its_flag_says_so_and_is_still_paid(play, drops):
    episodes = play(lambda: Shifts(["abc", "ac", "a", ""], drops), horizon=4)
    assert episodes.acting[:, :, 0].tolist() == [[1, 1, 1, 0], [1, 0, 0, 0], [1, 1, 0, 0]]
    assert episodes.rewards[:, :, 0].tolist() == [[1, 1, 1, 0]] * 3
    assert episodes.states[:, 0].tolist() == [[1, 1, 1], [2, 1, 2], [3, 1, 2], [3, 1, 2], [3, 1, 2]]
    assert episodes.observed.all()


def test_an_agent_may_join_late_or_come_back(play):
    episodes = play(lambda: Shifts(["a", "b", "abc", ""]), horizon=4)
    assert episodes.acting[:, :, 0].tolist() == [[1, 0, 1, 0], [0, 1, 1, 0], [0, 0, 1, 0]]
    assert episodes.rewards.sum(1).tolist() == [[3, 3]] * 3
    assert not episodes.actions[~episodes.acting].any()


def test_an_unknown_agent_is_named(adapt):
    with pytest.raises(UserError, match="agent 'z' that is not in possible_agents"):
        adapt(lambda: Shifts(["a", "az", ""]))


@pytest.mark.parametrize("keys", [{}, {"cost": "toy_envs.unit_cost"}])
@pytest.mark.parametrize("rewrites", [False, True])
def test_a_turn_is_a_step_and_costs_once(adapt, rewrites, keys):
    env = adapt(lambda: Relay(rewrites), **keys)
    assert env.spec.horizon == 6
    episodes = random_episodes(env, 1, 8, np.random.default_rng(0))
    assert episodes.acting[:, :, 0].tolist() == [[1, 0, 1, 0, 1, 0, 0, 0], [0, 1, 0, 1, 0, 1, 0, 0]]
    assert episodes.costs.sum((1, 2)).tolist() == [3, 3]
    assert episodes.observed.ravel().tolist() == [True] * 6 + [False] * 2


def test_a_tuple_team_has_a_reward_a_cost_a_flag_and_a_mask_for_each(play):
    info = {"cost": np.array([0, 0.5]), "action_mask": [[0, 1], [0, 0, 1]]}
    parts = {"reward": lambda _: (1, 4), "terminated": lambda env: [env.t == 1, env.t == 3], "info": lambda _: info}
    episodes = play(lambda: Scripted(**PAIR, **parts), horizon=4)
    assert episodes.actions[:, :, 0, 0].tolist() == [[1, 0, 0, 0], [2, 2, 2, 0]]
    assert (episodes.rewards[..., 0].sum(1).tolist(), episodes.costs[..., 0].sum(1).tolist()) == ([3, 12], [0, 1.5])
    assert episodes.states[2, 0].tolist() == [2, 1, 1]


def test_a_tuple_team_shares_one_reward_but_not_three(play):
    assert play(lambda: Scripted(**PAIR)).rewards.sum(1).tolist() == [[8, 8], [8, 8]]
    with pytest.raises(UserError, match="one for each of its 2 agents"):
        play(lambda: Scripted(**PAIR, reward=lambda _: [1, 2, 3]))


@pytest.mark.parametrize(
    ("name", "horizon"), [("lbforaging:Foraging-5x5-2p-1f-v3", 50), ("rware:rware-tiny-2ag-v2", 500)]
)
def test_library_teams_in_one_env(adapt, name, horizon):
    pytest.importorskip(name.split(":")[0])
    env = adapt({"name": "gymnasium", "id": name})
    assert (env.spec.n_agents, env.spec.horizon, env.survey.repeats) == (2, horizon, True)


@pytest.mark.slow
def test_vmas_episodes_are_those_of_the_scenario(play):
    vmas = pytest.importorskip("vmas")
    episodes = play({"name": "vmas", "id": "navigation", "kwargs": {"n_agents": 2, "max_steps": 3}}, 4, 5)
    real = vmas.make_env("navigation", 4, n_agents=2)
    real.reset(seed=int(np.random.default_rng(0).integers(2**31, size=4)[0]))
    for t in range(3):
        observations, rewards, *_ = real.step(list(torch.from_numpy(episodes.controls[:, t])))
        np.testing.assert_array_equal(episodes.observations[:, t + 1], np.stack(observations))
        np.testing.assert_array_equal(episodes.rewards[:, t], np.stack(rewards))
    assert (episodes.steps, episodes.observed.sum()) == (12, 12)


def with_key(key, value, instead=None):
    """A team whose every dict has that further key, perhaps `instead` of an agent's."""

    def widened(result):
        return tuple({name: v for name, v in (part or {}).items() if name != instead} | {key: value} for part in result)

    class Wider(Shifts):
        def reset(self, seed=None, options=None):
            return widened(super().reset())

        def step(self, actions):
            return widened(super().step(actions))

    return Wider


@pytest.mark.parametrize(("key", "value"), [("common", np.ones(5)), ("weather", "fine"), ("__common__", True)])
def test_keys_that_are_no_agent_change_nothing(play, key, value):
    np.testing.assert_equal(vars(play(with_key(key, value))), vars(play(Shifts)))


def test_an_agent_under_another_name_is_not_taken_for_such_a_key(adapt):
    with pytest.raises(UserError, match="agent 'A' that is not in possible_agents"):
        adapt(with_key("A", np.ones(1), instead="a"))


@pytest.mark.parametrize("gone", [lambda: 1 / 0, lambda: None, lambda: [np.nan], lambda: []])
def test_a_state_that_is_gone_at_the_end_stays_as_it_was(play, gone):
    episodes = play(type("Dismantled", (Shifts,), {"state": lambda env: [7 * env.t] if env.agents else gone()}))
    assert episodes.states[:, 0, 0].tolist() == [0, 7, 14, 14, 14, 14, 14]


def test_a_state_that_goes_with_the_first_agent_is_not_used(adapt):
    fragile = type("Fragile", (Shifts,), {"state": lambda env: [env.t, env.agents.index("b")]})
    assert "failed on some steps" in adapt(lambda: fragile(["abc", "abc", "a", ""])).survey.state_source


def test_legal_actions_in_the_manner_of_smac_are_obeyed(adapt, play):
    def squad():
        return Scripted(**PAIR, get_avail_actions=lambda: [[0, 1], [0, 0, 1]])

    assert play(squad, horizon=4).actions[:, :, 0, 0].tolist() == [[1] * 4, [2] * 4]
    assert adapt(squad).survey.interface.masks == "get_avail_actions()"
    by_name = play(lambda: Shifts(get_avail_actions=lambda: [[0, 1], [1, 0], [0, 1]]), horizon=3)
    assert by_name.actions[:, :, 0, 0].tolist() == [[1] * 3, [0] * 3, [1] * 3]


BY_NAME = {
    "observation_space": spaces.Dict(left=spaces.Discrete(9), right=spaces.Discrete(9)),
    "action_space": spaces.Dict(left=spaces.Discrete(2), right=spaces.Discrete(2)),
    "observation": lambda env: {"left": env.t, "right": env.t},
    "reward": lambda _: {"left": 1.0, "right": 3.0},
}


@pytest.mark.parametrize(
    "parts",
    [
        {"terminated": lambda _: {"__all__": False}},
        {"observation_space": None, "possible_agents": ["left", "right"]},
        {"action_space": dict(BY_NAME["action_space"])},
        {"action_space": list(BY_NAME["action_space"].values())},
        {"action_space": lambda agent: spaces.Discrete(2)},
        {"observation": lambda env: {"left": 0, "right": 0} if env.t < 4 else {}},
        {"observation_space": spaces.Discrete(9)},
        {"observation_space": spaces.Box(0, 9, (2,)), "observation": lambda _: np.zeros((3, 2))},
        {"observation_space": spaces.Box(0, 9, (2,)), "observation": lambda _: [np.zeros(2), np.zeros(3)]},
        {"terminated": lambda _: [False, False]},
        {"info": lambda _: [{}, {}]},
    ],
)
def test_a_gymnasium_env_with_values_for_each_agent_is_sent_to_pettingzoo(adapt, parts):
    with pytest.raises(UserError, match=r"derive it from pettingzoo\.ParallelEnv"):
        adapt(lambda: Scripted(**BY_NAME | parts))


def test_a_parallel_env_without_its_base_class_is_told_to_derive_from_it(adapt):
    with pytest.raises(UserError, match=r"Derive the env from .* pettingzoo\.ParallelEnv"):
        adapt(lambda: type("Bare", (), dict(vars(Shifts)))())


def test_stacked_arrays_get_a_note(adapt):
    stacked = {"observation_space": spaces.Box(0, 9, (3, 2)), "observation": lambda _: np.zeros((3, 2))}
    stacked["reward"] = lambda _: np.ones(3)
    assert "ParallelEnv" in adapt(lambda: Scripted(**stacked, action_space=spaces.MultiBinary(3))).survey.notes["team"]
    assert not adapt(lambda: Scripted(**stacked)).survey.notes


def bits(rng):
    return rng.integers(2, size=3)


def reals(rng):
    return rng.random(3)


@pytest.mark.parametrize(
    ("arguments", "hides"),
    [
        ((bits, np.sum), True),
        ((reals, np.mean), True),
        ((bits, lambda numbers: numbers[:2]), True),
        ((bits, np.flip), False),
        ((bits, np.flip, 0.05), False),
        ((lambda rng: rng.random() ** np.arange(1, 4), lambda numbers: numbers[0]), False),
    ],
)
def test_a_state_that_leaves_out_what_agents_observe_gets_a_note(adapt, arguments, hides):
    assert ("env.state=observations" in adapt(lambda: Signals(*arguments)).survey.notes.get("state", "")) == hides


def test_one_agent_that_looks_like_such_a_team_gets_a_note(adapt):
    assert "pettingzoo.ParallelEnv" in adapt(lambda: Scripted(**BY_NAME)).survey.notes["team"]
    assert not adapt(lambda: Scripted(**BY_NAME | {"reward": lambda _: {"speed": 1, "fuel": 2}})).survey.notes


def logged_positions(make):
    with closing(make_env({"_target_": "toy_envs.made_by", "make": make}, needs=Needs(info=("position",)))) as env:
        return random_episodes(env, 1, 2, np.random.default_rng(0)).reports[:, 2, 0, 1].tolist()


def shifts_with(infos):
    return type("Informing", (Shifts,), {"step": lambda env, actions: (*Shifts.step(env, actions)[:4], infos)})


def test_a_list_in_the_teams_info_has_an_entry_for_each_agent():
    assert logged_positions(lambda: Scripted(**PAIR, info=lambda _: {"position": [3, 7]})) == [3, 7]
    assert logged_positions(shifts_with({"common": {"position": [3, 7, 9]}, "b": {"position": 1}})) == [3, 1, 9]


@pytest.mark.parametrize(
    "make",
    [lambda: Scripted(**PAIR, info=lambda _: [{"position": [3, 7]}, {}]), shifts_with({"a": {"position": [3, 7, 9]}})],
)
def test_a_vector_in_one_agents_info_is_not_dealt_out_to_the_team(make):
    with pytest.raises(UserError, match=r"info\['position'\] is .* not one number"):
        logged_positions(make)
