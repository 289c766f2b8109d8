"""Reruns the learning targets and writes their table into docs/results.md.

About an hour of one core. Runs that are already in the folder are reused: give a new one after changing the code.
"""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from statistics import median

import pandas as pd
from measuring import ROOT, dsac, each, hardware, over_seeds, publish, table

SEEDS = [0, 1, 2, 3, 4]  # The defaults were tuned on seeds from 100 up.
TOY_TEXT = "env=gymnasium env.id={} utility=entropy gamma=0.95 train.horizon=60"
TOYS = ("FrozenLake-v1", "FrozenLake8x8-v1", "CliffWalking-v1", "Taxi-v4")
RELAY = "env=grid env.map=relay graph=path utility=return"
SETTINGS = {
    "z1": "env=coop_nav graph=ring",
    "z10": "utility.z=10",
    "z0": "utility.z=0",
    "eight": "env.n_agents=8",
    "eight_z0": "env.n_agents=8 utility.z=0",
    "entropy": "env.n_agents=2 utility=entropy",
    "car": "env=mountain_car utility=entropy",
    **{name: TOY_TEXT.format(name) for name in TOYS},
    "relay": RELAY,
    "relay_alone": f"{RELAY} mixing.rounds=0",
}


def main(out: Path) -> None:
    runs = over_seeds(out, SETTINGS, SEEDS)
    towards = f"utility=kl_prior utility.prior={out}/z1/{{seed}}"
    runs |= over_seeds(out, {"kl": towards, "kl_untrained": f"{towards} train.iterations=0"}, SEEDS)
    finals = {name: pd.DataFrame([run["final"] for run in group]) for name, group in runs.items()}
    finals["eight"]["z=0 cost"] = finals["eight_z0"]["cost"]
    finals["kl"] = finals["kl"].assign(KL=-finals["kl"]["utility"], untrained=-finals["kl_untrained"]["utility"])
    for name in TOYS:
        exact = json.loads(dsac("solve", "--json", *SETTINGS[name].split()))
        finals[name]["closed"] = 1 - finals[name]["exact_gap"] / (exact["optimum"] - exact["uniform"])

    def row(name: str, target: str, shown: str, meets: Callable[[pd.DataFrame], pd.Series]) -> list[str]:
        final, command = finals[name], SETTINGS.get(name, "utility=kl_prior utility.prior=RUN")
        values = "<br>".join(
            f"{key} {each(final[key], '.1f' if key == 'return' else '.3f')}" for key in shown.split(",")
        )
        seconds = median(run["seconds"] for run in runs[name])
        return [f"`{command}`", target, values, f"{meets(final).sum()} of {len(SEEDS)}", f"{seconds:.0f} s"]

    def safe(f: pd.DataFrame) -> pd.Series:
        return (f["success"] >= 0.9) & (f["cost"] <= 0.15) & (f["return"] >= -23)

    rows = [
        *(row(name, "success ≥ 0.9, cost ≤ 0.15, return ≥ -23", "success,cost,return", safe) for name in ("z1", "z10")),
        row(
            "z0", "success ≥ 0.95, return ≥ -21", "success,return", lambda f: (f.success >= 0.95) & (f["return"] >= -21)
        ),
        row(
            "eight",
            "success ≥ 0.8, cost ≤ a tenth of z=0's",
            "success,cost,z=0 cost",
            lambda f: (f.success >= 0.8) & (f.cost <= f["z=0 cost"] / 10),
        ),
        row("entropy", "entropy ≥ 4.50", "entropy", lambda f: f.entropy >= 4.5),
        row("car", "entropy ≥ 3.7", "entropy", lambda f: f.entropy >= 3.7),
        row("kl", "under a tenth of the untrained KL", "KL,untrained", lambda f: f.untrained / 10 > f.KL),
        *(row(name, "closes 95% of the exact gap", "closed", lambda f: f.closed >= 0.95) for name in TOYS),
        row("relay", "solved: success ≥ 0.9", "success", lambda f: f.success >= 0.9),
        row("relay_alone", "unsolved: success < 0.5", "success", lambda f: f.success < 0.5),
    ]
    text = table(["Run", "Target", "Seeds 0 to 4", "Met", "Time"], rows)
    solved = [time_to_solution(out / "z1" / str(seed), run) for seed, run in zip(SEEDS, runs["z1"], strict=True)]
    publish(
        "results.md",
        "learning",
        f"{text}\n\nThe first row's training batches first reach a success of 0.9 and a return of -23, as means over "
        f"five logged rows, after {each(solved, '.0f')} s. Hardware: {hardware()}, one run on each.",
    )


def time_to_solution(folder: Path, summary: dict) -> float:
    rows = pd.read_csv(folder / "metrics.csv")
    recent = rows.rolling(5).mean()
    return rows["env_steps"][(recent["success"] >= 0.9) & (recent["return"] >= -23)].min() / summary["steps_per_second"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "outputs/learning")
    main(parser.parse_args().out)
