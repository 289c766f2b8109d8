"""Which runs are seeds of one setting, and which few keys tell the settings apart."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from dsac_cli.config.groups import GROUPS
from dsac_cli.errors import require, suggestion
from dsac_cli.report import names
from dsac_cli.report.run import Run

# Settings that change no result.
INCIDENTAL = ("seed", "device", "log.", "eval.", "checkpoint.", "exact.", "train.threads", "env.workers")
ABSENT = "-"


@dataclass
class Group:
    """Runs that count as samples of one setting. `choices` holds its values of the keys that vary."""

    choices: dict[str, Any]
    runs: list[Run]

    @property
    def label(self) -> str:
        return self.runs[0].label

    def has(self, metric: str) -> bool:
        """A metric that is zero throughout, such as the cost of an env without costs, is not worth a figure."""
        logged = [run.history[metric] for run in self.runs if metric in run.history]
        return any(values.any() for values in logged) or bool(logged and self.limits(metric))

    def limits(self, metric: str) -> list[float]:
        """Those that the runs' budgets set on the metric."""
        return sorted({budget["limit"] for run in self.runs for budget in run.budgets if budget["metric"] == metric})


def counted_groups(runs: list[Run]) -> list[Group]:
    members = defaultdict(list)
    for run in runs:
        if run.counts:
            members[run.group].append(run)
    return [Group(group[0].choices, group) for group in members.values()]


def fill_in_newer_keys(runs: list[Run]) -> None:
    """A run from before a key existed behaves as if it were off, or at its default, and so is no other setting."""
    users_own = {key.lstrip("+") for run in runs for key in run.overridden if key.startswith("+")}
    keys = {key for run in runs for key in run.settings if key.count(".") == 1} - users_own
    for run, key in ((run, key) for run in runs for key in sorted(keys) if key not in run.settings):
        name = f"{key.partition('.')[0]}.name"
        if name not in run.settings or any(own.startswith(f"{key}.") for own in run.settings):
            continue
        peers = [peer for peer in runs if key in peer.settings and peer.settings.get(name) == run.settings[name]]
        values = {peer.settings[key] for peer in peers}
        chosen = any(key in peer.overridden or "experiment" in peer.overridden for peer in peers)
        defaults = values & {0, "null"} or (set() if chosen else values)
        if len(defaults) == 1:
            run.settings[key] = defaults.pop()


def distinguishing(runs: list[Run], given: Iterable[str] = ()) -> list[str]:
    """Few keys that, after those given, separate all distinct settings: `algo=cen_r` stands for all that it sets."""
    keys = [key for key in dict.fromkeys(k for run in runs for k in run.settings) if _matters(key)]
    overridden = set().union(*(run.overridden for run in runs))
    kinds = {f"{group}.{field}" for group in GROUPS for field in ("name", "_target_")}
    keys.sort(key=lambda key: (names.raw_key(key) not in overridden, key not in kinds))
    chosen = list(given)
    labels = [tuple(run.settings.get(key, ABSENT) for key in chosen) for run in runs]
    for key in keys:
        finer = [(*label, run.settings.get(key, ABSENT)) for label, run in zip(labels, runs, strict=True)]
        if len(set(finer)) > len(set(labels)):
            chosen, labels = [*chosen, key], finer
    # Other keys may happen to tell two envs apart, but a label must not hide which it is about.
    envs = [key for key in ("env.name", "env.id") if len({run.settings.get(key) for run in runs} - {None}) > 1]
    return list(dict.fromkeys([*chosen, *envs]))


def chosen_keys(runs: list[Run], words: Sequence[str]) -> list[str]:
    """The keys that `--group-by` means. It takes keys, config groups and the paper's symbols."""
    keys = {word: key for run in runs for key in run.settings for word in (names.short_key(key), key)}
    for word in words:
        require(word in keys, f"--group-by: no run has the setting {word}. {suggestion(word, keys)}")
    return list(dict.fromkeys(keys[word] for word in words))


def mark_repeats(runs: list[Run]) -> None:
    """A copy of a run, or the same seed trained again, is no further sample. The first to have finished counts."""
    originals: dict[frozenset[Any], Run] = {}
    for run in sorted(runs, key=lambda run: not run.finished):
        identity = frozenset(item for item in run.settings.items() if item[0] == "seed" or _matters(item[0]))
        original = originals.setdefault(identity, run)
        if original is not run and original.finished:
            run.repeats = original.path


def _matters(key: str) -> bool:
    return not key.startswith(INCIDENTAL)


def order(value: Any) -> tuple[bool, Any]:
    """Numbers first, by size."""
    return (False, value) if isinstance(value, int | float) else (True, str(value))
