import json
import subprocess
import sys

import pytest
import yaml

from dsac_cli.config.groups import GROUPS, options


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


@pytest.mark.parametrize(
    "choice",
    [f"{g}={option}" for g in GROUPS if g != "experiment" for option in options(g) if option != "file"],
)
def test_every_option_trains(build, iterate, choice):
    if choice == "env=vmas":
        pytest.importorskip("vmas")
    small = "env.n_agents=2" * (not choice.startswith("env="))
    small += " utility.offset=100" * (choice == "utility=fair")
    experiment = build(f"{choice} {small} train.iterations=2 train.batch=2 train.horizon=4")
    iterate(experiment)
    assert all(tensor.isfinite().all() for tensor in experiment.algorithm.tensors().values())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("trian", "Did you mean 'train'"),
        ("train env=coop_naw", "Did you mean 'coop_nav'"),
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
