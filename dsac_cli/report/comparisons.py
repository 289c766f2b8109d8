"""What a sweep was run for: the outcome of training against the keys that vary."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from dsac_cli.report import names
from dsac_cli.report.curves import LOGARITHMIC, draw_curves, scale_axis
from dsac_cli.report.groups import Group, order
from dsac_cli.report.statistics import interval, outcomes, spread_words
from dsac_cli.report.style import (
    BUDGET_LINE,
    LABEL_WIDTH,
    MARKERS,
    MAX_LINES,
    Chart,
    line_styles,
    panels,
    plain,
    with_legend,
)

PENALTY, BUDGET, ROUNDS = "utility.z", "utility.budget", "mixing.rounds"
# The keys that decide how much is sent. The first that varies runs along the lines of `return_by_bytes`.
SENDING = (ROUNDS, "link.code", "link.every", "link.name", "link.peers", "link.delay")
MAX_TICKS = 8


def swept(groups: list[Group]) -> dict[str, list[Any]]:
    """Each key that varies, with its values in order."""
    values = defaultdict(set)
    for group in groups:
        for key, value in group.choices.items():
            values[key].add(value)
    return {key: sorted(found, key=order) for key, found in values.items() if len(found) > 1}


def main_key(groups: list[Group]) -> str | None:
    """The key for the horizontal axis: a number rather than a name, and then the one with the most values."""
    values = swept(groups)
    return max(values, key=lambda key: (_numeric(values[key][:2]), len(values[key])), default=None)


def _numeric(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _lines(groups: list[Group], key: str, *metrics: str) -> Iterator[tuple[list[Group], dict[str, Any]]]:
    """For each combination of the other keys, its groups in order of `key`, and how to draw them."""
    lines = defaultdict(list)
    for group in groups:
        lines[tuple(item for item in group.choices.items() if item[0] != key)].append(group)
    styles = line_styles([dict(others) for others in lines][:MAX_LINES])
    for k, ((others, members), style) in enumerate(zip(lines.items(), styles, strict=False)):
        members = [g for g in members if key in g.choices and all(len(outcomes(g.runs, m)) for m in metrics)]
        if members:
            style |= {"marker": MARKERS[k % len(MARKERS)], "gid": names.label(dict(others)) or "measured"}
            yield sorted(members, key=lambda group: order(group.choices[key])), style


def _intervals(groups: list[Group], metric: str, geometric: bool = False) -> np.ndarray:
    """(3, groups): the means, and the ends of their intervals."""
    return np.array([interval(outcomes(group.runs, metric), geometric) for group in groups]).T


def _points(panel: Axes, x: np.ndarray, y: np.ndarray, style: dict[str, Any]) -> None:
    panel.plot(x, y[0], **style)
    panel.vlines(x, y[1], y[2], style["color"], linewidth=0.8, alpha=0.7)


def _key_axis(panel: Axes, key: str, values: list[Any]) -> dict[Any, float]:
    """Each value's place. Values such as 0, 1, 10, 100 are spaced evenly, since to scale their ticks would collide."""
    to_scale = _numeric(values) and np.diff(values).max() <= 3 * np.diff(values).min()
    places = {value: float(value if to_scale else k) for k, value in enumerate(values)}
    ticked = values[:: math.ceil(len(values) / MAX_TICKS)] if _numeric(values) else values
    labels = [plain(names.value_text(value), 20) for value in ticked]
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right"} if max(map(len, labels)) * len(labels) > 36 else {}
    panel.set_xticks([places[value] for value in ticked], labels, **slanted)
    panel.set_xlabel(plain(names.axis_label(key)))
    panel.margins(x=0.1)
    return places


def draw_against(panel: Axes, groups: list[Group], metric: str, key: str) -> None:
    logarithmic, values = metric in LOGARITHMIC, swept(groups)[key]
    places, means = _key_axis(panel, key, values), []
    # The last consensus error is near zero whatever the setting, because the step sizes are.
    outcome = "mean_consensus_error" if metric == "consensus_error" else metric
    lines = list(_lines([group for group in groups if group.has(metric) or not logarithmic], key, outcome))
    step = min(np.diff(sorted(places.values()))) * min(0.04, 0.2 / max(len(lines), 1))
    for k, (members, style) in enumerate(lines):
        # Side by side, so that the bars do not hide each other.
        x = np.array([places[group.choices[key]] for group in members]) + step * (k - (len(lines) - 1) / 2)
        y = _intervals(members, outcome, logarithmic)
        _points(panel, x, y, style if _numeric(values[:2]) else style | {"linestyle": "none"})
        means.append(y[0])
        if (metric, key) == ("consensus_error", ROUNDS):
            _draw_contraction(panel, members, x, y[0])
    limits = {(places[g.choices[key]], limit) for g in groups if key in g.choices for limit in g.limits(metric)}
    reach = 0.3 * min(np.diff(sorted(places.values())))
    for place, limit in limits:
        panel.plot([place - reach, place + reach], [limit, limit], color="0.2", gid="budget", **BUDGET_LINE)
    when = "final" if outcome == metric else "mean"
    panel.set_ylabel(plain(f"{when} {names.metric_label(metric)}", LABEL_WIDTH))
    if means and (logarithmic or metric in ("success", "exact_gap")):
        scale_axis(panel, metric, np.concatenate(means))


