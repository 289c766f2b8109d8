"""Large teams at their full length. About an hour of one core. Writes into the manual."""

from pathlib import Path

import pandas as pd
from measuring import arguments, finals, over_seeds, publish, runs_table

SEEDS = [0, 1, 2, 3, 4]  # The defaults were tuned on seeds from 100 up.
FAR = "env.n_agents=8 env.reward_shift=4"
THIRTY_TWO = "env.n_agents=32 env.radius=0.015 env.reward_shift=16 mixing.rounds=8"
WIRELESS = "env=wireless view=local env.side=10 train.steps=144000"
Finals = dict[str, pd.DataFrame]


def measured(out: Path, settings: dict[str, str], seeds: list[int] = SEEDS) -> Finals:
    return {name: finals(runs) for name, runs in over_seeds(out, settings, seeds).items()}


def written(name: str, settings: dict[str, str], results: Finals, shown: str) -> None:
    publish(name, runs_table(name, {text: results[run] for run, text in settings.items()}, shown))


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
    written("harder", settings, results, "success cost utility")


def scale(out: Path) -> None:
    learners = {
        "": "",
        "_alone": " mixing.rounds=0",
        "_cen_r": " algo=cen_r",
    }
    settings = {f"wireless{name}": f"{WIRELESS}{more}" for name, more in learners.items()}
    written("scale", settings, measured(out, settings), "return")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (harder, scale)}
    args = arguments(__doc__, "large_teams", list(parts))
    for name in args.parts:
        parts[name](args.out)
