"""Teams of the kind that users bring: thirty random ones with exact optima, a platoon of cars, and a patrol.

About an hour of one core. Writes its tables into the manual, and exits with 1 if a target is missed.
"""

import sys
from pathlib import Path
from statistics import mean

import numpy as np
from measuring import PROBLEMS, arguments, over_seeds, publish, table, with_mean

import dsac_cli

sys.path.append(str(PROBLEMS))
from platoon import Platoon
from random_team import HORIZON, RandomTeam

TEAMS = range(30)  # The defaults were tuned on those from 100 up.
SEEDS, GAMMA, QUIET = [0, 1, 2], 0.99, "utility=return log.figures=0 eval.every=0 eval.episodes=2"
PLATOON = f"env=platoon view=local graph=path train.steps=300000 {QUIET}"


def closed(number: int, run: Path) -> float:
    """The share of the exact gap from the uniform policy to the optimum."""
    team, policy = RandomTeam(number), dsac_cli.load_policy(run)
    states = team.sights.reshape(len(team.sights), -1)
    learned = np.stack([policy.probabilities(states, t) for t in range(HORIZON)])
    learned = learned.reshape(HORIZON, *team.gifts.shape)
    uniform = team.value(GAMMA, np.full_like(learned, 1 / learned.shape[3]))
    return (team.value(GAMMA, learned) - uniform) / (team.value(GAMMA) - uniform)


def random_teams(out: Path) -> bool:
    learners = {"dsac": "algo=dsac", "cen_r": "algo=cen_r"}
    settings = {
        f"{name}/{k}": f"env=random_team env.number={k} {QUIET} {text}"
        for name, text in learners.items()
        for k in TEAMS
    }
    over_seeds(out, settings, [0])
    shares = {name: np.array([closed(k, out / name / str(k) / "0") for k in TEAMS]) for name in learners}
    rows = [
        [f"`{learners[name]}`", *(f"{f:.3f}" for f in (np.median(s), s.min(), (shares["cen_r"] - s).max()))]
        for name, s in shares.items()
    ]
    header = ["Share of the gap closed", "Median team", "Worst team", "Furthest behind `cen_r`"]
    publish("random_teams", table(header, rows))
    return bool(np.median(shares["dsac"]) >= 0.985 and shares["dsac"].min() >= 0.93)


def score(run: Path, scenario: str, episodes: int = 15) -> float:
    """The team's unshaped reward for a step."""
    policy, env, rewards = dsac_cli.load_policy(run), Platoon(scenario, shaped=False), []
    rng = np.random.default_rng(0)
    for episode in range(episodes):
        observations, _ = env.reset(seed=episode)
        while env.agents:
            observations, paid, *_ = env.step(policy.act(observations, t=env.t, rng=rng))
            rewards.append(sum(paid.values()))
    return mean(rewards)


def platoon(out: Path) -> bool:
    learners, scenarios = {"dsac": "algo=dsac", "selfish": "algo=selfish"}, ("catch_up", "slow_down")
    settings = {
        f"{name}/{s}": f"{PLATOON} env.scenario={s} {text}" for name, text in learners.items() for s in scenarios
    }
    over_seeds(out / "platoon", settings, SEEDS)
    found = {key: [score(out / "platoon" / key / str(s), key.split("/")[1]) for s in SEEDS] for key in settings}
    means = {key: mean(scores) for key, scores in found.items()}
    rows = [[f"`{text}`", *(with_mean(found[f"{name}/{s}"]) for s in scenarios)] for name, text in learners.items()]
    publish("platoon", table(["Seeds 0 to 2 (mean)", "Catch up", "Slow down"], rows))
    return means["dsac/catch_up"] >= -50 and means["dsac/slow_down"] >= means["selfish/slow_down"]


def past_td(out: Path) -> bool:
    """Whether the regression on past TD errors earns its place."""
    seeds = list(range(5))
    settings = {"dsac/catch_up": PLATOON, "ablated": f"{PLATOON} algo._target_=ablated.without_past_td_baseline"}
    over_seeds(out / "platoon", settings, seeds)
    default, without = ([score(out / "platoon" / name / str(s), "catch_up") for s in seeds] for name in settings)
    header = ["Seeds 0 to 4 (mean)", "The default", "Without the regression"]
    publish("past_td", table(header, [["Score", with_mean(default), with_mean(without)]]))
    return mean(default) > mean(without)


def patrol(out: Path) -> bool:
    learners, lengths = ("dsac", "selfish"), (30_000, 300_000)
    job = "experiment=patrol log.figures=0 eval.every=0 eval.episodes=200"
    settings = {f"{algo}/{steps}": f"{job} algo={algo} train.steps={steps}" for algo in learners for steps in lengths}
    runs = over_seeds(out / "patrol", settings, list(range(5)))
    found = {key: [run["final"]["utility"] for run in runs[key]] for key in runs}
    cells = {key: with_mean(values, ".2f") for key, values in found.items()}
    rows = [[f"`algo={algo}`", *(cells[f"{algo}/{steps}"] for steps in lengths)] for algo in learners]
    publish("patrol", table(["Utility, seeds 0 to 4 (mean)", *(f"{n:,} steps" for n in lengths)], rows))
    short, long = (mean(found[f"dsac/{steps}"]) - mean(found[f"selfish/{steps}"]) for steps in lengths)
    return short > -0.1 and long > 0


if __name__ == "__main__":
    parts = {part.__name__: part for part in (random_teams, platoon, past_td, patrol)}
    args = arguments(__doc__, "teams", list(parts))
    met = [parts[name](args.out) for name in args.parts]
    sys.exit(not all(met))
