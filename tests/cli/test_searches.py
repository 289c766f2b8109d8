import threading
from pathlib import Path

import pytest

from dsac_cli.cli.jobs import _in_turn
from dsac_cli.errors import Notice
from dsac_cli.storage import lock
from dsac_cli.storage.folder import RunFolder


def test_a_job_that_is_asked_for_twice_is_launched_once(dsac, monkeypatch):
    launched = []

    def finish(folder, observer):
        launched.append(folder.manifest()["config"]["seed"])
        folder.write_summary({"status": "finished", "final": {"utility": 0.0}})
        return folder.summary()

    monkeypatch.setattr("dsac_cli.cli.jobs.finish", finish)
    dsac("train", "-m", "seed=0,1,0")
    assert launched == [0, 1]


def test_a_trial_waits_for_another_process_that_drew_the_same_values(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "TRAINERS_PATIENCE", 0.01)
    run, holding, refused = RunFolder(tmp_path), threading.Event(), threading.Event()

    def other():
        with run.locked():
            holding.set()
            refused.wait(30)
            run.write_summary({"status": "finished"})

    def trial():
        try:
            with run.locked():
                return run.summary()
        finally:
            refused.set()

    threading.Thread(target=other).start()
    holding.wait(30)
    with pytest.warns(Notice, match="waits for its result"):
        assert _in_turn(trial)["status"] == "finished"


def test_a_stored_study_goes_on_and_gives_equal_trials_one_score(dsac, tiny):
    optuna = pytest.importorskip("optuna")
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    storage = f"sqlite:///{Path.cwd()}/study.db"
    study = [f"hydra.sweeper.{key}" for key in (f"storage={storage}", "study_name=s", "n_trials=3", "n_jobs=3")]
    for _ in range(2):
        dsac("train", "-m", "hydra/sweeper=optuna", *study, *tiny, "seed=choice(0,1)", "hydra.sweep.dir=sweep")
    scores = {
        run.parent.name: RunFolder(run.parent).summary()["final"]["utility"] for run in Path().glob("*/*/run.json")
    }
    trials = optuna.load_study("s", storage).trials
    assert len(trials) == 6
    for trial in trials:
        assert [trial.value] == [score for name, score in scores.items() if f"seed={trial.params['seed']}" in name]
