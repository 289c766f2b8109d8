"""Trains teams on joint utilities beside their controls, and writes the tables and pictures of the manual.

About 20 minutes of one core.
"""

import json
from pathlib import Path

import pandas as pd
from large_teams import SEEDS, measured
from measuring import arguments, drawn, dsac, publish, runs_table
from tasks import share_spent

from dsac_cli.storage.folder import RunFolder

CROWD = "env.n_agents=8 view=local train.horizon=12 train.iterations=1500"
WIRELESS = "env=wireless view=local eval.episodes=2000"
BUDGET = 0.3
TOLLS = f"env=grid env.map=tolls utility=constrained utility.budget={BUDGET}"
DISCS = "utility.prior=[{center:[-0.5,0],radius:0.35},{center:[0.5,0],radius:0.35}]"
SWARM = (
    f"utility=kl_prior {DISCS} env.n_agents=32 view=local env.radius=0.015 train.batch=4 train.actor_lr=0.004 "
    "algo.trace_decay=0.9 algo.critic_steps=1 train.iterations=3000"
)
Finals = dict[str, pd.DataFrame]


def written(name: str, common: str, settings: dict[str, str], results: Finals, shown: str) -> None:
    rows = {text: results[run] for run, text in settings.items()}
    publish(name, f"Each run has `{common}`.\n\n{runs_table(name, rows, shown)}")


def trained(out: Path, common: str, settings: dict[str, str]) -> Finals:
    return measured(out, {name: f"{common} {text}" for name, text in settings.items()})


def coverage(out: Path) -> None:
    settings = {"team": "utility=coverage", "own": "utility=entropy", "alone": "utility=coverage mixing.rounds=0"}
    results = trained(out, CROWD, settings)
    written("coverage", CROWD, settings, results, "team_entropy entropy")
    drawn(out, {"team_occupancy": "coverage", "trajectories": "coverage_paths"}, ["team", "own"])


def fairness(out: Path) -> None:
    settings = {
        "fair": "utility=fair",
        "sum": "utility=return",
        "alone": "utility=fair mixing.rounds=0",
    }
    results = trained(out, WIRELESS, settings)
    written("fairness", WIRELESS, settings, results, "least_return return")
    drawn(out, {"sorted_returns": "sorted_returns"}, ["fair", "sum"])


def shared_budget(out: Path) -> None:
    settings = {"shared": "utility.shared=true", "alone": "utility.shared=true mixing.rounds=0"}
    results = trained(out, TOLLS, settings)
    best = json.loads(dsac("solve", "--json", *TOLLS.split(), "utility.shared=true"))["optimum"]
    for name, final in results.items():
        final["of_optimum"] = final["exact_utility"] / best
        final["of_budget"] = [share_spent(run := out / name / str(seed), RunFolder(run).summary()) for seed in SEEDS]
    written("shared_budget", TOLLS, settings, results, "of_optimum of_budget")


def swarm(out: Path) -> None:
    """For the picture alone."""
    measured(out, {"team": f"{SWARM} utility.shared=true"}, [0])
    drawn(out, {"team_occupancy": "swarm"}, ["team"])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, fairness, shared_budget, swarm)}
    args = arguments(__doc__, "team_utilities", list(parts))
    for name in args.parts:
        parts[name](args.out / name)
