"""Trains every kind of task, and says whether any is worse than the results in scoreboard.csv.

    scoreboard.py                                   all tasks; exits with 1 if one is worse beyond noise
    scoreboard.py --only main,relay algo.focus=0    an ablation on two of them
    scoreboard.py --seeds 100-104 algo=cen_r        another algorithm, on seeds for tuning
    scoreboard.py --store                           make these results the stored ones, and the manual's

A score is the task's utility on a scale from random play (0) to the optimum or the best known (1).
"""

import argparse
import hashlib
import json
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from measuring import QUIET, ROOT, code_version, publish, table, trained, workers
from scipy import stats
from tasks import TASKS, share_spent

from dsac_cli import UserError

STORED = Path(__file__).with_suffix(".csv")
# The chance that unchanged code fails a whole scoreboard.
FALSE_ALARMS = 0.05
# A smaller loss of score, or rise in the share of a budget spent, fails nothing, however sure it is.
NEGLIGIBLE = 0.005


def measured(name: str, seed: int, overrides: str, out: Path) -> dict:
    """One seed's row of the CSV file."""
    warnings.simplefilter("ignore")
    task = TASKS[name]
    runs = []
    for variant in task.variants:
        typed = f"{QUIET} {task.overrides} {variant} {overrides} seed={seed}"
        folder = out / name / hashlib.sha256(typed.encode()).hexdigest()[:12]
        summary = trained(folder, typed)
        runs.append(
            {"utility": task.utility(folder, summary)}
            | {metric: summary["final"].get(metric) for metric in ("return", "cost", "success")}
            | {"spent": share_spent(folder, summary), "cpu_seconds": summary["cpu_seconds"] * len(task.variants)}
            | {"megabytes": pd.read_csv(folder / "metrics.csv")["bytes_sent"].max() / 1e6}
        )
    return {"task": name, "seed": seed, **pd.DataFrame(runs, dtype=float).mean(), "settings": settings_of(name)}


def settings_of(name: str) -> str:
    """Stored results count only for the settings that made them."""
    return " ".join([TASKS[name].overrides, *TASKS[name].variants]).strip()


def scores(rows: pd.DataFrame) -> np.ndarray:
    task = TASKS[rows["task"].iloc[0]]
    return (rows["utility"].to_numpy() - task.random) / (task.best - task.random)


class Difference(NamedTuple):
    """Of two means over seeds, with Student's interval. Equal seeds are no pairs: any change alters a run's path."""

    mean: float
    error: float
    freedom: int

    @classmethod
    def of(cls, new: np.ndarray, old: np.ndarray) -> "Difference":
        freedom = len(new) + len(old) - 2
        variance = (len(new) * new.var() + len(old) * old.var()) / freedom
        return cls(new.mean() - old.mean(), np.sqrt(variance * (1 / len(new) + 1 / len(old))), freedom)

    def margin(self, tail: float) -> float:
        return stats.t.isf(tail, self.freedom) * self.error

    def below_zero(self, tail: float) -> bool:
        return self.mean < -max(self.margin(tail), NEGLIGIBLE)


def verdict(new: pd.DataFrame, old: pd.DataFrame, tests: int) -> str:
    """WORSE allows for the number of `tests` (Bonferroni). "worse?" does not, and calls for more seeds of that task."""
    gains = [Difference.of(scores(new), scores(old))]
    if new["spent"].notna().all():  # Overspending would buy score.
        gains.append(Difference.of(*(-rows["spent"].clip(lower=1).to_numpy() for rows in (new, old))))
    if any(gain.below_zero(FALSE_ALARMS / tests) for gain in gains):
        return "WORSE"
    # A few seeds that collapse widen their own interval, so they are also held to the stored seeds' spread alone.
    steady = Difference(gains[0].mean, scores(old).std(ddof=1) * np.sqrt(1 / len(new) + 1 / len(old)), len(old) - 1)
    if any(gain.below_zero(0.025) for gain in [*gains, steady]):
        return "worse?"
    return "better" if gains[0].mean > max(gains[0].margin(0.025), NEGLIGIBLE) else "level"


