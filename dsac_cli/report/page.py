"""Writes the report: CSV files, tables, figures, and one web page that needs no other file."""

import base64
import io
import re
from collections.abc import Sequence
from html import escape
from pathlib import Path

import matplotlib
import pandas as pd

from dsac_cli.errors import require, suggestion
from dsac_cli.report import budgets, contents, maps, names, style, tables
from dsac_cli.report.groups import counted_groups
from dsac_cli.report.run import Run
from dsac_cli.report.runs import history_table, runs_table
from dsac_cli.storage.writing import write_atomically

TITLE = "<title>dsac report</title>"
DOTS_PER_INCH = 200
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; max-width: 1320px; margin: 1.5em auto; padding: 0 1em }
h1 { margin: 0 } p, figcaption { color: #444 } figcaption { font-size: 13px } nav a { margin-right: 1.2em }
.table { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .3em .7em; border-bottom: 1px solid #ddd }
.figures { display: flex; flex-wrap: wrap; gap: 24px }
figure { margin: 0; width: 420px; max-width: 100% } figure.wide { width: 864px } img { width: 100% }
"""


def write_report(runs: list[Run], keys: list[str], out: Path, metrics: Sequence[str] = ()) -> pd.DataFrame:
    """Returns the table of results. `metrics` replaces the usual choice of them."""
    _require_logged(runs, metrics)
    earlier = _earlier_figures(out / "index.html")
    table = tables.results(runs, metrics or tables.usual_metrics(runs))
    with matplotlib.rc_context(style.SETTINGS):
        sections = {
            title: {chart.name: _saved(chart, out) for chart in charts}
            for title, charts in contents.sections(counted_groups(runs), metrics).items()
        }
    texts = {
        "runs.csv": tables.spreadsheet_safe(runs_table(runs, keys)).to_csv(index=False),
        "history.csv": tables.spreadsheet_safe(history_table(runs, keys)).to_csv(index=False),
        "budgets.csv": tables.spreadsheet_safe(budgets.by_run(runs)).to_csv(index=False),
        "table.md": f"{tables.markdown(table)}\n{tables.note(table)}\n",
        "table.tex": tables.latex(table),
        "index.html": _page(runs, keys, table, {title: figures for title, figures in sections.items() if figures}),
    }
    for name, text in texts.items():
        write_atomically(out / name, text.encode(errors="backslashreplace"))
    for name in earlier.difference(*sections.values()):
        for kind in ("pdf", "png"):
            (out / f"{name}.{kind}").unlink(missing_ok=True)
    return table


def remarks(runs: list[Run], keys: list[str]) -> list[str]:
    """What a reader of the table could otherwise get wrong."""
    said, groups = [], len(counted_groups(runs))
    if groups > 1 and (lone := sum(len(group.runs) < 2 for group in counted_groups(runs))):
        which = (
            "Each setting has" if lone == groups else f"{lone} of the {groups} settings {'have' if lone > 1 else 'has'}"
        )
        said.append(f"{which} one run, so a difference between settings may be noise. Add seed=0,1,2 to the sweep.")
    if repeats := sum(run.repeats is not None for run in runs):
        said.append(f"Left out for repeating the settings and seed of another run: {repeats}. runs.csv names them.")
    if pooled := [names.raw_key(key) for key in keys if not any(key in run.choices for run in runs)]:
        said.append(f"Runs that differ in {', '.join(pooled)} are pooled, so the spread is not that of seeds alone.")
    if groups > maps.MAX_GROUPS:
        rest = f", and other figures at most {style.MAX_LINES} lines" if groups > style.MAX_LINES else ""
        said.append(f"Maps show the first {maps.MAX_GROUPS} settings{rest}.")
    return said


def _require_logged(runs: list[Run], metrics: Sequence[str]) -> None:
    logged = names.metrics_among(name for run in runs for name in run.outcome)
    for metric in metrics:
        require(metric in logged, f"--metrics: these runs have no metric {metric}. {suggestion(metric, logged)}")


def _earlier_figures(page: Path) -> set[str]:
    """Those of an earlier report, which must not be taken for this one's. Other files there are the user's."""
    text = page.read_text(encoding="utf-8", errors="replace") if page.exists() else TITLE
    require(TITLE in text, f"{page} is not a report of dsac, and would be lost. Give --out another folder.")
    return set(re.findall(r'<figure id="(\w+)"', text))


def _saved(chart: style.Chart, out: Path) -> str:
    """Writes the figure's files, and returns its part of the page."""
    for kind in ("pdf", "png"):
        buffer = io.BytesIO()
        chart.figure.savefig(buffer, format=kind, dpi=DOTS_PER_INCH)
        chart.figure.set_layout_engine(None)  # Laying out is the slow part, and once is enough.
        write_atomically(out / f"{chart.name}.{kind}", buffer.getvalue())
    width = "wide" if chart.figure.get_figwidth() > style.COLUMN else "column"
    source = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    return (
        f'<figure id="{chart.name}" class="{width}"><img alt="{chart.name.replace("_", " ")}" src="{source}">'
        f'<figcaption>{escape(chart.caption)} <a href="{chart.name}.pdf">{chart.name}.pdf</a></figcaption></figure>'
    )


def _page(runs: list[Run], keys: list[str], table: pd.DataFrame, sections: dict[str, dict[str, str]]) -> str:
    links = "".join(f'<a href="#section{k}">{title}</a>' for k, title in enumerate(sections))
    body = [f"<h1>dsac report</h1><nav>{links}</nav>", _html(tables.readable(table))]
    body += [f"<p>{escape(text)}</p>" for text in (tables.note(table), *remarks(runs, keys))]
    if len(verdicts := budgets.by_setting(runs)):
        body += ["<h2>Budgets</h2>", _html(verdicts), f"<p>{escape(budgets.NOTE)} budgets.csv has each run.</p>"]
    for k, (title, figures) in enumerate(sections.items()):
        body.append(f'<h2 id="section{k}">{title}</h2><div class="figures">{"".join(figures.values())}</div>')
    if left_out := [[str(run.path), _reason(run)] for run in runs if not run.counts]:
        body += ["<h2>Left out of all means and figures</h2>", _html(pd.DataFrame(left_out, columns=["Run", "Why"]))]
    # The empty icon keeps browsers from asking for one.
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
    head += f"{TITLE}<style>{STYLE}</style>"
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>{"".join(body)}</body></html>\n'


def _reason(run: Run) -> str:
    if run.repeats:
        return f"the same settings and seed as {run.repeats}"
    done = f"{run.summary.get('iterations', 0):,} iterations done"
    return f"{run.status}: {run.summary.get('error', done)}"


def _html(table: pd.DataFrame) -> str:
    return f'<div class="table">{table.to_html(index=False, border=0, escape=True)}</div>'
