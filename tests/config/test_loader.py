"""Labels, keys that need no +, and where a job's settings come from."""

import re
import shutil

import pytest
from hydra.types import RunMode

from dsac_cli.config.components import construct
from dsac_cli.config.composition import compose, hydra_app
from dsac_cli.config.groups import CONF
from dsac_cli.config.schema import RunConfig
from dsac_cli.errors import UserError

FILES = {
    "algo/mine": "_target_: my.Thing\nmy_argument: 1\n",
    "algo/selfless": "name: dec_r\n",
    "env/own": "_target_: toy_envs.Counter\n",
    "algo/nearsighted": "# @package _global_\ndefaults:\n  - override /view: local\nalgo: {name: dsac}\n",
    "sizes/small": "[8, 8]\n",
    "graph/sparse": "name: erdos_renyi\n",
    "utility/capped": "name: constrained\nbudget: {heat: 1}\nobjective: {name: return}\n",
}


@pytest.fixture
def mine(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.yaml").write_text(text)
    return tmp_path


@pytest.mark.parametrize(
    ("overrides", "label"),
    [
        ("", "dsac"),
        ("algo=maxent", "maxent"),
        ("algo=selfless", "selfless"),
        ("algo.name=dec_r", "dec_r"),
        ("algo=mine label=", "mine"),
        ("algo=mine algo._target_=my.Other", "Other"),
        ("label=lr_${train.actor_lr} train.actor_lr=0.5", "lr_0.5"),
    ],
)
def test_a_label_is_by_default_the_name_of_the_method(mine, overrides, label):
    assert compose(overrides.split(), mine)["label"] == label


@pytest.mark.parametrize("text", ["3", "1.10", "true", "[bold]x", "DSAC (m=1, z=2)", "~/é's"])
def test_a_label_stays_the_text_that_was_typed(text):
    assert compose([f"label={text}"])["label"] == text


@pytest.mark.parametrize(
    "overrides",
    [
        "algo.my_argument=3 algo._target_=my.Thing",
        "+algo._target_=my.Thing +algo.my_argument=3",
        "algo=mine algo.my_argument=3",
    ],
)
def test_a_users_algorithm_takes_arguments_with_or_without_a_plus(mine, overrides):
    config = construct(RunConfig, compose(overrides.split(), mine))
    assert config.algo.custom == {"_target_": "my.Thing", "my_argument": 3}
    assert config.label == ("mine" if "mine" in overrides else "Thing")


@pytest.mark.slow
def test_the_adapters_keys_need_no_plus_on_a_users_env(mine):
    env = compose(["env=own", "env.cost=info", "env.workers=2", "env.reward_weights=[1,0]"], mine)["env"]
    assert env == {"_target_": "toy_envs.Counter", "cost": "info", "workers": 2, "reward_weights": [1, 0]}


@pytest.mark.slow
@pytest.mark.parametrize("overrides", ["algo.my_argument=3", "env.cost=info", "env=own env.wrokers=2"])
def test_other_unlisted_keys_are_still_refused(mine, overrides):
    with pytest.raises(UserError, match="There is no key"):
        compose(overrides.split(), mine)


@pytest.mark.slow
def test_a_built_in_components_keys_need_no_plus_where_a_users_file_omits_them(mine):
    config = compose(["graph=sparse", "graph.p=0.9", "utility=capped", "utility.budget={noise:2}"], mine)
    assert (config["graph"]["p"], config["utility"]["budget"]) == (0.9, {"heat": 1, "noise": 2})


@pytest.mark.slow
def test_a_mapping_may_add_keys_to_one_that_a_file_has(mine):
    config = compose(["utility=capped", "utility.objective={name:fair,alpha:2}"], mine)
    assert config["utility"]["objective"] == {"name": "fair", "alpha": 2}


def origin_of(overrides, folder=None):
    with hydra_app(overrides.split(), folder) as app:
        return app.loader.origin(app.compose(RunMode.RUN).hydra)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "layers"),
    [
        ("graph=ring", "base/built_in env/coop_nav tuned/coop_nav_penalty"),
        ("utility=return view=local", "base/built_in width/narrow env/coop_nav"),
        ("env=gymnasium env.id=FrozenLake-v1", "base/built_in base/table env/shared/outside env/gymnasium"),
        ("env=gymnasium env.id=gymnasium:Taxi-v4", "base/built_in base/table env/shared/outside env/gymnasium"),
        ("env=gymnasium env.id=FrozenLake-v1 env.cost=info", "base/stepped env/shared/outside env/gymnasium"),
        ("env=own base=built_in link=thin", "base/built_in link/thin"),
        (
            "env.layout=random env.reward_shift=2",
            "base/built_in env/coop_nav tuned/coop_nav_penalty tuned/coop_nav_penalty_random",
        ),
    ],
)
def test_a_job_knows_its_layers(mine, overrides, layers):
    assert origin_of(overrides, mine)["layers"] == layers.split()


@pytest.mark.slow
def test_layers_heed_a_view_that_the_algorithm_chooses(mine):
    config = compose(["algo=nearsighted", "env.layout=random"], mine)
    assert (config["actor"]["hidden"], config["algo"]["critic_form"]) == ([32, 32], "one_step")


@pytest.mark.slow
def test_a_copy_of_our_configs_sets_only_the_keys_that_were_edited(mine):
    shutil.copytree(CONF, mine, dirs_exist_ok=True)
    (mine / "config.yaml").write_text((CONF / "config.yaml").read_text().replace("members: 30", "members: 9"))
    assert origin_of("graph=sparse seed=1", mine)["set_keys"] == ["algo.members", "graph.name", "graph", "seed"]


@pytest.mark.slow
def test_a_users_file_may_be_a_list(mine):
    assert origin_of("+sizes@actor.hidden=small", mine)["set_keys"] == ["sizes@actor.hidden"]


@pytest.mark.slow
def test_a_copy_of_our_configs_from_before_labels_still_composes(mine):
    (mine / "config.yaml").write_text(re.sub(r"\nlabel: .*", "", (CONF / "config.yaml").read_text()))
    assert compose(["env=gymnasium"], mine) == compose(["env=gymnasium"])
    assert compose(["label=x"], mine)["label"] == "x"


@pytest.mark.slow
def test_the_papers_algorithm_does_not_standardize_inputs():
    assert compose(["algo=dsac_paper", "env=gymnasium"])["algo"]["normalize_inputs"] is False
