"""The report's figures. Each function returns None where the runs give it nothing to show."""

import math
import textwrap
import zipfile
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from dsac_cli.recording.map_scene import COLOURS
from dsac_cli.report.runs import Run
from dsac_cli.report.statistics import aligned, finals, finished_groups, interval

MAX_GROUPS, MAX_HEATMAP_GROUPS, MAX_SNAPSHOTS = 24, 8, 5
LABELS = {
    "utility": "team utility",
    "entropy": "entropy (nats)",
    "return": "return",
    "cost": "discounted cost",
    "success": "success rate",
    "exact_gap": "exact gap to the optimum",
    "exact_squared_gradient": "exact squared gradient norm",
}
# Below this, disagreement is single precision's rounding.
ROUNDING = 1e-14
Groups = dict[str, list[Run]]


def shown_groups(runs: list[Run]) -> Groups:
    return dict(list(finished_groups(runs).items())[:MAX_GROUPS])


def _text(label: str) -> str:
    """Users' text, in which a dollar sign is not mathematics."""
    return textwrap.shorten(label, 110).replace("$", r"\$")


def _style(index: int) -> dict[str, Any]:
    """Colour and dashes both change, so that lines differ in grey too."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": ("-", "--", "-.")[index % 3], "linewidth": 1.4}


def _panels(count: int, labels: list[str], width: float = 4.0) -> tuple[Figure, list[Axes]]:
    columns = count if count < 4 else 2 if count == 4 else 3
    rows, legend = math.ceil(count / columns), 0.25 * math.ceil(len(labels) / _legend_columns(labels, width * columns))
    figure = Figure((width * columns, 3.0 * rows + legend), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _legend_columns(labels: list[str], inches: float) -> int:
    return max(1, min(len(labels), int(inches / (0.9 + 0.075 * max(map(len, labels), default=0)))))


def _legend(figure: Figure, axes: list[Axes]) -> Figure:
    entries = {label: line for panel in axes for line, label in zip(*panel.get_legend_handles_labels(), strict=True)}
    columns = _legend_columns(list(entries), figure.get_figwidth())
    labels = [_text(label) for label in entries]
    figure.legend(list(entries.values()), labels, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _curves(panel: Axes, groups: Groups, metric: str, floor: float = -np.inf) -> None:
    for index, (label, runs) in enumerate(groups.items()):
        steps, values = aligned(runs, metric)
        if len(steps):
            mean, low, high = (np.maximum(curve, floor) for curve in interval(values))
            panel.plot(steps, mean, label=label, marker="o" if len(steps) == 1 else None, **_style(index))
            panel.fill_between(steps, low, high, color=_style(index)["color"], alpha=0.18, linewidth=0)
    panel.set_xlabel("environment steps")
    panel.xaxis.set_major_formatter(EngFormatter(sep=""))


def _logged(groups: Groups, metric: str) -> bool:
    return any(metric in run.history and run.history[metric].any() for runs in groups.values() for run in runs)


def learning_curves(groups: Groups) -> Figure | None:
    metrics = [metric for metric in LABELS if _logged(groups, metric)]
    if all(runs[0].settings.get("utility.name") == "entropy" for runs in groups.values()):
        metrics = [metric for metric in metrics if metric != "utility"]
    if not metrics:
        return None
    figure, axes = _panels(len(metrics), list(groups))
    for panel, metric in zip(axes, metrics, strict=True):
        _curves(panel, groups, metric, floor=1e-9 if metric.startswith("exact") else -np.inf)
        panel.set_ylabel(LABELS[metric])
        if metric.startswith("exact"):
            panel.set_yscale("log")
        if metric == "exact_squared_gradient":
            panel.set_xscale("log")
    return _legend(figure, axes)


def frontier(groups: Groups) -> Figure | None:
    """A line over z for each combination of the other settings."""
    lines = defaultdict(list)
    for label, runs in groups.items():
        others = ", ".join(part for part in label.split(", ") if not part.startswith("utility.z="))
        lines[others or "all runs"].append((runs[0].settings.get("utility.z"), runs))
    if len({z for points in lines.values() for z, _ in points} - {None}) < 2:
        return None
    figure, (panel,) = _panels(1, list(lines), width=6.5)
    for index, (label, points) in enumerate(lines.items()):
        cost, gain = (np.array([interval(finals(runs, m)) for _, runs in points]).T for m in ("cost", "return"))
        style, marker = _style(index), "osD^v"[index % 5]
        panel.plot(cost[0], gain[0], marker=marker, label=label, **style)
        up, across = [np.abs(values[1:] - values[0]) for values in (gain, cost)]
        panel.errorbar(cost[0], gain[0], up, across, fmt="none", ecolor=style["color"], alpha=0.6)
        for (z, _), x, y in zip(points, cost[0], gain[0], strict=True):
            if z is not None:
                offset = (5, -12 if index % 2 else 5)
                panel.annotate(f"z={z:g}", (x, y), offset, textcoords="offset points", size=8, color=style["color"])
    panel.set_xscale("symlog", linthresh=0.1)
    panel.xaxis.set_major_formatter("{x:g}")
    panel.margins(0.12)
    panel.set(xlabel="discounted cost (linear below 0.1)", ylabel="return", xlim=(0, None))
    return _legend(figure, [panel])


def consensus(groups: Groups) -> Figure | None:
    """Over training; and against m, where that varies, beside ρ^(2m) drawn through the least m."""
    groups = {label: runs for label, runs in groups.items() if _logged({label: runs}, "consensus_error")}
    if not groups:
        return None
    lines = defaultdict(list)
    for label, runs in groups.items():
        rounds = runs[0].settings["mixing.rounds"]
        if isinstance(rounds, int) and rounds > 0 and runs[0].summary["rho"] > 0:
            others = ", ".join(part for part in label.split(", ") if not part.startswith("mixing.rounds="))
            lines[others].append((rounds, np.mean([run.history["consensus_error"].mean() for run in runs]), runs[0]))
    sweeps = {label: points for label, points in lines.items() if len(points) > 1}
    figure, axes = _panels(1 + bool(sweeps), list(groups), width=5.5)
    _curves(axes[0], groups, "consensus_error", floor=ROUNDING)
    axes[0].set(yscale="log", ylabel="consensus error")
    for index, (label, points) in enumerate(sweeps.items()):
        m, errors = np.array([point[:2] for point in points]).T
        rho, colour = points[0][2].summary["rho"], _style(index)["color"]
        axes[1].plot(m, errors, "o-", color=colour, label=_text(f"measured {label}"))
        axes[1].plot(m, errors[0] * rho ** (2 * (m - m[0])), ":", color=colour, label=f"ρ^(2m), ρ = {rho:.3f}")
    if sweeps:
        axes[1].set(yscale="log", xlabel="mixing rounds m", ylabel="mean consensus error")
        axes[1].xaxis.set_major_locator(MaxNLocator(integer=True))
        axes[1].legend(frameon=False, fontsize=8)
    return _legend(figure, axes[:1])


def heatmaps(groups: Groups, quantity: str) -> Figure | None:
    """Agent 0's `occupancy` or `shadow_reward` over training, for the first run of each group."""
    rows = {label: _snapshots(runs[0], quantity) for label, runs in list(groups.items())[:MAX_HEATMAP_GROUPS]}
    rows = {label: snapshots for label, snapshots in rows.items() if snapshots}
    if not rows:
        return None
    columns = max(map(len, rows.values()))
    figure = Figure((2.0 * columns + 1.5, 2.2 * len(rows)), layout="constrained")
    for (label, snapshots), band in zip(rows.items(), figure.subfigures(len(rows), squeeze=False).flat, strict=True):
        band.suptitle(_text(label), size=10, weight="bold")
        axes = band.subplots(1, columns, sharex=True, sharey=True, squeeze=False)[0]
        everything = np.concatenate([values[np.isfinite(values)] for _, values, _ in snapshots] + [np.empty(0)])
        if quantity == "occupancy":
            # Most of the mass is in a few cells, which on a linear scale would hide the rest.
            norm = PowerNorm(0.5, 0, np.percentile(everything[everything > 0], 99))
        else:
            norm = PowerNorm(1, *(np.percentile(everything, [1, 99]) if everything.size else (0, 1)))
        for panel, (iteration, values, extent) in zip(axes, snapshots, strict=False):
            image = panel.imshow(
                values.T, norm=norm, origin="lower", extent=extent, aspect="auto", interpolation="none"
            )
            panel.set_title(f"iteration {iteration}", size=8)
            panel.set_xlabel("coordinate 0", size=8)
            panel.tick_params(labelsize=7)
        axes[0].set_ylabel("coordinate 1", size=8)
        for panel in axes[len(snapshots) :]:
            panel.set_visible(False)
        band.colorbar(image, ax=axes, label=quantity.replace("_", " "), pad=0.01).ax.tick_params(labelsize=7)
    return figure


def _snapshots(run: Run, quantity: str) -> list[tuple[int, np.ndarray, Any]]:
    paths, snapshots = sorted((run.path / "heatmaps").glob("*.npz")), []
    for k in np.unique(np.linspace(0, len(paths) - 1, min(MAX_SNAPSHOTS, len(paths))).round().astype(int)):
        try:
            with np.load(paths[k], allow_pickle=False) as arrays:
                snapshots.append((int(paths[k].stem), arrays[quantity][0], tuple(arrays["extent"])))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            continue
    return snapshots
