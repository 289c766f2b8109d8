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
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.run.experiment.state import capture, restore
from dsac_cli.run.training import _reassembled
from dsac_cli.storage.checkpoints import Checkpoints
from dsac_cli.storage.folder import RunFolder
from dsac_cli.storage.format_versions import REPLACEABLE
from dsac_cli.storage.importing import withdraw

DATA = Path(__file__).parents[1] / "data"
RUNS = [DATA / "run_format_1", *sorted(DATA.glob("runs_format_*/*"))]
# Format 1 gave all agents the buffers of one, and a loaded policy yet others.
UNCORRECTED = [run for run in RUNS if run != DATA / "runs_format_1/buffers" and not run.name.startswith("memory")]
# The parts of a run's learner that today's no longer has. The additive critic was format 1's default.
AFRESH = {
    "run_format_1": ["critic", "budgets' controller"],
    **{f"1/{name}": ["critic"] for name in ("ledge", "navigation", "spread", "two_ranks")},
    **{f"{version}/ledge_additive": ["critic"] for version in (2, 3, 4)},
    "2/ledge_local": ["critic"],
    "2/wireless": ["critic", "budgets' controller"],
    "4/ledge_local": ["value function"],
    "4/links": ["value function"],
    "3/wrapped": ["budgets' controller"],
}


def each_of(runs):
    return pytest.mark.parametrize("stored", runs, ids=lambda path: str(path.relative_to(DATA)))


@pytest.fixture(autouse=True)
def _forget_the_runs_code():
    yield
    withdraw()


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
    found, expected = (RunFolder(path).summary()["final"] for path in (run, stored))
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3, abs=1e-5)


@each_of(RUNS)
def test_every_stored_tensor_is_restored_unless_its_part_no_longer_exists_and_training_goes_on(stored):
    saved = Checkpoints(stored).latest()
    afresh = AFRESH.get(str(stored.relative_to(DATA)).removeprefix("runs_format_"), [])
    if "influence.table" in saved["agents"] and saved["written_in"] < 5:
        afresh = ["test of influence", *afresh]
    iteration, config = saved["iteration"], RunFolder(stored).config()
    with _reassembled(RunFolder(stored), config, Ranks()) as experiment:
        assert restore(experiment, saved) == afresh
        found = capture(experiment)
        gone = tuple(prefix for part in afresh for prefix in REPLACEABLE.get(part, ()))
        for section in ("agents", "public"):
            kept = {name: tensor for name, tensor in saved[section].items() if not name.startswith(gone)}
            torch.testing.assert_close({name: found[section][name] for name in kept}, kept, rtol=0, atol=0)
        if "budgets' controller" not in afresh:
            torch.testing.assert_close(found["memory"], saved["memory"], rtol=0, atol=0)
        experiment.algorithm.iterate(iteration, experiment.step_sizes(0), np.random.default_rng(0))
        moved = experiment.algorithm.actors.stack.parameters - saved["agents"]["actor.parameters"]
        assert moved.isfinite().all() and (moved.any() or "maxent" in stored.name)


@pytest.mark.slow
@each_of([DATA / f"runs_format_{name}" for name in ("1/dec_r", "2/pendulum", "3/ledge_mean", "4/links")])
def test_a_run_resumes_or_starts_with_todays_learner_and_says_so(dsac, tmp_path, stored):
    run = without_last_checkpoint(stored, tmp_path / "old")
    resumed = dsac("resume", "old")
    assert "Resuming at iteration" in resumed.stdout
    assert "today's learner" in resumed.stderr and "graph" not in resumed.stderr
    # The first batch after the checkpoint comes from the stored policies, before anything is learned.
    expected, found = (pd.read_csv(path / "metrics.csv")["return"] for path in (stored, run))
    assert len(found) == len(expected) and found[4] == pytest.approx(expected[4], rel=1e-4)
    assert (run / "earlier_release").exists() == (stored.name == "links")  # Its test of influence is replaced.

    progress = shutil.ignore_patterns("checkpoints", "summary.json", "*.csv", "events*")
    job = shutil.copytree(stored, tmp_path / "job", ignore=progress)
    dsac("resume", "job")
    assert pd.read_csv(job / "metrics.csv")["return"][0] == pytest.approx(expected[0], rel=1e-4)


@pytest.mark.slow
def test_a_part_that_starts_afresh_counts_its_own_steps_and_the_old_one_is_kept(dsac, tmp_path):
    stored = DATA / "runs_format_3/ledge_additive"
    run = shutil.copytree(stored, tmp_path / "old")
    assert "critic is of a kind that dsac no longer has" in dsac("resume", "old", "train.iterations=10").stderr
    assert "no longer has" not in dsac("resume", "old", "train.iterations=20").stderr
    last = "checkpoints/00000008.pt"
    assert not (run / last).exists() and (run / "earlier_release" / last).read_bytes() == (stored / last).read_bytes()
    assert Checkpoints(run).latest()["public"]["critics_since"] == 8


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
    assert not dsac_cli.load_policy(run).spec.continuous and RunFolder(run).summary()["status"] == "finished"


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
def test_the_config_file_of_an_earlier_release_trains_and_says_that_it_is_old(dsac, tmp_path):
    stored = DATA / "runs_format_2/pendulum"
    shutil.copy(stored / "config.yaml", tmp_path / "mine.yaml")
    assert "algo.revision=4" in dsac("train", "--config-dir=.", "--config-name=mine", "hydra.run.dir=again").stderr
