"""What a sweep was run for: the outcome of training against the keys that vary."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from dsac_cli.report import names
from dsac_cli.report.curves import draw_curves, draw_level, draw_seeds, finish_axis, warn_of_discounts
from dsac_cli.report.groups import Group, limit_name, swept
from dsac_cli.report.metrics import LOGARITHMIC, file_name, metric_label
from dsac_cli.report.names import LABEL
from dsac_cli.report.statistics import BYTES, FEW_SEEDS, Estimate, interval, outcomes, spread_words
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

PENALTY, BUDGET, ROUNDS, GRAPH = "utility.z", "utility.budget", "mixing.rounds", "graph.name"
# The keys that decide how much is sent. The first that varies runs along the lines of `return_by_bytes`.
SENDING = (ROUNDS, "link.code", "link.every", "link.name", "link.peers", "link.delay")
MAX_TICKS = 8


def main_key(groups: list[Group]) -> str | None:
    """The key to plot against besides the method.

    First one that varies within a method, unlike a γ chosen for each; then a number; then the one with most values.
    """
    values = swept(groups)
    methods = {group.choices.get(LABEL) for group in groups}

    def rank(key: str) -> tuple[bool, bool, int]:
        pairs = {(group.choices.get(LABEL), group.choices.get(key)) for group in groups}
        return len(pairs) > len(methods), _numeric(values[key][:2]), len(values[key])

    return max(
        (key for key in values if LABEL not in values or key not in (LABEL, "algo.name")), key=rank, default=None
    )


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
            style |= {"marker": MARKERS[k % len(MARKERS)], "gid": names.title(dict(others)) or "measured"}
            yield sorted(members, key=lambda group: group.runs[0].place(key)), style


def _points(
    panel: Axes, xs: list[np.ndarray], ys: list[np.ndarray], style: dict[str, Any], geometric: bool = False
) -> np.ndarray:
    """A line through the settings' means (2, settings), which it returns. Each has its runs if few, or else bars."""
    x, y = np.array([interval(own) for own in xs]).T, np.array([interval(own, geometric) for own in ys]).T
    panel.plot(x[0], y[0], **style)
    if (many := np.array([len(own) >= FEW_SEEDS for own in ys])).any():
        panel.vlines(x[0, many], y[1, many], y[2, many], style["color"], linewidth=0.8, alpha=0.7)
        panel.hlines(y[0, many], x[1, many], x[2, many], style["color"], linewidth=0.8, alpha=0.7)
    if few := [np.stack(runs) for runs in zip(xs, ys, strict=True) if 1 < len(runs[0]) < FEW_SEEDS]:
        runs_x, runs_y = np.hstack(few)
        panel.scatter(runs_x, runs_y, s=7, color=style["color"], alpha=0.45, linewidths=0)
    return np.stack([x[0], y[0]])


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
    if not _numeric(values[:2]):
        panel.set_xlim(-0.5, len(values) - 0.5)
        panel.grid(False, axis="x")
    return places


def draw_against(panel: Axes, groups: list[Group], metric: str, key: str) -> None:
    logarithmic, values = metric in LOGARITHMIC, swept(groups)[key]
    places, shown = _key_axis(panel, key, values), []
    # The last consensus error is near zero whatever the setting, because the step sizes are.
    outcome = "mean_consensus_error" if metric == "consensus_error" else metric
    lines = list(_lines([group for group in groups if group.has(metric) or not logarithmic], key, outcome))
    joined = _numeric(values[:2])
    spacing = min(np.diff(sorted(places.values())))
    step = spacing * (0.2 if joined else 0.7) / max(len(lines), 5)
    for k, (members, style) in enumerate(lines):
        # Side by side, so that the bars do not hide each other.
        shift = step * (k - (len(lines) - 1) / 2)
        ys = [outcomes(group.runs, outcome) for group in members]
        xs = [np.full(len(own), places[group.choices[key]] + shift) for group, own in zip(members, ys, strict=True)]
        means = _points(panel, xs, ys, style if joined else style | {"linestyle": "none"}, logarithmic)
        shown += ys
        if (metric, key) == ("consensus_error", ROUNDS):
            _draw_contraction(panel, members, *means)
    limits = {(places[g.choices[key]], limit) for g in groups if key in g.choices for limit in g.limits(metric)}
    reach = 0.3 * spacing
    for place, limit in limits:
        ends = [place - reach, place + reach]
        panel.plot(ends, [limit, limit], color="0.2", gid=limit_name(groups, metric), **BUDGET_LINE)
    when = "final" if outcome == metric else "mean"
    panel.set_ylabel(plain(f"{when} {metric_label(metric)}", LABEL_WIDTH))
    finish_axis(panel, groups, metric, [*shown, np.array([limit for _, limit in limits])])


