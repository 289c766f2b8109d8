"""dsac eval"""

from typing import Any

from dsac_cli.cli.commands import parser_for
from dsac_cli.cli.display import print_table, print_text, quoted
from dsac_cli.cli.results import budget_lines, leading_metrics, other_metrics
from dsac_cli.config.overrides import as_changes
from dsac_cli.errors import require, warn
from dsac_cli.files.text import expanded
from dsac_cli.storage.folder import RunFolder
from dsac_cli.storage.writing import write_atomically, write_json

MAX_STEPS = 50_000_000
MAX_AGENTS_SHOWN = 8


def main(arguments: list[str]) -> int:
    parser = parser_for("eval")
    parser.add_argument("run", metavar="RUN")
    parser.add_argument("overrides", nargs="*", default=[], metavar="key=value", help="other settings: env.*, log.info")
    parser.add_argument("--episodes", type=int, help="default: the run's eval.episodes, or eval.min_episodes")
    parser.add_argument("--greedy", action="store_true", help="take the likeliest action instead of sampling")
    parser.add_argument("--seed", type=int, default=1, help="runs that share it meet the same start states (default 1)")
    parser.add_argument("--demonstrations", type=expanded, metavar="CSV", help="export the episodes, for utility.prior")
    parser.add_argument("--out", type=expanded, metavar="DIR", help="where eval.json and eval.gif go (default: RUN)")
    args = parser.parse_intermixed_args(arguments)
    changes = as_changes(args.overrides)
    for key in changes:
        require(
            key.startswith("env.") or key == "log.info",
            f"dsac eval can change the keys under env, as in env.KEY=VALUE, and log.info, but not {key}. To score the "
            "policies under that, add train.start_from=RUN train.iterations=0 to the run's dsac train command.",
        )
    require(args.episodes is None or args.episodes >= 2, "--episodes must be at least 2.")
    require(args.seed >= 0, "--seed must be at least 0.")
    export = args.demonstrations
    require(not (export and export.exists()), f"{export} exists. Remove it, or give --demonstrations another name.")
    folder = RunFolder.open(args.run)
    out = args.out or folder.path
    for message in folder.check_inputs():
        warn(message)

    from dsac_cli.files.demonstrations.read import write_demonstrations
    from dsac_cli.report.animation import animation, gif
    from dsac_cli.run.evaluation.intervals import CONFIDENCE
    from dsac_cli.run.evaluation.scores import fresh_episodes, local_states, with_intervals
    from dsac_cli.run.evaluation.verdicts import verdicts
    from dsac_cli.run.training import restored

    with restored(folder, changes) as (experiment, iteration):
        count = args.episodes or max(experiment.config.eval.episodes, 2)
        most = MAX_STEPS // (experiment.horizon * experiment.setting.n_agents)
        require(count <= most, f"--episodes must be at most {most:,} for this run, to fit in memory.")
        episodes = fresh_episodes(experiment, count, args.seed, args.greedy)
        actions = "greedy" if args.greedy else "sampled"
        results = with_intervals(experiment, episodes)
        results["budgets"] = verdicts(experiment.parts, episodes)
        about = {"iteration": iteration, "episodes": count, "actions": actions, "seed": args.seed, "changes": changes}
        write_json(out / "eval.json", about | {"confidence": CONFIDENCE} | results)
        write_atomically(out / "eval.gif", gif(animation(experiment, episodes, args.seed)))
        if export:
            write_demonstrations(export, *local_states(experiment, episodes))

    print_text(_scored(folder, iteration, count, actions, args.overrides))
    _print_scores(results, experiment.config.utility, CONFIDENCE)
    print("\nWrote", ", ".join(str(path) for path in (out / "eval.json", out / "eval.gif", export) if path))
    if args.episodes and not (changes or args.greedy):
        print(
            f"Reports keep the run's own result. To replace it: dsac rescore {quoted(folder.path)} --episodes={count}"
        )
    return 0


def _print_scores(results: dict[str, Any], utility: dict[str, Any], confidence: float) -> None:
    team = results["team"]
    agents = results["agents"]
    leading = leading_metrics(utility, [budget["metric"] for budget in results["budgets"]], team)
    captions = leading | {name: name for name in other_metrics(team, leading, len(agents))}
    rows = [
        [caption, f"{team[name]['mean']:.4g}", "[{low:.4g}, {high:.4g}]".format(**team[name])]
        for name, caption in captions.items()
    ]
    print_table(["team", "mean", f"{confidence:.0%} confidence interval"], rows)
    print_text("\nThe intervals are over episodes. They say nothing of other seeds.")
    if len(agents) > 1:
        names = [name for name in leading if name in agents[0]]
        rows = [
            [str(index), *(f"{agent[name]['mean']:.4g}" for name in names)]
            for index, agent in enumerate(agents[:MAX_AGENTS_SHOWN])
        ]
        print()
        print_table(["agent", *(leading[name] for name in names)], rows)
        print_text(f"\neval.json has every metric of all {len(agents):,} agents, with its interval.")
    if results["budgets"]:
        print_text("\n".join(["", *budget_lines(results["budgets"])]))


def _scored(folder: RunFolder, iteration: int, episodes: int, actions: str, overrides: list[str]) -> str:
    summary = folder.summary()
    if summary["status"] != "finished":
        which = f"the latest of an unfinished run ({folder.status})"
    else:
        which = "the end of training" if iteration == summary["iterations"] else "the last that is intact"
    changed = f", under {' '.join(overrides)}" if overrides else ""
    return (
        f"Scored the checkpoint of iteration {iteration}, {which},\n"
        f"on {episodes} episodes with {actions} actions{changed}.\n"
    )
