"""Recurrent policies beside sb3-contrib's RecurrentPPO, and utilities of single episodes. Writes into the manual.

Needs the `benchmarks` extra, and about an hour of one core.
"""

import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import IMAGES, QUIET, ROOT, arguments, finals, over_seeds, publish, span, table, with_seeds
from scipy import stats

from dsac_cli.recording.charts import sheet
from dsac_cli.recording.scenes import scene_of
from dsac_cli.run.evaluation.scores import fresh_episodes
from dsac_cli.run.training import restored
from dsac_cli.storage.folder import RunFolder

SEEDS = [0, 1, 2]
EPISODES = 200
CARTPOLE, PENDULUM = (f"no_velocity:NoVelocity-{name}-v1" for name in ("CartPole", "Pendulum"))
HIDDEN = {"CartPole without velocities": CARTPOLE, "Pendulum without velocity": PENDULUM} | {
    name: f"popgym:popgym-{name}-v0" for name in ("RepeatFirstEasy", "RepeatPreviousEasy", "CountRecallEasy")
}
POLICIES = ("actor=gru", "view.history=4")
# RecurrentPPO takes minutes for these steps, and so has a single seed.
PEER, STEPS = "RecurrentPPO", 60_000
LONGER = {name: f"{env} actor=gru" for name, env in HIDDEN.items()} | {
    "Pendulum without velocity, `gamma=0.95`": f"{PENDULUM} actor=gru gamma=0.95",
    "CountRecallEasy, `view.history=4` instead": f"{HIDDEN['CountRecallEasy']} view.history=4",
}
JOB = f"{QUIET} utility=return eval.episodes={EPISODES} env=gymnasium env.id="
LAKE = {"utility.trials=single": "utility", "utility.trials=infinite": "utility_single"}
TEAM = "env.n_agents=4 train.horizon=25 train.iterations=1000 local_state.bins=10"
EXPLORERS = {
    "together": "utility=coverage utility.trials=single",
    "pooled": "utility=coverage",
    "alone": "utility=entropy utility.trials=single",
}


def peer(env: str) -> dict[str, float]:
    script = ROOT / "scripts/measure/baselines/sb3_ppo.py"
    command = [sys.executable, script, env, STEPS, f"--episodes={EPISODES}", "--recurrent"]
    return json.loads(subprocess.run(list(map(str, command)), capture_output=True, check=True).stdout)


def recurrent(out: Path) -> None:
    """On each task, ours and the peer's run one after the other, so that their speeds compare."""
    found = []
    for number, (task, env) in enumerate(HIDDEN.items()):
        settings = {text: f"{JOB}{env} train.steps={STEPS} {text}" for text in POLICIES}
        for policy, runs in over_seeds(out / str(number), settings, SEEDS).items():
            for seed, run in zip(SEEDS, runs, strict=True):
                found.append((task, policy, seed, run["final"]["return"], run["steps_per_second"]))
        theirs = peer(env)
        found.append((task, PEER, 0, theirs["return"], theirs["steps"] / theirs["seconds"]))
        print(*found[-7:], sep="\n", flush=True)
    runs = with_seeds("recurrent", pd.DataFrame(found, columns=["task", "policy", "seed", "return", "rate"]))
    rows = []
    for task, some in runs.groupby("task", sort=False):
        by_policy = some.groupby("policy", sort=False)
        form, rates = ".0f" if some["return"].abs().max() > 10 else ".2f", by_policy["rate"].median()
        returns = [span(each, form) for _, each in by_policy["return"]]
        rows.append([task, *returns, f"{rates.iloc[0] / rates[PEER]:.0f}×"])
    header = [f"Return after {STEPS:,} steps", *(f"`{text}`" for text in POLICIES), PEER, "Speed of `actor=gru`"]
    publish("recurrent", table(header, rows))


def longer(out: Path) -> None:
    runs = over_seeds(out, {str(k): f"{JOB}{text} train.steps=200000" for k, text in enumerate(LONGER.values())}, SEEDS)
    returns = {task: finals(found)["return"] for task, found in zip(LONGER, runs.values(), strict=True)}
    with_seeds("recurrent_longer", pd.DataFrame({"seed": SEEDS} | returns))
    rows = [[task, span(values, ".0f" if values.abs().max() > 10 else ".2f")] for task, values in returns.items()]
    publish("recurrent_longer", table(["`actor=gru`", "Return after 200,000 steps"], rows))


def lake(out: Path) -> None:
    job = f"{QUIET} experiment=lake train.steps=2000000 eval.episodes=4000"
    runs = over_seeds(out, {text: f"{job} {text}" for text in LAKE}, SEEDS)
    losses = {text: -finals(runs[text])[metric] / math.log(64) for text, metric in LAKE.items()}
    with_seeds("lake", pd.DataFrame({"seed": SEEDS} | losses))
    publish("lake", table(["Run", "Loss"], [[f"`{text}`", span(loss, ".3f")] for text, loss in losses.items()]))


def coverage_of_an_episode(run: Path) -> float:
    """The mean over episodes of the entropy of the team's discounted visits in each, whatever the run maximised."""
    with restored(RunFolder.open(run)) as (experiment, _):
        episodes = fresh_episodes(experiment, 500)
        gamma = experiment.config.gamma
    cells = ((episodes.observations[:, :-1, :, :2] + 1) * 5).astype(int).clip(0, 9) @ [10, 1]
    weights = np.tile(gamma ** np.arange(episodes.horizon), len(cells))
    return float(np.mean([stats.entropy(np.bincount(each.ravel(), weights)) for each in cells.transpose(2, 0, 1)]))


def coverage(out: Path) -> None:
    over_seeds(out, {name: f"{TEAM} {text} eval.every=0 log.figures=1" for name, text in EXPLORERS.items()}, SEEDS)
    found = {name: [coverage_of_an_episode(out / name / str(seed)) for seed in SEEDS] for name in EXPLORERS}
    with_seeds("episode_coverage", pd.DataFrame({"seed": SEEDS} | found))
    rows = [[f"`{text}`", span(found[name], ".2f")] for name, text in EXPLORERS.items()]
    publish("episode_coverage", table([f"`{TEAM}`", "The team's entropy in one episode"], rows))
    picture(out)


def picture(out: Path) -> None:
    """Three episodes of each kind of policy."""
    rows = []
    for name in EXPLORERS:
        with restored(RunFolder.open(out / name / "0")) as (run, _):
            episodes = fresh_episodes(run, 3)
            scenes = [scene_of(run.env, run.parts.local, episodes.take(np.array([k]))) for k in range(3)]
        rows += [scene.frame(episodes.horizon - 1, name) for scene in scenes]
    sheet(rows).quantize(64).save(IMAGES / "single_episodes.png", optimize=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (recurrent, longer, lake, coverage)}
    args = arguments(__doc__, "memory", list(parts))
    for name in args.parts:
        parts[name](args.out / name)
