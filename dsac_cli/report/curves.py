"""Metrics over training: against steps, time, or the bytes sent."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter

from dsac_cli.report.groups import Group, limit_name
from dsac_cli.report.metrics import LOGARITHMIC, file_name, heading, metric_label, unlike_discounts
from dsac_cli.report.statistics import (
    BYTES,
    FEW_SEEDS,
    ROUNDING,
    SECONDS,
    STEPS,
    aligned,
    interval,
    outcomes,
    spread_words,
)
from dsac_cli.report.style import BUDGET_LINE, LABEL_WIDTH, Chart, line_styles, panels, plain, with_legend

MAX_PANELS = 12
BY_TASK = "task"
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")  # Far quicker to draw than matplotlib's mathematics.
AXIS_LABELS = {STEPS: "environment steps", SECONDS: "training time (s)", BYTES: "sent over the graph"}
PREFIXES = {STEPS: "curve", SECONDS: "time_curve", BYTES: "bytes_curve", BY_TASK: "task_curves"}
PHRASES = {STEPS: "over training", SECONDS: "against training time", BYTES: "against the bytes sent so far"}


def curve_name(metric: str, along: str = STEPS) -> str:
    return f"{PREFIXES[along]}_{file_name(metric)}"


def curve(groups: list[Group], metric: str, along: str = STEPS) -> Chart:
    figure, (panel,) = panels()
    draw_curves(panel, groups, metric, along)
    caption = [f"{heading(metric)} {PHRASES[along]}.", spread_words(groups, "Bands", metric in LOGARITHMIC)]
    if any(group.limits(metric) for group in groups):
        caption.append(f"A thin level line is a {limit_name(groups, metric)}.")
    if along == BYTES and not all(group.has(BYTES) for group in groups):
        caption.append("A setting that sends nothing is a level line at its final value.")
    untimed = sum(SECONDS not in run.history for group in groups for run in group.runs)
    if along == SECONDS and untimed:
        caption.append(f"Runs that did not note their time are left out: {untimed}.")
    return Chart(curve_name(metric, along), " ".join(caption), with_legend(figure))


def task_curves(groups: list[Group], metric: str) -> Chart:
    """A panel for each task, each with its own scale, in which a learner keeps its colour."""
    tasks = list(dict.fromkeys(group.task for group in groups))[:MAX_PANELS]
    learners = list(dict.fromkeys(group.learner for group in groups))
    styles = dict(zip(learners, line_styles([{}] * len(learners)), strict=True))
    figure, axes = panels(len(tasks))
    for panel, task in zip(axes, tasks, strict=True):
        members = [group for group in groups if group.task == task]
        draw_curves(panel, members, metric, styles=[styles[g.learner] | {"gid": g.learner} for g in members])
        panel.set_title(plain(task, 32))
    caption = f"{heading(metric)} over training, on {len(tasks)} tasks. "
    caption += spread_words(groups, "Bands", metric in LOGARITHMIC)
    return Chart(curve_name(metric, BY_TASK), caption, with_legend(figure))


def learning_curves(groups: list[Group], metrics: list[str]) -> Chart:
    figure, axes = panels(len(metrics))
    for panel, metric in zip(axes, metrics, strict=True):
        draw_curves(panel, groups, metric)
    caption = f"Metrics of the training batches. {spread_words(groups, 'Bands')}"
    return Chart("learning_curves", caption, with_legend(figure))


def draw_curves(
    panel: Axes, groups: list[Group], metric: str, along: str = STEPS, styles: Sequence[dict[str, Any]] = ()
) -> None:
    logarithmic = metric in LOGARITHMIC
    shown = []
    colours = defaultdict(set)
    for group, look in zip(groups, styles or line_styles([group.choices for group in groups]), strict=True):
        style: dict[str, Any] = {"gid": group.title} | look
        places, values = aligned(group.runs, metric, along)
        if not len(places) or (logarithmic and not group.has(metric)):
            continue
        if along == BYTES and not group.has(BYTES):
            values = outcomes(group.runs, metric)
            draw_level(panel, values, style, logarithmic)
        else:
            draw_seeds(panel, places, values, style | {"marker": "o" if len(places) == 1 else None}, logarithmic)
        shown.append(values.ravel())
        for limit in group.limits(metric):
            colours[limit].add(style["color"])
    for limit, used in colours.items():
        colour = used.pop() if len(used) == 1 and len(colours) > 1 else "0.2"
        panel.axhline(limit, color=colour, gid=limit_name(groups, metric) if colour == "0.2" else None, **BUDGET_LINE)
        shown.append(np.array([limit]))
    panel.set(xlabel=AXIS_LABELS[along], ylabel=plain(metric_label(metric), LABEL_WIDTH))
    panel.xaxis.set_major_locator(MaxNLocator(4))
    if along == BYTES:
        panel.set_xscale("log", nonpositive="mask")
        panel.xaxis.set_major_formatter(EngFormatter("B"))
        panel.xaxis.set_minor_formatter(NullFormatter())
    elif metric == "exact_squared_gradient":
        panel.set_xscale("log")
    elif along == STEPS:
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    finish_axis(panel, groups, metric, shown)


def draw_seeds(
    panel: Axes, places: np.ndarray, values: np.ndarray, style: dict[str, Any], geometric: bool = False
) -> None:
    """The mean of `values` (runs, places), with each run if they are few, and otherwise a band."""
    mean, low, high = interval(values, geometric)
    panel.plot(places, mean, **style)
    if len(values) >= FEW_SEEDS:
        panel.fill_between(places, low, high, color=style["color"], alpha=0.15, linewidth=0)
    elif len(values) > 1:
        runs = [np.column_stack([places, own]) for own in values]
        panel.add_collection(LineCollection(runs, color=style["color"], alpha=0.35, linewidth=0.5, zorder=1.8))


def draw_level(panel: Axes, values: np.ndarray, style: dict[str, Any], geometric: bool = False) -> None:
    """The runs' mean across an axis of bytes, for a setting that sends none."""
    mean, low, high = interval(values, geometric)
    style = style | {"marker": "", "gid": f"{style['gid']} (nothing over the graph)"}
    panel.axhline(mean, **style)
    if len(values) >= FEW_SEEDS:
        panel.axhspan(low, high, color=style["color"], alpha=0.12, linewidth=0)
    for value in values if 1 < len(values) < FEW_SEEDS else ():
        panel.axhline(value, color=style["color"], alpha=0.35, linewidth=0.5)


