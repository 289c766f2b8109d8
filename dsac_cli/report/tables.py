"""The table of results, as text in several markups."""

import re
from collections import Counter

import pandas as pd

from dsac_cli.report.runs import Run
from dsac_cli.report.statistics import finals, finished_groups

METRICS = ("utility", "entropy", "return", "cost", "success", "consensus_error", "exact_gap")
NOTE = "Mean ± standard deviation over the finished runs of each group, on fresh episodes."


def results(runs: list[Run]) -> pd.DataFrame:
    groups, rows = finished_groups(runs), []
    counts = Counter((run.group, run.summary["status"]) for run in runs if not run.finished)
    for group in dict.fromkeys(run.group for run in runs):
        row = {"group": group, "runs": str(len(groups.get(group, [])))}
        for metric in METRICS:
            values = finals(groups.get(group, []), metric)
            if len(values):
                row[metric] = f"{values.mean():.4g}" + (f" ± {values.std(ddof=1):.2g}" if len(values) > 1 else "")
        row["left out"] = ", ".join(f"{count} {status}" for (name, status), count in counts.items() if name == group)
        rows.append(row)
    table = pd.DataFrame(rows, columns=["group", "runs", *METRICS, "left out"], dtype=object).fillna("")
    return table.loc[:, (table != "").any()]


def markdown(table: pd.DataFrame) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(re.sub(r"([\\|*`<>\[\]&$])", r"\\\1", " ".join(cell.split())) for cell in cells) + " |"

    return "\n".join([line(list(table)), "|---" * table.shape[1] + "|", *map(line, table.to_numpy().tolist())]) + "\n"


def latex(table: pd.DataFrame) -> str:
    """Needs the booktabs package."""
    return table.style.hide().format(_tex).format_index(_tex, axis=1).to_latex(hrules=True)


def _tex(text: object) -> str:
    names = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless", ">": "textgreater"}
    escapes = {c: f"\\{name}{{}}" for c, name in names.items()} | {c: f"\\{c}" for c in "&%$#_{}"} | {"±": r"$\pm$"}
    return str(text).translate(str.maketrans(escapes))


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
