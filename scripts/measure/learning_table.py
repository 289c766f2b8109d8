"""Trains on the built-in tasks, and writes the tables into the manual.

About two hours of one core. Names each of our targets that a seed misses, and then exits with 1.
"""

import json
import sys
from pathlib import Path

import pandas as pd
from measuring import arguments, dsac, finals, hardware, missed, over_seeds, publish, seed_table

SEEDS = [0, 1, 2, 3, 4]  # The defaults were tuned on seeds from 100 up.
TOY_TEXT = "env=gymnasium env.id={} utility=entropy gamma=0.95 train.horizon=60"
TOYS = ("FrozenLake-v1", "FrozenLake8x8-v1", "CliffWalking-v1", "Taxi-v4")
RELAY = "env=grid env.map=relay graph=path utility=return"
FAR = "env.n_agents=8 env.reward_shift=4"
WIRELESS = "env=wireless view=local train.steps=144000"
ALIKE = "env.layout=random view=local env.n_agents=8"
WITHOUT = {
    "z1": ("env=coop_nav graph=ring", {"untuned": "~tuned"}),
    "shift": ("env.reward_shift=2", {"unfocused": "algo.focus=0", "contrast": "algo.critic_contrast=0.9"}),
    "random": (
        "env.layout=random",
        {"untuned": "tuned=coop_nav_penalty", "additive": "tuned=coop_nav_penalty_random_apart"},
    ),
    "room": ("env=grid env.map=room utility=constrained utility.budget=0.3", {"untuned": "~tuned"}),
}
USUAL = "success return cost"
Finals = dict[str, pd.DataFrame]


def measured(out: Path, settings: dict[str, str], seeds: list[int] = SEEDS) -> Finals:
    return {name: finals(runs) for name, runs in over_seeds(out, settings, seeds).items()}


def closed(final: pd.DataFrame, overrides: str) -> pd.Series:
    """The share of the gap from the uniform policy to the optimum."""
    exact = json.loads(dsac("solve", "--json", *overrides.split()))
    return 1 - final["exact_gap"] / (exact["optimum"] - exact["uniform"])


def written(name: str, settings: dict[str, str], results: Finals, shown: dict[str, str]) -> None:
    rows = {settings[run]: (results[run], columns) for run, columns in shown.items()}
    publish(name, f"{seed_table(rows)}\n\nHardware: {hardware()}, one run on each.")


def navigation(out: Path) -> list[str]:
    settings = {
        "z1": "env=coop_nav graph=ring",
        "z10": "utility.z=10",
        "z0": "utility.z=0",
        "eight": "env.n_agents=8",
        "random": "env.layout=random",
    }
    results = measured(out, settings)
    written("navigation", settings, results, dict.fromkeys(settings, USUAL))
    targets = {
        "z1": "success >= 0.99, cost <= 0.15, return >= -20, seconds < 40",
        "z10": "success >= 0.9, cost <= 0.03, return >= -23",
        "z0": "success >= 0.95, return >= -21",
        "eight": "success >= 0.8, cost <= 0.3",
        "random": "success >= 0.95, cost <= 0.3",
    }
    return missed(results, targets)


def exploration(out: Path) -> list[str]:
    settings = {
        "entropy": "env.n_agents=2 utility=entropy",
        "car": "env=mountain_car utility=entropy",
        **{name: TOY_TEXT.format(name) for name in TOYS},
        "team": "env=grid env.map=crossing utility=entropy",
    }
    results = measured(out, settings | {"z1": "env=coop_nav graph=ring"})
    towards = f"utility=kl_prior utility.prior={out}/z1/{{seed}}"
    results |= measured(out, {"kl": towards, "kl_untrained": f"{towards} train.iterations=0"})
    results["kl"] = results["kl"].assign(KL=-results["kl"]["utility"], untrained=-results["kl_untrained"]["utility"])
    for name in (*TOYS, "team"):
        results[name]["closed"] = closed(results[name], settings[name])
    shown = {"entropy": "entropy", "car": "entropy", "kl": "KL untrained", **dict.fromkeys((*TOYS, "team"), "closed")}
    written("exploration", settings | {"kl": "utility=kl_prior utility.prior=RUN"}, results, shown)
    targets = {"entropy": "entropy >= 4.50", "car": "entropy >= 3.7", "kl": "KL < untrained / 10"}
    return missed(results, targets | dict.fromkeys((*TOYS, "team"), "closed >= 0.95"))


