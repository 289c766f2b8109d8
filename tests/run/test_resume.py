import json
import resource
import shutil
import signal

import numpy as np
import pandas as pd
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from dsac_cli.storage.checkpoints import Checkpoints

LONG = (
    "train.iterations=300 train.horizon=10 train.batch=4 "
    "log.every=7 log.figures=1 eval.episodes=4 checkpoint.every=40 mixing.drop=0.2"
)


def assert_same_run(first, second):
    assert (first / "metrics.csv").read_bytes() == (second / "metrics.csv").read_bytes()
    one, other = (Checkpoints(run).latest() for run in (first, second))
    for section in ("agents", "public", "memory", "final"):
        torch.testing.assert_close(one[section], other[section], rtol=0, atol=0)
    steps = [event.step for event in EventAccumulator(str(second)).Reload().Scalars("team/utility")]
    assert steps == pd.read_csv(first / "metrics.csv")["iteration"].tolist()


def status(run):
    return json.loads((run / "summary.json").read_text())["status"]


@pytest.mark.slow
def test_real_signals_lose_nothing(dsac, spawn, wait_for_iteration, tmp_path):
    dsac("train", *LONG.split(), "hydra.run.dir=whole")
    run, command = tmp_path / "broken", ["train", *LONG.split(), "hydra.run.dir=broken"]
    for number, iteration in ((signal.SIGINT, 20), (signal.SIGKILL, 90), (signal.SIGTERM, 160)):
        process = spawn(*command)
        wait_for_iteration(run, iteration, process)
        process.send_signal(number)
        output = process.communicate(timeout=60)[0]
        assert status(run) == "interrupted"
        if number != signal.SIGKILL:
            assert (process.returncode, "Traceback" in output) == (128 + number, False)
            assert "dsac resume broken" in output
            last_row = pd.read_csv(run / "metrics.csv")["iteration"].iloc[-1]
            assert Checkpoints(run).latest()["iteration"] == last_row
        command = ["resume", "broken"]
    dsac("resume", "broken")
    assert_same_run(tmp_path / "whole", run)


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        "algo=dsac_paper algo.optimizer=sgd",
        "algo=cen_ac utility=constrained utility.budget=0.01",
        "algo=dec_r utility=roles utility.agents=[coverage] link.code=int8",
        "utility=constrained utility.shared=true utility.budget=0.01",
        "algo=maxent algo.members=3 utility=entropy env.n_agents=2",
        "algo=vpg",
        "env=grid schedule=theorem_adaptive actor=tabular critic=tabular exact.enabled=false",
        "env=pettingzoo train.horizon=5 view.history=2",
    ],
)
def test_a_damaged_checkpoint_falls_back_and_all_state_is_restored(dsac, tiny, tmp_path, overrides):
    dsac("train", *tiny, *overrides.split(), "hydra.run.dir=whole")
    copy = shutil.copytree(tmp_path / "whole", tmp_path / "copy")
    last = copy / "checkpoints" / "00000006.pt"
    content = bytearray(last.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 200] = bytes(range(200))
    last.write_bytes(content)
    assert "iteration 6 is damaged" in dsac("resume", "copy").stderr
    assert_same_run(tmp_path / "whole", copy)


@pytest.mark.slow
def test_a_run_with_no_whole_checkpoint_is_not_restarted(dsac, tiny, tmp_path):
    dsac("train", *tiny, "hydra.run.dir=run")
    before = (tmp_path / "run/metrics.csv").read_bytes()
    for path in (tmp_path / "run/checkpoints").iterdir():
        path.write_bytes(b"")
    assert "Every checkpoint" in dsac("resume", "run", "train.iterations=9", status=1).stderr
    assert (tmp_path / "run/metrics.csv").read_bytes() == before
    assert status(tmp_path / "run") == "finished"


@pytest.mark.slow
def test_a_failed_write_is_explained_and_keeps_the_last_checkpoint(dsac, spawn, tiny, tmp_path):
    dsac("train", *tiny, "hydra.run.dir=run")

    def cap_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    process = spawn("resume", "run", "train.iterations=9", preexec_fn=cap_file_size)
    output = process.communicate(timeout=120)[0]
    assert (process.returncode, "Traceback" in output, status(tmp_path / "run")) == (1, False, "failed")
    assert "Cannot write" in output
    assert sorted(path.name for path in (tmp_path / "run/checkpoints").iterdir()) == ["00000003.pt", "00000006.pt"]
    dsac("resume", "run")
    assert pd.read_csv(tmp_path / "run/metrics.csv")["iteration"].tolist() == [1, 2, 4, 6, 8, 9]


@pytest.mark.slow
def test_a_moved_run_outlives_the_files_and_code_that_it_named(dsac, spawn, tiny, tmp_path):
    mine = tmp_path / "my files"
    (mine / "actor").mkdir(parents=True)
    (mine / "edges é.txt").write_text("1 2\n")
    (mine / "map.txt").write_text("1.B\nA.2\n")
    np.save(mine / "prior.npy", np.ones((3, 2)))
    (mine / "vanishing.py").write_text("from torch.nn import Linear as Net\n")
    (mine / "actor/mine.yaml").write_text("_target_: vanishing.Net\n")
    files = ["graph.path=my files/edges é.txt", "env.map=my files/map.txt", "utility.prior=my files/prior.npy"]
    groups = ["env=grid", "graph=file", "utility=kl_prior", "actor=mine", "exact.enabled=false"]
    dsac("train", *tiny, *groups, *files, "--config-dir", mine, "hydra.run.dir=a run, [first]")
    shutil.rmtree(mine)
    (tmp_path / "a run, [first]").rename(tmp_path / "moved")
    process = spawn("resume", "moved", "train.iterations=8")
    assert "Finished 8 iterations" in process.communicate(timeout=120)[0]
    assert "checkpoint of iteration 8" in dsac("eval", "moved").stdout


@pytest.mark.slow
def test_training_never_overwrites_a_run_and_the_seed_decides_the_metrics(dsac, tiny, tmp_path):
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        dsac("train", *tiny, f"seed={seed}", f"hydra.run.dir={name}")
    before = {path: path.read_bytes() for path in (tmp_path / "a").rglob("*") if path.is_file()}
    assert "already holds a run" in dsac("train", *tiny, "seed=5", "hydra.run.dir=a", status=1).stderr
    assert "cannot change gamma" in dsac("resume", "a", "gamma=0.5", status=1).stderr
    assert "has done 6" in dsac("resume", "a", "train.iterations=2", status=1).stderr
    assert {path: path.read_bytes() for path in (tmp_path / "a").rglob("*") if path.is_file()} == before
    assert_same_run(tmp_path / "a", tmp_path / "b")
    assert (tmp_path / "a/metrics.csv").read_bytes() != (tmp_path / "c/metrics.csv").read_bytes()


@pytest.mark.slow
def test_observing_a_run_does_not_change_it(dsac, tiny, tmp_path):
    dsac("train", *tiny, "utility=entropy", "hydra.run.dir=quiet")
    dsac("train", *tiny, "utility=entropy", "eval.every=1", "log.figures=3", "checkpoint.every=1", "hydra.run.dir=loud")
    dsac("eval", "loud", "--greedy")
    assert_same_run(tmp_path / "quiet", tmp_path / "loud")
