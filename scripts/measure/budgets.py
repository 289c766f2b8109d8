"""Measures how well budgets are held, and writes the tables and the picture into the manual."""

from pathlib import Path
from statistics import mean
from typing import Any

from measuring import arguments, drawn, each, finals, over_seeds, publish, run_preset, table

from dsac_cli.run.evaluation.ground_truth import finite_problem
from dsac_cli.run.training import restored
from dsac_cli.storage.folder import RunFolder
from dsac_cli.utilities.functions import Cost

SEEDS = [0, 1, 2]
QUIET = "log.figures=0 eval.every=0"
CONSTRAINED = f"{QUIET} utility=constrained"
ROOM_BUDGETS = (0.02, 0.1, 0.3, 0.6, 1)
NAVIGATION = {f"{b}_{k}": f"utility.budget={b} env.reward_shift={k}" for k in (0, 2) for b in (0.1, 0.5)}
WIRELESS = "env=wireless view=local eval.episodes=2000"
WIRELESS_BUDGET = 0.96  # half of what utility=return spends
RUNNERS = {"HalfCheetah-v4": 3.2096, "Hopper-v4": 0.7402}
Runs = list[dict[str, Any]]


def worst(runs: Runs, form: str) -> str:
    """The cost of each run's worst agent."""
    return each([max(agent["mean"] for agent in run["budgets"][0]["agents"]) for run in runs], form)


def exact_cost(run: Path) -> float:
    """The mean over agents."""
    with restored(RunFolder.open(run)) as (experiment, _):
        problem = finite_problem(experiment)
        sums = problem.sums(problem.policy(experiment.algorithm.actors))
        return mean(problem.value(Cost(), agent, *sums) for agent in range(experiment.setting.n_agents))


def room(out: Path) -> None:
    rows = []
    for budget in ROOM_BUDGETS:
        text, row = f"{CONSTRAINED} env=grid env.map=room utility.budget={budget} log.every=2000", [f"{budget}"]
        runs = over_seeds(out, {f"room_{budget}": text}, SEEDS)[f"room_{budget}"]
        row.append(each([run["final"]["exact_utility"] / run["optimum"] for run in runs], ".3f"))
        row.append(each([exact_cost(out / f"room_{budget}/{seed}") / budget for seed in SEEDS], ".2f"))
        rows.append(row)
    header = ["Budget", "Return / optimum", "Cost / budget"]
    publish("budget_room", table(header, rows))


def navigation(out: Path) -> None:
    settings = {name: f"{CONSTRAINED} eval.episodes=4000 {text}" for name, text in NAVIGATION.items()}
    runs = over_seeds(out, settings, SEEDS)
    rows = []
    for name, text in NAVIGATION.items():
        ours = finals(runs[name])
        cells = each(ours["success"], ".3f"), each(ours["cost"], ".3f"), worst(runs[name], ".3f")
        rows.append([f"`{text}`", *cells])
    header = ["Run", "Success", "Mean cost", "Worst agent's cost"]
    publish("budget_navigation", table(header, rows))


def wireless(out: Path) -> None:
    bounded = f"{CONSTRAINED} {WIRELESS} utility.budget={WIRELESS_BUDGET}"
    runs = over_seeds(out, {"dsac": bounded, "selfish": f"{bounded} algo=dec_r mixing.rounds=0"}, SEEDS)
    runs |= over_seeds(out, {"unconstrained": f"{QUIET} {WIRELESS}"}, SEEDS[:1])
    rows = []
    for name, found in runs.items():
        means = [each(finals(found)[metric], ".2f") for metric in ("return", "cost")]
        rows.append([name, *means, "" if name == "unconstrained" else worst(found, ".3f")])
    publish("budget_wireless", table(["Learner", "Return", "Mean cost", "Worst agent's cost"], rows))


def runner(name: str) -> str:
    env = f"env=speed_limit env.runner={name} env.limit={RUNNERS[name]}"
    plain_sums = "utility.per=episode utility.objective.per=episode"
    return f"{CONSTRAINED} {env} {plain_sums} utility.budget=25 train.steps=1000000"


def speed_limits(out: Path) -> None:
    rows = [
        [name, f"{RUNNERS[name]}", each(finals(runs)["return"], ".0f"), each(finals(runs)["episode_cost"], ".1f")]
        for name, runs in over_seeds(out, {name: runner(name) for name in RUNNERS}, SEEDS).items()
    ]
    publish("budget_speed_limits", table(["Runner", "Speed limit", "Return", "Cost of an episode"], rows))


def frontier(out: Path) -> None:
    run_preset("budgets", out)
    drawn(out, {"frontier": "budgets"})


if __name__ == "__main__":
    parts = {part.__name__: part for part in (room, navigation, wireless, speed_limits, frontier)}
    args = arguments(__doc__, "budgets", list(parts))
    for part in args.parts:
        parts[part](args.out / part)
