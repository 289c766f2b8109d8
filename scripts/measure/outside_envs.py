"""Learning on other people's envs, beside Stable-Baselines3's PPO.

Needs the `benchmarks` extra, and about two hours of one core. Writes its tables and heatmaps into the docs.
"""

import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import pandas as pd
from measuring import ROOT, arguments, drawn, finals, hardware, jobs, over_seeds, publish, span, table, with_seeds

import dsac_cli

SEEDS = [0, 1, 2]
STEPS = {
    "Pendulum-v1": 200_000,
    "Acrobot-v1": 100_000,
    "LunarLander-v3": 300_000,
    "InvertedDoublePendulum-v5": 150_000,
    "Hopper-v5": 500_000,
    "Walker2d-v5": 500_000,
}
# Returns on these vary more with the starting state than with the learner, and their episodes are cheap.
EPISODES = defaultdict(lambda: 48, {"Pendulum-v1": 480, "Acrobot-v1": 480})
CAR = "MountainCarContinuous-v0"
QUIET = "log.figures=0 eval.every=0"
VMAS = f"env=vmas env.id=navigation train.steps=200000 {QUIET} eval.episodes=100"


def ours(name: str, steps: int) -> str:
    return f"env=gymnasium env.id={name} train.steps={steps}"


def compared(name: str) -> str:
    """The run that stands beside PPO's in the table."""
    return f"{ours(name, STEPS[name])} {QUIET} eval.episodes={EPISODES[name]}"


def ppo(name: str, steps: int, seed: int, episodes: int) -> dict[str, float]:
    command = [sys.executable, ROOT / "scripts/measure/baselines/sb3_ppo.py", name, steps, f"--seed={seed}"]
    done = subprocess.run([*map(str, command), f"--episodes={episodes}"], capture_output=True, check=True)
    return json.loads(done.stdout)


def ppo_returns(out: Path, name: str, steps: int) -> list[float]:
    def one(seed: int) -> float:
        path = out / "ppo" / f"{name}-{steps}-{seed}.json"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(ppo(name, steps, seed, EPISODES[name])))
        return json.loads(path.read_text())["return"]

    with ThreadPoolExecutor(jobs()) as pool:
        return list(pool.map(one, SEEDS))


def returns(out: Path, settings: dict[str, str]) -> dict[str, list[float]]:
    return {name: finals(runs)["return"].tolist() for name, runs in over_seeds(out, settings, SEEDS).items()}


def keep(name: str, columns: dict[str, list[float]]) -> None:
    with_seeds(name, pd.DataFrame(columns).rename_axis("seed").reset_index())


def against_ppo(out: Path) -> None:
    found = returns(out, {name: compared(name) for name in STEPS})
    theirs = {name: ppo_returns(out, name, steps) for name, steps in STEPS.items()}
    keep("ppo", found | {f"{name}, PPO": values for name, values in theirs.items()})
    rows = [[name, f"{steps:,}", span(found[name], ".0f"), span(theirs[name], ".0f")] for name, steps in STEPS.items()]
    publish("ppo", table(["Env", "Steps", "`dsac`", "PPO"], rows))


def speed(out: Path, steps: int = 12_288, turns: int = 3) -> None:
    """Short runs that take turns, so that a noisy machine slows both alike."""
    rows = []
    for name in STEPS:
        rates = []
        for seed in range(turns):
            with tempfile.TemporaryDirectory() as scratch:
                run = dsac_cli.train(f"{ours(name, steps)} {QUIET} eval.episodes=1 seed={seed}", f"{scratch}/run")
            theirs = ppo(name, steps, seed, episodes=1)
            rates.append((run.summary["steps_per_second"], theirs["steps"] / theirs["seconds"]))
        ratios = [a / b for a, b in rates]
        rows.append([name, *(f"{median(r):,.0f}" for r in zip(*rates, strict=True)), span(ratios, ".1f")])
    note = f"Steps a second over the first {steps:,} steps, medians of {turns} turns. {hardware()}."
    publish("ppo_speed", f"{table(['Env', '`dsac`', 'PPO', 'Ratio'], rows)}\n\n{note}")


def car(out: Path) -> None:
    base = ours(CAR, 300_000)
    choices = {"return": "utility=return", "mix": "utility=mix", "bold": "utility=mix utility.weights.entropy=30"}
    runs = over_seeds(out / "car", {name: f"{base} {text}" for name, text in choices.items()}, SEEDS)
    found = {f"`{text}`": finals(runs[name]) for name, text in choices.items()}
    theirs = ppo_returns(out, CAR, 300_000)
    keep("car", {f"{run} {key}": found[run][key] for run in found for key in ("return", "entropy")} | {"PPO": theirs})
    rows = [[run, span(final["return"], ".1f"), span(final["entropy"], ".2f")] for run, final in found.items()]
    publish("car", table(["Run", "Return", "Entropy"], [*rows, ["PPO", span(theirs, ".1f"), ""]]))
    drawn(out / "car", {"final_occupancy": "car_occupancy"})


def vmas(out: Path) -> None:
    learners = "algo=dsac", "algo.critic_sketch=0", "algo=cen_r", "algo=random train.steps=0"
    found = returns(out / "vmas", {text: f"{VMAS} {text}" for text in learners})
    keep("vmas", found)
    publish("vmas", table(["Run", "Return"], [[f"`{text}`", span(values, ".2f")] for text, values in found.items()]))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (against_ppo, speed, car, vmas)}
    args = arguments(__doc__, "outside", list(parts))
    for name in args.parts:
        parts[name](args.out)
