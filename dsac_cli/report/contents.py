"""Which figures a report has, and in which order."""

from collections.abc import Iterator, Sequence

from dsac_cli.report import comparisons, curves, maps, names, relevance, team
from dsac_cli.report.comparisons import BUDGET, PENALTY, ROUNDS, SENDING
from dsac_cli.report.groups import Group
from dsac_cli.report.style import MAX_LINES, Chart

ON_REQUEST = ("exact_utility", "relative_consensus_error")


def sections(groups: list[Group], wanted: Sequence[str] = ()) -> dict[str, Iterator[Chart]]:
    """Each section's figures, which are drawn as they are asked for. `wanted` chooses the metrics."""
    metrics = list(wanted) or _usual_metrics(groups)
    runs = [run for group in groups for run in group.runs]
    first = metrics if wanted else relevance.leading(runs, list(comparisons.swept(groups)), metrics)
    rest = [metric for metric in metrics if metric not in first]
    return {
        "Outcomes": _outcomes(groups, first),
        "Training": (curves.curve(groups[:MAX_LINES], metric) for metric in first),
        "Where the agents go": _maps(groups),
        "Other metrics": _others(groups, rest, not wanted and "return" in metrics and "least_return" not in first),
        "Combined figures": _combined(groups[:MAX_LINES], metrics),
    }


def _usual_metrics(groups: list[Group]) -> list[str]:
    # A utility that is an entropy would be the same figure twice.
    twice = all(group.runs[0].settings.get("utility.name") in ("entropy", "coverage") for group in groups)
    about = relevance.about([group.runs[0] for group in groups])
    skipped = [*ON_REQUEST, *["utility"] * twice, *(name for name in relevance.OF_A_TEAM if name not in about)]
    logged = names.metrics_among(name for group in groups for run in group.runs for name in run.history)
    return [
        metric
        for metric in logged
        if metric not in skipped
        and not metric.startswith(("info_sum.", "info_last."))
        and any(g.limits(metric) if metric.startswith("episode_cost") else g.has(metric) for g in groups)
    ]


def _outcomes(groups: list[Group], metrics: list[str]) -> Iterator[Chart]:
    traded = [key for key in (PENALTY, BUDGET) if key in comparisons.swept(groups)]
    if traded and all(any(m in group.runs[0].outcome for group in groups) for m in ("cost", "return")):
        yield comparisons.frontier(groups, traded[0])
    if "least_return" in metrics:
        yield from team.sorted_returns(groups[:MAX_LINES])
    yield from _against_keys(groups, metrics)


def _others(groups: list[Group], metrics: list[str], with_returns: bool) -> Iterator[Chart]:
    yield from _against_keys(groups, metrics)
    yield from (curves.curve(groups[:MAX_LINES], metric) for metric in metrics)
    if with_returns:
        yield from team.sorted_returns(groups[:MAX_LINES])


def _against_keys(groups: list[Group], metrics: list[str]) -> Iterator[Chart]:
    key, swept = comparisons.main_key(groups), comparisons.swept(groups)
    if key is None:
        return
    yield from (comparisons.against(groups, metric, key) for metric in metrics)
    if ROUNDS in swept and key != ROUNDS:
        yield from (comparisons.against(groups, m, ROUNDS) for m in ("return", "consensus_error") if m in metrics)
    sending = [key for key in SENDING if key in swept]
    if sending and "return" in metrics and any(group.has("bytes_sent") for group in groups):
        yield comparisons.return_by_bytes(groups, sending[0])


def _maps(groups: list[Group]) -> Iterator[Chart]:
    if rows := maps.snapshots(groups):
        if chart := maps.trajectories(rows):
            yield chart
        if chart := maps.team_occupancy(rows):
            yield chart
        yield maps.final_occupancy(rows)
        yield from (maps.heatmaps(rows, quantity) for quantity in ("occupancy", "shadow_reward"))


def _combined(groups: list[Group], metrics: list[str]) -> Iterator[Chart]:
    if learning := [metric for metric in metrics if metric != "consensus_error"]:
        yield curves.learning_curves(groups, learning)
    if "consensus_error" in metrics:
        yield comparisons.consensus(groups)