def finish_axis(panel: Axes, groups: list[Group], metric: str, shown: list[np.ndarray]) -> None:
    """The metric's scale, which holds the values `shown`."""
    warn_of_discounts(panel, groups, metric)
    values = np.concatenate([np.empty(0), *shown])
    values = values[np.isfinite(values)]
    if not values.size:
        return
    low, high = values.min(), values.max()
    if metric in LOGARITHMIC:
        panel.set(yscale="log", ylim=(max(low, ROUNDING) / 4, max(high, ROUNDING) * 4))
        panel.minorticks_off()
        panel.yaxis.set_major_formatter(lambda value, _: "10" + str(round(math.log10(value))).translate(RAISED))
    elif metric == "exact_gap" and low > 0:
        panel.set(yscale="log", ylim=(low / 2, high * 2))
    elif metric == "exact_gap" and high > 10 * -low > 0:
        # A policy that breaks a budget can beat the optimum, and a log axis has no place for that.
        linear = 10.0 ** math.ceil(math.log10(max(-low, high * 1e-5)))
        panel.set_yscale("symlog", linthresh=linear)
        panel.set_ylim(-linear, high * 2)
    elif metric == "success":
        panel.set_ylim(-0.03, 1.03)
    elif metric.startswith(("cost", "episode_cost")) and 0 <= low < high:  # An interval may reach below zero.
        panel.set_ylim(bottom=max(panel.get_ylim()[0], -0.04 * high))


def warn_of_discounts(panel: Axes, groups: list[Group], metric: str) -> None:
    """On the figure itself, since that goes into papers without its caption."""
    if discounts := unlike_discounts(groups, metric):
        panel.set_title(plain(f"Beware: {discounts}", 36), color="#B00020", size=7)