def _draw_contraction(panel: Axes, groups: list[Group], x: np.ndarray, errors: np.ndarray) -> None:
    """What theory expects of more rounds: ρ^(2m), drawn through the least m that mixes at all."""
    rounds = np.array([m if type(m := group.choices[ROUNDS]) is int else 0 for group in groups])
    mixing, rho = rounds > 0, groups[0].runs[0].summary["rho"]
    if mixing.sum() > 1 and rho > 0:
        expected = errors[mixing][0] * rho ** (2.0 * (rounds[mixing] - rounds[mixing][0]))
        panel.plot(x[mixing], expected, color="0.8", linewidth=2.5, zorder=1, gid="∝ ρ²ᵐ")


def against_name(metric: str, key: str) -> str:
    word = {"gamma": "gamma", LABEL: "algo"}.get(key) or names.short_key(key)
    return f"{file_name(metric)}_by_{re.sub(r'[^A-Za-z0-9]+', '_', word)}"


def against(groups: list[Group], metric: str, key: str) -> Chart:
    figure, (panel,) = panels()
    draw_against(panel, groups, metric, key)
    when = "Mean" if metric == "consensus_error" else "Final"
    caption = f"{when} {metric_label(metric)} against {names.axis_label(key)}. "
    caption += spread_words(groups, "Bars", metric in LOGARITHMIC)
    return Chart(against_name(metric, key), caption, with_legend(figure))


