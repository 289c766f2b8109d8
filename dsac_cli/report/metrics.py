"""The metrics of a report: what each is called, which way is better, and which answer a sweep."""

import hashlib
import re
from collections.abc import Iterable, Sequence

from dsac_cli.report.groups import Group, Run

METRICS = {
    "utility": "team utility",
    "entropy": "entropy (nats)",
    "return": "return",
    "cost": "discounted cost",
    "episode_cost": "cost of an episode",
    "success": "success rate",
    "team_entropy": "team's entropy (nats)",
    "least_return": "least return",
    "consensus_error": "consensus error",
    "relative_consensus_error": "relative consensus error",
    "explained": "share explained",
    "exact_utility": "exact utility",
    "exact_gap": "exact gap to the optimum",
    "exact_squared_gradient": "exact squared gradient norm",
}
# Before a dot and a user's name: one of several rewards or costs, what a budget bounds, or an entry of the info.
PARTS = ("return", "cost", "episode_cost", "constraint", "info", "info_sum", "info_last")
INFO = {"info": "mean {}", "info_sum": "sum of {}", "info_last": "last {}"}
# They vary by factors.
LOGARITHMIC = ("consensus_error", "relative_consensus_error", "exact_squared_gradient")
HIGHER_IS_BETTER = ("utility", "exact_utility", "return", "least_return", "success", "explained")
LOWER_IS_BETTER = ("cost", "episode_cost", "exact_gap", "mean_consensus_error", *LOGARITHMIC)
# Their meaning changes with the utility's settings.
FROM_UTILITY = ("utility", "exact_utility", "exact_gap", "exact_squared_gradient")
# Their values change with γ, even for one policy.
DISCOUNTED = (*FROM_UTILITY, "entropy", "team_entropy", "cost", "constraint")
# By `utility.name`. Any other is about its own value and the return.
OF_UTILITY = {
    "entropy": ("entropy",),
    "coverage": ("team_entropy", "entropy"),
    "fair": ("least_return", "return"),
    "kl_prior": ("utility",),
    "penalty": ("return", "cost"),
    "constrained": ("return",),
    "return": ("return",),
}
# Shown only where a utility is about them, or they are asked for.
OF_A_TEAM = ("team_entropy", "least_return")
COMMUNICATION = ("mixing.", "graph.", "link.")


def metrics_among(columns: Iterable[str]) -> list[str]:
    """The metrics, in the order in which a report shows them."""
    present = dict.fromkeys(columns)
    kinds = [*METRICS, "constraint", *INFO]
    metrics = [name for name in present if name in METRICS or name.startswith(tuple(f"{p}." for p in PARTS))]
    return sorted(metrics, key=lambda name: (kinds.index(name.partition(".")[0]), "." in name))


def metric_label(metric: str) -> str:
    kind, dot, name = metric.partition(".")
    if kind in INFO:
        return INFO[kind].format(name)
    return f"{METRICS.get(kind, kind)}: {name}" if dot else METRICS.get(kind, kind)


def heading(metric: str) -> str:
    label = metric_label(metric)
    return label[:1].upper() + label[1:]


def file_name(metric: str) -> str:
    """A user's name may hold anything. Where some of it has to go, a digest keeps it apart from other names."""
    name = metric.replace(".", "_", 1)
    if re.fullmatch(r"[a-z0-9_]{1,60}", name):
        return name
    digest = hashlib.sha256(metric.encode(errors="backslashreplace")).hexdigest()[:6]
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', name)[:60]}_{digest}"


def goals(runs: list[Run]) -> list[str]:
    """What the runs were trained for: the utility, and each metric that has a budget or a penalty."""
    return list(dict.fromkeys(["utility", *(budget["metric"] for run in runs for budget in run.budgets)]))


def about(runs: list[Run]) -> list[str]:
    """The metrics that the runs' utilities, their budgets and the objectives under those are about."""
    found = [m for run in runs for m in OF_UTILITY.get(run.settings.get("utility.name", ""), ("utility", "return"))]
    objectives = (run.settings.get(key, "") for run in runs for key in ("utility.objective", "utility.objective.name"))
    return list(
        dict.fromkeys([*found, *goals(runs)[1:], *(m for name in objectives for m in OF_UTILITY.get(name, ()))])
    )


def unlike_discounts(groups: list[Group], metric: str = "utility") -> str:
    """A warning, if the metric is discounted and the runs differ in γ."""
    discounts = sorted(
        {str(run.settings["gamma"]) for group in groups for run in group.runs if "gamma" in run.settings}
    )
    return f"γ differs ({', '.join(discounts)})" if discounts[1:] and metric.partition(".")[0] in DISCOUNTED else ""


def leading(runs: list[Run], swept: Iterable[str], metrics: Sequence[str]) -> list[str]:
    """Those of the `metrics` to show first: what the utilities are about, and what the swept keys act on."""
    found = about(runs)
    if "return" in found:
        found.append("success")
    found += ["exact_gap", *(name for name in metrics if name.startswith("info."))]
    if any(key.startswith(COMMUNICATION) for key in swept):
        found.append("consensus_error")
    return [name for name in dict.fromkeys(found) if name in metrics] or list(metrics)


def direction(metric: str, runs: list[Run]) -> int:
    """1 if more is better, -1 if less is, and 0 if the runs do not say, as for an entry of the env's info."""
    kind = metric.partition(".")[0]
    if kind in HIGHER_IS_BETTER or (kind in ("entropy", "team_entropy") and kind in about(runs)):
        return 1
    return -1 if kind in LOWER_IS_BETTER else 0
