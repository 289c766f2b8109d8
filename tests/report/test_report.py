import json

import numpy as np
import pandas as pd
import pytest

import dsac_cli
from dsac_cli.report.runs import read_runs
from dsac_cli.report.statistics import aligned, interval


def write_run(folder, config, value, status="finished", steps=(100, 200, 300)):
    folder.mkdir(parents=True)
    config = {"mixing": {"rounds": 1}, "seed": 0} | config
    manifest = {"format_version": 1, "overrides": [], "inputs": {}, "code_origins": [], "config": config}
    final = {"utility": value, "return": value, "cost": abs(value) / 10}
    (folder / "run.json").write_text(json.dumps(manifest))
    (folder / "summary.json").write_text(
        json.dumps({"format_version": 1, "status": status, "rho": 0.5, "final": final})
    )
    rows = {"iteration": range(len(steps)), "env_steps": steps, "utility": value * np.array(steps)}
    pd.DataFrame(rows | {"consensus_error": 0.1}).to_csv(folder / "metrics.csv", index=False)


def test_seeds_are_grouped_and_unfinished_runs_are_marked_not_averaged(dsac, tmp_path):
    for seed, (z, value, status) in enumerate(
        [(10, 1, "finished"), (10, 3, "finished"), (10, 99, "failed"), (2, 5, "finished")]
    ):
        write_run(tmp_path / f"runs/{seed}", {"utility": {"z": z}, "seed": seed}, value, status)
    write_run(tmp_path / "runs/torn", {}, 0)
    (tmp_path / "runs/torn/summary.json").write_text("{")
    dsac("report", "runs")
    rows = (tmp_path / "runs/report/table.md").read_text().splitlines()
    assert rows[2].startswith("| utility.z=2 | 1 | 5 |")
    assert rows[3].startswith("| utility.z=10 | 2 | 2 ± 1.4 |")
    assert "1 failed" in rows[3]
    assert "1 unreadable" in rows[4]
    page = (tmp_path / "runs/report/index.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == len(list(tmp_path.glob("runs/report/*.pdf"))) == 3
    assert dsac_cli.load_runs(tmp_path / "runs", history=True).shape[0] == 12


def test_one_key_stands_for_those_that_follow_from_it(tmp_path):
    write_run(tmp_path / "a", {"algo": {"trace_decay": 0.9, "name": "dsac"}}, 1)
    write_run(tmp_path / "b", {"algo": {"trace_decay": 1.0, "name": "cen_r"}}, 1)
    assert [run.group for run in read_runs([tmp_path])[0]] == ["algo=cen_r", "algo=dsac"]


def test_runs_of_different_lengths_are_aligned_on_steps(tmp_path):
    write_run(tmp_path / "a", {}, 1, steps=(100, 200, 300, 400))
    write_run(tmp_path / "b", {"seed": 1}, 2, steps=(50, 350))
    steps, values = aligned(read_runs([tmp_path])[0], "utility")
    np.testing.assert_allclose([steps, *values], [[100, 200, 300], [100, 200, 300], [200, 400, 600]])


def test_the_bootstrap_interval_approaches_the_normal_one():
    values = np.random.default_rng(0).normal(size=400)
    _, low, high = interval(values)
    assert high - low == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.1)


def test_users_text_stays_text(dsac, tmp_path):
    for name, text in (("a", "=1+1"), ("b", r"<b>$\oops$|50%_[red]")):
        write_run(tmp_path / name, {"env": {"id": text}}, 1)
    assert "[red]" in dsac("report", ".").stdout
    report = tmp_path / "report"
    assert "&lt;b&gt;" in (report / "index.html").read_text()
    assert r"\$\textbackslash{}oops\$|50\%\_" in (report / "table.tex").read_text()
    assert r"\|50%" in (report / "table.md").read_text()
    assert "'=1+1" in pd.read_csv(report / "runs.csv")["env.id"].tolist()
