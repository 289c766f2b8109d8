import re

import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.custom_scalar.layout_pb2 import Layout
from tensorboard.plugins.hparams import metadata

from dsac_cli.recording.budgets import Limit
from dsac_cli.recording.logs import Logs

USUAL = dict.fromkeys(("entropy", "cost", "return", "consensus_error"), 1.0)
LATE = {3: {"success": 0.5}, 5: {"odd, name": 7}}


def log(folder, lengths, steps, late=LATE, rate=100.0, config=None):
    """Returns what a checkpoint after each step would hold."""
    folder.mkdir(exist_ok=True)
    logs = Logs(folder, {"config": config or {}, "overrides": []}, lengths)
    checkpoints = {}
    for step in steps:
        row = {"iteration": step, "env_steps": 50 * step} | USUAL | late.get(step, {})
        logs.row(row, {}, {"run/steps_per_second": rate, "learner/my own": 2.0})
        checkpoints[step] = logs.sync()
    logs.close()
    return checkpoints


def test_a_metric_that_first_appears_late_gets_its_column(tmp_path):
    log(tmp_path, {}, range(1, 7))
    rows = pd.read_csv(tmp_path / "metrics.csv")
    assert rows["success"].tolist() == [0, 0, 0.5, 0, 0, 0]
    assert rows["odd, name"].fillna(-1).tolist() == [-1, -1, -1, -1, 7, -1]
    assert [event.value for event in EventAccumulator(str(tmp_path)).Reload().Scalars("team/success")] == [0.5, 0, 0, 0]


@pytest.mark.parametrize("saved_at", [1, 3, 4, 5])
def test_a_resumed_log_equals_a_whole_one_whatever_columns_came_after_the_checkpoint(tmp_path, saved_at):
    log(tmp_path / "whole", {}, range(1, 7))
    checkpoints = log(tmp_path / "cut", {}, range(1, 7), LATE | {6: {"lost": 1}})
    with (tmp_path / "cut/metrics.csv").open("ab") as file:
        file.write(b"7,35" + bytes(200_000))
    log(tmp_path / "cut", checkpoints[saved_at], range(saved_at + 1, 7), rate=50.0)
    assert (tmp_path / "cut/metrics.csv").read_bytes() == (tmp_path / "whole/metrics.csv").read_bytes()
    expected = [[step, step / 2 if step <= saved_at else step] for step in range(1, 7)]
    assert pd.read_csv(tmp_path / "cut/timing.csv").to_numpy().tolist() == expected


def test_a_run_whose_checkpoint_counts_bytes_keeps_its_columns(tmp_path):
    stored = b"iteration,return\n1,4\n"
    (tmp_path / "metrics.csv").write_bytes(stored + b"2,9\n")
    checkpoints = log(tmp_path, {"metrics.csv": len(stored)}, [2])
    log(tmp_path, checkpoints[2], [3])
    assert (tmp_path / "metrics.csv").read_bytes() == stored + b"2,1.0\n3,1.0\n"


@pytest.mark.parametrize(("label", "shown"), [("ours", "ours"), (None, "dec_r")])
def test_tensorboard_has_the_label_and_a_users_own_scalar(tmp_path, label, shown):
    log(tmp_path, {}, [1], config={"label": label, "algo": {"name": "dec_r"}})
    events = EventAccumulator(str(tmp_path)).Reload()
    session = events.PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
    assert metadata.parse_session_start_info_plugin_data(session).hparams["label"].string_value == shown
    assert events.Tensors("label")[0].tensor_proto.string_val[0].strip() == shown.encode()
    assert events.Scalars("learner/my own")[0].value == 2
    assert events.SummaryMetadata("learner/my own").summary_description == ""


def test_tensorboard_opens_on_the_utility_and_each_budget_under_the_tasks_name(tmp_path):
    config = {"env": {"_target_": "mine.Feeder"}, "utility": {"name": "constrained", "objective": {"name": "fair"}}}
    limit = Limit("wear", "episode_cost", "at_most", 1.5, soft=False, shared=True)
    logs = Logs(tmp_path, {"config": config, "overrides": []}, {}, [limit])
    logs.row({"iteration": 1, "utility": 3.0, "episode_cost": 2.0} | USUAL, {}, {})
    logs.close()
    events, task = EventAccumulator(str(tmp_path)).Reload(), "mine.Feeder: constrained fair utility"
    tags = sorted(events.Tags()["scalars"])
    assert [(tag, events.Scalars(tag)[0].value) for tag in tags[:3]] == [
        (f"at_a_glance/0_utility: {task}", 3),
        ("at_a_glance/0b_budget: the team's episode_cost at most 1.5", 2),
        ("at_a_glance/1_entropy", 1),
    ]
    first = Layout.FromString(events.Tensors("custom_scalars__config__")[0].tensor_proto.string_val[0]).category[0]
    assert first.title == task
    assert [[tag for tag in tags if re.match(chart.multiline.tag[0], tag)] for chart in first.chart] == [
        ["team/utility"],
        ["budget/episode_cost/at_most", "team/episode_cost"],
        ["team/cost"],
        ["at_a_glance/4_log10_consensus_error"],
        ["team/entropy"],
        ["team/return"],
    ]
