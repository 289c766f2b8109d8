"""The verdicts on the runs' budgets, as tables."""

from collections import Counter, defaultdict

import pandas as pd

from dsac_cli.recording.budgets import statement
from dsac_cli.report.run import Run

NOTE = (
    "A run's figures are those of its worst agent on fresh episodes, with a 95% interval. A budget is met where that "
    "interval is within it, broken where it is beyond it, and undecided where it holds it."
)
FIELDS = ("name", "metric", "bound", "limit", "soft", "verdict", "agent", "mean", "low", "high")


def by_run(runs: list[Run]) -> pd.DataFrame:
    """A row for each budget of each run that counts."""
    rows = [
        {"run": str(run.path), "group": run.group, "seed": run.settings["seed"]} | {key: budget[key] for key in FIELDS}
        for run in runs
        if run.counts
        for budget in run.budgets
    ]
    return pd.DataFrame(rows, columns=["run", "group", "seed", *FIELDS])


def by_setting(runs: list[Run]) -> pd.DataFrame:
    """For a person: a row for each budget of each setting, with the verdicts counted and the worst run's figures."""
    found = defaultdict(list)
    for run in runs:
        for budget in run.budgets if run.counts else ():
            found[run.label, statement(budget) + " (a penalty's)" * budget["soft"]].append(budget)
    rows = []
    for (label, text), budgets in found.items():
        counts = Counter(budget["verdict"] for budget in budgets)
        worst = max(budgets, key=lambda budget: budget["mean"] * (1 if budget["bound"] == "at_most" else -1))
        verdicts = ", ".join(f"{count} {verdict}" for verdict, count in sorted(counts.items()))
        rows.append([label, text, verdicts, "{mean:.4g} [{low:.4g}, {high:.4g}]".format(**worst)])
    return pd.DataFrame(rows, columns=["Setting", "Budget", "Runs", "Worst run"])
