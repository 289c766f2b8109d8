"""Runs the paper's presets, and rewrites the manual's tables and pictures of them.

About 40 minutes of one core.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import (
    IMAGES,
    arguments,
    drawn,
    each,
    finals,
    hardware,
    over_seeds,
    publish,
    run_preset,
    table,
    trained,
    workers,
)
from PIL import Image

from dsac_cli import load_runs
from dsac_cli.report.animation import animation, gif
from dsac_cli.run.evaluation.scores import fresh_episodes
from dsac_cli.run.training import restored
from dsac_cli.storage.folder import RunFolder

FIGURES = {"mixing_rounds": {"consensus": "mixing_rounds"}, "cooperation": {"return_by_bytes": "return_by_bytes"}}
SAFETY = {"return": ".1f", "cost": ".2f", "success": ".2f"}
GRAPHS = SAFETY | {"rho": ".2f", "mean consensus error": ".0e", "last consensus error": ".0e"}
COLUMNS = {
    "mountain_car_exploration": {"first entropy": ".2f", "entropy": ".2f"},
    "single_agent_safety": SAFETY,
    "two_agent_exploration": {"entropy": ".2f"},
    "two_agent_safety": SAFETY,
    "four_agent_graphs": GRAPHS,
    "eight_agent_graphs": GRAPHS,
    "cooperation": {"return": ".1f", "MB sent": ".0f"},
    "mixing_rounds": {"mean consensus error": ".1e", "ρ^(2m)": ".2g", "MB sent": ".0f"},
    "theorem_schedules": {
        "first ‖∇F‖²": ".0e",
        "last ‖∇F‖²": ".0e",
        "thousand steps to ‖∇F‖² < 1e-4": ".0f",
        "exact_gap": ".4f",
    },
}

LADDER = {
    "As written": "algo=dsac_paper gamma=0.9 train.iterations=6000 train.actor_lr=0.0001 train.critic_lr=0.003",
    "With the usual details": "algo=dsac_paper gamma=0.9 train.iterations=6000 algo.baseline=true "
    "algo.scale_targets=true algo.time_input=true algo.critic_steps=3 algo.entropy_bonus=0.1",
    "The default": "algo=dsac",
}
# The overrides of `algo=dsac_q env.reward_shift=2`, and the number of seeds.
Q_LADDER = {
    "Nothing": ("", 5),
    "Nothing, at z = 10": ("utility.z=10", 3),
    "The centring": ("algo._target_=ablated.without +algo.part=centring", 1),
    "The sum over actions": ("algo._target_=ablated.without +algo.part=summing", 1),
    "The entropy bonus": ("algo.entropy_bonus=0", 1),
    "Mixing": ("mixing.rounds=0", 1),
}


def measurements(folder: Path) -> pd.DataFrame:
    runs, history = load_runs(folder).set_index("run"), load_runs(folder, history=True)
    by_run = history.groupby("run")
    runs["first entropy"] = by_run["entropy"].first()
    runs["mean consensus error"] = by_run["consensus_error"].mean()
    runs["last consensus error"] = by_run["consensus_error"].last()
    runs["MB sent"] = by_run["bytes_sent"].last() / 1e6
    if "mixing.rounds" in runs:
        runs["ρ^(2m)"] = runs["rho"] ** (2 * runs["mixing.rounds"])
    if "exact_squared_gradient" in history:
        norms = by_run["exact_squared_gradient"]
        runs["first ‖∇F‖²"], runs["last ‖∇F‖²"] = norms.first(), norms.apply(lambda values: values.tail(10).mean())
        small = history[history["exact_squared_gradient"] < 1e-4]
        runs["thousand steps to ‖∇F‖² < 1e-4"] = small.groupby("run")["env_steps"].min() / 1000
    return runs


def cell(values: pd.Series, form: str) -> str:
    return each(values, form) if values.any() else each(values, "g")


def experiment(name: str, folder: Path) -> None:
    run_preset(name, folder)
    if name in FIGURES:
        drawn(folder, FIGURES[name])
    runs = measurements(folder)
    if name == "cooperation":  # Cen-R uses no graph, so one row tells all.
        runs = runs[~runs["group"].str.contains("cen_r") | runs["group"].str.contains("ring, mixing.rounds=0")]
    groups = runs.groupby("group", sort=False)
    rows = [[f"`{group}`", *(cell(some[c], form) for c, form in COLUMNS[name].items())] for group, some in groups]
    text = table(["Seeds 0, 1, 2", *COLUMNS[name]], rows)
    publish(f"{name}_preset", f"`dsac train -m experiment={name}`\n\n{text}")


def ladder(out: Path) -> None:
    teams = (2, 4)
    settings = {f"{n}/{rung}": f"env.n_agents={n} {text}" for rung, text in LADDER.items() for n in teams}
    runs = over_seeds(out, settings, [0, 1, 2])
    rows = [
        [f"{rung}: `{text}`", *(each(finals(runs[f"{n}/{rung}"])["success"], ".2f") for n in teams)]
        for rung, text in LADDER.items()
    ]
    publish("ladder", table(["Success, seeds 0 to 2", *(f"N = {n}" for n in teams)], rows))


def q_ladder(out: Path) -> None:
    job = "algo=dsac_q env.reward_shift=2 log.figures=0 eval.every=0 eval.episodes=500"
    with workers() as pool:
        runs = {
            rung: [pool.submit(trained, out / f"{number}/{seed}", f"{job} {text} seed={seed}") for seed in range(seeds)]
            for number, (rung, (text, seeds)) in enumerate(Q_LADDER.items())
        }
    found = {rung: finals([run.result() for run in pending]) for rung, pending in runs.items()}
    rows = [[rung, *(each(final[metric], ".2f") for metric in ("success", "cost"))] for rung, final in found.items()]
    publish("q_ladder", table(["Removed", "Success, by seed from 0", "Cost"], rows))


def side_by_side(out: Path) -> None:
    over_seeds(out, {"z0": "utility.z=0", "z10": "utility.z=10"}, [0])
    films = []
    for z in (0, 10):
        with restored(RunFolder(out / f"z{z}/0")) as (run, _):
            films.append(animation(run, fresh_episodes(run, 1), 0, f"z = {z}")[:30])
    frames = [
        Image.fromarray(np.hstack([left, np.full((left.height, 16, 3), 255, np.uint8), right]))
        for left, right in zip(*films, strict=True)
    ]
    (IMAGES / "penalty.gif").write_bytes(gif(frames))


if __name__ == "__main__":
    parts = {name: partial(experiment, name) for name in COLUMNS} | {
        "ladder": ladder,
        "q_ladder": q_ladder,
        "animation": side_by_side,
    }
    args = arguments(__doc__, "paper", list(parts))
    for part in args.parts:
        parts[part](args.out / part)
    publish("hardware", f"Hardware: {hardware()}.")
