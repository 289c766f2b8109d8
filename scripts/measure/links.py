"""What each link costs in bytes, and what is learned over it."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import PROBLEMS, arguments, finals, over_seeds, publish, span, table, with_seeds

import dsac_cli

sys.path.append(str(PROBLEMS))
from platoon import Platoon

QUIET = "log.figures=0 eval.every=0"
SHIFTED = "env.reward_shift=2"
PLATOON = "env=platoon utility=return view=local graph=path train.steps=300000"
# Each table's task, and each of its rows' settings with the number of seeds.
TABLES = {
    "shifted": (
        SHIFTED,
        {
            "link=exact": 5,
            "link=thin": 5,
            "link=thin link.delay=3 mixing.drop=0.2": 5,
            "graph.directed=true": 3,
            "link=thin link.every=13 algo.critic_steps=1 algo.influence=false": 5,
            "algo=dec_r link.peers=one mixing.rounds=2 link.code=sign": 3,
        },
    ),
    "platoon_slowing": (f"{PLATOON} env.scenario=slow_down", {"algo=dsac": 5, "algo=selfish": 5}),
}


def score(run: Path, episodes: int = 15) -> float:
    """The team's unshaped reward for a step, on the platoon."""
    scenario = json.loads((run / "run.json").read_text())["config"]["env"]["scenario"]
    policy, env, rewards = dsac_cli.load_policy(run), Platoon(scenario, shaped=False), []
    rng = np.random.default_rng(0)
    for episode in range(episodes):
        observations, _ = env.reset(seed=episode)
        while env.agents:
            observations, paid, *_ = env.step(policy.act(observations, t=env.t, rng=rng))
            rewards.append(sum(paid.values()))
    return float(np.mean(rewards))


def learning(out: Path, name: str) -> str:
    task, rows = TABLES[name]
    found = []
    for settings, count in rows.items():
        folder, seeds = settings.replace(" ", ","), list(range(count))
        runs = finals(over_seeds(out / name, {folder: f"{QUIET} {task} {settings}"}, seeds)[folder])
        folders = [out / name / folder / str(seed) for seed in seeds]
        runs["MB sent"] = [pd.read_csv(run / "metrics.csv")["bytes_sent"].iloc[-1] / 1e6 for run in folders]
        if name.startswith("platoon"):
            runs["score"] = [score(run) for run in folders]
        found.append(runs.assign(run=settings, seed=seeds))
    forms = {"MB sent": ",.1f"} | ({"score": ".0f"} if "score" in runs else {"success": ".3f", "return": ".2f"})
    forms = {column: form for column, form in forms.items() if column in runs}
    groups = with_seeds(f"link_{name}", pd.concat(found)[["run", "seed", *forms]]).groupby("run", sort=False)
    lines = [[f"`{run}`", *(span(some[column], form) for column, form in forms.items())] for run, some in groups]
    return table(["Setting", *forms], lines)


def main(out: Path, parts: list[str]) -> None:
    for name in parts:
        publish(f"link_{name}", learning(out, name))


if __name__ == "__main__":
    main(**vars(arguments(__doc__, "links", list(TABLES))))