def _draw_contraction(panel: Axes, groups: list[Group], x: np.ndarray, errors: np.ndarray) -> None:
    """What theory expects of more rounds: ρ^(2m), drawn through the least m that mixes at all."""
    rounds = np.array([m if type(m := group.choices[ROUNDS]) is int else 0 for group in groups])
    mixing, rho = rounds > 0, groups[0].runs[0].summary["rho"]
    if mixing.sum() > 1 and rho > 0:
        expected = errors[mixing][0] * rho ** (2.0 * (rounds[mixing] - rounds[mixing][0]))
        panel.plot(x[mixing], expected, color="0.8", linewidth=2.5, zorder=1, gid="∝ ρ²ᵐ")


def against(groups: list[Group], metric: str, key: str) -> Chart:
    figure, (panel,) = panels()
    draw_against(panel, groups, metric, key)
    across = re.sub(r"[^A-Za-z0-9]+", "_", "gamma" if key == "gamma" else names.short_key(key))
    name, when = f"{names.file_name(metric)}_by_{across}", "Mean" if metric == "consensus_error" else "Final"
    caption = f"{when} {names.metric_label(metric)} against {names.axis_label(key)}. "
    caption += spread_words(groups, "Bars", metric in LOGARITHMIC)
    return Chart(name, caption, with_legend(figure))


def consensus(groups: list[Group]) -> Chart:
    """Over training; and against m, where that varies."""
    figure, axes = panels(1 + (ROUNDS in swept(groups)))
    draw_curves(axes[0], groups, "consensus_error")
    with_legend(figure)
    for panel in axes[1:]:
        draw_against(panel, groups, "consensus_error", ROUNDS)
        entries = {plain(str(line.get_gid())): line for line in panel.lines}
        panel.legend(entries.values(), entries, frameon=False)
    caption = f"Disagreement between the critics after mixing. {spread_words(groups, 'Bands', geometric=True)}"
    return Chart("consensus", caption, figure)


def return_by_bytes(groups: list[Group], key: str) -> Chart:
    figure, (panel,) = panels()
    least = math.inf
    for members, style in _lines(groups, key, "return", "bytes_sent"):
        members = [members[k] for k in np.argsort(_intervals(members, "bytes_sent")[0], kind="stable")]
        sent, gain = _intervals(members, "bytes_sent")[0], _intervals(members, "return")
        if sent.any():
            _points(panel, sent, gain, style)
            least = min(least, sent[sent > 0].min())
            for group, x, y in zip(members, sent, gain[0], strict=True) if key != ROUNDS else ():
                text = plain(names.value_text(group.choices[key]))
                panel.annotate(text, (x, y), (3, -9), textcoords="offset points", size=6, color=style["color"])
        else:
            style.update(marker="", gid=f"{style['gid']} (nothing over the graph)")
            panel.axhline(gain[0, 0], **style)
            panel.axhspan(gain[1, 0], gain[2, 0], color=style["color"], alpha=0.12, linewidth=0)
    if math.isfinite(least):
        # Linear near zero, where m = 0 is.
        first, last = math.floor(math.log10(least)), math.ceil(math.log10(panel.dataLim.x1))
        powers = 10.0 ** np.arange(first, last + 1, 1 + (last - first) // 5)
        ticks = [0, *powers] if 0 in swept(groups).get(ROUNDS, ()) else [*powers]
        panel.set_xscale("symlog", linthresh=powers[0], linscale=0.2 * (last - first + 1))
        panel.minorticks_off()
        panel.set(xticks=ticks, xlim=(0.8 * ticks[0] or -0.2 * powers[0], 1.2 * 10.0**last))
    panel.xaxis.set_major_formatter(EngFormatter("B"))
    panel.set(xlabel="sent over the graph in training", ylabel="final return")
    points = "its values of m, from left to right" if key == ROUNDS else f"marked with their {names.short_key(key)}"
    caption = f"What communication buys. The points of a line are {points}. {spread_words(groups, 'Bars')}"
    return Chart("return_by_bytes", caption, with_legend(figure))


def bounded_cost(groups: list[Group]) -> str:
    """The plain sum of costs if that is what all the budgets bound, and otherwise the discounted one."""
    plain_sums = {group.runs[0].settings.get("utility.per") for group in groups} == {"episode"}
    return "episode_cost" if plain_sums else "cost"


def frontier(groups: list[Group], key: str) -> Chart:
    """A line over the penalty or the budget, which is `key`, for each combination of the other settings."""
    figure, (panel,) = panels()
    metric, costs = bounded_cost(groups), [np.zeros(1)]
    for k, (members, style) in enumerate(_lines(groups, key, metric, "return")):
        cost, gain = _intervals(members, metric), _intervals(members, "return")
        _points(panel, cost[0], gain, style)
        panel.hlines(gain[0], cost[1], cost[2], style["color"], linewidth=0.8, alpha=0.7)
        costs.append(cost[0])
        for group, x, y in zip(members, cost[0], gain[0], strict=True) if k == 0 else ():
            text = names.label({key: group.choices[key]})
            panel.annotate(plain(text), (x, y), (4, -8 if key == BUDGET else 4), textcoords="offset points", size=7)
    for limit in {limit for group in groups for limit in group.limits(metric)} if key == BUDGET else ():
        panel.axvline(limit, color="0.5", gid="budget", **BUDGET_LINE)
        costs.append(np.array([limit]))
    most = np.concatenate(costs).max()
    panel.set(xlabel=f"final {names.METRICS[metric]}", ylabel="final return", xlim=(-0.04 * most, 1.25 * most or 1))
    panel.margins(y=0.12)
    varied = "budgets C" if key == BUDGET else "penalties z"
    caption = f"What safety costs in return. Each line runs through the {varied}, marked on the first. "
    caption += spread_words(groups, "Bars")
    return Chart("frontier", caption, with_legend(figure))
