"""Runs the paper's presets, and rewrites the manual's tables and pictures of them.

About two hours of one core.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scoreboard
from ablations import without
from measuring import (
    IMAGES,
    QUIET,
    arguments,
    drawn,
    finals,
    over_seeds,
    publish,
    run_preset,
    span,
    table,
    with_seeds,
    workers,
)
from PIL import Image

from dsac_cli import load_runs
from dsac_cli.report.animation import animation, gif
from dsac_cli.run.evaluation.scores import fresh_episodes
from dsac_cli.run.training import restored
from dsac_cli.storage.folder import RunFolder

FIGURES = {
    "four_agent_graphs": {"curve_return": "graphs_return"},
    "mixing_rounds": {"consensus": "mixing_rounds"},
    "cooperation": {"return_by_bytes": "return_by_bytes"},
}
SAFETY = {"return": ".1f", "cost": ".2f", "success": ".2f"}
GRAPHS = SAFETY | {"rho": ".2f", "mean consensus error": ".0e", "last consensus error": ".0e"}
# The manual leaves out the rows that match this, and docs/seeds has them.
OMITTED = r"utility.z=1$|graph=path|cen_r.*rounds=[14]"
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
    "The default critic": "algo=dsac train.iterations=3000",
}
Q = "algo=dsac_q train.iterations=3000"
SHIFTED = "env.reward_shift=2"
# Runs of algo=dsac_q, each with its number of seeds.
Q_NAVIGATION = {
    "env=coop_nav": 5,
    SHIFTED: 5,
    f"{SHIFTED} utility.z=10": 5,
    "env.n_agents=8 env.reward_shift=4 mixing.rounds=4": 5,
    "env.n_agents=16 env.radius=0.025 env.reward_shift=8 mixing.rounds=8": 3,
}
Q_EXPLORATION = {
    "Two agents": "env.n_agents=2 utility=entropy graph=complete",
    "MountainCar": "experiment=mountain_car_exploration hydra.mode=RUN",
}
RELAY = scoreboard.TASKS["relay"].overrides
Q_LADDER = {
    "Nothing": SHIFTED,
    "The centring": f"{SHIFTED} {without('centring')}",
    "The sum over actions": f"{SHIFTED} {without('summing')}",
    "The entropy bonus": f"{SHIFTED} algo.entropy_bonus=0",
    "Mixing": f"{SHIFTED} mixing.rounds=0",
    "On `relay`: nothing": RELAY,
    "On `relay`: the common scaling": f"{RELAY} {without('common_steps')}",
}
BANDS = ["behind by over 0.3", "behind", "within 0.03", "ahead"]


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


def experiment(name: str, folder: Path) -> None:
    run_preset(name, folder)
    if name in FIGURES:
        drawn(folder, FIGURES[name])
    runs = measurements(folder)
    preset_table(name, with_seeds(name, runs[["group", "seed", *COLUMNS[name]]]))


def preset_table(name: str, runs: pd.DataFrame) -> None:
    runs, columns = runs[~runs["group"].str.contains(OMITTED)], COLUMNS[name]
    if name.endswith("graphs"):  # The graph hardly changes what is learned, so a row pools them.
        runs, columns = runs.assign(group=runs["group"].str.partition(",")[0]), SAFETY
    groups = runs.groupby(runs["group"].str.replace(", graph=ring", ""), sort=False)
    rows = [[f"`{group}`", *(span(some[c], form) for c, form in columns.items())] for group, some in groups]
    publish(f"{name}_preset", table([f"`dsac train -m experiment={name}`", *columns], rows))


def ladder(out: Path) -> None:
    teams = (2, 4)
    settings = {f"{n}/{rung}": f"env.n_agents={n} {text}" for rung, text in LADDER.items() for n in teams}
    runs = over_seeds(out, settings, [0, 1, 2])
    rows = [
        [f"{rung}: `{text}`", *(span(finals(runs[f"{n}/{rung}"])["success"], ".2f") for n in teams)]
        for rung, text in LADDER.items()
    ]
    publish("ladder", table(["Success, seeds 0 to 2", *(f"N = {n}" for n in teams)], rows))


def by_seed(out: Path, runs: dict[str, tuple[str, int]], metrics: list[str]) -> pd.DataFrame:
    """From each row's name to its overrides and its number of seeds. It keeps the seeds under the folder's name."""
    found = []
    for number, (name, (text, count)) in enumerate(runs.items()):
        (summaries,) = over_seeds(out, {str(number): f"{QUIET} {text}"}, list(range(count))).values()
        found.append(finals(summaries).assign(run=name, seed=range(count))[["run", "seed", *metrics]])
    return with_seeds(out.name, pd.concat(found))


def navigation_table(out: Path, heading: str, runs: dict[str, tuple[str, int]]) -> None:
    forms = {"success": ".3f", "cost": ".2f", "utility": ".1f"}
    groups = by_seed(out, runs, list(forms)).groupby("run", sort=False)
    rows = [[name, *(span(some[metric], form) for metric, form in forms.items())] for name, some in groups]
    publish(out.name, table([heading, *forms], rows))


def q_navigation(out: Path) -> None:
    runs = {f"`{text}`": (f"{Q} {text}", count) for text, count in Q_NAVIGATION.items()}
    navigation_table(out, f"`{Q}`", runs)


def q_ladder(out: Path) -> None:
    navigation_table(out, "Removed", {rung: (f"{Q} {text}", 3) for rung, text in Q_LADDER.items()})


def q_exploration(out: Path) -> None:
    algos = "dsac_q", "cen_r"
    runs = {f"{task}, {algo}": (f"{text} algo={algo}", 5) for task, text in Q_EXPLORATION.items() for algo in algos}
    entropy = by_seed(out, runs, ["entropy"]).set_index("run")["entropy"]
    rows = [[task, *(span(entropy[f"{task}, {algo}"], ".2f") for algo in algos)] for task in Q_EXPLORATION]
    publish(out.name, table(["Entropy", *(f"`{algo}`" for algo in algos)], rows))


def q_scoreboard(out: Path) -> None:
    with workers() as pool:
        pending = [
            pool.submit(scoreboard.measured, task, seed, "algo=dsac_q", out)
            for task in scoreboard.TASKS
            for seed in range(3)
        ]
    scores_table(with_seeds(out.name, pd.DataFrame([run.result() for run in pending]).drop(columns="settings")))


def scores_table(runs: pd.DataFrame) -> None:
    """Tasks grouped by how the mean score compares with the default's stored one."""
    ours, stored = (
        rows.groupby("task", sort=False)[list(rows)].apply(lambda some: scoreboard.scores(some).mean())
        for rows in (runs, pd.read_csv(scoreboard.STORED))
    )
    bands = pd.cut(ours - stored, [-np.inf, -0.3, -0.03, 0.03, np.inf], labels=BANDS)
    lines = [
        [band, ", ".join(f"{task} {score:z.2f}" for task, score in ours[bands == band].items())] for band in BANDS[::-1]
    ]
    publish("q_scoreboard", table(["Against the default", "Scores of `dsac_q`"], lines))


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
    parts = {name: partial(experiment, name) for name in COLUMNS} | {"animation": side_by_side}
    parts |= {part.__name__: part for part in (ladder, q_navigation, q_ladder, q_exploration, q_scoreboard)}
    args = arguments(__doc__, "paper", list(parts))
    for part in args.parts:
        parts[part](args.out / part)
