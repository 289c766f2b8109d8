import importlib.util
import json
import subprocess
import sys

import pytest
import torch
import yaml

from dsac_cli.config.composition import compose
from dsac_cli.config.groups import GROUPS, options
from dsac_cli.config.keys import ALGO_KEYS


@pytest.mark.slow
def test_quick_commands_do_not_import_torch():
    code = """
import sys
from dsac_cli.cli.main import main
for arguments in ([], ["--help"], ["--version"], ["list"], ["train", "--help"], ["train", "--cfg", "job"]):
    sys.argv = ["dsac", *arguments]
    assert main() == 0
assert not {"torch", "numba"} & set(sys.modules)
"""
    assert "graph=small_world" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_hydras_flags_work_in_any_position(dsac):
    config = yaml.safe_load(dsac("train", "env=mountain_car", "--cfg", "job", "seed=3").stdout)
    assert (config["seed"], config["utility"]["name"], config["train"]["horizon"]) == (3, "entropy", 300)


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--cfg=job", "--help"])
def test_the_keys_worth_tuning_lead_and_none_is_lost(dsac, flag):
    overrides = ["algo._target_=my.Thing", "algo.sizes=[{a:1},[2]]"]
    text = dsac("train", *overrides, flag).stdout.rpartition("==\n")[2]
    algo = yaml.safe_load(text)["algo"]
    assert algo == compose(overrides)["algo"]
    listed = [key for keys in ALGO_KEYS.values() for key in keys if key in algo]
    assert list(algo) == ["name", "_target_", "sizes", *listed]
    assert "  # Worth tuning\n  entropy_bonus:" in text


@pytest.mark.slow
@pytest.mark.parametrize("group", [group for group in GROUPS if group != "experiment"])
def test_every_option_trains_and_no_two_of_a_group_train_alike(build, iterate, group):
    # Six agents tell the graphs apart, tables take two at most, and costs everywhere tell the utilities apart.
    team = f"env.n_agents={6 if group == 'graph' else 2} env.unsafe=[{{low:[-1,0],high:[1,1]}}] env.start_radius=0.1"
    extras = {
        "algo": "graph=path mixing.weights=lazy mixing.drop=0.5 algo.members=2",
        "utility=fair": "utility.offset=100",
        "utility=constrained": "utility.budget=0.01",
    }
    trained = {}
    for option in options(group):
        if option == "file" or (option == "vmas" and not importlib.util.find_spec("vmas")):
            continue
        choice = f"{group}={option}"
        settings = f"{'' if group == 'env' else team} {extras.get(group, '')} {extras.get(choice, '')}"
        experiment = build(f"{choice} {settings} train.iterations=3 train.batch=3 train.horizon=8")
        policies = experiment.algorithm.actors.stack.parameters.detach().clone()
        iterate(experiment)
        assert all(tensor.isfinite().all() for tensor in experiment.algorithm.tensors().values()), choice
        learned = experiment.algorithm.actors.stack.parameters.detach()
        assert torch.equal(learned, policies) == (choice == "algo=random"), choice
        assert trained.setdefault(learned.numpy().tobytes(), choice) == choice


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("trian", "Did you mean 'train'"),
        ("train env=coop_naw", "Did you mean 'coop_nav'"),
        ("train link=null", "link=null is not an option. Choose from: exact, thin"),
        ("train graph=3", "graph=3 is not an option"),
        ("train utility.zz=1", "Did you mean 'utility.z'"),
        ("train mixng.rounds=1", "Did you mean 'mixing.rounds'"),
        ("train grpah=ring", "Did you mean 'graph'"),
        ("train +train.bach=1", "Did you mean 'batch'"),
        ("train gamma=0", "gamma must be in (0, 1]"),
        ("train gamma=1.5", "gamma must be in (0, 1]"),
        ("train utility.z=-1", "utility.z must be at least 0"),
        ("train utility.z=high", "utility.z must be a number"),
        ("train utility.z=0,1", "Add -m"),
        ("train train.batch=2.5", "train.batch must be a whole number"),
        ("train env.n_agents=0", "env.n_agents must be from 1"),
        ("train mixing.rounds=-1", "mixing.rounds must be"),
        ("train env=mountain_car utility=penalty", "needs costs"),
        ("train train.batch=1000000000", "GB of memory"),
        ("train env.n_agents=4000", "GB of memory"),
        ("train actor=tabular", "tabular network"),
        ("train local_state.bins=100000", "local_state.estimator=kernel"),
        ("train local_state.coordinates=[9]", "from 0 to 3"),
        ("train device=abacus", "device=abacus"),
        ("train graph=file graph.path=nowhere.txt", "nowhere.txt"),
        ("train graph=erdos_renyi graph.p=0", "Raise graph.p"),
        ("train utility=kl_prior utility.prior=nowhere", "utility.prior=nowhere"),
        ("train env=gymnasium env.id=CartPool-v1", "CartPole"),
        ("train env=gymnasium env.kwargs.wings=2", "wings"),
        ("train env=pettingzoo env.id=pettingzoo.mpe.simple_spread_v3", "mpe2.simple_spread_v4"),
        ("train algo=vpg utility=risk", "Fenchel"),
        ("train algo=maxent utility=entropy", "joint occupancy"),
        ("train seed=(", "Cannot read the override"),
        ("resume nowhere", "not a folder"),
        ("eval .", "not a run"),
        ("report .", "no runs"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(dsac, tmp_path, arguments, message):
    (line,) = dsac(*arguments.split(), status=1).stderr.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_non_finite_loss_stops_the_run_and_spares_its_checkpoint(dsac, tiny, tmp_path):
    diverging = ["algo=dsac_paper", "algo.optimizer=sgd", "train.critic_lr=1e9"]
    assert "no longer finite" in dsac("train", *tiny, *diverging, "hydra.run.dir=run", status=1).stderr
    assert json.loads((tmp_path / "run/summary.json").read_text())["status"] == "failed"
    dsac("eval", "run")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_users_yaml_is_read_in_any_encoding(dsac, tmp_path, encoding):
    (tmp_path / "mine/experiment").mkdir(parents=True)
    (tmp_path / "mine/experiment/own.yaml").write_bytes("# @package _global_\r\n# café\r\nseed: 7\r\n".encode(encoding))
    assert yaml.safe_load(dsac("train", "--config-dir=mine", "experiment=own", "--cfg=job").stdout)["seed"] == 7


@pytest.mark.parametrize("above", ["---\n", "# My settings\n\n"])
def test_a_package_header_counts_below_a_comment_or_a_marker(dsac, tmp_path, above):
    (tmp_path / "mine/experiment").mkdir(parents=True)
    (tmp_path / "mine/experiment/own.yaml").write_text(f"{above}# @package _global_\nseed: 7\n")
    assert yaml.safe_load(dsac("train", "--config-dir=mine", "experiment=own", "--cfg=job").stdout)["seed"] == 7


def test_broken_yaml_is_refused_by_file_and_line(dsac, tmp_path):
    (tmp_path / "mine/experiment").mkdir(parents=True)
    (tmp_path / "mine/experiment/own.yaml").write_text("train:\n\tbatch: 7\n")
    message = dsac("train", "--config-dir=mine", "experiment=own", status=1).stderr
    assert "own.yaml, line 2" in message
    assert "Indent with spaces" in message
