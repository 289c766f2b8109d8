"""Runs that released versions wrote. They are never made again: tests/data/store_runs.py adds a new version's."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import dsac_cli
from dsac_cli.storage.checkpoints import Checkpoints
from dsac_cli.storage.folder import RunFolder
from dsac_cli.storage.importing import withdraw

DATA = Path(__file__).parents[1] / "data"
RUNS = [DATA / "run_format_1", *sorted(DATA.glob("runs_format_*/*"))]
# Format 1 gave all agents the buffers of one, and a loaded policy yet others. Only training on from there is as it was.
UNCORRECTED = [run for run in RUNS if run != DATA / "runs_format_1/buffers"]


def each_of(runs):
    return pytest.mark.parametrize("stored", runs, ids=lambda path: str(path.relative_to(DATA)))


@pytest.fixture(autouse=True)
def _forget_the_runs_code():
    yield
    withdraw()


def metrics(run):
    table = pd.read_csv(run / "metrics.csv")
    # Since format 3 this diagnostic stops at -1. Nothing is learned from it.
    return table.assign(explained=table["explained"].clip(lower=-1)) if "explained" in table else table


def assert_as_released(run, stored, rows=None):
    """To the rounding of another processor. With `rows`, only that many of the log are compared."""
    if RunFolder(stored).manifest()["learner"] not in (None, RunFolder(run).manifest()["learner"]):
        # From format 4 on, a run follows a learner that has changed, and says so.
        assert "The learner's code has changed" in (run / "train.log").read_text()
        assert RunFolder(run).summary()["status"] == "finished"
        return
    expected, found = metrics(stored), metrics(run)
    assert len(found) == len(expected)
    pd.testing.assert_frame_equal(found[list(expected)][:rows], expected[:rows], rtol=1e-3, atol=1e-5)
    if rows:
        return
    expected, found = (Checkpoints(path).latest(pytest.fail) for path in (stored, run))
    for section in ("agents", "public", "final"):
        shared = {name: found[section][name] for name in expected[section]}
        # Where a gradient is near zero, Adam turns its rounding into a few hundredths of a step.
        torch.testing.assert_close(shared, expected[section], rtol=1e-3, atol=3e-4)
    torch.testing.assert_close(found["memory"], expected["memory"], rtol=1e-3, atol=1e-4)


def without_last_checkpoint(stored, destination):
    run = shutil.copytree(stored, destination)
    for path in run.glob(f"checkpoints/{RunFolder(run).summary()['iterations']:08}*"):
        path.unlink()
    return run


@each_of(UNCORRECTED)
def test_a_stored_policy_gives_the_probabilities_that_it_gave(stored):
    expected, policy = json.loads((stored / "expected_probabilities.json").read_text()), dsac_cli.load_policy(stored)
    states, members = np.array(expected["states"]), getattr(policy, "members", [policy])
    found = [member.probabilities(states, expected["t"]) for member in members]
    np.testing.assert_allclose(np.ravel(found), np.ravel(expected["probabilities"]), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["1/ledge", "1/maxent", "2/two_ranks", "3/links"])
def test_a_stored_run_is_evaluated_and_extended(dsac, tmp_path, name):
    stored = DATA / f"runs_format_{name}"
    run = shutil.copytree(stored, tmp_path / "old")
    dsac("eval", "old")
    assert json.loads((run / "eval.json").read_text())["iteration"] == 8
    assert "graph" not in dsac("resume", "old", "train.iterations=10").stderr
    assert (run / "metrics.csv").read_bytes().startswith((stored / "metrics.csv").read_bytes())
    assert dsac_cli.load_runs(run)[["status", "iterations"]].to_numpy().tolist() == [["finished", 10]]
    assert RunFolder(run).manifest()["first_format"] == int(name[0])


@pytest.mark.slow
@each_of([DATA / "runs_format_3/links", DATA / "runs_format_3/maxent", *sorted(DATA.glob("runs_format_[4-9]/*"))])
def test_a_stored_run_scores_the_same(dsac, tmp_path, stored):
    run = shutil.copytree(stored, tmp_path / "old")
    for episodes in (2, 4):  # Each change scores the policies again, and four is what the run had.
        dsac("resume", "old", f"eval.episodes={episodes}")
    assert RunFolder(run).summary()["final"] == pytest.approx(RunFolder(stored).summary()["final"], rel=1e-3, abs=1e-5)


@each_of(RUNS)
def test_a_resumed_run_computes_what_its_release_did(dsac, tmp_path, stored):
    run = without_last_checkpoint(stored, tmp_path / "old")
    resumed = dsac("resume", "old")
    assert "Resuming at iteration" in resumed.stdout
    assert "graph" not in resumed.stderr
    assert_as_released(run, stored)


@pytest.mark.slow
@each_of(UNCORRECTED)
def test_a_job_that_a_release_only_prepared_computes_what_it_would_have(dsac, tmp_path, stored):
    progress = shutil.ignore_patterns("checkpoints", "summary.json", "*.csv", "events*")
    job = shutil.copytree(stored, tmp_path / "job", ignore=progress)
    dsac("resume", "job")
    # After its third iteration, this run's one-bit code meets a number whose sign depends on the processor.
    assert_as_released(job, stored, rows=3 if stored == DATA / "runs_format_4/links" else None)


@pytest.mark.slow
def test_all_stored_runs_go_into_one_table():
    found = dsac_cli.load_runs(DATA)["utility"]
    assert sorted(found) == pytest.approx(sorted(RunFolder(run).summary()["final"]["utility"] for run in RUNS))


@pytest.mark.slow
def test_runs_of_all_formats_go_into_one_report(dsac, tmp_path):
    runs = [DATA / "run_format_1", *DATA.glob("runs_format_[2-9]/wireless"), *DATA.glob("runs_format_*/ledge")]
    for number, stored in enumerate(runs):
        shutil.copytree(stored, tmp_path / "all" / str(number))
    dsac("report", "all", "--metrics=utility")
    found = pd.read_csv(tmp_path / "all/report/runs.csv")["utility"]
    assert sorted(found) == pytest.approx(sorted(RunFolder(run).summary()["final"]["utility"] for run in runs))


def test_a_run_of_version_1_keeps_its_horizon_whatever_the_env_now_says(dsac, tmp_path):
    run = without_last_checkpoint(DATA / "runs_format_1/pendulum", tmp_path / "old")
    manifest = run / "run.json"
    manifest.write_text(manifest.read_text().replace('"max_episode_steps": 10', '"max_episode_steps": 17'))
    assert "H = 10," in dsac("resume", "old").stdout


def test_a_users_env_of_version_1_keeps_levels_that_its_config_never_named(dsac, tmp_path):
    stored = DATA / "runs_format_1/pendulum"
    run = without_last_checkpoint(stored, tmp_path / "old")
    manifest = json.loads((run / "run.json").read_text())
    manifest["config"]["env"] = {"_target_": "gymnasium.make", "id": "Pendulum-v1", "max_episode_steps": 10}
    (run / "run.json").write_text(json.dumps(manifest))
    dsac("resume", "old")
    assert_as_released(run, stored)


def test_a_run_of_version_1_says_so_if_its_graph_cannot_be_made_again(dsac, tmp_path):
    run = without_last_checkpoint(DATA / "runs_format_1/two_ranks", tmp_path / "old")
    manifest = run / "run.json"
    manifest.write_text(manifest.read_text().replace('"p": 0.5', '"p": 1.0'))
    assert "rho was 0.6536 and is 0.0000" in dsac("resume", "old").stderr


def test_a_later_format_is_refused(dsac, tmp_path):
    manifest = shutil.copytree(RUNS[0], tmp_path / "new") / "run.json"
    manifest.write_text(re.sub(r'"format_version": 1', '"format_version": 99', manifest.read_text()))
    assert "Upgrade dsac" in dsac("resume", "new", status=1).stderr


@pytest.mark.slow
def test_the_config_file_of_an_earlier_release_trains_as_it_did(dsac, tmp_path):
    stored = DATA / "runs_format_2/pendulum"
    shutil.copy(stored / "config.yaml", tmp_path / "mine.yaml")
    dsac("train", "--config-dir=.", "--config-name=mine", "hydra.run.dir=again")
    assert_as_released(tmp_path / "again", stored)
