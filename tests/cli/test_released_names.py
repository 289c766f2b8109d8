"""Programs written against a release keep working: every name that it offered is still there."""

import inspect
import json
from pathlib import Path

import pytest
import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import dsac_cli
from dsac_cli.config.composition import compose
from dsac_cli.config.groups import options
from dsac_cli.config.keys import flattened

DATA = Path(__file__).parents[1] / "data"
RELEASED = yaml.safe_load((DATA / "released_names.yaml").read_text())


@pytest.mark.parametrize(("command", "flags"), RELEASED["commands"].items())
def test_commands_and_flags(dsac, capsys, command, flags):
    try:
        text = dsac(command, "--hydra-help" if command == "train" else "--help").stdout
    except SystemExit:
        text = capsys.readouterr().out
    assert [flag for flag in (*flags, "--help") if flag not in text] == []


def test_python_names():
    assert all(callable(getattr(dsac_cli, name)) and name in dsac_cli.__all__ for name in RELEASED["names"])
    for name, arguments in RELEASED["arguments"].items():
        assert list(inspect.signature(getattr(dsac_cli, name)).parameters)[: len(arguments)] == arguments
    assert [name for name in RELEASED["measure"] if not hasattr(dsac_cli.Measure, name)] == []


def test_options_and_keys():
    for group, released in RELEASED["options"].items():
        assert set(released) <= set(options(group))
    waiting = dict(RELEASED["keys_of_options"])
    while waiting:  # One option of every group at a time, since composing is slow.
        choices = {choice.partition("=")[0]: choice for choice in waiting}
        config = compose(list(choices.values()))
        assert set(RELEASED["keys"]) <= set(flattened(config))
        for group, choice in choices.items():
            assert set(waiting.pop(choice)) <= set(config[group]), choice


def written_names(run):
    summary, tags = json.loads((run / "summary.json").read_text()), EventAccumulator(str(run)).Reload().Tags()
    columns = (run / "metrics.csv").read_text().splitlines()[0].split(",")
    files = [path.name for path in run.iterdir() if path.name != "expected_probabilities.json"]
    kinds = {"summary": summary, "final": summary["final"], "column": columns, "file": files}
    kinds["tag"] = [*tags["scalars"], *tags["images"], *tags["tensors"]]
    return {(kind, name) for kind, names in kinds.items() for name in names}


@pytest.mark.parametrize("name", ["tabular", "two_ranks"])
def test_files_metrics_and_tags(dsac, tmp_path, name):
    stored = DATA / "runs_format_1" / name
    dsac("train", *json.loads((stored / "run.json").read_text())["overrides"], "hydra.run.dir=run")
    assert written_names(stored) - written_names(tmp_path / "run") == set()
