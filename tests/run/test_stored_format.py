import json
import re
import shutil
from pathlib import Path

import numpy as np

import dsac_cli

FIXTURE = Path(__file__).parents[1] / "data" / "run_format_1"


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
