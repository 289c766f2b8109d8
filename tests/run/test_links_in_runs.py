"""Links in whole runs: what is refused or warned of before training, and resuming with messages in flight."""

import shutil

import pandas as pd
import pytest
import torch

import dsac_cli
from dsac_cli.errors import Notice, UserError
from dsac_cli.run.checks.setup import check_setup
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
    state = Checkpoints(run).latest()
    return state["agents"], state["bytes_sent"]


def resumed_from_the_middle(run, copy):
    shutil.copytree(run, copy)
    for path in (copy / "checkpoints").glob("00000006*"):
        path.unlink()
    assert Checkpoints(copy).latest()["iteration"] == 3
    dsac_cli.resume(copy)
    return outcome(copy)


@pytest.mark.slow
@pytest.mark.parametrize("link", LINKS)
def test_a_run_resumes_bit_for_bit_with_messages_in_flight(tiny, tmp_path, link):
    dsac_cli.train([*tiny, *ROUGH, *LINKS[link]], run_dir=tmp_path / "whole")
    resumed = resumed_from_the_middle(tmp_path / "whole", tmp_path / "resumed")
    torch.testing.assert_close(resumed, outcome(tmp_path / "whole"), rtol=0, atol=0)
    assert pd.read_csv(tmp_path / "resumed/metrics.csv")["bytes_sent"].iloc[-1] > 0


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("link", "fits"), [("link.every=12", 12), ("link.every=3 link.delay=2", 9)])
def test_a_link_that_delivers_nothing_within_the_run_gets_a_warning(build, link, fits):
    check_setup(build(f"{link} algo.critic_steps=1 train.iterations={fits}"))
    with pytest.warns(Notice, match="link.every.*learns alone"):
        check_setup(build(f"{link} algo.critic_steps=1 train.iterations={fits - 1}"))


@pytest.mark.slow
def test_thin_mixes_after_each_fit_where_batches_are_few(build):
    outside = build("link=thin env=gymnasium env.id=CartPole-v1")
    assert (build("link=thin").parts.gossip.link.every, outside.parts.gossip.link.every) == (5, 1)


@pytest.mark.slow
def test_a_thin_link_leaves_no_batch_of_dec_r_selfish_on_an_outside_env(build, iterate):
    """A favour costs 0.3 and pays the other 1, on each of four steps. Selfish agents earn 0."""
    short = "train.iterations=20 train.batch=32 algo.passes=4 train.actor_lr=0.004"
    experiment = build(f"env=pettingzoo algo=dec_r link=thin {short}", env={"_target_": "known_teams.Favour"})
    assert iterate(experiment).rewards.sum(1).mean() == pytest.approx(2.8, rel=0.15)


@pytest.mark.slow
def test_the_teams_occupancy_in_flight_is_refused_before_anything_is_written(tiny, tmp_path, monkeypatch):
    """The critics' messages alone would take under 0.1 GB."""
    monkeypatch.setattr("dsac_cli.mixing.gossip.available_memory", lambda: 2**29)
    with pytest.raises(UserError, match=r"memory.*link\.delay"):
        dsac_cli.train([*tiny, "utility=coverage", "local_state.bins=300", "link.delay=100"], tmp_path / "run")
    assert not (tmp_path / "run").exists()
