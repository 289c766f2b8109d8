"""Large teams at their full length, and a shared policy. About two hours of one core. Writes into the manual."""

import json
from pathlib import Path

import pandas as pd
from measuring import arguments, dsac, finals, over_seeds, publish, runs_table

SEEDS = [0, 1, 2, 3, 4]  # The defaults were tuned on seeds from 100 up.
FAR = "env.n_agents=8 env.reward_shift=4"
THIRTY_TWO = "env.n_agents=32 env.radius=0.015 env.reward_shift=16 mixing.rounds=8"
WIRELESS = "env=wireless view=local env.side=10 train.steps=144000"
ALIKE = "env.layout=random view=local env.n_agents=8"
Finals = dict[str, pd.DataFrame]


def measured(out: Path, settings: dict[str, str], seeds: list[int] = SEEDS) -> Finals:
    return {name: finals(runs) for name, runs in over_seeds(out, settings, seeds).items()}


def written(name: str, settings: dict[str, str], results: Finals, shown: dict[str, str]) -> None:
    rows = {settings[run]: (results[run], columns) for run, columns in shown.items()}
    publish(name, runs_table(name, rows))


def harder(out: Path) -> None:
    settings = {
        "far_one": f"{FAR} mixing.rounds=1",
        "far": f"{FAR} mixing.rounds=8",
        "sixteen": "env.n_agents=16 env.radius=0.025 env.reward_shift=8 mixing.rounds=4",
        "random": "env.layout=random",
        "random_shift": "env.layout=random env.reward_shift=2",
    }
    results = measured(out, settings)
    largest = {"thirty_two": f"{THIRTY_TWO} train.iterations=3000"}
    results |= measured(out, largest, SEEDS[:3])
    settings |= largest
    written("harder", settings, results, dict.fromkeys(settings, "success cost utility"))


def scale(out: Path) -> None:
    learners = {
        "": "",
        "_alone": " mixing.rounds=0",
        "_cen_r": " algo=cen_r",
    }
    settings = {f"wireless{name}": f"{WIRELESS}{more}" for name, more in learners.items()}
    written("scale", settings, measured(out, settings), dict.fromkeys(settings, "return"))


def steps_until(run: Path, success: float) -> float:
    """Until the batches reach it, as a mean of five logged rows."""
    rows = pd.read_csv(run / "metrics.csv")
    return rows["env_steps"][rows["success"].rolling(5).mean() >= success].min()


def success_among_32(run: Path) -> float:
    dsac("eval", run, "env.n_agents=32", "env.radius=0.015")
    return json.loads((run / "eval.json").read_text())["team"]["success"]["mean"]


def sharing(out: Path) -> None:
    settings = {"separate": ALIKE, "shared": f"{ALIKE} actor.shared=true"}
    seeds = SEEDS[:3]
    results = measured(out, settings, seeds)
    for name, final in results.items():
        final["steps_needed"] = [steps_until(out / name / str(seed), 0.95) for seed in seeds]
    results["shared"]["among_32"] = [success_among_32(out / "shared" / str(seed)) for seed in seeds]
    shown = {"separate": "steps_needed success cost", "shared": "steps_needed success cost among_32"}
    written("sharing", settings, results, shown)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (harder, scale, sharing)}
    args = arguments(__doc__, "large_teams", list(parts))
    for name in args.parts:
        parts[name](args.out)
