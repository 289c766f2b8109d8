import json
import shutil
from pathlib import Path

import pytest
import torch

import dsac_cli
from dsac_cli.storage.checkpoints import Checkpoints
from dsac_cli.storage.folder import RunFolder
from dsac_cli.storage.format_versions import FORMAT_VERSION, migrated_checkpoint
from dsac_cli.storage.importing import withdraw

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize("version", [1, 2])
def test_a_run_keeps_its_first_release_and_format_when_it_is_rewritten(tmp_path, version):
    folder = RunFolder(shutil.copytree(DATA / f"runs_format_{version}/pendulum", tmp_path / "old"))
    migrated = folder.manifest()
    assert [migrated[key] for key in ("format_version", "first_format", "release")] == [
        FORMAT_VERSION,
        version,
        "0.1.0",
    ]
    folder.record(migrated)
    assert folder.manifest() == migrated


def test_a_checkpoint_of_version_2_keeps_its_tensors():
    run = DATA / "runs_format_2/wireless"
    stored, state = torch.load(run / "checkpoints/00000008.pt", weights_only=True), Checkpoints(run).latest()
    assert (stored["format_version"], state["format_version"]) == (2, FORMAT_VERSION)
    torch.testing.assert_close(
        state["agents"]["actor.parameters"], stored["agents"]["actor.parameters"], rtol=0, atol=0
    )


def test_a_new_format_comes_with_a_new_release():
    for path in DATA.glob("runs_format_*/*/summary.json"):
        summary = json.loads(path.read_text())
        assert summary["format_version"] == FORMAT_VERSION or summary["versions"]["dsac"] != dsac_cli.__version__


@pytest.mark.slow
def test_a_repeated_sweep_goes_by_the_release_that_began_each_job(dsac, tmp_path, monkeypatch):
    def finish(folder, observer):
        folder.write_summary({"status": "finished", "final": {"utility": 0.0}})
        return folder.summary()

    monkeypatch.setattr("dsac_cli.cli.jobs.finish", finish)
    command = ["train", "-m", "hydra.sweep.dir=sweep", "hydra.sweep.subdir=job"]
    dsac(*command)
    job = RunFolder(tmp_path / "sweep/job")
    manifest = job.manifest()
    assert manifest["release"] == dsac_cli.__version__
    manifest["config"]["gamma"] = 0.5  # A default that has changed since. No key is missing.
    job.record(manifest)
    assert "other settings" in dsac(*command, status=1).stderr
    job.record(manifest | {"release": "0.2.9"})
    assert dsac(*command).stderr.count("dsac 0.2.9 began") == 1
    assert job.manifest()["config"]["gamma"] == 0.5
    assert "other settings" in dsac(*command, "seed=5", status=1).stderr


@pytest.mark.slow
def test_maxents_progress_is_recovered_from_a_checkpoint_of_version_1(dsac, tiny, tmp_path):
    job = "env=mountain_car algo=maxent algo.members=3 train.iterations=50 train.horizon=2 actor.hidden=[2]"
    dsac("train", *tiny, *job.split(), "checkpoint.every=1", "checkpoint.keep=99", "log.every=50", "hydra.run.dir=run")
    states = [torch.load(path, weights_only=True) for path in sorted(tmp_path.glob("run/checkpoints/*.pt"))]
    recorded = torch.stack([state["public"].pop("mixture.progress") for state in states])
    config = {"train": {"iterations": 50}}
    found = [migrated_checkpoint(state | {"format_version": 1, "memory": []}, lambda: config) for state in states]
    torch.testing.assert_close(torch.stack([state["public"]["mixture.progress"] for state in found]), recorded)
    assert recorded[:, 1].max() == 0.5


def test_a_checkpoint_of_a_later_version_that_lacks_a_buffer_is_refused(dsac, tmp_path):
    run = shutil.copytree(DATA / "runs_format_3/buffers", tmp_path / "old")
    code = run / "inputs/code/stored_problem.py"
    code.write_text(code.read_text().replace('"tilt"', '"slope"').replace("self.tilt", "self.slope"))
    assert "actor.buffer.slope does not fit" in dsac("resume", "old", "train.iterations=9", status=1).stderr
    withdraw()
