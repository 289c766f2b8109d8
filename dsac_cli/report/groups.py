"""Runs: which are seeds of one setting, and which few keys tell the settings apart.

A setting is a task, which is what the agents face and maximise, and a learner, which is a method with all other keys.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from dsac_cli.config.groups import GROUPS
from dsac_cli.errors import require, suggestion
from dsac_cli.report import names
from dsac_cli.report.names import CODE, LABEL

# Settings that change no result.
INCIDENTAL = ("seed", "device", "log.", "eval.", "checkpoint.", "exact.", "train.threads", "env.workers")
OF_ENV = ("env.", "train.horizon")
OF_TASK = (*OF_ENV, "utility.", "gamma", "local_state.")
ABSENT = "-"

Choices = dict[str, Any]


@dataclass
class Run:
    path: Path
    summary: dict[str, Any]
    status: str  # for a person: it tells a run that is still going from one that was interrupted
    settings: dict[str, Any] = field(default_factory=dict)
    overridden: set[str] = field(default_factory=set)  # keys from the command line, with any leading + and without
    history: pd.DataFrame = field(default_factory=pd.DataFrame)
    label: str | None = None
    command: frozenset[str] = frozenset()  # its overrides, but for the seed and others that change no result
    inputs: dict[str, str] = field(default_factory=dict)  # by key, a digest of the files that it names
    task_name: str = ""  # its env and its utility
    rank: int = 0  # the place of its label in the report
    choices: Choices = field(default_factory=dict)  # its values of the keys that vary
    group: str = "unreadable"  # those as overrides
    title: str = "unreadable"  # and for a legend
    repeats: Path | None = None  # the run with the same settings, code and seed that counts in its place

    @property
    def finished(self) -> bool:
        return self.summary["status"] == "finished"

    @property
    def counts(self) -> bool:
        return self.finished and self.repeats is None

    @property
    def budgets(self) -> list[dict[str, Any]]:
        """The verdict on each, once it has finished."""
        return self.summary.get("budgets", [])

    @property
    def verdict(self) -> str | None:
        """The worst on its budgets. A penalty is a price, and gets none."""
        found = {budget["verdict"] for budget in self.budgets if not budget["soft"]}
        return next((verdict for verdict in ("broken", "undecided", "met") if verdict in found), None)

    @cached_property
    def outcome(self) -> dict[str, float]:
        """The final metrics; for those that only the log has, its last row; and the mean consensus error."""
        logged = self.history.iloc[-1].dropna().to_dict() if len(self.history) else {}
        if "consensus_error" in logged:
            logged["mean_consensus_error"] = self.history["consensus_error"].mean()
        return logged | self.summary.get("final", {})

    def place(self, key: str) -> tuple[Any, ...]:
        """What runs are sorted by, for that key. Numbers come first, by size."""
        value = self.settings.get(key, ABSENT)
        rank = self.rank if key in (LABEL, "algo.name") else 0
        return (rank, False, value) if isinstance(value, int | float) else (rank, True, str(value))

    def join_group(self, keys: list[str]) -> None:
        self.choices = {key: self.settings[key] for key in keys if key in self.settings}
        unnamed = f"no {names.raw_key(keys[0])}" if keys else "all runs"
        self.group = ", ".join(self._override(key) for key in self.choices) or unnamed
        self.title = names.title(self.choices) or unnamed

    def _override(self, key: str) -> str:
        value = self.settings[key]
        by_default = key == LABEL and value == self.settings.get("algo.name")
        return f"{'algo' if by_default else names.raw_key(key)}={value}"


@dataclass
class Group:
    """Runs that count as samples of one setting. `choices` holds its values of the keys that vary."""

    choices: Choices
    runs: list[Run]

    @property
    def title(self) -> str:
        return self.runs[0].title

    @property
    def task(self) -> str:
        return names.title({key: value for key, value in self.choices.items() if key.startswith(OF_TASK)})

    @property
    def env(self) -> str:
        return names.title({key: value for key, value in self.choices.items() if key.startswith(OF_ENV)})

    @property
    def learner(self) -> str:
        return names.title({key: value for key, value in self.choices.items() if not key.startswith(OF_TASK)})

    @property
    def shares_episodes(self) -> bool:
        """Whether two seeds were scored on the same episodes, as all were before summaries named their own."""
        drawn = {run.settings.get("seed"): run.summary.get("evaluation", {}).get("seed") for run in self.runs}
        return len(set(drawn.values())) < len(drawn)

    def has(self, metric: str) -> bool:
        """A metric that is zero throughout, such as the cost of an env without costs, is not worth a figure."""
        logged = [run.history[metric] for run in self.runs if metric in run.history]
        return any(values.any() for values in logged) or bool(logged and self.limits(metric))

    def limits(self, metric: str) -> list[float]:
        """Those that the runs' budgets set on the metric."""
        return sorted({budget["limit"] for run in self.runs for budget in run.budgets if budget["metric"] == metric})


