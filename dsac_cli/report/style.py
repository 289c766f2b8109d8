"""The look that all figures share: the sizes of a two-column paper, and lines that differ in grey too."""

import atexit
import functools
import math
import tempfile
import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from fontTools import subset
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dsac_cli.recording.charts import COLOURS
from dsac_cli.report.names import LABEL

COLUMN, PAGE, PANEL_HEIGHT = 3.25, 6.75, 2.1  # inches
SETTINGS: Any = {
    "font.size": 8,
    "figure.dpi": 200,
    "savefig.dpi": 200,
    "axes.titlesize": 8,
    "axes.titley": 1.0,  # Otherwise each drawing measures all the ticks, to find room for a title.
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
}
BUDGET_LINE: dict[str, Any] = {"linewidth": 0.6, "linestyle": (0, (6, 2)), "zorder": 1.5}
MAX_LINES = 24
PAD = 0.6  # around a panel and its labels, in font sizes
LABEL_WIDTH = 26  # the letters that fit beside a panel
DASHES = ("-", "--", ":", "-.")
MARKERS = "osD^vPX<>ph*"


@dataclass
class Chart:
    """`name` is that of its files."""

    name: str
    caption: str
    figure: Figure


def settings() -> AbstractContextManager[None]:
    fonts = [*_small_font(font_manager.findfont(font_manager.FontProperties())), *matplotlib.rcParams["font.family"]]
    return matplotlib.rc_context(SETTINGS | {"font.family": fonts})


@functools.cache
def _small_font(path: str) -> list[str]:
    """The name of a copy of matplotlib's font with the usual letters alone; or none, if the user has chosen another.

    Each PDF embeds the letters that it uses, and picking those from the whole font takes as long as drawing does.
    """
    if Path(path).name != "DejaVuSans.ttf":
        return []
    options = subset.Options(legacy_kern=True, drop_tables=["GSUB", "GPOS", "GDEF", "MATH", "FFTM"], hinting=False)
    font, cutter, folder = (
        subset.load_font(str(path), options),
        subset.Subsetter(options),
        tempfile.TemporaryDirectory(),
    )
    atexit.register(folder.cleanup)
    cutter.populate(unicodes=[*range(32, 256), *range(0x2070, 0x208A)], text="−…γθρ∝ᵐ")
    cutter.subset(font)
    font.save(small := f"{folder.name}/small.ttf")
    font_manager.fontManager.ttflist.append(font_manager.FontEntry(fname=small, name="dsac", size="scalable"))
    return ["dsac"]


def lay_out(figure: Figure) -> None:
    """Once, where saving would do it for each format, and draw the figure once more each time."""
    FigureCanvasAgg(figure)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


def plain(label: str, width: int = 55) -> str:
    """Users' text, in which a dollar sign is not mathematics."""
    lines = textwrap.wrap(
        label.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"), width, max_lines=2, placeholder="…"
    )
    return "\n".join(lines).replace("$", r"\$")


def line_styles(settings: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The colour follows the method, or else the key with the most values, and the dashes the rest, if they suffice."""
    counts = {key: len({choices.get(key) for choices in settings}) for choices in settings for key in choices}
    for main in sorted(counts, key=lambda key: (key != LABEL, -counts[key])):
        colours = _numbered([choices.get(main) for choices in settings])
        dashes = _numbered([tuple(item for item in choices.items() if item[0] != main) for choices in settings])
        if 0 < max(colours) < len(COLOURS) and 0 < max(dashes) < len(DASHES):
            return [{"color": COLOURS[c], "linestyle": DASHES[d]} for c, d in zip(colours, dashes, strict=True)]
    return [{"color": COLOURS[k % len(COLOURS)], "linestyle": DASHES[k % 3]} for k in range(len(settings))]


def _numbered(values: list[Any]) -> list[int]:
    distinct = list(dict.fromkeys(values))
    return [distinct.index(value) for value in values]


def panels(count: int = 1) -> tuple[Figure, list[Axes]]:
    """One panel is a column wide, and several are a page wide."""
    columns = count if count < 4 else 2 if count == 4 else 3
    rows = math.ceil(count / columns)
    figure = Figure((COLUMN if count == 1 else PAGE, PANEL_HEIGHT * rows))
    figure.set_layout_engine("tight", pad=PAD)
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for panel in axes:
        panel.locator_params(nbins=6)  # The ticks then stay as they were measured when the panel is resized.
        panel.grid(alpha=0.25, linewidth=0.5)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def with_legend(figure: Figure, more: Sequence[Line2D] = ()) -> Figure:
    """Of the lines that have a `gid`, below the panels, where it covers no data, unless none has a name."""
    handles = [*(handle for panel in figure.axes for handle in panel.lines), *more]
    handles.sort(key=lambda handle: -handle.get_zorder())  # Guides lie behind the data, and come last.
    entries = {str(handle.get_gid()): handle for handle in handles if handle.get_gid()}
    if entries.keys() - {"all runs", "measured"} or more:
        labels = [plain(label) for label in entries]
        longest = max(len(line) for label in labels for line in label.splitlines())
        columns = max(1, min(len(labels), int(figure.get_figwidth() / (0.4 + 0.052 * longest))))
        rows = math.ceil(len(labels) / columns) * (1 + any("\n" in label for label in labels))
        room = 0.15 * rows + 0.1
        figure.set_figheight(figure.get_figheight() + room)
        figure.set_layout_engine("tight", pad=PAD, rect=(0, room / figure.get_figheight(), 1, 1))
        options = {"fontsize": 7, "frameon": False, "columnspacing": 1.0, "handletextpad": 0.5, "borderaxespad": 0.2}
        figure.legend(list(entries.values()), labels, loc="lower center", ncols=columns, **options)
    return figure
