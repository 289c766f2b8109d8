"""Takes each departure from the paper out of `algo=dsac`, and writes what happens into the manual."""

from pathlib import Path

from measuring import arguments, each, over_seeds, publish, table

SEEDS = [0, 1, 2]
TOY_TEXT = "env=gymnasium env.id={} utility=entropy gamma=0.95 train.horizon=60 exact.max_variables=1"
# Each task's overrides, and its columns: a metric and its format.
TASKS = {
    "Shifted": ("env.reward_shift=2 train.iterations=700", {"utility": ".1f"}),
    "Relay": ("env=grid env.map=relay graph=path utility=return train.iterations=300", {"success": ".2f"}),
    "Lake": (f"{TOY_TEXT.format('FrozenLake8x8-v1')} train.iterations=600", {"exact_utility": ".2f"}),
}
SHORT = "log.figures=0 eval.every=0 eval.episodes=200"
# Each change, and the tasks on which it is measured.
CHANGES = {
    "": "Shifted Relay Lake",
    "mixing.rounds=0": "Shifted Relay",
    "algo.critic_residual=false": "Shifted Relay",
    "algo.critic_outputs=mean": "Shifted Relay",
    "algo.critic_outputs=mean mixing.rounds=16": "Relay",
    "algo.critic_form=additive": "Shifted Relay",
    "algo.critic_form=joint": "Shifted",
    "algo.critic_steps=1 algo.critic_minibatch=null": "Shifted Relay",
    "algo.critic_pace=1": "Shifted",
    "algo.influence=false": "Shifted Relay",
    "algo.critic_view_width=null": "Shifted",
    "algo.own_returns=false": "Relay",
    "algo.share_moments=false": "Shifted",
    "algo.baseline=false": "Shifted",
    "algo.trace_decay=1": "Lake",
    "algo.scale_targets=false": "Shifted",
    "algo.scale_decay=0.99": "Shifted",
    "algo.smoothing=0": "Lake",
    "algo.entropy_bonus=0": "Shifted Relay",
    "algo.time_input=false": "Shifted",
    "algo.focus=0": "Shifted",
    "schedule=constant": "Lake",
}


def main(out: Path) -> None:
    def name(task: str, change: str) -> str:
        return f"{task}/{change or 'default'}"

    settings = {name(t, c): f"{SHORT} {TASKS[t][0]} {c}" for c, tasks in CHANGES.items() for t in tasks.split()}
    runs = over_seeds(out, settings, SEEDS)
    columns = [(task, *column) for task, (_, shown) in TASKS.items() for column in shown.items()]
    rows = [
        [f"`{change}`" if change else "none"]
        + [each([run["final"][key] for run in runs.get(name(task, change), [])], form) for task, key, form in columns]
        for change in CHANGES
    ]
    header = ["Change, seeds 0 to 2", *(f"{task}: {key.replace('_', ' ')}" for task, key, _ in columns)]
    tasks = "\n".join(f"- {task}: `{overrides}`" for task, (overrides, _) in TASKS.items())
    publish("ablations", f"{table(header, rows)}\n\nEach run is `{SHORT}`, followed by:\n\n{tasks}")


if __name__ == "__main__":
    main(arguments(__doc__, "ablations").out)
