"""Reruns the targets on the built-in tasks, and writes their tables into docs/results.md.

About 90 minutes of one core.
"""

import json
from pathlib import Path

import pandas as pd
from measuring import arguments, dsac, each, finals, hardware, over_seeds, publish, table

SEEDS = [0, 1, 2, 3, 4]  # The defaults were tuned on seeds from 100 up.
TOY_TEXT = "env=gymnasium env.id={} utility=entropy gamma=0.95 train.horizon=60"
TOYS = ("FrozenLake-v1", "FrozenLake8x8-v1", "CliffWalking-v1", "Taxi-v4")
RELAY = "env=grid env.map=relay graph=path utility=return"
FAR = "env.n_agents=8 env.reward_shift=4"
WIRELESS = "env=wireless view=local train.steps=144000"
FORMATS = {"return": ".2f", "return_at_one": ".2f", "seconds": ".0f"}
Finals = dict[str, pd.DataFrame]


def measured(out: Path, settings: dict[str, str]) -> Finals:
    return {name: finals(runs) for name, runs in over_seeds(out, settings, SEEDS).items()}


def closed(final: pd.DataFrame, overrides: str) -> pd.Series:
    """The share of the gap from the uniform policy to the optimum."""
    exact = json.loads(dsac("solve", "--json", *overrides.split()))
    return 1 - final["exact_gap"] / (exact["optimum"] - exact["uniform"])


def rows(settings: dict[str, str], results: Finals, targets: dict[str, str]) -> str:
    """A target lists conditions on columns, as in `success >= 0.9, cost`, which only shows the cost."""
    lines = []
    for name, target in targets.items():
        final, terms = results[name], [term.split() for term in target.split(", ")]
        columns = dict.fromkeys(word for term in terms for word in term if word in final)
        values = "<br>".join(f"{key} {each(final[key], FORMATS.get(key, '.3f'))}" for key in columns)
        conditions = [term for term in terms if len(term) > 1]
        tests = [" ".join(f"{word}_" if word in final else word for word in term) for term in conditions]
        met = f"{final.add_suffix('_').eval(' and '.join(tests)).sum()} of {len(final)}" if tests else ""
        wanted = ", ".join(map(" ".join, conditions)).replace(">=", "≥").replace("<=", "≤")
        lines.append([f"`{settings[name]}`", wanted, values, met, f"{final['seconds'].median():.0f} s"])
    return (
        f"{table(['Run', 'Target', 'Seeds 0 to 4', 'Met', 'Time'], lines)}\n\nHardware: {hardware()}, one run on each."
    )


def learning(out: Path) -> None:
    settings = {
        "z1": "env=coop_nav graph=ring",
        "z10": "utility.z=10",
        "z0": "utility.z=0",
        "eight": "env.n_agents=8",
        "eight_z0": "env.n_agents=8 utility.z=0",
        "random": "env.layout=random",
        "entropy": "env.n_agents=2 utility=entropy",
        "car": "env=mountain_car utility=entropy",
        **{name: TOY_TEXT.format(name) for name in TOYS},
        "team": "env=grid env.map=crossing utility=entropy",
    }
    results = measured(out, settings)
    towards = f"utility=kl_prior utility.prior={out}/z1/{{seed}}"
    results |= measured(out, {"kl": towards, "kl_untrained": f"{towards} train.iterations=0"})
    results["eight"]["blind_cost"] = results["eight_z0"]["cost"]
    results["kl"] = results["kl"].assign(KL=-results["kl"]["utility"], untrained=-results["kl_untrained"]["utility"])
    for name in (*TOYS, "team"):
        results[name]["closed"] = closed(results[name], settings[name])
    targets = {
        "z1": "success >= 0.99, cost <= 0.15, return >= -20, seconds < 40",
        "z10": "success >= 0.9, cost <= 0.03, return >= -23",
        "z0": "success >= 0.95, return >= -21",
        "eight": "success >= 0.8, cost <= blind_cost / 10",
        "random": "success >= 0.95, cost <= 0.3",
        "entropy": "entropy >= 4.50",
        "car": "entropy >= 3.7",
        "kl": "KL < untrained / 10",
        **dict.fromkeys((*TOYS, "team"), "closed >= 0.95"),
    }
    publish("results.md", "learning", rows(settings | {"kl": "utility=kl_prior utility.prior=RUN"}, results, targets))


def cooperation(out: Path) -> None:
    settings = {
        "critic_alone": "algo.own_returns=false",
        "shift": "env.reward_shift=2",
        "shift_z10": "env.reward_shift=2 utility.z=10",
        "shift_alone": "env.reward_shift=2 mixing.rounds=0",
        "shift_path": "env.reward_shift=1 graph=path mixing.rounds=4",
        "shift_star": "env.reward_shift=3 graph=star mixing.rounds=4",
        "far": f"{FAR} mixing.rounds=8",
        "far_one": f"{FAR} mixing.rounds=1",
        "shift_entropy": "env.n_agents=2 utility=entropy env.reward_shift=1",
        "relay": RELAY,
        "relay_alone": f"{RELAY} mixing.rounds=0",
    }
    results = measured(out, settings)
    results["far"]["return_at_one"] = results["far_one"]["return"]
    targets = dict.fromkeys(settings, "success >= 0.95, return") | {
        "shift_alone": "success < 0.2, return",
        "far": "success >= 0.8, return > return_at_one, cost",
        "far_one": "success, cost",
        "shift_entropy": "entropy >= 4.50",
        "relay": "success >= 0.9",
        "relay_alone": "success < 0.5",
    }
    publish("results.md", "cooperation", rows(settings, results, targets))


def scale(out: Path) -> None:
    learners = {
        "": "",
        "_alone": " mixing.rounds=0",
        "_cen_r": " algo=cen_r",
        "_selfish": " algo=dec_r mixing.rounds=0",
    }
    settings = {f"side{s}{name}": f"{WIRELESS} env.side={s}{more}" for s in (5, 10) for name, more in learners.items()}
    settings["crowd"] = "env.n_agents=32 view=local env.radius=0.015"
    results, targets = measured(out, settings), dict.fromkeys(settings, "return")
    for side in ("side5", "side10"):
        results[side]["lead_over_m0"] = results[side]["return"] - results[f"{side}_alone"]["return"]
        targets[side] = "return >= 4.2, lead_over_m0 >= 0.5"
    publish("results.md", "scale", rows(settings, results, targets | {"crowd": "success >= 0.9, cost"}))


if __name__ == "__main__":
    tables = {"learning": learning, "cooperation": cooperation, "scale": scale}
    args = arguments(__doc__, "learning", list(tables))
    for part in args.parts:
        tables[part](args.out)
