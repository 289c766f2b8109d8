"""Adds to `released_names.yaml` every name that a release offers. Run it as store_runs.py, once for each release.

tests/cli/test_released_names.py finds today's names with the same functions.
"""

import argparse
import contextlib
import dataclasses
import inspect
import json
import sys
import tempfile
from pathlib import Path
from unittest import mock

import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import dsac_cli
from dsac_cli.cli import main as entry
from dsac_cli.config.composition import compose
from dsac_cli.config.groups import GROUPS, options

FILE = Path(__file__).resolve().with_name("released_names.yaml")
HEADER = (
    "# What the releases offered, as record_names.py found it. Names are added to this file, and never taken from it.\n"
)
SHORT = "train.iterations=2 train.batch=2 train.horizon=4 log.every=1 eval.episodes=2"
# Between them these write every kind of metric. Each stands under the first format that could run it.
JOBS = {
    1: [
        "log.figures=1 env.n_agents=2 utility=constrained",
        "log.figures=0 env=grid actor=tabular critic=tabular utility=entropy exact.gradient=true",
        "log.figures=0 env=mountain_car algo=maxent algo.members=2",
        "log.figures=0 env=gymnasium env.id=CartPole-v1",
    ],
    2: ["log.figures=0 env=wireless env.side=2 view=local"],
    3: [
        "log.figures=0 env.n_agents=3 utility=coverage link=thin",
        "log.figures=0 env=gymnasium env.id=FrozenLake-v1 log.info=[prob]",
    ],
    4: ["log.figures=1 env.n_agents=2 view=local_actor actor.shared=true"],
    5: ["log.figures=0 env.n_agents=2 algo=dsac_q actor=gru utility=entropy utility.trials=single"],
}
# The members of Measure that the manual has never offered.
INTERNAL = {"by_episode", "density", "enter", "histogram"}


class _Parsing(BaseException):
    pass


def flags(command):
    """Those of the parser that the command is about to use."""

    def stop(parser, *arguments):
        raise _Parsing(parser)

    patched = mock.patch.multiple(argparse.ArgumentParser, parse_args=stop, parse_intermixed_args=stop)
    try:
        with patched, mock.patch.object(sys, "argv", ["dsac", command]):
            entry.main()
    except _Parsing as stopped:
        return sorted(stopped.args[0]._option_string_actions)


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def members(name, kind):
    """A class's public members, each with its arguments if it is a method."""
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found = {member: getattr(kind, member, None) for member in [*fields, *dir(kind)] if not member.startswith("_")}
    return {
        f"{name}.{member}": arguments(value) if inspect.isfunction(value) else [] for member, value in found.items()
    }


def python_names():
    """The exports, and the members of what they return."""
    exports = {name: getattr(dsac_cli, name) for name in dsac_cli.__all__}
    found = {name: arguments(value) if inspect.isfunction(value) else [] for name, value in exports.items()}
    found |= members("Measure", dsac_cli.Measure)
    found |= members("Result", dsac_cli.train.__globals__["Result"])
    for name in ("Policy", "MixturePolicy"):
        found |= members(name, dsac_cli.load_policy.__globals__[name])
    return {name: value for name, value in found.items() if name.removeprefix("Measure.") not in INTERNAL}


def written_names(job, run):
    with mock.patch.object(sys, "argv", ["dsac", "train", *SHORT.split(), *job.split(), f"hydra.run.dir={run}"]):
        assert entry.main() == 0
    summary = json.loads((run / "summary.json").read_text())
    tags = EventAccumulator(str(run)).Reload().Tags()
    return {
        "files": sorted(path.name for path in run.iterdir()),
        "summary": sorted(summary),
        "final": sorted(summary["final"]),
        "columns": (run / "metrics.csv").read_text().splitlines()[0].split(","),
        "tags": sorted([*tags["scalars"], *tags["images"], *tags["tensors"]]),
        "load_runs": sorted(dsac_cli.load_runs(run)),
    }


def common_keys():
    """The keys that no option brings with it, and their defaults."""
    found = {}
    for section, values in compose([]).items():
        if not isinstance(values, dict):
            found[section] = values
        elif section == "algo" or section not in GROUPS:
            found |= {f"{section}.{key}": value for key, value in values.items()}
    return found


def keys_of(group, option):
    return [] if group in ("algo", "experiment") else list(compose([f"{group}={option}"])[group])


def offered():
    version = json.loads((dsac_cli.train(SHORT, "probe").path / "run.json").read_text())["format_version"]
    jobs = [job for since in JOBS if since <= version for job in JOBS[since]]
    return {
        "commands": {command: flags(command) for command in entry.COMMANDS},
        "python": python_names(),
        "keys": common_keys(),
        "options": {group: {option: keys_of(group, option) for option in options(group)} for group in GROUPS},
        "written": {job: written_names(job, Path(str(number))) for number, job in enumerate(jobs)},
    }


def joined(old, new):
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: joined(old.get(key), value) for key, value in new.items()}
    if isinstance(old, list) and isinstance(new, list):
        return old + [name for name in new if name not in old]
    return new


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        names = joined(yaml.safe_load(FILE.read_text()), offered())
    FILE.write_text(HEADER + yaml.safe_dump(names, sort_keys=False, default_flow_style=None, width=110))