def limit_name(groups: list[Group], metric: str) -> str:
    """What a figure calls the lines at the metric's limits. A penalty's is no budget, since it may be exceeded."""
    budgets = [budget for group in groups for run in group.runs for budget in run.budgets if budget["metric"] == metric]
    return " or ".join(sorted({"threshold" if budget["soft"] else "budget" for budget in budgets}))


def counted_groups(runs: list[Run], unfinished: bool = False) -> list[Group]:
    """Without the repeats, and with the `unfinished` runs only if asked."""
    members = defaultdict(list)
    for run in runs:
        if run.repeats is None and (run.finished or unfinished):
            members[run.group].append(run)
    return [Group(group[0].choices, group) for group in members.values()]


def swept(groups: list[Group]) -> dict[str, list[Any]]:
    """Each key that varies, with its values in order."""
    places: dict[str, dict[Any, Any]] = defaultdict(dict)
    for group in groups:
        for key, value in group.choices.items():
            places[key][value] = group.runs[0].place(key)
    return {key: sorted(found, key=found.__getitem__) for key, found in places.items() if len(found) > 1}


def fill_in_newer_keys(runs: list[Run]) -> None:
    """A run from before a key existed behaves as if it were off, or at its default, and so is no other setting."""
    users_own = {key.lstrip("+") for run in runs for key in run.overridden if key.startswith("+")}
    keys = {key for run in runs for key in run.settings if key.count(".") == 1} - users_own
    for run in runs:
        for key in sorted(keys - run.settings.keys()):
            option = _built_in_option(run, key)
            if option is None or any(own.startswith(f"{key}.") for own in run.settings):
                continue
            peers = [peer for peer in runs if key in peer.settings and _built_in_option(peer, key) == option]
            values = {peer.settings[key] for peer in peers}
            chosen = any(key in peer.overridden or "experiment" in peer.overridden for peer in peers)
            defaults = values & {0, "null"} or (set() if chosen else values)
            if len(defaults) == 1:
                run.settings[key] = defaults.pop()


def _built_in_option(run: Run, key: str) -> str | None:
    """The name of the option that holds the key. None for a user's own, whose arguments may have any defaults."""
    section = key.partition(".")[0]
    users_own = run.settings.get(f"{section}._target_", "null") != "null"
    return None if users_own else run.settings.get(f"{section}.name")


def tell_inputs_apart(runs: list[Run]) -> None:
    """A file that was edited between runs is a setting for each of its versions, though its name is the same."""
    versions = defaultdict(set)
    for run in runs:
        for key, digest in run.inputs.items():
            versions[key, run.settings[key]].add(digest)
    for run in runs:
        for key, digest in run.inputs.items():
            if len(versions[key, run.settings[key]]) > 1:
                run.settings[key] += f" (version {digest[:6]})"


def restore_seed_references(runs: list[Run]) -> None:
    """A key written with `${seed}` is stored with the number in its place, which would make each seed a setting.

    It shows where runs of one command differ in the key just as in their seeds, or where its name says seed.
    """
    for key in {key for run in runs for key in run.settings if _matters(key)} - {LABEL}:
        holders = [run for run in runs if key in run.settings]
        if not varies(holders, key):
            continue
        commands = defaultdict(list)
        for run in holders:
            commands[run.command, run.settings[CODE]].append(run)
        shown = [run for peers in commands.values() if _follows_seed(peers, key) for run in peers]
        for run in holders if (shown or "seed" in key) and _follows_seed(holders, key) else shown:
            run.settings[key] = _as_written(run, key)


def _follows_seed(runs: list[Run], key: str) -> bool:
    return varies(runs, key) and len({_as_written(run, key) for run in runs}) == 1


def _as_written(run: Run, key: str) -> str:
    return re.sub(rf"(?<!\d){run.settings.get('seed')}(?!\d)", "${seed}", str(run.settings[key]))


