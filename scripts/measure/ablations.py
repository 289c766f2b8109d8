"""Takes each departure from the paper out of the default learner, and looks for a scoreboard task that gets worse.

A departure's tasks are tried in turn, until one does. The table goes into the manual, and the seeds into ablations.csv.
"""

from pathlib import Path

import pandas as pd
from measuring import arguments, publish, table, workers
from scoreboard import STORED, compared, measured

SEEDS = range(5)
RESULTS = Path(__file__).with_suffix(".csv")


def without(part: str) -> str:
    return f"algo._target_=ablated.without +algo.part={part}"


# Each departure: the overrides that remove it, and the tasks on which it is on, with the likeliest to miss it first.
DEPARTURES = {
    "mixing": ("mixing.rounds=0", "relay"),
    "residual": ("algo.critic_residual=false", "random_teams feeder"),
    "outcome": ("algo.critic_outcome=false", "foraging platoon"),
    "influence": ("algo.influence=false", "shifted sixteen"),
    "sum over views": ("algo.critic_view_width=null", "shifted"),
    "focus": ("algo.focus=0", "shifted"),
    "sketch": ("algo.critic_sketch=0", "feeder foraging platoon"),
    "own returns": ("algo.own_returns=false", "feeder foraging platoon"),
    "critic's pace": ("algo.critic_pace=1", "wireless random_teams"),
    "value function": ("algo.baseline=false", "pendulum"),
    "scaling": ("algo.scale_targets=false", "shifted"),
    "clock": ("algo.time_input=false", "lake_entropy shifted"),
    "entropy bonus": ("algo.entropy_bonus=0", "lake_entropy shifted"),
    "log barrier": (without("barrier"), "sluices"),
    "passes": ("algo.passes=1", "pendulum"),
    "novelty": ("algo.novelty=0", "acrobot"),
    "input statistics": ("algo.normalize_inputs=false", "acrobot hopper"),
    "smoothing": ("algo.smoothing=0", "lake_entropy room_budget main"),
    "warm-up and decay": ("schedule=constant", "shifted pendulum"),
    "past TD errors": (without("past_td"), "platoon"),
    "stretch": (without("stretch"), "shared_policy"),
    "tether": (without("tether"), "valve"),
    "fast biases": (without("fast_biases"), "valve"),
    "Gaussian factors": (without("gaussian_factors"), "pendulum hopper"),
}


def main(out: Path, names: list[str]) -> None:
    stored = pd.read_csv(STORED)
    results = [pd.read_csv(RESULTS).query("departure not in @names")] if RESULTS.exists() else []
    with workers() as pool:

        def tried(name: str) -> list[pd.DataFrame]:
            overrides, tasks = DEPARTURES[name]
            found = []
            for task in tasks.split():
                runs = [pool.submit(measured, task, seed, overrides, out) for seed in SEEDS]
                found.append(pd.DataFrame([run.result() for run in runs]).assign(departure=name))
                print(name, task, *(outcome := compared(found[-1], stored, tests=1)).values(), flush=True)
                if outcome["Verdict"] == "WORSE":
                    break
            return found

        for name in names:
            results += tried(name)
            pd.concat(results).to_csv(RESULTS, index=False, float_format="%.6g")
    by_departure = pd.concat(results).groupby("departure")
    rows = []
    for name in filter(by_departure.groups.__contains__, DEPARTURES):
        tasks = by_departure.get_group(name).groupby("task", sort=False)
        changes = [f"{task} {compared(runs, stored, tests=1)['Difference (95%)']}" for task, runs in tasks]
        overrides = DEPARTURES[name][0]
        rows.append([name, "" if "ablated" in overrides else f"`{overrides}`", "<br>".join(changes)])
    publish("ablations", table(["Without", "Key", "Change in score, with a 95% interval"], rows))


if __name__ == "__main__":
    args = arguments(__doc__, "ablations", list(DEPARTURES))
    main(args.out, args.parts)
