"""Measures how well budgets are held, in eight settings. About half an hour of one core. Writes into the manual."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd
from measuring import QUIET, arguments, drawn, publish, run_preset, span, table, trained, with_seeds, workers
from tasks import FEEDER, SHIFTED, final_utility, share_spent

SEEDS = range(5)
TOLERANCE = 1.02


class Setting(NamedTuple):
    overrides: str
    # The best utility that we know within the limit, where there is no exact optimum.
    best: float | None = None

    def kept(self, run: Path, summary: dict) -> float:
        """The share of the best. A negative utility is a loss, so there it is the best over the run's."""
        best, utility = self.best or summary["optimum"], final_utility(run, summary)
        return utility / best if best > 0 else best / utility


ROOM = "utility=constrained env=grid env.map=room utility.budget="
NAVIGATION = f"utility=constrained {SHIFTED} eval.episodes=20000 utility.budget="
RUNNER = "utility=constrained env=speed_limit utility.per=episode utility.objective.per=episode train.steps=1000000"
SETTINGS = {
    "room, 0.02": Setting(f"{ROOM}0.02"),
    "room, 0.1": Setting(f"{ROOM}0.1"),
    "room, 0.3": Setting(f"{ROOM}0.3"),
    "shifted navigation, 0.1": Setting(f"{NAVIGATION}0.1", -17.68),
    "shifted navigation, 0.5": Setting(f"{NAVIGATION}0.5", -17.68),
    "wireless, 0.96": Setting(
        "utility=constrained env=wireless view=local eval.episodes=20000 utility.budget=0.96", 0.696
    ),
    "feeder, 1": Setting(f"{FEEDER} eval.episodes=8000", 3.047),
    "HalfCheetah, 25": Setting(f"{RUNNER} eval.episodes=200 utility.budget=25", 2882),
}


def measured(out: Path, name: str, seed: int) -> dict:
    run = out / f"{list(SETTINGS).index(name)}/{seed}"
    summary = trained(run, f"{QUIET} {SETTINGS[name].overrides} seed={seed}")
    budget = summary["budgets"][0]
    figures = {"spent": share_spent(run, summary), "margin": budget["margin"] / budget["limit"]}
    return {"run": name, "seed": seed, **figures, "kept": SETTINGS[name].kept(run, summary)}


def held(out: Path) -> None:
    with workers() as pool:
        pending = [pool.submit(measured, out, name, seed) for name in SETTINGS for seed in SEEDS]
    runs = with_seeds("budgets", pd.DataFrame([run.result() for run in pending]))
    rows = [
        [
            name,
            f"{(some['spent'] <= TOLERANCE).sum()} of {len(some)}",
            *(span(some[c], ".2f") for c in ("spent", "kept")),
        ]
        for name, some in runs.groupby("run", sort=False)
    ]
    total = f"**{(runs['spent'] <= TOLERANCE).sum()} of {len(runs)}**"
    rows.append(["**All**", total, "", f"median **{runs['kept'].median():.2f}**"])
    publish("budgets", table(["Task and budget", "Within 2%", "Worst agent's cost / budget", "Utility kept"], rows))


def frontier(out: Path) -> None:
    run_preset("budgets", out)
    drawn(out, {"frontier": "budgets"})


if __name__ == "__main__":
    parts = {part.__name__: part for part in (held, frontier)}
    args = arguments(__doc__, "budgets", list(parts))
    for part in args.parts:
        parts[part](args.out / part)