def varies(runs: Iterable[Run], key: str) -> bool:
    return len({run.settings.get(key) for run in runs}) > 1


def mark_repeats(runs: list[Run]) -> None:
    """A copy of a run, or the same seed trained again, is no further sample. The first to have finished counts."""
    originals: dict[Any, Run] = {}
    for run in sorted(runs, key=lambda run: not run.finished):
        identity = _setting(run), run.settings[CODE], run.settings.get("seed")
        original = originals.setdefault(identity, run)
        if original is not run and original.finished:
            run.repeats = original.path


def tell_code_apart(runs: list[Run]) -> None:
    """Where nothing but their code tells finished runs apart, each version of it is a method of its own."""
    versions = defaultdict(set)
    for run in runs:
        if run.finished:
            versions[run.label, _setting(run)].add(run.settings[CODE])
    ambiguous = {label for (label, _), codes in versions.items() if len(codes) > 1}
    for run in runs:
        if run.label in ambiguous:
            run.settings[LABEL] = f"{run.label} (code {run.settings[CODE]})"


def rank_methods(runs: list[Run], entries: Sequence[str]) -> None:
    """The labels that `--order` names come first. An entry is a label, or several with commas between them."""
    labels = {str(run.label) for run in runs}
    named = [word for entry in entries for word in ([entry] if entry in labels else map(str.strip, entry.split(",")))]
    for word in named:
        require(word in labels, f"--order: no run has the label {word!r}. {suggestion(word, sorted(labels))}")
    for run in runs:
        run.rank = named.index(run.label) if run.label in named else len(named)


def distinguishing(runs: list[Run], given: Iterable[str] = ()) -> list[str]:
    """Few keys that, after those given, separate all distinct settings: `algo=cen_r` stands for all that it sets."""
    keys = _separating(runs, [key for key in _by_priority(runs) if key != LABEL], list(given))
    return _with_envs(runs, keys)


def grouping(runs: list[Run]) -> list[str]:
    """The keys that name a setting. A label stands for all that sets its method apart, but never for the task."""
    keys = _by_priority(runs)
    chosen = _separating(runs, [key for key in keys if key.startswith(OF_TASK)], [])
    if len({run.settings[LABEL] for run in runs}) > 1:
        chosen.append(LABEL)
    return _with_envs(runs, sorted(_separating(runs, keys, chosen), key=keys.index))


def _by_priority(runs: list[Run]) -> list[str]:
    """The keys that matter: the label, those from the command line, the options of config groups, and the rest."""
    keys = [key for key in dict.fromkeys(k for run in runs for k in run.settings) if _matters(key)]
    overridden = set().union(*(run.overridden for run in runs))
    kinds = {f"{group}.{field}" for group in GROUPS for field in ("name", "_target_")}
    return sorted(keys, key=lambda key: (key != LABEL, names.raw_key(key) not in overridden, key not in kinds))


def _separating(runs: list[Run], keys: list[str], chosen: list[str]) -> list[str]:
    """Those chosen, and each of the keys that tells more runs apart than the ones before it."""
    values = [tuple(run.settings.get(key, ABSENT) for key in chosen) for run in runs]
    for key in keys:
        finer = [(*known, run.settings.get(key, ABSENT)) for known, run in zip(values, runs, strict=True)]
        if len(set(finer)) > len(set(values)):
            chosen = [*chosen, key]
            values = finer
    return chosen


def _with_envs(runs: list[Run], keys: list[str]) -> list[str]:
    """Other keys may happen to tell two envs apart, but a title must not hide which it is about."""
    envs = [key for key in ("env.name", "env.id") if len({run.settings.get(key) for run in runs} - {None}) > 1]
    return list(dict.fromkeys([*keys, *envs]))


def chosen_keys(runs: list[Run], words: Sequence[str]) -> list[str]:
    """The keys that `--group-by` means. It takes keys, config groups and the paper's symbols."""
    keys = {word: key for run in runs for key in run.settings for word in (names.short_key(key), key)}
    for word in words:
        require(word in keys, f"--group-by: no run has the setting {word}. {suggestion(word, keys)}")
    return list(dict.fromkeys(keys[word] for word in words))


def _setting(run: Run) -> frozenset[tuple[str, Any]]:
    return frozenset(item for item in run.settings.items() if _matters(item[0]))


def _matters(key: str) -> bool:
    return key != CODE and not key.startswith(INCIDENTAL)
