import pytest
from omegaconf import OmegaConf

from dsac_cli.config.resolvers import register_resolvers


@pytest.mark.parametrize(
    ("env", "stepped"),
    [
        ({"name": "coop_nav"}, False),
        ({"name": "gymnasium", "id": "Taxi-v4", "use_table": True}, False),
        ({"name": "gymnasium", "id": "Taxi-v4", "use_table": False}, True),
        ({"name": "gymnasium", "id": "CartPole-v1", "use_table": True}, True),
        ({"name": "pettingzoo"}, True),
        ({"name": "vmas"}, True),
        ({"_target_": "mine.Env"}, True),
    ],
)
def test_defaults_can_depend_on_whether_the_env_is_stepped(env, stepped):
    register_resolvers()
    config = OmegaConf.create({"env": env, "train": {"batch": "${if_stepped:auto,32}"}})
    OmegaConf.set_struct(config, True)
    assert config.train.batch == ("auto" if stepped else 32)


def test_defaults_can_depend_on_another_key():
    register_resolvers()
    config = OmegaConf.create({"n": 1, "a": "${if_equal:${n},1,null,2}", "b": "${if_equal:${n},4,null,2}"})
    assert (config.a, config.b) == (None, 2)


@pytest.mark.parametrize(
    ("algo", "actor", "minibatch"),
    [
        ("dsac", {"shared": True}, 512),
        ("dsac", {"shared": [[0, 1]]}, 512),
        ("dsac", {"shared": False}, 128),
        ("dsac", {"_target_": "mine.Actor"}, 128),
        ("cen_r", {"shared": True}, 128),
    ],
)
def test_defaults_can_depend_on_whether_dsac_shares_its_policies(algo, actor, minibatch):
    register_resolvers()
    config = OmegaConf.create({"actor": actor, "algo": {"name": algo, "minibatch": "${if_dsac_shares:512,128}"}})
    OmegaConf.set_struct(config, True)
    assert config.algo.minibatch == minibatch
