"""The scoreboard's verdicts, and that it measures nothing twice but what is the same."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats

MEASURE = Path(__file__).parents[1] / "scripts/measure"


@pytest.fixture
def scoreboard(monkeypatch):
    monkeypatch.syspath_prepend(MEASURE)
    return importlib.import_module("scoreboard")


@pytest.mark.slow
def test_every_measuring_script_imports():
    scripts = [path.stem for path in MEASURE.glob("*.py") if path.stem != "screenshots"]  # That one needs selenium.
    done = subprocess.run(
        [sys.executable, "-c", f"import {', '.join(scripts)}"], cwd=MEASURE, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr.decode()


def seeds(scores, spent=np.nan):
    """Of the task whose utility is its score."""
    return pd.DataFrame({"task": "random_teams", "utility": scores, "spent": spent})


def test_the_interval_of_a_difference_is_students(scoreboard):
    new, old = np.array([0.8, 0.7, 0.75]), np.array([0.9, 0.85, 0.95, 0.8])
    difference = scoreboard.Difference.of(new, old)
    ends = difference.mean + np.array([-1, 1]) * difference.margin(0.025)
    np.testing.assert_allclose(ends, scipy.stats.ttest_ind(new, old).confidence_interval())


@pytest.mark.parametrize(
    ("change", "spent", "verdict"),
    [(0, 0, "level"), (-0.03, 0, "worse?"), (-0.1, 0, "WORSE"), (0.1, 0, "better"), (0.1, 0.3, "WORSE")],
)
def test_a_task_fails_if_its_score_or_its_budget_is_worse_beyond_noise(scoreboard, change, spent, verdict):
    noise = np.linspace(-0.02, 0.02, 5)
    assert (
        scoreboard.verdict(seeds(0.8 + change + noise, 1 + spent + noise), seeds(0.8 + noise, 1 + noise), 20) == verdict
    )


def test_one_seed_that_collapses_is_not_called_level(scoreboard):
    stored = 0.8 + np.linspace(-0.02, 0.02, 5)
    assert scoreboard.verdict(seeds([0.1, *stored[1:]]), seeds(stored), 20) == "worse?"


def test_every_task_has_stored_results_of_its_own_settings(scoreboard):
    stored = pd.read_csv(scoreboard.STORED).groupby(["task", "settings"]).size()
    assert all(stored[name, scoreboard.settings_of(name)] >= 5 for name in scoreboard.TASKS)


@pytest.mark.slow
def test_a_run_is_reused_only_for_the_same_code_and_overrides(scoreboard, tiny, tmp_path, monkeypatch):
    measuring = importlib.import_module("measuring")
    job = f"{' '.join(tiny)} train.horizon=3"
    first = measuring.trained(tmp_path / "run", job)
    assert measuring.trained(tmp_path / "run", job) == first
    other = measuring.trained(tmp_path / "run", f"{job} seed=1")
    assert other["final"] != first["final"]
    monkeypatch.setattr(measuring, "code_version", lambda: "edited")
    assert measuring.trained(tmp_path / "run", f"{job} seed=1")["seconds"] != other["seconds"]
