"""Heatmaps, trajectories and influence, from the snapshots of the first run of each group."""

import zipfile
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Rectangle
from matplotlib.ticker import MaxNLocator

from dsac_cli.recording.charts import Kind, colour, shapes, team_colours
from dsac_cli.report import names
from dsac_cli.report.groups import Group, Run
from dsac_cli.report.style import COLUMN, PAGE, Chart, plain

MAX_GROUPS, MAX_SNAPSHOTS = 8, 5
MARKS = "Red outlines are unsafe, and the white circle is the goal, where the env has them."
OCCUPANCY = f"Where agent 0 spends its discounted time, on a square-root scale, in each setting's first run. {MARKS}"
CAPTIONS = {
    "occupancy": OCCUPANCY,
    "final_occupancy": f"After training. {OCCUPANCY}",
    "shadow_reward": f"What agent 0's utility pays for one more visit to a cell. Unvisited cells are grey. {MARKS}",
    "team_occupancy": "The team's occupancy after training. A square's area is the time spent in its cell, with a "
    "stripe for each agent's share of that time.",
    "trajectories": "Episodes after training, with a colour for each agent and a dot at each end. Unsafe regions are "
    "tan and goals are circles, if the env has any.",
    "influence": "Who is seen to affect whom, after training, in each setting's first run. Row i shows how far agent i "
    "counts each agent's rewards. It cannot count those in grey. A large team shows its first 64 agents.",
}
COLOUR_MAP = colormaps["viridis"].with_extremes(bad="0.88")
# In inches: the room for an axis's labels, for a panel's title and for a colour bar, and a gap between panels.
LEFT, BELOW, ABOVE, BAR, GAP = 0.6, 0.39, 0.34, 0.7, 0.17


class Snapshot(NamedTuple):
    title: str
    arrays: dict[str, Any]  # Runs of the first release have no `landmarks` and no `paths`.
    axes: tuple[str, str]


Rows = dict[str, list[Snapshot]]
Paint = Callable[[Axes, dict[str, np.ndarray]], None]


def snapshots(groups: list[Group]) -> Rows:
    rows = {group.title: _read(group.runs[0]) for group in groups[:MAX_GROUPS]}
    return {label: row for label, row in rows.items() if row}


def _read(run: Run) -> list[Snapshot]:
    paths, found = sorted((run.path / "heatmaps").glob("*.npz")), []
    for k in np.unique(np.linspace(0, len(paths) - 1, min(MAX_SNAPSHOTS, len(paths))).round().astype(int)):
        try:
            with np.load(paths[k], allow_pickle=False) as stored:
                arrays = dict(stored)
            columns, rows = arrays["occupancy"].shape[1:]
            wrapped = arrays["extent"].tolist() == [0, columns, 0, rows]
            found.append(Snapshot(f"iteration {int(paths[k].stem):,}", arrays, names.plane_axes(run.settings, wrapped)))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            continue
    return found


def heatmaps(rows: Rows, quantity: str) -> Chart:
    """`occupancy` or `shadow_reward`, with a row for each setting and a column for each time."""
    figure = _grid([(row, _heat(row, quantity)) for row in rows.values()], quantity.replace("_", " "), list(rows))
    return Chart(quantity, CAPTIONS[quantity], figure)


def after_training(rows: Rows, name: str) -> Chart | None:
    """A panel for each setting whose last snapshot has the array that this figure needs, two in a row."""
    array, paint, scale = {
        "trajectories": ("paths", _paths, ""),
        "team_occupancy": ("shares", _shares, ""),
        "influence": ("influence", _influence, "weight"),
        "final_occupancy": ("occupancy", _heat([row[-1] for row in rows.values()], "occupancy"), "occupancy"),
    }[name]
    last = [row[-1]._replace(title=label * (len(rows) > 1)) for label, row in rows.items() if array in row[-1].arrays]
    if name == "influence":  # Its axes are the agents, and not the plane's.
        matrices = [(title, {array: found[array], "extent": np.shape(found[array])}) for title, found, _ in last]
        last = [Snapshot(*matrix, ("affected agent", "acting agent")) for matrix in matrices]
    pairs = [(last[k : k + 2], paint) for k in range(0, len(last), 2)]
    return Chart(name, CAPTIONS[name], _grid(pairs, scale)) if last else None


