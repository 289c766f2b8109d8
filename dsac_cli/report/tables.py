"""The table of results, as text in several markups."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsac_cli.report import names, relevance
from dsac_cli.report.run import Run
from dsac_cli.report.statistics import outcomes

METRICS = ("utility", "entropy", "return", "cost", "success", "consensus_error", "exact_gap", "explained")
HEADERS = {
    "group": "Setting",
    "runs": "Runs",
    "utility": "Utility",
    "entropy": "Entropy",
    "cost": "Cost",
    "success": "Success",
    "consensus_error": "Final consensus error",
    "mean_consensus_error": "Mean consensus error",
    "explained": "Explained",
    "exact_gap": "Exact gap",
}
NOTE = "Each entry is the mean ± the standard deviation over a setting's finished runs, at the end of training."
LONE_NOTE = "Each entry is that of a single run, at the end of training."
CONSENSUS_NOTE = "The consensus error is given both at the end and as its mean over training."
SIGNS = {"γ": r"$\gamma$", "±": r"$\pm$"}
FIT_TO_LINE = (
    r"\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi",
    r"\noindent\usebox0\endgroup",
)


def usual_metrics(runs: list[Run]) -> list[str]:
    """With each of several costs and rewards, the logged info, and all that a utility or a budget is about."""
    bounded = relevance.about(runs)
    found = names.metrics_among(name for run in runs for name in run.outcome)
    more = [name for name in found if name not in METRICS and (name in bounded or names.is_usual_part(name))]
    return [*METRICS[:4], *more, *METRICS[4:]]


def results(runs: list[Run], metrics: Sequence[str] = METRICS) -> pd.DataFrame:
    """A row of text for each group, with its label as the index. Columns with nothing in them are dropped."""
    metrics = [*metrics, *(["mean_consensus_error"] if "consensus_error" in metrics else [])]
    rows, labels = [], {run.group: run.label for run in runs}
    for group in labels:
        members = [run for run in runs if run.group == group and run.repeats is None]
        counted = [run for run in members if run.finished]
        row = {"group": group, "runs": str(len(counted))}
        for metric in metrics:
            values = outcomes(counted, metric)
            if len(values):
                digits = 2 if "consensus" in metric else 4
                spread = f" ± {_number(values.std(ddof=1), 2)}" if len(values) > 1 else ""
                row[metric] = _number(values.mean(), digits) + spread
        left_out = Counter(run.status for run in members if not run.finished)
        rows.append(row | {"left out": ", ".join(f"{count} {status}" for status, count in left_out.items())})
    table = pd.DataFrame(rows, list(labels.values()), ["group", "runs", *metrics, "left out"], object).fillna("")
    return table.loc[:, (table != "").any()]


def _number(value: float, digits: int) -> str:
    """To so many significant digits, with an exponent only where it saves room."""
    return f"{float(f'{value:.{digits}g}'):g}"


def note(table: pd.DataFrame) -> str:
    first = NOTE if set(table["runs"]) - {"0", "1"} else LONE_NOTE
    return f"{first} {CONSENSUS_NOTE}" if "mean_consensus_error" in table else first


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """With labels and headers for a person, in place of keys and the names of columns."""
    headers = {name: HEADERS.get(name) or names.heading(name) for name in table}
    return table.assign(group=table.index).rename(columns=headers)


def markdown(table: pd.DataFrame) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(re.sub(r"([\\|*`<>\[\]&$])", r"\\\1", " ".join(cell.split())) for cell in cells) + " |"

    return "\n".join([line(list(table)), "|---" * table.shape[1] + "|", *map(line, table.to_numpy().tolist())]) + "\n"


def latex(table: pd.DataFrame) -> str:
    """A tabular for the booktabs package. Long headers take two lines, and graphicx shrinks it if it is too wide."""
    shown = readable(table)
    upper, lower = zip(*(_two_lines(header) for header in shown), strict=True)
    parts = [upper, lower] if any(upper) else [lower], shown.to_numpy().tolist()
    header, body = ([" & ".join(map(_tex, row)) + r" \\" for row in rows] for rows in parts)
    columns = "l" + "c" * (shown.shape[1] - 1)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *header, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([f"% {note(table)}", r"\begingroup\sbox0{%", *lines, r"\end{tabular}}%", *FIT_TO_LINE, ""])


def _two_lines(header: str) -> tuple[str, str]:
    upper, _, lower = header.rpartition(" ") if len(header) > 12 else ("", "", header)
    return upper, lower


def _tex(text: str) -> str:
    if re.fullmatch(r"-?[\d.]+(e[-+]\d+)?( ± [\d.]+(e[-+]\d+)?)?", text):
        return f"${_mathematics(text)}$"
    words = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater", "|": "bar"}
    escapes = {c: rf"\text{word}{{}}" for c, word in words.items()} | {c: f"\\{c}" for c in "&%$#_{}"} | SIGNS
    # After a row's closing backslashes, LaTeX would read either of these as an option.
    return " ".join(text.split()).translate(str.maketrans(escapes | {"[": "{[}", "*": "{*}"}))


def _mathematics(entry: str) -> str:
    """A mean and its spread share one power of ten, if they need any."""
    numbers = [float(part) for part in entry.split(" ± ")]
    if "e" not in entry:
        return entry.replace("±", r"\pm")
    power = math.floor(math.log10(max(map(abs, numbers))))
    scaled = r" \pm ".join(np.format_float_positional(n / 10.0**power, 4, fractional=False, trim="-") for n in numbers)
    return rf"{f'({scaled})' if len(numbers) > 1 else scaled}{{\times}}10^{{{power}}}"


def spreadsheet_safe(table: pd.DataFrame) -> pd.DataFrame:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        risky = [
            v for v in table[name].unique() if isinstance(v, str) and v.startswith(("=", "+", "-", "@", "\t", "\r"))
        ]
        if risky:
            table[name] = table[name].replace({value: f"'{value}" for value in risky})
    return table
