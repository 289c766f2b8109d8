"""Random teams with exact optima. About half an hour of one core. Writes its table into the manual."""

from pathlib import Path

import pandas as pd
from measuring import QUIET, arguments, over_seeds, publish, table, with_seeds
from tasks import gap_closed

# The defaults were tuned on the teams from 100 up.
KINDS = {"thirty teams": ("env.paired=false", range(30)), "ten paired teams": ("env.paired=true", range(10))}
JOB = f"env=random_team utility=return {QUIET} eval.episodes=2"
LEARNERS = ("dsac", "cen_r")


def main(out: Path) -> None:
    cases = [(kind, algo, k) for kind, (_, numbers) in KINDS.items() for algo in LEARNERS for k in numbers]
    settings = {f"{kind}/{algo}/{k}": f"{JOB} {KINDS[kind][0]} env.number={k} algo={algo}" for kind, algo, k in cases}
    closed = [gap_closed(out / name / "0", run) for name, (run,) in over_seeds(out, settings, [0]).items()]
    runs = with_seeds("random_teams", pd.DataFrame(cases, columns=["teams", "algo", "number"]).assign(closed=closed))
    rows = [
        [f"{kind}, `algo={algo}`", f"{shares.median():.3f}", f"{shares.min():.3f}"]
        for (kind, algo), shares in runs.groupby(["teams", "algo"], sort=False)["closed"]
    ]
    publish("random_teams", table(["Share of the gap closed", "Median team", "Worst team"], rows))


if __name__ == "__main__":
    main(arguments(__doc__, "teams").out)