def _grid(rows: list[tuple[list[Snapshot], Paint]], scale: str, headings: Sequence[str] = ()) -> Figure:
    """Square panels, and a colour bar if `scale` names one. Panels whose axes are alike have ticks only at the edge."""
    columns, shown = max(len(row) for row, _ in rows), [snapshot for row, _ in rows for snapshot in row]
    alike = len({(each.axes, *each.arrays["extent"]) for each in shown}) == 1
    width, across, down = PAGE if columns > 2 else COLUMN, GAP if alike else LEFT, ABOVE + BELOW * (not alike)
    side = (width - LEFT - (BAR if scale else GAP) + across) / columns - across
    height = len(rows) * (side + down) + BELOW * alike
    figure = Figure((width, height))
    for r, (row, paint) in enumerate(rows):
        bottom = height - r * (side + down) - ABOVE - side
        for c, snapshot in enumerate(row):
            panel = figure.add_axes(
                ((LEFT + c * (side + across)) / width, bottom / height, side / width, side / height)
            )
            paint(panel, snapshot.arrays)
            panel.set_title(plain(snapshot.title, round(18 * side)), size=7, pad=3)
            lowest = r + 1 == len(rows) or c >= len(rows[r + 1][0])
            for axis, name, edge in zip((panel.xaxis, panel.yaxis), snapshot.axes, (lowest, c == 0), strict=True):
                whole = name.startswith(("row", "column", "packet")) or name.endswith("agent")
                axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1))
                axis.set_label_text(name)
                axis.set_visible(edge or not alike)
        if headings:
            figure.text(0.5, (bottom + side + 0.17) / height, plain(headings[r], 200), ha="center")
        if scale and (headings or r == 0):
            bar = figure.add_axes((1 - (BAR - 0.07) / width, bottom / height, 0.07 / width, side / height))
            figure.colorbar(panel.images[0], bar, label=scale, ticks=MaxNLocator(4))
    return figure


def _heat(row: list[Snapshot], quantity: str) -> Paint:
    """On one scale for all these snapshots."""
    values = np.concatenate([snapshot.arrays[quantity][0].ravel() for snapshot in row])
    values = values[np.isfinite(values)]
    if quantity == "occupancy":
        # Most of the mass is in a few cells, which on a linear scale would hide the rest.
        norm = PowerNorm(0.5, 0, np.percentile(values[values > 0], 99))
    else:
        norm = PowerNorm(1, *(np.percentile(values, [1, 99]) if values.size else (0, 1)))

    def paint(panel: Axes, arrays: dict[str, np.ndarray]) -> None:
        _image(panel, arrays[quantity][0].T, norm=norm, origin="lower", extent=arrays["extent"])
        _landmarks(panel, arrays.get("landmarks", np.empty(0)), agent=0)

    return paint


def _shares(panel: Axes, arrays: dict[str, np.ndarray]) -> None:
    panel.imshow(team_colours(arrays["shares"]), extent=tuple(arrays["extent"]), aspect="auto")
    _landmarks(panel, arrays["landmarks"][arrays["landmarks"][:, 0] == Kind.WALL])


def _paths(panel: Axes, arrays: dict[str, np.ndarray]) -> None:
    low, high = arrays["extent"].reshape(2, 2).T
    panel.axis(tuple(arrays["extent"]))
    _landmarks(panel, arrays["landmarks"])
    for agent, paths in enumerate(low + arrays["paths"] * (high - low)):
        panel.plot(*paths.T, color=colour(agent), linewidth=0.5, alpha=0.8)
        panel.plot(*paths[:, -1].T, ".", color=colour(agent))


def _influence(panel: Axes, arrays: dict[str, np.ndarray]) -> None:
    _image(panel, arrays["influence"], vmin=0, vmax=1)


def _image(panel: Axes, values: np.ndarray, **options: Any) -> None:
    panel.set_frame_on(False)
    panel.imshow(values, COLOUR_MAP, aspect="auto", interpolation="none", **options)


def _landmarks(panel: Axes, landmarks: np.ndarray, agent: int | None = None) -> None:
    for is_round, (left, bottom, right, top), fill, outline in shapes(landmarks, agent):
        shape, anchor = (Ellipse, ((left + right) / 2, (bottom + top) / 2)) if is_round else (Rectangle, (left, bottom))
        panel.add_artist(shape(anchor, right - left, top - bottom, fc=fill or "none", ec=outline or "none", lw=0.8))
