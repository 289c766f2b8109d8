"""Which figures a report has, in which order, and which few its page opens with."""

from collections.abc import Iterator, Sequence

from dsac_cli.report import comparisons, curves, maps, metrics
from dsac_cli.report.comparisons import BUDGET, GRAPH, PENALTY, ROUNDS, SENDING, against_name
from dsac_cli.report.curves import curve_name
from dsac_cli.report.groups import Group, swept
from dsac_cli.report.names import LABEL
from dsac_cli.report.statistics import BYTES, SECONDS, Estimate
from dsac_cli.report.style import MAX_LINES, Chart

ON_REQUEST = ("exact_utility", "relative_consensus_error")
MAX_HEADLINES, MAX_OPENING = 2, 9
# The paper draws these against z and the graph. A penalty's page also opens on their curves, and the entropy's.
OF_PAPER = ("return", "cost", "consensus_error")


def sections(
    groups: list[Group], wanted: Sequence[str] = (), across_tasks: Sequence[Estimate] = ()
) -> dict[str, Iterator[Chart]]:
    """Each section's figures, which are drawn as they are asked for. `wanted` chooses the metrics."""
    shown = list(wanted) or _usual_metrics(groups)
    first = _leading(groups, wanted)
    rest = [metric for metric in shown if metric not in first]
    return {
        "Outcomes": _outcomes(groups, first, list(across_tasks[:MAX_LINES])),
        "Training": _training(groups, first, wanted or list(dict.fromkeys([*_goals(groups), *first[:MAX_HEADLINES]]))),
        "Where the agents go": _maps(groups),
        "Other metrics": _others(groups, rest, not wanted and "return" in shown and "least_return" not in first),
        "Combined figures": _combined(groups[:MAX_LINES], shown),
    }


def opening(groups: list[Group], wanted: Sequence[str], drawn: Sequence[str]) -> list[str]:
    """The figures in view: the utility and each budget, then what the utility is about, then what the sweep asked."""
    runs, varied = [group.runs[0] for group in groups], swept(groups)
    goals, subjects = list(wanted) or _goals(groups), list(wanted) or metrics.about(runs)
    if not wanted and any(run.settings.get("utility.name") == "penalty" for run in runs):
        subjects += [*OF_PAPER, "entropy"]
    key = comparisons.main_key(groups) or LABEL

    def over_training(metric: str) -> str:
        by_task = curve_name(metric, curves.BY_TASK)
        return by_task if by_task in drawn else curve_name(metric)

    # Each z makes another utility, so those do not compare.
    finals = [against_name("return" if (metric, key) == ("utility", PENALTY) else metric, key) for metric in goals]
    across = ["across_tasks"] if LABEL in varied else []
    first = [*map(over_training, goals), *across, *finals, "frontier", *map(over_training, subjects)]
    more = ["sorted_returns"] if "least_return" in subjects else []
    more += [against_name("consensus_error", ROUNDS), "return_by_bytes", *(against_name(m, key) for m in subjects)]
    if LABEL in varied:
        more += [curve_name(metric, along) for metric in goals[:1] for along in (SECONDS, BYTES)]
    if not varied:
        more += ["trajectories", "team_occupancy", "influence"]
    chosen = [name for name in dict.fromkeys([*first, *more]) if name in drawn]
    return [name for place, name in enumerate(chosen) if place < MAX_OPENING or name in first]


def _goals(groups: list[Group]) -> list[str]:
    """Where the utility is an entropy, it goes by that name."""
    runs, shown = [group.runs[0] for group in groups], _usual_metrics(groups)
    utility = "utility" if "utility" in shown or not runs else metrics.about(runs)[0]
    return [metric for metric in (utility, *metrics.goals(runs)[1:]) if metric in shown]


def _leading(groups: list[Group], wanted: Sequence[str]) -> list[str]:
    runs = [run for group in groups for run in group.runs]
    return list(wanted) or metrics.leading(runs, swept(groups), _usual_metrics(groups))


def _usual_metrics(groups: list[Group]) -> list[str]:
    about = metrics.about([group.runs[0] for group in groups])
    skipped = [*ON_REQUEST, *(name for name in metrics.OF_A_TEAM if name not in about)]
    # A utility that is an entropy would be the same figure twice.
    if all(group.runs[0].settings.get("utility.name") in ("entropy", "coverage") for group in groups):
        skipped.append("utility")
    logged = metrics.metrics_among(name for group in groups for run in group.runs for name in run.history)
    return [
        metric
        for metric in logged
        if metric not in skipped
        and not metric.startswith(("info_sum.", "info_last."))
        and any(g.limits(metric) if metric.startswith("episode_cost") else g.has(metric) for g in groups)
    ]


def _outcomes(groups: list[Group], shown: list[str], across_tasks: list[Estimate]) -> Iterator[Chart]:
    if across_tasks:
        yield comparisons.across_tasks(across_tasks)
    traded = [key for key in (PENALTY, BUDGET) if key in swept(groups)]
    if traded and all(any(m in group.runs[0].outcome for group in groups) for m in ("cost", "return")):
        yield comparisons.frontier(groups, traded[0])
    if "least_return" in shown:
        yield from comparisons.sorted_returns(groups[:MAX_LINES])
    yield from _against_keys(groups, shown)


def _training(groups: list[Group], shown: list[str], headlines: Sequence[str]) -> Iterator[Chart]:
    if LABEL in swept(groups) and 1 < len({group.task for group in groups}) < len(groups):
        yield from (curves.task_curves(groups, metric) for metric in headlines)
    lines = groups[:MAX_LINES]
    yield from (curves.curve(lines, metric) for metric in shown)
    for along in (SECONDS, BYTES):
        if any(group.has(along) for group in lines):
            yield from (curves.curve(lines, metric, along) for metric in headlines)


def _others(groups: list[Group], shown: list[str], with_returns: bool) -> Iterator[Chart]:
    yield from _against_keys(groups, shown)
    yield from (curves.curve(groups[:MAX_LINES], metric) for metric in shown)
    if with_returns:
        yield from comparisons.sorted_returns(groups[:MAX_LINES])


def _against_keys(groups: list[Group], shown: list[str]) -> Iterator[Chart]:
    varied = swept(groups)
    if LABEL in varied:
        yield from (comparisons.against(groups, metric, LABEL) for metric in shown)
    key = comparisons.main_key(groups)
    if key is None:
        return
    yield from (comparisons.against(groups, metric, key) for metric in shown)
    for other, drawn in ((PENALTY, OF_PAPER), (GRAPH, OF_PAPER), (ROUNDS, ("return", "consensus_error"))):
        if other in varied and other != key:
            yield from (comparisons.against(groups, metric, other) for metric in drawn if metric in shown)
    sending = [key for key in SENDING if key in varied]
    if sending and "return" in shown and any(group.has(BYTES) for group in groups):
        yield comparisons.return_by_bytes(groups, sending[0])


def _maps(groups: list[Group]) -> Iterator[Chart]:
    if rows := maps.snapshots(groups):
        names = ("trajectories", "team_occupancy", "influence", "final_occupancy")
        yield from filter(None, (maps.after_training(rows, name) for name in names))
        yield from (maps.heatmaps(rows, quantity) for quantity in ("occupancy", "shadow_reward"))


def _combined(groups: list[Group], shown: list[str]) -> Iterator[Chart]:
    if learning := [metric for metric in shown if metric != "consensus_error"]:
        yield curves.learning_curves(groups, learning)
    if "consensus_error" in shown:
        yield comparisons.consensus(groups)