def consensus(groups: list[Group]) -> Chart:
    """Over training; and against m, where that varies."""
    figure, axes = panels(1 + (ROUNDS in swept(groups)))
    draw_curves(axes[0], groups, "consensus_error")
    with_legend(figure)
    for panel in axes[1:]:
        draw_against(panel, groups, "consensus_error", ROUNDS)
        entries = {plain(str(line.get_gid()), LABEL_WIDTH): line for line in panel.lines}
        panel.legend(entries.values(), entries, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    caption = f"Disagreement between the critics after mixing. {spread_words(groups, 'Bands', geometric=True)}"
    return Chart("consensus", caption, figure)


def _return_against(groups: list[Group], metric: str, key: str) -> Figure:
    """A line over `key` for each combination of the other settings. Text beside the points would lie on the lines."""
    figure, (panel,) = panels()
    values = swept(groups)[key]
    shapes = dict(zip(values[:: math.ceil(len(values) / len(MARKERS))], MARKERS, strict=False))
    for members, style in _lines(groups, key, metric, "return"):
        if metric == BYTES:
            members.sort(key=lambda group: outcomes(group.runs, BYTES).mean())
        scored = [[run for run in group.runs if {metric, "return"} <= run.outcome.keys()] for group in members]
        spent, gain = ([outcomes(runs, name) for runs in scored] for name in (metric, "return"))
        if metric == BYTES and not np.concatenate(spent).any():
            draw_level(panel, gain[0], style)
            continue
        for x, y, group in zip(*_points(panel, spent, gain, style | {"marker": ""}), members, strict=True):
            panel.scatter(x, y, 20, style["color"], marker=shapes.get(group.choices[key], "."), linewidths=0, zorder=3)
    for limit in {limit for group in groups for limit in group.limits(metric)} if key == BUDGET else ():
        panel.axvline(limit, color="0.5", gid=limit_name(groups, metric), **BUDGET_LINE)
    label = "sent over the graph in training" if metric == BYTES else f"final {metric_label(metric)}"
    panel.set(xlabel=label, ylabel="final return", ymargin=0.12)
    warn_of_discounts(panel, groups, metric)
    look: dict[str, Any] = {"color": "0.25", "linestyle": "none", "zorder": 0}
    return with_legend(figure, [Line2D([], [], marker=shapes[v], gid=names.title({key: v}), **look) for v in shapes])


def return_by_bytes(groups: list[Group], key: str) -> Chart:
    figure = _return_against(groups, BYTES, key)
    sent = np.concatenate([outcomes(group.runs, BYTES) for group in groups])
    least, most = 10 ** np.floor(np.log10(sent[sent > 0].min())), 10 ** np.ceil(np.log10(sent.max()))
    (panel,) = figure.axes
    panel.set_xscale("symlog", linthresh=least, linscale=0.5)  # Linear near zero, where m = 0 is.
    panel.set_xlim(-0.2 * least if 0 in swept(groups).get(ROUNDS, ()) else 0.8 * least, 1.2 * most)
    panel.locator_params("x", numticks=6)
    panel.xaxis.set_major_formatter(EngFormatter("B"))
    caption = f"What communication buys. A point's shape gives its {names.short_key(key)}."
    return Chart("return_by_bytes", f"{caption} {spread_words(groups, 'Bars')}", figure)


def frontier(groups: list[Group], key: str) -> Chart:
    """Over the penalty or the budget. The cost is the plain sum if that is what all the budgets bound."""
    plain_sums = {group.runs[0].settings.get("utility.per") for group in groups} == {"episode"}
    figure = _return_against(groups, "episode_cost" if plain_sums else "cost", key)
    varied = "budgets C" if key == BUDGET else "penalties z"
    caption = f"What safety costs in return. Each line runs through the {varied}, which the shapes tell apart."
    most = figure.axes[0].get_xlim()[1]
    figure.axes[0].set_xlim(-0.04 * most, most)
    return Chart("frontier", f"{caption} {spread_words(groups, 'Bars')}", figure)


def across_tasks(estimates: list[Estimate]) -> Chart:
    """A row for each learner, with its interquartile mean over all tasks."""
    figure, (panel,) = panels()
    figure.set_figheight(0.6 + 0.28 * len(estimates))
    for row, (estimate, style) in enumerate(zip(estimates, line_styles([{}] * len(estimates)), strict=True)):
        panel.plot(estimate.value, row, "o", color=style["color"])
        panel.hlines(row, estimate.low, estimate.high, style["color"], linewidth=6, alpha=0.3)
    label = metric_label(estimates[0].metric)
    panel.set_yticks(range(len(estimates)), [plain(estimate.learner, LABEL_WIDTH) for estimate in estimates])
    panel.set(xlabel=plain(f"normalized {label}, IQM", 36), xlim=(-0.03, 1.03), ylim=(len(estimates) - 0.5, -0.5))
    caption = f"The interquartile mean of {label} across tasks, where a task's worst run scores 0 and its best 1."
    return Chart("across_tasks", f"{caption} Bars are 95% intervals by the stratified bootstrap.", figure)


def sorted_returns(groups: list[Group]) -> list[Chart]:
    """One figure, or none without a team. Runs of releases that did not keep each agent's return are left out."""
    figure, (panel,) = panels()
    for group, style in zip(groups, line_styles([group.choices for group in groups]), strict=True):
        returns = [sorted(own) for run in group.runs if len(own := run.summary.get("returns", ())) > 1]
        if len(set(map(len, returns))) == 1:
            places = np.arange(1, len(returns[0]) + 1)
            look = {"gid": group.title, "marker": "o" if len(places) <= 32 else None}
            draw_seeds(panel, places, np.array(returns), style | look)
    panel.set(xlabel="agents, from the worst off to the best", ylabel="final return")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    caption = f"Each agent's return, sorted within its run. {spread_words(groups, 'Bands')}"
    return [Chart("sorted_returns", caption, with_legend(figure))] if panel.lines else []
