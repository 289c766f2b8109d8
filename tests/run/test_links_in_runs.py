"""Runs with messages in flight, which are resumed."""

import shutil

import pandas as pd
import pytest
import torch

import dsac_cli
from dsac_cli.storage.checkpoints import Checkpoints

ROUGH = ["mixing.drop=0.2", "link.delay=2", "train.horizon=4", "env.n_agents=5"]
LINKS = {
    "coded": [
        "link.code=sign",
        "link.every=2",
        "link.delay=1",
        "graph=erdos_renyi",
        "graph.directed=true",
        "view=local",
    ],
    "own": ["+link._target_=toy_links.Largest", "link.peers=one"],
}


def outcome(run):
    state = Checkpoints(run).latest(pytest.fail)
    return state["agents"], state["bytes_sent"]


def resumed_from_the_middle(run, copy):
    shutil.copytree(run, copy)
    for path in (copy / "checkpoints").glob("00000006*"):
        path.unlink()
    assert Checkpoints(copy).latest(pytest.fail)["iteration"] == 3
    dsac_cli.resume(copy)
    return outcome(copy)


@pytest.mark.parametrize("link", LINKS)
def test_a_run_resumes_bit_for_bit_with_messages_in_flight(tiny, tmp_path, link):
    dsac_cli.train([*tiny, *ROUGH, *LINKS[link]], run_dir=tmp_path / "whole")
    resumed = resumed_from_the_middle(tmp_path / "whole", tmp_path / "resumed")
    torch.testing.assert_close(resumed, outcome(tmp_path / "whole"), rtol=0, atol=0)
    assert pd.read_csv(tmp_path / "resumed/metrics.csv")["bytes_sent"].iloc[-1] > 0
