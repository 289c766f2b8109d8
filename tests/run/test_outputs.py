import json

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata

import dsac_cli
from dsac_cli.run.evaluation.scores import fresh_episodes, with_intervals

METRICS = {"utility", "entropy", "return", "cost", "episode_cost", "consensus_error"}


@pytest.mark.slow
def test_a_run_leaves_the_files_and_tags_that_scripts_rely_on(dsac, tiny, tmp_path):
    assert (
        "tensorboard --logdir run" in dsac("train", *tiny, "log.figures=1", "log.every=4", "hydra.run.dir=run").stdout
    )
    rows, summary = pd.read_csv(tmp_path / "run/metrics.csv"), json.loads((tmp_path / "run/summary.json").read_text())
    assert set(rows) >= METRICS
    assert rows[["iteration", "env_steps"]].to_numpy().tolist() == [[1, 200], [4, 800], [6, 1200]]
    assert [summary[key] for key in ("format_version", "status", "iterations", "env_steps")] == [5, "finished", 6, 1200]
    assert summary["rho"] == pytest.approx(1 / 3)
    assert set(summary["final"]) == METRICS | {"success", "team_entropy", "least_return"}
    events = EventAccumulator(str(tmp_path / "run")).Reload()
    for name in ("utility", "entropy", "return", "cost"):
        agents = [events.Scalars(f"per_agent_{i}/{name}")[-1].value for i in range(4)]
        assert events.Scalars(f"team/{name}")[-1].value == pytest.approx(rows[name].iloc[-1])
        assert np.mean(agents) == pytest.approx(rows[name].iloc[-1])
    assert events.Scalars("consensus/error")[-1].value == pytest.approx(rows["consensus_error"].iloc[-1])
    assert set(events.Tags()["images"]) == {
        "maps/occupancy",
        "maps/shadow_reward",
        "maps/trajectories",
        "maps/team_occupancy",
        "maps/returns",
        "maps/influence",
        "consensus/graph",
    }
    tags = [*events.Tags()["scalars"], *events.Tags()["images"]]
    assert [tag for tag in tags if not events.SummaryMetadata(tag).summary_description] == []
    assert {"consensus/explained", "consensus/relative_error", "learner/policy_entropy"} <= set(tags)
    scored = ("utility", "entropy", "return", "cost", "success", "episode_cost", "team_entropy", "least_return")
    assert {tag for tag in tags if tag.startswith("eval/")} == {f"eval/{name}" for name in scored}
    assert min(tags).startswith("at_a_glance/")
    logarithm = events.Scalars("at_a_glance/4_log10_consensus_error")[-1].value
    assert 10**logarithm == pytest.approx(rows["consensus_error"].iloc[-1], rel=1e-4)
    assert b"dsac train train.iterations=6" in events.Tensors("command")[0].tensor_proto.string_val[0]
    session = events.PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
    assert metadata.parse_session_start_info_plugin_data(session).hparams["utility.z"].number_value == 1


@pytest.mark.slow
def test_a_finite_problem_logs_its_gap_to_what_solve_prints(dsac, tiny, tmp_path):
    problem = ["env=gymnasium", "env.id=FrozenLake-v1", "utility=entropy", "train.horizon=10"]
    optimum = json.loads(dsac("solve", "--json", *problem).stdout)["optimum"]
    dsac("train", *tiny, *problem, "hydra.run.dir=run")
    rows = pd.read_csv(tmp_path / "run/metrics.csv")
    np.testing.assert_allclose(rows["exact_utility"] + rows["exact_gap"], optimum)
    assert dsac_cli.load_policy(tmp_path / "run").probabilities(np.arange(16), 3)[0].shape == (16, 4)


@pytest.mark.slow
def test_eval_exports_episodes_that_the_loaded_policy_explains(dsac, tiny, tmp_path):
    dsac("train", *tiny, "env=mountain_car", "train.horizon=20", "hydra.run.dir=run")
    said = dsac("eval", "run", "--greedy", "--episodes=3", "--demonstrations=demos.csv").stdout
    assert "checkpoint of iteration 6, the end of training" in said and "95% confidence interval" in said
    assert json.loads((tmp_path / "run/eval.json").read_text())["actions"] == "greedy"
    with Image.open(tmp_path / "run/eval.gif") as animation:
        assert animation.n_frames == 20
    policy = dsac_cli.load_policy(tmp_path / "run")
    for t, rows in pd.read_csv(tmp_path / "demos.csv").groupby("step"):
        assert policy.probabilities(rows[["s0", "s1"]], t)[0].argmax(1).tolist() == rows["action"].tolist()
    for name, prior in (("from_csv", "demos.csv"), ("from_run", "run")):
        dsac("train", *tiny, "env=mountain_car", "utility=kl_prior", f"utility.prior={prior}", f"hydra.run.dir={name}")


@pytest.mark.slow
def test_all_runs_meet_the_same_start_states(build):
    starts = [
        fresh_episodes(build(o), 60).states[0] for o in ("seed=1", "seed=2 algo=maxent", "algo=random graph=star")
    ]
    np.testing.assert_array_equal(starts[0], starts[1])
    np.testing.assert_array_equal(starts[0], starts[2])


def test_the_interval_of_the_return_is_its_standard_error(build):
    experiment = build("env.n_agents=2 train.horizon=10")
    episodes = fresh_episodes(experiment, 200)
    interval, returns = with_intervals(experiment, episodes)["team"]["return"], episodes.rewards.sum(1).mean(0)
    assert interval["high"] - interval["mean"] == pytest.approx(1.96 * returns.std() / 200**0.5, rel=0.2)


@pytest.mark.slow
def test_a_mixture_exposes_its_members_and_weights(tiny, tmp_path):
    result = dsac_cli.train([*tiny, "algo=maxent", "algo.members=3", "env=mountain_car"], tmp_path / "run")
    mixture = dsac_cli.load_policy(result.path)
    np.testing.assert_allclose(mixture.weights, [1 / 6, 1 / 3, 1 / 2])
    assert len({member.probabilities(np.zeros((1, 2)), 0)[0].tobytes() for member in mixture.members}) == 3


@pytest.mark.slow
def test_clipped_mass_is_warned_of(dsac, tiny):
    assert "clipped" in dsac("train", *tiny, "local_state.low=-0.1", "local_state.high=0.1").stderr
    assert "clipped" not in dsac("train", *tiny).stderr
