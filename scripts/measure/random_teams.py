"""Thirty random teams with exact optima. About half an hour of one core. Writes its table into the manual."""

import numpy as np
from measuring import arguments, over_seeds, publish, table
from tasks import gap_closed

TEAMS = range(30)  # The defaults were tuned on those from 100 up.
JOB = "env=random_team utility=return log.figures=0 eval.every=0 eval.episodes=2"
LEARNERS = ("dsac", "cen_r")

if __name__ == "__main__":
    out = arguments(__doc__, "teams").out
    settings = {f"{name}/{k}": f"{JOB} env.number={k} algo={name}" for name in LEARNERS for k in TEAMS}
    runs = over_seeds(out, settings, [0])
    shares = {
        name: np.array([gap_closed(out / f"{name}/{k}/0", runs[f"{name}/{k}"][0]) for k in TEAMS]) for name in LEARNERS
    }
    rows = [
        [f"`algo={name}`", *(f"{figure:.3f}" for figure in (np.median(s), s.min(), (shares["cen_r"] - s).max()))]
        for name, s in shares.items()
    ]
    header = ["Share of the gap closed", "Median team", "Worst team", "Furthest behind `cen_r`"]
    publish("random_teams", table(header, rows))
