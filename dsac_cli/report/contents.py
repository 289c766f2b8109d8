"""Which figures a report has, in which order, and which few its page opens with."""

from collections.abc import Iterator, Sequence

from dsac_cli.report import comparisons, curves, maps, metrics
from dsac_cli.report.comparisons import BUDGET, PENALTY, ROUNDS, SENDING, against_name
from dsac_cli.report.curves import curve_name
from dsac_cli.report.groups import Group, swept
from dsac_cli.report.names import LABEL
from dsac_cli.report.statistics import BYTES, SECONDS, Estimate
from dsac_cli.report.style import MAX_LINES, Chart

ON_REQUEST = ("exact_utility", "relative_consensus_error")
MAX_HEADLINES, MAX_OPENING = 2, 6


def sections(
    groups: list[Group], wanted: Sequence[str] = (), across_tasks: Sequence[Estimate] = ()
) -> dict[str, Iterator[Chart]]:
    """Each section's figures, which are drawn as they are asked for. `wanted` chooses the metrics."""
    shown = list(wanted) or _usual_metrics(groups)
    first = _leading(groups, wanted)
    rest = [metric for metric in shown if metric not in first]
    return {
        "Outcomes": _outcomes(groups, first, list(across_tasks[:MAX_LINES])),
        "Training": _training(groups, first, wanted or first[:MAX_HEADLINES]),
        "Where the agents go": _maps(groups),
        "Other metrics": _others(groups, rest, not wanted and "return" in shown and "least_return" not in first),
        "Combined figures": _combined(groups[:MAX_LINES], shown),
    }


def opening(groups: list[Group], wanted: Sequence[str], drawn: Sequence[str]) -> list[str]:
    """The names of those few of the figures drawn that answer the sweep."""
    headlines = _leading(groups, wanted)[:MAX_HEADLINES]
    key = comparisons.main_key(groups)
    by_method = [against_name(metric, LABEL) for metric in headlines]
    by_key = [against_name(metric, key) for metric in headlines] if key else []
    over_steps = [curve_name(metric) for metric in headlines]
    by_task = [curve_name(metric, curves.BY_TASK) for metric in headlines]
    if by_task and by_task[0] in drawn:
        ranked = ["across_tasks", by_task[0], "frontier", *by_method, *by_key[:1]]
    elif LABEL in swept(groups):
        over_costs = [curve_name(metric, along) for metric in headlines[:1] for along in (SECONDS, BYTES)]
        ranked = [*by_method, *by_key[:1], *over_steps[:1], *over_costs, "influence"]
    elif key:
        ranked = ["across_tasks", "frontier", *by_key]
        if "least_return" in headlines:
            ranked.append("sorted_returns")
        ranked += [against_name("consensus_error", ROUNDS), "return_by_bytes", *over_steps]
    else:
        ranked = [*over_steps, "trajectories", "team_occupancy", "influence"]
    return [name for name in dict.fromkeys(ranked) if name in drawn][:MAX_OPENING]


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
    if ROUNDS in varied and key != ROUNDS:
        yield from (comparisons.against(groups, m, ROUNDS) for m in ("return", "consensus_error") if m in shown)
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
