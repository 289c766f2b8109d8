"""Which episodes a run is scored on, and how many."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import dsac_cli
from dsac_cli.recording.budgets import Limit
from dsac_cli.run.evaluation import stopping
from dsac_cli.run.evaluation.intervals import sum_interval
from dsac_cli.run.evaluation.scores import fresh_episodes, utility_interval, with_intervals
from dsac_cli.run.evaluation.verdicts import _judged
from dsac_cli.storage.folder import RunFolder

RANDOM = "algo=random env.n_agents=2 train.horizon=5 log.figures=0 eval.every=0 train.iterations=1"
# 4,000 episodes of training allow 400 for the score.
AUTO = f"{RANDOM} train.batch=4000 eval.min_episodes=50 utility=constrained"


@pytest.mark.slow
def test_each_seed_has_its_own_episodes_and_methods_share_them(tmp_path):
    jobs = "seed=3", "seed=3 graph=star", "seed=4"
    first, alike, other = (dsac_cli.train(f"{RANDOM} eval.episodes=7 {job}", tmp_path / job) for job in jobs)
    assert first.final == alike.final != other.final
    assert other.summary["evaluation"] == {"episodes": 7, "seed": 4}


@pytest.mark.slow
def test_a_stored_run_keeps_its_episodes_and_its_checkpoints(dsac, tmp_path):
    run = shutil.copytree(Path(__file__).parents[1] / "data/runs_format_3/links", tmp_path / "old")
    manifest = json.loads((run / "run.json").read_text())
    manifest["config"]["seed"] = 5
    (run / "run.json").write_text(json.dumps(manifest))
    before = {path: path.read_bytes() for path in run.glob("checkpoints*/*")}
    dsac("rescore", "old", "--episodes=3")
    assert RunFolder(run).summary()["evaluation"] == {"episodes": 3, "seed": 0}
    assert {path: path.read_bytes() for path in run.glob("checkpoints*/*")} == before


@pytest.mark.slow
def test_the_last_evaluation_goes_on_until_it_is_sure_or_has_had_its_share(tmp_path, monkeypatch):
    def scored(name, more):
        return dsac_cli.train(f"{AUTO} {more}", tmp_path / name).summary

    unsure = scored("utility", "")
    assert unsure["evaluation"]["episodes"] == 400
    assert unsure["final"] == scored("fixed", "eval.episodes=400")["final"]
    monkeypatch.setattr(stopping, "PRECISION", 1.0)
    budget = "utility.constraints.roam={{of:return,at_least:{}}} utility.budget=null"
    assert scored("clear", budget.format(100))["evaluation"]["episodes"] == 50
    assert scored("close", budget.format(unsure["final"]["utility"]))["evaluation"]["episodes"] == 400
    monkeypatch.setattr(stopping, "MAX_BYTES", 1000)
    assert scored("large", budget.format(unsure["final"]["utility"]))["evaluation"]["episodes"] == 50


@pytest.mark.slow
def test_looking_repeatedly_leaves_a_verdict_its_confidence():
    """Of a budget that is spent exactly, 5% of verdicts may be decided. Stopping at the first gives far more."""
    limit = Limit("cost", "cost", "at_most", 10.0, soft=False, shared=False)
    costs = np.random.default_rng(0).normal(10, 1, (1000, 1600))
    looks = np.stack([sum_interval(costs[:, : 50 * 2**k]) for k in range(6)]).transpose(2, 0, 1)
    decided = 0
    for run in looks.tolist():
        for ends in run:
            agent = _judged(limit, 0, *ends)
            if stopping.is_sure([1, 1, 1], [{"soft": False, "limit": 10.0, "agents": [agent]}]):
                break
        decided += agent["verdict"] != "undecided"
    assert 30 < decided < 70


@pytest.mark.slow
def test_the_interval_of_the_utility_is_the_one_that_eval_gives(build):
    experiment = build("env.n_agents=2 train.horizon=10 utility=entropy")
    episodes = fresh_episodes(experiment, 60)
    expected = with_intervals(experiment, episodes)["team"]["utility"]
    assert utility_interval(experiment.parts, episodes) == pytest.approx(list(expected.values()), rel=1e-4)


@pytest.mark.slow
def test_a_sweep_is_rescored_for_its_report_and_nothing_is_trained(dsac, tiny, tmp_path):
    dsac("train", "-m", *tiny, "seed=0,1", "hydra.sweep.dir=all")
    done, stopped = (RunFolder(path) for path in sorted(tmp_path.glob("all/*/")))
    stopped.write_summary({"status": "interrupted", "iterations": 3})
    before = done.summary()["final"]["utility"]
    assert "1 of 2 jobs did not finish" in dsac("rescore", "all", "--episodes=60", status=1).stdout
    assert stopped.summary()["iterations"] == 3
    assert dsac_cli.load_runs(done.path)["utility"][0] == done.summary()["final"]["utility"] != before
    said = " ".join(dsac("rescore", done.path, "--episodes=70").stdout.split())
    assert "On 70 fresh episodes" in said and "{:.4g} to {:.4g}".format(*done.summary()["utility_interval"]) in said
    assert "dsac resume" in dsac("rescore", stopped.path, "--episodes=60", status=1).stderr
