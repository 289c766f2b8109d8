"""Takes each departure from the paper out of `algo=dsac`, and writes what happens into docs/method.md."""

import argparse
from pathlib import Path

from measuring import ROOT, each, over_seeds, publish, table

SEEDS = [0, 1, 2]
TOY_TEXT = "env=gymnasium env.id={} utility=entropy gamma=0.95 train.horizon=60 exact.max_variables=1"
# Each task's overrides, and its columns: a metric and its format.
TASKS = {
    "Navigation": ("train.iterations=2000", {"utility": ".1f", "success": ".2f"}),
    "Relay": ("env=grid env.map=relay graph=path utility=return", {"success": ".2f"}),
    "Exploration": ("env.n_agents=2 utility=entropy", {"entropy": ".2f"}),
    "Lake": (TOY_TEXT.format("FrozenLake8x8-v1"), {"exact_utility": ".2f"}),
    "Taxi": (TOY_TEXT.format("Taxi-v4"), {"exact_utility": ".2f"}),
}
SHORT = "train.iterations=1000 log.figures=0"
# Each change, and the tasks on which it is measured. A critic that drives the actor alone does best with smaller steps.
CHANGES = {
    "": "Navigation Relay Exploration Lake Taxi",
    "algo.own_returns=false train.actor_lr=3e-4": "Navigation Relay Exploration",
    "algo.critic_form=joint train.actor_lr=3e-4": "Navigation Relay",
    "algo.baseline=false": "Navigation Relay",
    "algo.trace_decay=1": "Lake",
    "algo.scale_targets=false": "Navigation Relay",
    "algo.share_moments=false": "Navigation Relay",
    "algo.entropy_bonus=0": "Navigation Relay",
    "algo.focus=0": "Navigation",
    "algo.smoothing=0": "Exploration Taxi",
    "algo.time_input=false": "Navigation",
    "schedule=constant": "Navigation Exploration",
    "mixing.rounds=0": "Navigation Relay",
    "algo=dsac_paper": "Navigation Relay Exploration",
}


def main(out: Path) -> None:
    def name(task: str, change: str) -> str:
        return f"{task}/{change or 'default'}"

    settings = {name(t, c): f"{SHORT} {TASKS[t][0]} {c}" for c, tasks in CHANGES.items() for t in tasks.split()}
    runs = over_seeds(out, settings, SEEDS)
    columns = [(task, *column) for task, (_, shown) in TASKS.items() for column in shown.items()]
    rows = [
        [f"`{change}`" if change else "none"]
        + [each([run["final"][key] for run in runs.get(name(task, change), [])], form) for task, key, form in columns]
        for change in CHANGES
    ]
    header = ["Change, seeds 0 to 2", *(f"{task}: {key.replace('_', ' ')}" for task, key, _ in columns)]
    tasks = "\n".join(f"- {task}: `{overrides}`" for task, (overrides, _) in TASKS.items())
    publish("method.md", "ablations", f"{table(header, rows)}\n\nEach run is `{SHORT}`, followed by:\n\n{tasks}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "outputs/ablations")
    main(parser.parse_args().out)
