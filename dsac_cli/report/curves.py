"""Metrics over training."""

import math
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from dsac_cli.report import names
from dsac_cli.report.groups import Group
from dsac_cli.report.statistics import aligned, interval, spread_words
from dsac_cli.report.style import BUDGET_LINE, LABEL_WIDTH, Chart, line_styles, panels, plain, with_legend

LOGARITHMIC = ("consensus_error", "relative_consensus_error", "exact_squared_gradient")


def curve(groups: list[Group], metric: str) -> Chart:
    figure, (panel,) = panels()
    draw_curves(panel, groups, metric)
    band = spread_words(groups, "Bands", metric in LOGARITHMIC)
    caption = f"{names.heading(metric)} over training. {band}"
    caption += " Thin level lines are the budgets." * any(group.limits(metric) for group in groups)
    return Chart(f"curve_{names.file_name(metric)}", caption, with_legend(figure))


def learning_curves(groups: list[Group], metrics: list[str]) -> Chart:
    figure, axes = panels(len(metrics))
    for panel, metric in zip(axes, metrics, strict=True):
        draw_curves(panel, groups, metric)
    caption = f"Metrics of the training batches. {spread_words(groups, 'Bands')}"
    return Chart("learning_curves", caption, with_legend(figure))


def draw_curves(panel: Axes, groups: list[Group], metric: str) -> None:
    logarithmic, means = metric in LOGARITHMIC, []
    colours = defaultdict(set)
    for group, style in zip(groups, line_styles([group.choices for group in groups]), strict=True):
        steps, values = aligned(group.runs, metric)
        if len(steps) and (group.has(metric) or not logarithmic):
            mean, low, high = interval(values, logarithmic)
            panel.plot(steps, mean, gid=group.label, marker="o" if len(steps) == 1 else None, **style)
            panel.fill_between(steps, low, high, color=style["color"], alpha=0.15, linewidth=0)
            means.append(mean)
            for limit in group.limits(metric):
                colours[limit].add(style["color"])
    for limit, used in colours.items():
        colour = used.pop() if len(used) == 1 and len(colours) > 1 else "0.2"
        panel.axhline(limit, color=colour, gid="budget" if colour == "0.2" else None, **BUDGET_LINE)
        means.append(np.array([limit]))
    panel.set(xlabel="environment steps", ylabel=plain(names.metric_label(metric), LABEL_WIDTH))
    panel.xaxis.set_major_locator(MaxNLocator(4))
    if metric == "exact_squared_gradient":
        panel.set_xscale("log")
    else:
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    if means:
        scale_axis(panel, metric, np.concatenate(means))


def scale_axis(panel: Axes, metric: str, means: np.ndarray) -> None:
    """Intervals from two or three seeds can be very wide. They are cut off where they would flatten the means."""
    low, high = means.min(), means.max()
    if metric in LOGARITHMIC:
        panel.set(yscale="log", ylim=(low / 5, high * 5))
    elif metric == "exact_gap" and low > 0:
        panel.set(yscale="log", ylim=(low / 2, high * 2))
    elif metric == "exact_gap" and high > 10 * -low > 0:
        # A policy that breaks a budget can beat the optimum, and a log axis has no place for that.
        linear = 10.0 ** math.ceil(math.log10(max(-low, high * 1e-5)))
        panel.set_yscale("symlog", linthresh=linear)
        panel.set_ylim(-linear, high * 2)
    elif metric == "success":
        panel.set_ylim(-0.03, 1.03)
    elif high > low:
        bottom, top = panel.get_ylim()
        floor = -0.03 * (high - low) if metric.startswith(("cost", "episode_cost")) and low >= 0 else 2 * low - high
        panel.set_ylim(max(bottom, floor), min(top, 2 * high - low))
