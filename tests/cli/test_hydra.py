"""What users of Hydra expect of it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

QUICK = ["train.iterations=1", "train.batch=2", "train.horizon=3", "eval.episodes=2", "log.figures=0"]
WITNESS = """
import os, pathlib, networkx
from hydra.experimental.callback import Callback

def graph(n, out):
    pathlib.Path(out, "seen.txt").write_text(f"{os.environ['LUCKY']} {os.getcwd()}")
    return networkx.path_graph(n)

class Events(Callback):
    def __init__(self, path):
        for name in ("on_run_start", "on_job_start", "on_job_end", "on_run_end"):
            setattr(self, name, lambda name=name, **_: self.write(name))
        self.path = pathlib.Path(path)

    def write(self, name):
        with self.path.open("a") as file:
            print(name, file=file)
"""


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    return write


def configs(sweep):
    return {path.parent.name: json.loads(path.read_text())["config"] for path in sweep.glob("*/run.json")}


@pytest.mark.slow
@pytest.mark.parametrize("sweep", [False, True])
def test_a_run_is_a_hydra_job_alone_as_in_a_sweep(dsac, write, tmp_path, sweep):
    write("witness.py", WITNESS)
    write("graph/witness.yaml", "_target_: witness.graph\nout: ${hydra:runtime.output_dir}\n")
    write("map.txt", "1.B\nA.2\n")
    place = ["-m", "hydra.sweep.dir=out", "hydra.sweep.subdir=job"] if sweep else ["hydra.run.dir=out/job"]
    hydra = ["hydra.job.chdir=true", "+hydra.job.env_set.LUCKY=seven"]
    hydra.append(f"+hydra.callbacks.events={{_target_:witness.Events,path:'{tmp_path}/events.txt'}}")
    dsac(
        "train",
        "-cd",
        ".",
        *QUICK,
        "graph=witness",
        "env=grid",
        "env.map=map.txt",
        "exact.enabled=false",
        *place,
        *hydra,
    )
    assert (tmp_path / "out/job/seen.txt").read_text() == f"seven {tmp_path / 'out/job'}"
    assert (tmp_path / "out/job/inputs/0/map.txt").exists()
    events = ["on_job_start", "on_job_end"]
    assert (tmp_path / "events.txt").read_text().split() == (
        events if sweep else ["on_run_start", *events, "on_run_end"]
    )
    assert (Path.cwd(), os.environ.get("LUCKY")) == (tmp_path, None)


@pytest.mark.slow
@pytest.mark.parametrize("tie", ["train.critic_lr=${train.actor_lr}", "+experiment=tied"])
def test_each_job_resolves_its_own_interpolations(dsac, write, tmp_path, tie):
    write("experiment/tied.yaml", "hydra:\n  sweeper:\n    params:\n      train.critic_lr: ${train.actor_lr}\n")
    dsac("train", "-m", "-cd", ".", *QUICK, "train.actor_lr=0.25,0.5", tie, "hydra.sweep.dir=out")
    assert sorted(config["train"]["critic_lr"] for config in configs(tmp_path / "out").values()) == [0.25, 0.5]


@pytest.mark.slow
def test_short_names_tell_what_was_swept_and_a_sweep_takes_the_run_folder(dsac, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    said = dsac("train", "-m", *QUICK, "utility.z=0,10", "seed=range(1)", "+names=short", "hydra.run.dir=~/s").stderr
    assert "hydra.sweep.dir" in said
    assert {name: c["utility"]["z"] for name, c in configs(tmp_path / "home/s").items()} == {
        "z=0,seed=0": 0,
        "z=10,seed=0": 10,
    }


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_repeating_the_command_continues_a_sweep_of_an_earlier_release(dsac, tmp_path, version):
    stored = Path(__file__).parents[1] / f"data/runs_format_{version}/pendulum"
    overrides = json.loads((stored / "run.json").read_text())["overrides"]
    job = shutil.copytree(stored, tmp_path / "out/job")
    (job / "checkpoints/00000008.pt").unlink()
    command = ["train", "-m", *overrides, "hydra.sweep.dir=out", "hydra.sweep.subdir=job"]
    assert "Resuming at iteration 4" in dsac(*command).stdout
    assert "other settings" in dsac(*command, "gamma=0.5", status=1).stderr


@pytest.mark.slow
@pytest.mark.parametrize(("header", "primary"), [("", []), ("# @package _global_\n", ["--config-name=mine"])])
def test_an_experiment_is_added_with_a_plus_and_needs_no_header(dsac, write, header, primary):
    write("mine.yaml", "defaults: [config, _self_]\n")
    write("experiment/own.yaml", f"{header}defaults:\n  - override /graph: star\nseed: 7\n")
    config = yaml.safe_load(dsac("train", "-cd", ".", *primary, "+experiment=own", "--cfg=job").stdout)
    assert (config["seed"], config["graph"]["name"]) == (7, "star")


@pytest.mark.parametrize(("text", "flag"), [("defaults: [config, _self_]\n", "-cd"), ("seed: 7\n", "--config-path")])
def test_a_primary_config_that_hides_ours_is_explained(dsac, write, text, flag):
    write("mine/config.yaml", text)
    (line,) = dsac("train", flag, "mine", status=1).stderr.splitlines()
    assert "--config-name" in line


@pytest.mark.slow
@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("z=10", "'utility.z'"),
        ("+z=10", "'utility.z'"),
        ("γ=0.9", "'gamma'"),
        ("rounds=5", "'mixing.rounds'"),
        ("utility=kl", "'kl_prior'"),
        ("env=CartPole-v1", "'env=gymnasium env.id=CartPole-v1'"),
    ],
)
def test_symbols_and_near_misses_lead_to_the_right_name(dsac, typed, meant):
    assert f"Did you mean {meant}?" in dsac("train", typed, status=1).stderr


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("dsac re", "report rescore resume"),
        ("dsac train -m seed=0,1 utility=entropy,risk graph=s", "graph=small_world graph=star"),
        ("dsac solve --json graph=erdos_renyi graph.p", "graph.p="),
        ("dsac train -cd . graph=ow", "graph=own"),
        ("dsac resume run eval.ep", "eval.episodes="),
        ("dsac train -cd ", ""),
        ("dsac train env=nothing tr", ""),
        ("dsac eval ", ""),
    ],
)
def test_tab_completion(dsac, write, monkeypatch, line, offered):
    write("graph/own.yaml", "name: ring\n")
    monkeypatch.setenv("COMP_LINE", line)
    assert sorted(dsac("-sc", "query=bash").stdout.split()) == offered.split()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_bash_completes_through_the_installed_script():
    script = """eval "$(dsac -sc install=bash)"
    COMP_LINE="dsac train mixing.ro" COMP_CWORD=2 hydra_bash_completion; echo "${COMPREPLY[@]}" """
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    assert subprocess.check_output(["bash", "-c", script], env=os.environ | path, text=True) == "mixing.rounds=\n"