def figures(rows: pd.DataFrame) -> dict[str, str]:
    over = rows["spent"][rows["spent"] > 1] - 1
    overspent = f"{len(over)} of {len(rows)}" + (f", by up to {over.max():.0%}" if len(over) else "")
    return {
        "Score": f"{scores(rows).mean():.3f}",
        "Worst seed": f"{scores(rows).min():.3f}",
        "Return": f"{rows['return'].mean():,.{0 if abs(rows['return'].mean()) > 100 else 2}f}",
        "MB sent": f"{rows['megabytes'].mean():,.1f}",
        "CPU s": f"{rows['cpu_seconds'].median():.0f}",
        "Over budget": overspent if rows["spent"].notna().all() else "",
    }


def compared(new: pd.DataFrame, stored: pd.DataFrame, tests: int) -> dict[str, str]:
    old = stored[(stored["task"] == new["task"].iloc[0]) & (stored["settings"] == new["settings"].iloc[0])]
    if len(old) < 2:
        return {"Difference (95%)": "", "Verdict": "not stored"}
    difference = Difference.of(scores(new), scores(old))
    interval = f"{difference.mean:+.3f} ± {difference.margin(0.025):.3f}"
    return {"Difference (95%)": interval, "Verdict": verdict(new, old, tests)}


def store(results: pd.DataFrame, stored: pd.DataFrame) -> None:
    rows = pd.concat([stored[~stored["task"].isin(results["task"])], results])
    by_task = {name: rows[rows["task"] == name] for name in TASKS if name in set(rows["task"])}
    pd.concat(by_task.values()).to_csv(STORED, index=False, float_format="%.6g")
    shown = ["Score", "Worst seed", "Over budget"]
    publish("scoreboard", table(["Task", *shown], [[n, *map(figures(each).get, shown)] for n, each in by_task.items()]))


def seeds_in(text: str) -> list[int]:
    first, _, last = text.partition("-")
    return list(range(int(first), int(last or first) + 1))


def parsed() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="for every task")
    parser.add_argument("--only", type=lambda text: text.split(","), default=list(TASKS), help=", ".join(TASKS))
    parser.add_argument("--seeds", type=seeds_in, default="0-4", help="a range, by default 0-4")
    parser.add_argument("--store", action="store_true", help="replace the stored results of these tasks")
    parser.add_argument("--out", type=Path, default=ROOT / "outputs/scoreboard", help="where the runs are kept")
    args = parser.parse_intermixed_args()
    if unknown := [name for name in args.only if name not in TASKS]:
        parser.error(f"there is no task {unknown[0]}. Choose from: {', '.join(TASKS)}.")
    if args.store and args.overrides:
        parser.error("--store keeps the results of the defaults, so it takes no overrides.")
    if not args.seeds:
        parser.error("--seeds needs a range from low to high, such as 0-4.")
    return args


def main() -> int:
    args = parsed()
    out = args.out / code_version()
    stored = pd.read_csv(STORED) if STORED.exists() else pd.DataFrame(columns=["task", "settings"])
    tests = sum(1 + TASKS[name].has_budget for name in args.only)
    results, lines = [], []
    with workers() as pool:
        overrides = " ".join(args.overrides)
        pending = {name: [pool.submit(measured, name, s, overrides, out) for s in args.seeds] for name in args.only}
        for name, runs in pending.items():
            try:
                results.append(rows := pd.DataFrame([run.result() for run in runs]))
            except UserError as error:
                print(f"{name}: {error}", file=sys.stderr, flush=True)
                lines.append({"Task": name, "Verdict": "FAILED"})
                continue
            print(f"{name}: {json.dumps(scores(rows).round(3).tolist())}", file=sys.stderr, flush=True)
            lines.append({"Task": name} | figures(rows) | compared(rows, stored, tests))
    print(pd.DataFrame(lines).fillna("").to_string(index=False))
    if args.store and results:
        store(pd.concat(results), stored)
    return any(line["Verdict"] in ("WORSE", "FAILED") for line in lines)


if __name__ == "__main__":
    sys.exit(main())
