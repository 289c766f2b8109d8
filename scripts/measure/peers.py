"""DSAC beside IPPO and MAPPO, on tasks with published figures. Writes its table into the manual.

About five hours of one core.
"""

from typing import NamedTuple

import pandas as pd
from measuring import arguments, over_seeds, publish, span, table, with_seeds

SEEDS = [0, 1, 2]
JOB = "utility=return actor.shared=true graph=ring log.figures=0 eval.every=0 eval.episodes=500"
METHODS = {"dsac": "algo=dsac view=local_actor", "mappo": "algo=mappo", "ippo": "algo=ippo"}


class Task(NamedTuple):
    env: str
    steps: int
    published: str = ""
    methods: tuple[str, ...] = ("dsac", "mappo")

    @property
    def is_foraging(self) -> bool:
        return "foraging" in self.env


TASKS = {
    "foraging 2s-8x8-2p-2f-coop": Task(
        "gymnasium env.id=lbforaging:Foraging-2s-8x8-2p-2f-coop-v3", 2_000_000, "0.74; 0.85"
    ),
    "foraging 10x10-3p-3f": Task(
        "gymnasium env.id=paper_foraging:Paper-10x10-3p-3f-v0", 2_000_000, "0.83; 0.99", tuple(METHODS)
    ),
    "foraging 15x15-4p-3f": Task("gymnasium env.id=paper_foraging:Paper-15x15-4p-3f-v0", 2_000_000, "0.24; 0.96"),
    "simple_spread": Task("pettingzoo env.id=mpe2.simple_spread_v4", 500_000),
    "speaker-listener": Task("pettingzoo env.id=mpe2.simple_speaker_listener_v4", 500_000),
}
NOTES = """\
A foraging score is the team's sum of returns, at most 1, and the others are an agent's return. The first published
figure is MAPPO's at 2M steps in the repository 1461192/MARL-Experiments, from one or two seeds. The second is the best
within 20M steps in Papoudakis et al. (2021), as that repository quotes it. Today's `lbforaging` draws harder food than
theirs did, so the 10x10 and 15x15 tasks use [an env that restores it](../scripts/measure/problems/paper_foraging.py).
"""


def score(task: Task, summary: dict) -> float:
    return sum(summary["returns"]) if task.is_foraging else summary["final"]["return"]


if __name__ == "__main__":
    args = arguments(__doc__, "peers", list(TASKS))
    rows, seeds = [], []
    for name in args.parts:
        task = TASKS[name]
        settings = {
            method: f"env={task.env} train.steps={task.steps} {JOB} {METHODS[method]}" for method in task.methods
        }
        runs = over_seeds(args.out / name.replace(" ", "_"), settings, SEEDS)
        scores = {method: [score(task, summary) for summary in runs[method]] for method in runs}
        seeds.append(pd.DataFrame({"task": name, "seed": SEEDS} | scores))
        cells = [span(scores[m], ".2f") if m in scores else "" for m in METHODS]
        rows.append([name, f"{task.steps:,}", *cells, task.published])
    with_seeds("peers", pd.concat(seeds))
    header = ["Task", "Steps", "`dsac`", "`mappo`", "`ippo`", "MAPPO, published"]
    publish("peers", f"{table(header, rows)}\n\n{NOTES}")
