"""Takes each departure from the paper out of `algo=dsac`, and writes what happens into docs/method.md."""

import argparse
from pathlib import Path

from measuring import ROOT, each, over_seeds, publish, table

SEEDS = [0, 1, 2]
NAVIGATION = "train.iterations=2000 log.figures=0"
EXPLORATION = "env.n_agents=2 utility=entropy train.iterations=1000 log.figures=0"
# Each change, and the tasks on which it is measured. A critic that drives the actor alone does best with smaller steps.
CHANGES = {
    "": "ne",
    "algo.own_returns=false train.actor_lr=3e-4": "ne",
    "algo.critic_form=joint train.actor_lr=3e-4": "n",
    "algo.centre_actions=false": "n",
    "algo.baseline=false": "n",
    "algo.scale=single": "ne",
    "algo.scale=none": "ne",
    "algo.share_moments=false": "n",
    "algo.entropy_bonus=0": "ne",
    "algo.focus=0": "ne",
    "algo.time_input=false": "ne",
    "schedule=constant": "ne",
    "algo.smoothing=0": "e",
    "algo.trace_decay=1": "e",
    "algo.trace_decay=0.9": "n",
    "mixing.rounds=0": "n",
    "algo=dsac_paper train.iterations=1200": "n",
}


def main(out: Path) -> None:
    tasks = {"n": NAVIGATION, "e": EXPLORATION}
    settings = {
        f"{task}/{change or 'default'}": f"{tasks[task]} {change}" for change, on in CHANGES.items() for task in on
    }
    runs = over_seeds(out, settings, SEEDS)

    def cell(task: str, change: str, metric: str, digits: int) -> str:
        return each([run["final"][metric] for run in runs.get(f"{task}/{change or 'default'}", [])], digits)

    columns = [("n", "utility", 1), ("n", "success", 2), ("n", "cost", 2), ("e", "entropy", 2)]
    rows = [[f"`{c}`" if c else "none", *(cell(task, c, *shown) for task, *shown in columns)] for c in CHANGES]
    note = f"Seeds 0, 1, 2. Navigation is `{NAVIGATION}`, and exploration `{EXPLORATION}`."
    header = ["Change", "Navigation: utility", "success", "cost", "Exploration: entropy"]
    publish("method.md", "ablations", f"{table(header, rows)}\n\n{note}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "outputs/ablations")
    main(parser.parse_args().out)