def cooperation(out: Path) -> list[str]:
    settings = {
        "critic_alone": "algo.own_returns=false",
        "shift": "env.reward_shift=2",
        "shift_z10": "env.reward_shift=2 utility.z=10",
        "shift_mean": "env.reward_shift=2 algo.critic_outputs=mean",
        "shift_alone": "env.reward_shift=2 mixing.rounds=0",
        "shift_path": "env.reward_shift=1 graph=path mixing.rounds=4",
        "shift_star": "env.reward_shift=3 graph=star mixing.rounds=4",
        "relay": RELAY,
        "relay_alone": f"{RELAY} mixing.rounds=0",
    }
    results = measured(out, settings)
    shown = dict.fromkeys(settings, "success return") | {"relay": "success", "relay_alone": "success"}
    written("cooperation", settings, results, shown)
    targets = {"shift_alone": "success < 0.2", "relay": "success >= 0.9", "relay_alone": "success < 0.5"}
    return missed(results, dict.fromkeys(settings, "success >= 0.95") | targets)


def harder(out: Path) -> list[str]:
    settings = {
        "far_one": f"{FAR} mixing.rounds=1",
        "far": f"{FAR} mixing.rounds=8",
        "sixteen": "env.n_agents=16 env.radius=0.025 env.reward_shift=8 mixing.rounds=4",
        "random_shift": "env.layout=random env.reward_shift=2",
    }
    results = measured(out, settings)
    largest = {"thirty_two": "env.n_agents=32 env.radius=0.015 env.reward_shift=16 mixing.rounds=8"}
    results |= measured(out, largest, SEEDS[:3])
    settings |= largest
    written("harder", settings, results, dict.fromkeys(settings, USUAL))
    targets = dict.fromkeys(settings, "success >= 0.9") | dict.fromkeys(("far", "far_one"), "cost <= 0.3")
    return missed(results, targets | {"sixteen": "success >= 0.97, cost <= 0.3"})


def scale(out: Path) -> list[str]:
    learners = {
        "": "",
        "_alone": " mixing.rounds=0",
        "_cen_r": " algo=cen_r",
        "_selfish": " algo=dec_r mixing.rounds=0",
    }
    settings = {f"side{s}{name}": f"{WIRELESS} env.side={s}{more}" for s in (5, 10) for name, more in learners.items()}
    shown = dict.fromkeys(settings, "return") | {"crowd": "success cost"}
    settings["crowd"] = "env.n_agents=32 view=local env.radius=0.015"
    results = measured(out, settings)
    written("scale", settings, results, shown)
    return missed(results, {"side5": "return >= 4.95", "side10": "return >= 5.45", "crowd": "success >= 0.9"})


def steps_until(run: Path, success: float) -> float:
    """Until the batches reach it, as a mean of five logged rows."""
    rows = pd.read_csv(run / "metrics.csv")
    return rows["env_steps"][rows["success"].rolling(5).mean() >= success].min()


def success_among_32(run: Path) -> float:
    dsac("eval", run, "env.n_agents=32", "env.radius=0.015")
    return json.loads((run / "eval.json").read_text())["team"]["success"]["mean"]


def sharing(out: Path) -> list[str]:
    settings = {"separate": ALIKE, "shared": f"{ALIKE} actor.shared=true"}
    seeds = SEEDS[:3]
    results = measured(out, settings, seeds)
    for name, final in results.items():
        final["steps_needed"] = [steps_until(out / name / str(seed), 0.95) for seed in seeds]
    results["shared"]["among_32"] = [success_among_32(out / "shared" / str(seed)) for seed in seeds]
    shown = {"separate": "steps_needed success cost", "shared": "steps_needed success cost among_32"}
    written("sharing", settings, results, shown)
    results["shared"]["separate"] = results["separate"]["steps_needed"]
    return missed(results, {"shared": "steps_needed <= separate / 3, among_32 >= 0.9"})


def defaults(out: Path) -> list[str]:
    """Each default that serves only some tasks, beside a run without it."""
    settings = {}
    for task, (overrides, changes) in WITHOUT.items():
        settings[task] = overrides
        settings |= {f"{task}_{name}": f"{overrides} {change}" for name, change in changes.items()}
    results = measured(out, settings)
    written("defaults", settings, results, dict.fromkeys(settings, "utility"))
    return []


if __name__ == "__main__":
    parts = {part.__name__: part for part in (navigation, exploration, cooperation, harder, scale, sharing, defaults)}
    args = arguments(__doc__, "learning", list(parts))
    sys.exit("\n".join(miss for name in args.parts for miss in parts[name](args.out)) or None)
