"""`_target_`, as Hydra means it."""

from types import SimpleNamespace

import gymnasium
import pytest
from toy_envs import Paying, Scripted

from dsac_cli.config.components import custom
from dsac_cli.config.composition import compose
from dsac_cli.errors import UserError
from dsac_cli.run.training import running

PAYING, SEVEN = {"_target_": "toy_envs.Paying"}, {"_target_": "builtins.float", "_args_": ["7"]}


@pytest.mark.parametrize(
    ("keys", "wage"),
    [
        ({"_args_": [1, 2]}, 3),
        ({"_args_": [SEVEN]}, 7),
        ({"more": [1, SEVEN, SEVEN | {"_partial_": True}]}, 15),
        ({"more": {"x": SEVEN, "y": {"_target_": "builtins.sum", "_args_": [[SEVEN, 2]]}}}, 16),
    ],
)
def test_arguments_and_the_targets_in_them_reach_the_env(play, keys, wage):
    assert play(PAYING | keys).rewards[0, 0].tolist() == [wage, wage]


def test_targets_among_a_registered_envs_arguments_are_made(play, monkeypatch):
    monkeypatch.setitem(gymnasium.registry, "Paying-v0", gymnasium.envs.registration.EnvSpec("Paying-v0", Paying))
    assert play({"name": "gymnasium", "id": "Paying-v0", "kwargs": {"more": [SEVEN]}}).rewards[0, 0, 0] == 7


def test_a_nested_target_is_made_from_the_seed(play):
    config = {"_target_": "gymnasium.Wrapper", "env": PAYING | {"more": [{"_target_": "random.random"}]}}
    first, again, other = (play(config, seed=seed).rewards[0, 0].tolist() for seed in (1, 1, 2))
    assert first[0] == first[1] == again[0] != other[0]


def test_a_target_within_a_utility_is_made_from_the_seed():
    def value(seed):
        utility = {"_target_": "toy_envs.make_entropy", "_args_": [{"_target_": "random.random"}]}
        with running(config | {"seed": seed, "utility": utility}) as experiment:
            return experiment.parts.utilities.of(0).function(SimpleNamespace(entropy=1))

    config = compose(["env=grid"])
    assert value(1) == value(1) != value(2)


def test_hydras_switches_are_obeyed_and_no_list_is_shared():
    config = {"_target_": "builtins.dict", "inner": [SEVEN], "plain": {"size": 3}}
    unmade = custom(config | {"_recursive_": False}, "env")()
    assert unmade["inner"] == [SEVEN]
    assert custom(config | {"_convert_": "none"}, "env")()["plain"].size == 3
    assert custom(config, "env")()["plain"] is not config["plain"]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (PAYING | {"_args_": 3}, r"env\._args_ must be a list"),
        (PAYING | {"more": [{"_target_": "nowhere.thing"}]}, r"env\.more\.0\._target_=nowhere\.thing cannot be"),
        (PAYING | {"more": [SEVEN | {"_args_": ["x"]}]}, r"env\.more\.0: builtins\.float could not be made"),
        ({"_target_": "toy_envs.Tidy"}, r"env\.file needs a value"),
    ],
)
def test_a_bad_target_is_named_by_its_key(adapt, config, message):
    with pytest.raises(UserError, match=message):
        adapt(config)


def test_a_target_that_takes_any_keyword_gets_those_that_are_meant_for_it(adapt):
    env = adapt({"_target_": "toy_envs.crew", "n_agents": 4, "cost": 0.5, "use_table": False})
    assert (env.spec.n_agents, env.local.drivers[0].env.cost, env.spec.has_cost) == (4, 0.5, False)
    assert adapt({"_target_": "gymnasium.make", "_args_": ["CartPole-v1"], "n_agents": 1}).spec.horizon == 500
    with pytest.raises(UserError, match=r"has 1 agents, but env\.n_agents=2"):
        adapt({"_target_": f"toy_envs.{Scripted.__name__}", "n_agents": 2})
