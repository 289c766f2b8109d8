import json

import pandas as pd
import psutil
import pytest
import torch

from dsac_cli.storage.checkpoints import Checkpoints


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranks", "link"),
    [
        (
            2,
            "link.code=int8 link.delay=1 graph.directed=true utility=constrained utility.shared=true",
        ),
        (3, "view=local utility=roles utility.agents=[coverage]"),
    ],
)
def test_ranks_match_one_process(dsac, spawn, tiny, tmp_path, ranks, link):
    settings = [*tiny, "env.n_agents=5", "mixing.rounds=2", "mixing.drop=0.2", "algo.smoothing=0.5", "log.figures=1"]
    settings += link.split()
    process = spawn("train", *settings, "hydra.run.dir=many", ranks=ranks)
    dsac("train", *settings, "hydra.run.dir=one")
    output = process.communicate(timeout=200)[0]
    assert process.returncode == 0, output
    shard = torch.load(max((tmp_path / "many/checkpoints").iterdir()), weights_only=True)
    assert len(shard["agents"]["actor.parameters"]) == 5 // ranks
    many, one = (json.loads((tmp_path / name / "summary.json").read_text())["budgets"] for name in ("many", "one"))
    assert (
        [(b["agent"], len(b["agents"]), b["mean"]) for b in many]
        == [(b["agent"], len(b["agents"]), pytest.approx(b["mean"], rel=1e-3)) for b in one]
        != []
    )
    for name in ("many", "one"):
        dsac("resume", name, "train.iterations=8")
    pd.testing.assert_frame_equal(
        *(pd.read_csv(tmp_path / name / "metrics.csv") for name in ("many", "one")), rtol=1e-3
    )


@pytest.mark.slow
def test_a_killed_rank_ends_the_others_and_the_run_resumes(spawn, wait_for_iteration, tiny, tmp_path):
    settings = [
        *tiny,
        "log.every=7",
        "mixing.drop=0.2",
        "train.horizon=5",
        "train.iterations=100000",
        "checkpoint.every=10",
    ]
    process = spawn("train", *settings, "hydra.run.dir=run", ranks=2)
    wait_for_iteration(tmp_path / "run", 20, process)
    psutil.Process(process.pid).children()[-1].kill()
    assert "lost contact with another rank" in process.communicate(timeout=60)[0]
    assert process.returncode != 0
    total = Checkpoints(tmp_path / "run").latest()["iteration"] + 15
    output = spawn("resume", "run", f"train.iterations={total}", ranks=2).communicate(timeout=200)[0]
    assert "Resuming at iteration" in output
    assert pd.read_csv(tmp_path / "run/metrics.csv")["iteration"].tolist() == sorted({1, *range(7, total, 7), total})
