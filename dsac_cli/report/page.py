"""Writes the report: CSV files, tables, figures, and one web page that needs no other file."""

import base64
import html
import io
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from dsac_cli.report import figures, tables
from dsac_cli.report.runs import Run, history_table, runs_table
from dsac_cli.report.statistics import finished_groups
from dsac_cli.storage.writing import write_atomically

CAPTIONS = {
    "learning_curves": "Metrics of the training batches: the mean over seeds, with its 95% bootstrap interval.",
    "frontier": "Final return against cost over the penalty z, with 95% bootstrap intervals over seeds.",
    "consensus": "Disagreement between the agents' critics after mixing. Runs without copies of a critic have none.",
    "occupancy": "Agent 0's occupancy over training, in the first run of each group, on a square-root scale.",
    "shadow_reward": "Agent 0's mean shadow reward over training. Cells that it did not visit are white.",
}
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; max-width: 1200px; margin: 2em auto; padding: 0 1em }
div { overflow-x: auto } img { max-width: 100% } p { color: #444 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .3em .7em; border-bottom: 1px solid #ddd }
"""


def write_report(runs: list[Run], keys: list[str], out: Path) -> pd.DataFrame:
    """Returns the table of results."""
    table, each = tables.results(runs), runs_table(runs, keys)
    texts = {
        "runs.csv": tables.spreadsheet_safe(each).to_csv(index=False),
        "history.csv": tables.spreadsheet_safe(history_table(runs, keys)).to_csv(index=False),
        "table.md": f"{tables.markdown(table)}\n{tables.NOTE}\n",
        "table.tex": tables.latex(table),
    }
    body = [f"<h1>dsac report</h1><p>{len(runs)} runs. {tables.NOTE}</p>", _html(table)]
    left_out = each.loc[each["status"] != "finished", ["run", "status", "iterations", "error"]]
    if len(left_out):
        body += ["<h2>Left out of all means and figures</h2>", _html(left_out.astype(object).fillna(""))]
    if len(finished_groups(runs)) > figures.MAX_GROUPS:
        body.append(f"<p>Figures show the first {figures.MAX_GROUPS} groups only.</p>")
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # Journals refuse the default, Type 3.
        for name, figure in _figures(runs).items():
            body.append(_saved(figure, name, out))
    head = f'<meta charset="utf-8"><title>dsac report</title><style>{STYLE}</style>'
    texts["index.html"] = f'<!doctype html>\n<html lang="en"><head>{head}</head><body>{"".join(body)}</body></html>\n'
    for name, text in texts.items():
        write_atomically(out / name, text.encode(errors="backslashreplace"))
    return table


def _figures(runs: list[Run]) -> dict[str, Figure | None]:
    groups = figures.shown_groups(runs)
    charts = {name: getattr(figures, name)(groups) for name in ("learning_curves", "frontier", "consensus")}
    return charts | {name: figures.heatmaps(groups, name) for name in ("occupancy", "shadow_reward")}


def _saved(figure: Figure | None, name: str, out: Path) -> str:
    """The figure's part of the page. One that an earlier report drew and this one does not is removed."""
    if figure is None:
        for kind in ("pdf", "png"):
            (out / f"{name}.{kind}").unlink(missing_ok=True)
        return ""
    for kind in ("pdf", "png"):
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, dpi=110)
        write_atomically(out / f"{name}.{kind}", buffer.getvalue())
    title, source = name.replace("_", " ").capitalize(), base64.b64encode(buffer.getvalue()).decode()
    return (
        f'<h2>{title}</h2><p>{html.escape(CAPTIONS[name])}</p><img alt="{title}" src="data:image/png;base64,{source}">'
    )


def _html(table: pd.DataFrame) -> str:
    return f"<div>{table.to_html(index=False, border=0, escape=True)}</div>"
