import json
import re
import resource
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import dsac_cli
from dsac_cli.run.checkpoints import Checkpoints

LONG = (
    "train.iterations=300 train.batch=4 log.every=7 log.figures=1 eval.episodes=4 checkpoint.every=40 mixing.drop=0.2"
)
FIXTURE = Path(__file__).parents[1] / "data" / "run_format_1"


def assert_same_run(first, second):
    assert (first / "metrics.csv").read_bytes() == (second / "metrics.csv").read_bytes()
    one, other = (Checkpoints(run).latest(pytest.fail) for run in (first, second))
    for section in ("agents", "public", "memory", "final"):
        torch.testing.assert_close(one[section], other[section], rtol=0, atol=0)
    steps = [event.step for event in EventAccumulator(str(second)).Reload().Scalars("team/utility")]
    assert steps == pd.read_csv(first / "metrics.csv")["iteration"].tolist()


def wait_for_iteration(run, iteration, process):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline and process.poll() is None:
        lines = (run / "metrics.csv").read_text().splitlines() if (run / "metrics.csv").exists() else []
        if len(lines) > 2 and int(lines[-2].split(",")[0]) >= iteration:
            return
        time.sleep(0.005)
    pytest.fail(f"never reached iteration {iteration}")


def status(run):
    return json.loads((run / "summary.json").read_text())["status"]


def test_real_signals_lose_nothing(dsac, spawn, tmp_path):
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
            assert Checkpoints(run).latest(pytest.fail)["iteration"] == last_row
        command = ["resume", "broken"]
    dsac("resume", "broken")
    assert_same_run(tmp_path / "whole", run)


@pytest.mark.parametrize(
    "overrides",
    [
        "algo=dsac_paper algo.optimizer=sgd",
        "algo=cen_ac utility=constrained utility.budget=0.01",
        "algo=dec_r utility=roles",
        "algo=maxent algo.members=3 utility=entropy env.n_agents=2",
        "algo=vpg",
        "env=grid schedule=theorem_adaptive actor=tabular critic=tabular exact.enabled=false",
        "env=pettingzoo train.horizon=5",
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


def test_a_run_with_no_whole_checkpoint_is_not_restarted(dsac, tiny, tmp_path):
    dsac("train", *tiny, "hydra.run.dir=run")
    before = (tmp_path / "run/metrics.csv").read_bytes()
    for path in (tmp_path / "run/checkpoints").iterdir():
        path.write_bytes(b"")
    assert "Every checkpoint" in dsac("resume", "run", "train.iterations=9", status=1).stderr
    assert (tmp_path / "run/metrics.csv").read_bytes() == before
    assert status(tmp_path / "run") == "finished"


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
    assert "Iteration 8" in dsac("eval", "moved").stdout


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


def test_observing_a_run_does_not_change_it(dsac, tiny, tmp_path):
    dsac("train", *tiny, "utility=entropy", "hydra.run.dir=quiet")
    dsac("train", *tiny, "utility=entropy", "eval.every=1", "log.figures=3", "checkpoint.every=1", "hydra.run.dir=loud")
    dsac("eval", "loud", "--greedy")
    assert_same_run(tmp_path / "quiet", tmp_path / "loud")


def test_a_run_of_format_version_1_opens_whole(dsac, tmp_path):
    run = shutil.copytree(FIXTURE, tmp_path / "old")
    expected = json.loads((run / "expected_probabilities.json").read_text())
    found = dsac_cli.load_policy(run).probabilities(np.array(expected["states"]), expected["t"])
    np.testing.assert_allclose(found, expected["probabilities"], atol=1e-5)
    dsac("eval", "old")
    dsac("report", "old")
    dsac("resume", "old", "train.iterations=25")
    assert (run / "metrics.csv").read_bytes().startswith((FIXTURE / "metrics.csv").read_bytes())
    assert dsac_cli.load_runs(run)[["status", "iterations"]].to_numpy().tolist() == [["finished", 25]]


def test_a_later_format_is_refused(dsac, tmp_path):
    manifest = shutil.copytree(FIXTURE, tmp_path / "new") / "run.json"
    manifest.write_text(re.sub(r'"format_version": 1', '"format_version": 99', manifest.read_text()))
    assert "Upgrade dsac" in dsac("resume", "new", status=1).stderr


@pytest.mark.parametrize("ranks", [2, 4])
def test_ranks_match_one_process(dsac, spawn, tiny, tmp_path, ranks):
    settings = [*tiny, "env.n_agents=5", "mixing.rounds=2", "mixing.drop=0.2", "algo.smoothing=0.5", "log.figures=1"]
    process = spawn("train", *settings, "hydra.run.dir=many", ranks=ranks)
    dsac("train", *settings, "hydra.run.dir=one")
    output = process.communicate(timeout=200)[0]
    assert process.returncode == 0, output
    shard = torch.load(max((tmp_path / "many/checkpoints").iterdir()), weights_only=True)
    assert len(shard["agents"]["actor.parameters"]) == 5 // ranks
    for name in ("many", "one"):
        dsac("resume", name, "train.iterations=8")
    pd.testing.assert_frame_equal(
        *(pd.read_csv(tmp_path / name / "metrics.csv") for name in ("many", "one")), rtol=1e-3
    )


def test_a_killed_rank_ends_the_others_and_the_run_resumes(spawn, tmp_path):
    settings = [*LONG.split(), "train.horizon=5", "train.iterations=100000", "checkpoint.every=10"]
    process = spawn("train", *settings, "hydra.run.dir=run", ranks=2)
    wait_for_iteration(tmp_path / "run", 20, process)
    psutil.Process(process.pid).children()[-1].kill()
    assert "lost contact with another rank" in process.communicate(timeout=60)[0]
    assert process.returncode != 0
    total = Checkpoints(tmp_path / "run").latest(lambda _: None)["iteration"] + 15
    output = spawn("resume", "run", f"train.iterations={total}", ranks=2).communicate(timeout=200)[0]
    assert "Resuming at iteration" in output
    assert pd.read_csv(tmp_path / "run/metrics.csv")["iteration"].tolist() == sorted({1, *range(7, total, 7), total})
