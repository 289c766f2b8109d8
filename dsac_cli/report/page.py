"""Writes the report: CSV files, tables, figures, and one web page that needs no other file."""

import base64
import io
import re
from collections import defaultdict
from collections.abc import Sequence
from html import escape
from pathlib import Path

import pandas as pd

from dsac_cli.errors import require, suggestion
from dsac_cli.report import contents, maps, markup, names, style, tables
from dsac_cli.report.groups import INCIDENTAL, Run, counted_groups, varies
from dsac_cli.report.markup import Column, Table
from dsac_cli.report.metrics import goals, metrics_among, unlike_discounts
from dsac_cli.report.names import CODE, LABEL
from dsac_cli.report.runs import history_table, runs_table
from dsac_cli.report.statistics import Estimate
from dsac_cli.storage.writing import write_atomically

TITLE = "<title>dsac report</title>"
MAX_OPEN_ROWS, MAX_TASKS_NAMED = 12, 3
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; max-width: 1320px; margin: 1.5em auto; padding: 0 1em }
h1 { margin: 0 0 .5em; font-size: 24px }
p, figcaption { color: #444; font-size: 13px } p { max-width: 62em; margin: .6em 0 }
details { border-top: 1px solid #ddd; padding: .6em 0 } summary { font-size: 18px; font-weight: 600; cursor: pointer }
summary span { font-size: 14px; font-weight: 400; color: #666 }
.table { overflow-x: auto } table { border-collapse: collapse; font-size: 14px }
th, td { text-align: left; padding: .25em .6em; border-bottom: 1px solid #ddd } th { vertical-align: bottom }
tr.block td { border-top: 2px solid #999 } .number { text-align: center }
td.number { font: 13px ui-monospace, monospace; white-space: pre } td:first-child { min-width: 9em }
.figures { display: flex; flex-wrap: wrap; gap: 24px; margin: 1em 0 }
figure { margin: 0; width: 420px; max-width: 100% } figure.wide { width: 864px } img { width: 100% }
"""


def write_report(runs: list[Run], keys: list[str], out: Path, wanted: Sequence[str] = ()) -> list[Table]:
    """Returns the tables, beginning with the results. `wanted` replaces the usual choice of metrics."""
    _require_logged(runs, wanted)
    earlier = _earlier_files(out / "index.html")
    groups = counted_groups(runs)
    shown = wanted or tables.usual_metrics(runs)
    estimates = tables.estimates(groups, wanted)
    goals_first = wanted or list(dict.fromkeys([*goals(runs), *shown]))
    made = [tables.results(runs, goals_first), *tables.verdicts(groups), *tables.over_seeds(groups, estimates)]
    across_tasks = [estimate for estimate in estimates if estimate.statistic == "normalized_iqm"]
    with style.settings():
        sections = {
            title: {chart.name: _saved(chart, out) for chart in charts}
            for title, charts in contents.sections(groups, wanted, across_tasks).items()
        }
    opening = contents.opening(groups, wanted, [name for figures in sections.values() for name in figures])
    page = _page(runs, made, remarks(runs, keys), sections, opening)
    frames = {
        "runs.csv": runs_table(runs, keys),
        "history.csv": history_table(runs, keys),
        "budgets.csv": tables.verdicts_by_run(runs),
        "statistics.csv": pd.DataFrame(estimates, columns=list(Estimate._fields)),
    }
    texts = {name: markup.spreadsheet_safe(frame).to_csv(index=False) for name, frame in frames.items()}
    texts |= {f"{table.name}.tex": markup.latex(table) for table in made}
    texts |= {"table.md": markup.markdown(tables.raw_results(runs, shown)), "index.html": page}
    for name, text in texts.items():
        write_atomically(out / name, text.encode(errors="backslashreplace"))
    for name in earlier - _files_of(page):
        (out / name).unlink(missing_ok=True)
    return made


def heading(runs: list[Run]) -> str:
    """The envs and the utilities."""
    tasks = list(dict.fromkeys(run.task_name for run in runs if run.task_name)) or ["dsac report"]
    more = f"; and {len(tasks) - MAX_TASKS_NAMED} more" if len(tasks) > MAX_TASKS_NAMED else ""
    return "; ".join(tasks[:MAX_TASKS_NAMED]) + more


def remarks(runs: list[Run], keys: list[str]) -> list[str]:
    """What a reader of the table could otherwise get wrong."""
    said = []
    groups = counted_groups(runs)
    lone = sum(len(group.runs) < 2 for group in groups)
    if len(groups) > 1 and lone:
        some = f"{lone} of the {len(groups)} settings {'have' if lone > 1 else 'has'}"
        which = "Each setting has" if lone == len(groups) else some
        said.append(f"{which} one run, so a difference between settings may be noise. Add seed=0,1,2 to the sweep.")
    if any(group.shares_episodes for group in groups):
        said.append(
            "Some seeds were scored on the same episodes, so a spread over seeds leaves out those episodes' luck."
        )
    if discounts := unlike_discounts(groups):
        said.append(f"{discounts}, so discounted metrics such as the utility, entropy and cost do not compare.")
    if repeats := sum(run.repeats is not None for run in runs):
        said.append(f"Left out for repeating the settings and seed of another run: {repeats}. runs.csv names them.")
    pooled = [key for key in dict.fromkeys([*keys, LABEL, CODE]) if any(varies(g.runs, key) for g in groups)]
    if pooled:
        words = ", ".join(map(names.raw_key, pooled))
        said.append(f"Runs that differ in {words} are pooled, so the spread is not that of seeds alone.")
    if any(run.settings.get(LABEL) != run.label for run in runs):
        said.append("Runs that differ only in their code count as different methods. --group-by label pools them.")
    if behind := _behind_labels([run for group in groups for run in group.runs]):
        said.append(f"The methods' commands also differ. {behind}")
    if len(groups) > maps.MAX_GROUPS:
        rest = f", and other figures at most {style.MAX_LINES} lines" if len(groups) > style.MAX_LINES else ""
        said.append(f"Maps show the first {maps.MAX_GROUPS} settings{rest}.")
    return said


def _behind_labels(runs: list[Run]) -> str:
    """What each method's commands set, where the others' differ and no title shows it, such as a longer training."""
    found: dict[str, dict[str, None]] = defaultdict(dict)
    typed = set().union(*(run.overridden for run in runs))
    keys = [key for key in dict.fromkeys(key for run in runs for key in run.settings) if names.raw_key(key) in typed]
    for key in keys:
        if key in (LABEL, CODE) or key.startswith(INCIDENTAL) or not varies(runs, key):
            continue
        for run in runs:
            value = run.settings.get(key, run.label)
            hidden = LABEL in run.choices and key not in run.choices and value != run.label
            if hidden and names.raw_key(key) in run.overridden:
                found[run.choices[LABEL]][f"{names.raw_key(key)}={value}"] = None
    return " ".join(f"{label}: {', '.join(overrides)}." for label, overrides in found.items())


def _require_logged(runs: list[Run], wanted: Sequence[str]) -> None:
    logged = metrics_among(name for run in runs for name in run.outcome)
    for metric in wanted:
        require(metric in logged, f"--metrics: these runs have no metric {metric}. {suggestion(metric, logged)}")


def _earlier_files(page: Path) -> set[str]:
    """Those of an earlier report, which must not be taken for this one's. Other files there are the user's."""
    text = page.read_text(encoding="utf-8", errors="replace") if page.exists() else TITLE
    require(TITLE in text, f"{page} is not a report of dsac, and would be lost. Give --out another folder.")
    return _files_of(text)


def _files_of(page: str) -> set[str]:
    figures = {f"{name}.{kind}" for name in re.findall(r'<figure id="(\w+)"', page) for kind in ("pdf", "png")}
    return figures | set(re.findall(r'<a href="(\w+\.tex)"', page))


def _saved(chart: style.Chart, out: Path) -> str:
    """Writes the figure's files, and returns its part of the page."""
    style.lay_out(chart.figure)
    for kind in ("pdf", "png"):
        buffer = io.BytesIO()
        chart.figure.savefig(buffer, format=kind)
        write_atomically(out / f"{chart.name}.{kind}", buffer.getvalue())
    width = "wide" if chart.figure.get_figwidth() > style.COLUMN else "column"
    source = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    return (
        f'<figure id="{chart.name}" class="{width}"><img alt="{chart.name.replace("_", " ")}" src="{source}">'
        f'<figcaption>{escape(chart.caption)} <a href="{chart.name}.pdf">{chart.name}.pdf</a></figcaption></figure>'
    )


def _page(
    runs: list[Run], made: list[Table], said: list[str], sections: dict[str, dict[str, str]], opening: list[str]
) -> str:
    """The results, the figures that answer the sweep and the short tables are in view. The rest is folded away."""
    figures = {name: figure for section in sections.values() for name, figure in section.items()}
    body = [f"<h1>{escape(heading(runs))}</h1>", _table(made[0]), *(f"<p>{escape(text)}</p>" for text in said)]
    body.append(_figures([figures[name] for name in opening]))
    for table in made[1:]:
        rows = len(table.rows)
        body.append(_folded(table.title, rows, "row", _table(table), is_open=rows <= MAX_OPEN_ROWS))
    for title, section in sections.items():
        if rest := [figure for name, figure in section.items() if name not in opening]:
            body.append(_folded(title, len(rest), "figure", _figures(rest)))
    if left_out := [run for run in runs if not run.counts]:
        columns = [Column("Run", [str(run.path) for run in left_out]), Column("Why", list(map(_reason, left_out)))]
        table = Table("left_out", "Left out of all means and figures", columns)
        body.append(_folded(table.title, len(left_out), "run", markup.html(table), is_open=True))
    # The empty icon keeps browsers from asking for one.
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
    head += f"{TITLE}<style>{STYLE}</style>"
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>{"".join(body)}</body></html>\n'


def _reason(run: Run) -> str:
    if run.repeats:
        return f"the same settings and seed as {run.repeats}"
    done = f"{run.summary.get('iterations', 0):,} iterations done"
    return f"{run.status}: {run.summary.get('error', done)}"


def _table(table: Table) -> str:
    return f'{markup.html(table)}<p>{escape(table.caption)} <a href="{table.name}.tex">{table.name}.tex</a></p>'


def _figures(figures: list[str]) -> str:
    return f'<div class="figures">{"".join(figures)}</div>'


def _folded(title: str, count: int, thing: str, content: str, is_open: bool = False) -> str:
    size = f"{count} {thing}" if count == 1 else f"{count} {thing}s"
    return f"<details{' open' if is_open else ''}><summary>{title} <span>{size}</span></summary>{content}</details>"
