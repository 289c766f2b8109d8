"""The scoreboard's tasks. Most are shorter than a default run, so that five seeds of all take a quarter of an hour."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from measuring import PROBLEMS

import dsac_cli
from dsac_cli.run.evaluation.ground_truth import finite_problem
from dsac_cli.run.training import restored
from dsac_cli.storage.folder import RunFolder
from dsac_cli.utilities.functions import Cost

sys.path.append(str(PROBLEMS))
from random_team import HORIZON, RandomTeam

GAMMA = 0.99


def final_utility(run: Path, summary: dict[str, Any]) -> float:
    """Exact on a finite problem. Under a budget it is the objective's."""
    return summary["final"].get("exact_utility", summary["final"]["utility"])


def gap_closed(run: Path, summary: dict[str, Any]) -> float:
    """On a random team, the share of the exact way from the uniform policy to the optimum."""
    env = json.loads((run / "run.json").read_text())["config"]["env"]
    team = RandomTeam(env["number"], env["paired"])
    policy = dsac_cli.load_policy(run)
    states = team.sights.reshape(len(team.sights), -1)
    learned = np.stack([policy.probabilities(states, t) for t in range(HORIZON)]).reshape(HORIZON, *team.gifts.shape)
    uniform = team.value(GAMMA, np.full_like(learned, 1 / learned.shape[3]))
    return (team.value(GAMMA, learned) - uniform) / (team.value(GAMMA) - uniform)


def share_spent(run: Path, summary: dict[str, Any]) -> float | None:
    """Of the budget that is nearest to its limit, or furthest beyond it. For a cost on a finite problem it is exact."""
    budgets = [each for each in summary["budgets"] if not each["soft"]]
    if not budgets or "exact_utility" not in summary["final"]:
        return max((agent["mean"] / each["limit"] for each in budgets for agent in each["agents"]), default=None)
    with restored(RunFolder.open(run)) as (experiment, _):
        problem = finite_problem(experiment)
        sums = problem.sums(problem.policy(experiment.algorithm.actors))
        costs = [problem.value(Cost(), agent, *sums) for agent in experiment.parts.own]
    return (np.mean(costs) if budgets[0]["shared"] else max(costs)) / budgets[0]["limit"]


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
SIXTEEN = "env.n_agents=16 env.radius=0.025 env.reward_shift=8 mixing.rounds=4"
GYMNASIUM = "env=gymnasium env.id="
LAKE = f"{GYMNASIUM}FrozenLake8x8-v1 utility=entropy gamma=0.95 train.horizon=60"
BUDGET = "utility=constrained utility.budget="
FEEDER = "experiment=fair_charging utility=constrained view=local_actor"
FORAGING = f"{GYMNASIUM}lbforaging:Foraging-8x8-2p-2f-v3 utility=return view=local_actor actor.shared=true"
# Every agent has the same way to go on a fixed layout, so the best run of the main job is the best known of all.
NAVIGATION = -17.68

TASKS = {
    "main": Task("env=coop_nav graph=ring", -67.7, NAVIGATION),
    "shifted": Task(f"{SHIFTED} train.iterations=1500", -67.7, NAVIGATION),
    "sixteen": Task(f"{SIXTEEN} train.iterations=1000", -67.5, NAVIGATION),
    "random_layout": Task("env.layout=random train.iterations=4000", -50.0, -9.33),
    "shared_policy": Task(
        "env.layout=random view=local env.n_agents=8 actor.shared=true train.iterations=2500", -50.0, -9.33
    ),
    "thin_link": Task(f"{SHIFTED} link=thin train.iterations=1500", -67.7, NAVIGATION),
    "relay": Task("env=grid env.map=relay graph=path utility=return train.iterations=300", 0.025, 4.6005),
    "lake_entropy": Task(f"{LAKE} train.iterations=1500 exact.max_variables=1", 2.927, 3.840),
    "room_budget": Task(f"env=grid env.map=room {BUDGET}0.1 eval.episodes=8000", 0.001, 0.7719),
    "shifted_budget": Task(f"{SHIFTED} {BUDGET}0.5 train.iterations=600 eval.episodes=2000", -64.4, NAVIGATION),
    "wireless": Task("env=wireless view=local eval.episodes=1000", 0.505, 1.47),
    "random_teams": Task(
        "env=random_team utility=return train.iterations=100 eval.episodes=2",
        0,
        1,
        ("env.number=0", "env.number=3"),
        gap_closed,
    ),
    "sluices": Task("env=sluices utility=return eval.episodes=1000", 0.735, 3.186),
    # Random play far overspends. So 0 is a home that charges at random in 15% of the hours, and 1 is the rota.
    "feeder": Task(f"{FEEDER} train.steps=100000 eval.episodes=1000", 2.14, 3.047),
    "platoon": Task(
        "env=platoon view=local graph=path utility=return train.steps=90000 eval.episodes=16", -17200, -1968
    ),
    "foraging": Task(f"{FORAGING} train.steps=120000 eval.episodes=300", 0.088, 0.41),
    "recall": Task("env=cue utility=return actor=gru train.steps=8000 eval.episodes=500", 0.2284, 0.9135),
    "single_episodes": Task("experiment=lake train.steps=100000 eval.episodes=1000", -2.08, -1.66),
    "pendulum": Task(f"{GYMNASIUM}Pendulum-v1 train.steps=100000 eval.episodes=200", -530, -140),
    "valve": Task("env=valve utility=return eval.episodes=100", 0.587, 18.21),
    "acrobot": Task(f"{GYMNASIUM}Acrobot-v1 train.steps=40000 eval.episodes=100", -99.3, -57.4),
    "hopper": Task(f"{GYMNASIUM}Hopper-v5 train.steps=80000 eval.episodes=20", 15.2, 179),
}
