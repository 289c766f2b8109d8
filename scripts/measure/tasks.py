"""The scoreboard's tasks. Most are shorter than a default run, so that five seeds of all take under half an hour."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from measuring import PROBLEMS

import dsac_cli

sys.path.append(str(PROBLEMS))
from random_team import HORIZON, RandomTeam

GAMMA = 0.99


def final_utility(run: Path, summary: dict[str, Any]) -> float:
    """Exact on a finite problem. Under a budget it is the objective's."""
    return summary["final"].get("exact_utility", summary["final"]["utility"])


def gap_closed(run: Path, summary: dict[str, Any]) -> float:
    """On a random team, the share of the exact way from the uniform policy to the optimum."""
    team = RandomTeam(json.loads((run / "run.json").read_text())["config"]["env"]["number"])
    policy = dsac_cli.load_policy(run)
    states = team.sights.reshape(len(team.sights), -1)
    learned = np.stack([policy.probabilities(states, t) for t in range(HORIZON)]).reshape(HORIZON, *team.gifts.shape)
    uniform = team.value(GAMMA, np.full_like(learned, 1 / learned.shape[3]))
    return (team.value(GAMMA, learned) - uniform) / (team.value(GAMMA) - uniform)


class Task(NamedTuple):
    overrides: str
    random: float  # the utility of algo=random, which scores 0
    best: float  # the optimum, or the best that any run has reached, which scores 1
    # A seed makes a run with each of these further overrides, and counts with their mean.
    variants: tuple[str, ...] = ("",)
    utility: Callable[[Path, dict[str, Any]], float] = final_utility

    @property
    def has_budget(self) -> bool:
        return "utility=constrained" in self.overrides


SHIFTED = "env.reward_shift=2"
GYMNASIUM = "env=gymnasium env.id="
TASKS = {
    "main": Task("env=coop_nav graph=ring", -70, -17.68),
    "shifted": Task(f"{SHIFTED} train.iterations=1500", -70, -17.68),
    "sixteen": Task(
        "env.n_agents=16 env.radius=0.025 env.reward_shift=8 mixing.rounds=4 train.iterations=1000", -70, -17.68
    ),
    "random_layout": Task("env.layout=random train.iterations=4000", -50, -9.33),
    "thin_link": Task(f"{SHIFTED} link=thin train.iterations=1500", -70, -17.68),
    "relay": Task("env=grid env.map=relay graph=path utility=return train.iterations=300", 0, 4.6005),
    "lake_entropy": Task(
        f"{GYMNASIUM}FrozenLake8x8-v1 utility=entropy gamma=0.95 train.horizon=60 train.iterations=1500 "
        "exact.max_variables=1",
        3,
        3.84,
    ),
    "room_budget": Task("env=grid env.map=room utility=constrained utility.budget=0.1 eval.episodes=8000", 0, 0.7719),
    "shifted_budget": Task(
        f"{SHIFTED} utility=constrained utility.budget=0.5 train.iterations=600 eval.episodes=2000", -70, -17.5
    ),
    "wireless": Task("env=wireless view=local eval.episodes=1000", 1, 2.5),
    "random_teams": Task(
        "env=random_team utility=return train.iterations=100 eval.episodes=2",
        0,
        1,
        ("env.number=0", "env.number=3"),
        gap_closed,
    ),
    "sluices": Task("env=sluices utility=return train.iterations=100 eval.episodes=1000", 0.735, 3.186),
    "feeder": Task(
        "experiment=fair_charging utility=constrained view=local_actor train.steps=100000 eval.episodes=1000", 3, 3.1
    ),
    "platoon": Task(
        "env=platoon view=local graph=path utility=return train.steps=90000 eval.episodes=16", -16000, -1000
    ),
    "foraging": Task(
        f"{GYMNASIUM}lbforaging:Foraging-8x8-2p-2f-v3 utility=return view=local_actor actor.shared=true "
        "train.steps=120000 eval.episodes=300",
        0,
        0.5,
    ),
    "pendulum": Task(f"{GYMNASIUM}Pendulum-v1 train.steps=100000 eval.episodes=200", -520, -130),
    "acrobot": Task(f"{GYMNASIUM}Acrobot-v1 train.steps=40000 eval.episodes=100", -99, -55),
    "hopper": Task(f"{GYMNASIUM}Hopper-v5 train.steps=80000 eval.episodes=20", 20, 250),
}
