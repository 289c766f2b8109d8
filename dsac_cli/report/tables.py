"""What the report's tables hold: the results, the statistics over seeds, and the verdicts on budgets."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dsac_cli.recording.tags import statement
from dsac_cli.report import metrics, statistics
from dsac_cli.report.groups import Group, Run, counted_groups, swept
from dsac_cli.report.markup import LARGE, Column, Entry, Table, numbers
from dsac_cli.report.statistics import FEW_SEEDS, Estimate, outcomes

METRICS = ("utility", "entropy", "return", "cost", "success", "consensus_error", "exact_gap", "explained")
USUAL_PARTS = ("return.", "cost.", "info")
HEADERS = {
    "utility": "Utility",
    "entropy": "Entropy",
    "cost": "Cost",
    "success": "Success",
    "consensus_error": "Final consensus error",
    "mean_consensus_error": "Mean consensus error",
    "explained": "Explained",
    "exact_gap": "Exact gap",
}
NOTE = "Each entry is the mean ± the standard deviation over a setting's finished runs, at the end of training."
LONE_NOTE = "Each entry is that of a single run, at the end of training."
CONSENSUS_NOTE = "The consensus error is given both at the end and as its mean over training."
FEW_SEEDS_NOTE = "With fewer than five seeds, such an interval is too narrow."
VERDICTS_NOTE = (
    "A run's figures are those of its worst agent on fresh episodes, with a 95% interval. A budget is met where that "
    "interval is within it, broken where it is beyond it, and undecided where it holds it."
)
VERDICT_FIELDS = ("name", "metric", "bound", "limit", "soft", "verdict", "agent", "mean", "low", "high")


def usual_metrics(runs: list[Run]) -> list[str]:
    """With each of several costs and rewards, the logged info, and all that a utility or a budget is about."""
    bounded = metrics.about(runs)
    found = metrics.metrics_among(name for run in runs for name in run.outcome)
    more = [name for name in found if name not in METRICS and (name in bounded or name.startswith(USUAL_PARTS))]
    return [*METRICS[:4], *more, *METRICS[4:]]


def results(runs: list[Run], shown: Sequence[str] = METRICS) -> Table:
    """The mean and standard deviation of each setting, task by task."""
    groups = _by_task(counted_groups(runs, unfinished=True))
    entries = _means(groups, shown)
    columns = [
        Column("Setting", [group.title for group in groups]),
        numbers("Runs", [[len(_finished(group))] for group in groups]),
        *_verdict_column([_finished(group) for group in groups]),
        *(_scored(groups, metric, entries[metric]) for metric in entries),
        *_left_out(groups, "Left out"),
    ]
    return Table("table", "Results", columns, _note(groups, entries), _breaks([group.task for group in groups]))


def raw_results(runs: list[Run], shown: Sequence[str] = METRICS) -> Table:
    """The same for a program: overrides and the logs' names in place of words, and significant digits in each cell."""
    groups = counted_groups(runs, unfinished=True)
    entries = _means(groups, shown)
    columns = [
        Column("group", [group.runs[0].group for group in groups]),
        Column("runs", [str(len(_finished(group))) for group in groups], numeric=True),
    ]
    for metric, column in entries.items():
        digits = (2 if "consensus" in metric else 4, 2)
        columns.append(Column(metric, [" ± ".join(map(_significant, entry, digits)) for entry in column], numeric=True))
    columns += _left_out(groups, "left out") + _verdict_column([_finished(group) for group in groups], "budgets")
    return Table("table", "Results", columns, _note(groups, entries))


def _finished(group: Group) -> list[Run]:
    return [run for run in group.runs if run.finished]


def _by_task(groups: list[Group]) -> list[Group]:
    tasks = list(dict.fromkeys(group.task for group in groups))
    return sorted(groups, key=lambda group: tasks.index(group.task))


def _breaks(tasks: list[str]) -> set[int]:
    """The rows at which a task begins, unless each has one row."""
    starts = {row for row in range(1, len(tasks)) if tasks[row] != tasks[row - 1]}
    return starts if len(starts) < len(tasks) - 1 else set()


def _means(groups: list[Group], shown: Sequence[str]) -> dict[str, list[Entry]]:
    """For each metric that any run has, each group's mean, with the standard deviation if it has several runs."""
    found: dict[str, list[Entry]] = {}
    for metric in [*shown, "mean_consensus_error"] if "consensus_error" in shown else shown:
        samples = [outcomes(_finished(group), metric) for group in groups]
        if any(map(len, samples)):
            found[metric] = [[s.mean(), s.std(ddof=1)] if len(s) > 1 else s.tolist() for s in samples]
    return found


def _left_out(groups: list[Group], header: str) -> list[Column]:
    cells = [_counted(run.status for run in group.runs if not run.finished) for group in groups]
    return [Column(header, cells)] if any(cells) else []


def _verdict_column(rows: list[list[Run]], header: str = "Budgets") -> list[Column]:
    cells = [_counted(run.verdict for run in runs if run.verdict) for runs in rows]
    return [Column(header, cells)] if any(cells) else []


def _counted(words: Iterable[str]) -> str:
    return ", ".join(f"{count} {word}" for word, count in sorted(Counter(words).items()))


def _best(scores: dict[int, float], rows: list[list[Run]]) -> set[int]:
    """The rows with the highest score, of those that broke no budget. Where all are level, none."""
    kept = {row: score for row, score in scores.items() if all(run.verdict != "broken" for run in rows[row])}
    return {row for row in kept if kept[row] == max(kept.values()) and len(set(scores.values())) > 1}


def _significant(value: float, digits: int) -> str:
    """A number keeps all its digits before the point."""
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < LARGE else f"{float(f'{value:.{digits}g}'):g}"


def _note(groups: list[Group], entries: dict[str, list[Entry]]) -> str:
    first = NOTE if any(len(_finished(group)) > 1 for group in groups) else LONE_NOTE
    return f"{first} {CONSENSUS_NOTE}" if "mean_consensus_error" in entries else first


def _scored(groups: list[Group], metric: str, entries: Sequence[Entry]) -> Column:
    """A metric's column, with the best in bold."""
    column = numbers(HEADERS.get(metric) or metrics.heading(metric), entries, "consensus_error" in metric)
    direction = metrics.direction(metric, [group.runs[0] for group in groups])
    # A sweep over the utility alone has one row for each task. Its rows still compare in what the env measures.
    by_env = len({group.task for group in groups}) == len(groups) and metric not in metrics.FROM_UTILITY
    by_env = by_env and not metrics.unlike_discounts(groups, metric)
    rivals: dict[str, dict[int, float]] = defaultdict(dict)
    for row, (group, cell) in enumerate(zip(groups, column.cells, strict=True)):
        # A method without copies of a critic has no consensus error, rather than the best.
        takes_part = group.has("consensus_error") or "consensus_error" not in metric
        if takes_part and entries[row] and np.isfinite(entries[row][0]):
            rivals[group.env if by_env else group.task][row] = direction * float(cell.split()[0])
    rows = [_finished(group) for group in groups]
    return replace(column, bold={row for scores in rivals.values() for row in _best(scores, rows)})


def estimates(groups: list[Group], wanted: Sequence[str] = ()) -> list[Estimate]:
    """All the statistics over seeds. Learners are judged by their utility, or by the first wanted metric that can."""
    runs = [group.runs[0] for group in groups]
    shown = wanted or dict.fromkeys(["utility", *metrics.leading(runs, swept(groups), usual_metrics(runs))])
    found = [estimate for metric in shown for estimate in statistics.by_setting(groups, metric)]
    judged = next((metric for metric in shown if metrics.direction(metric, runs)), None)
    if judged:
        found += statistics.across_tasks(groups, judged, metrics.direction(judged, runs))
        found += statistics.improvements(groups, judged, metrics.direction(judged, runs))
    return found


def over_seeds(groups: list[Group], found: list[Estimate]) -> list[Table]:
    """The tables of those estimates, as far as there are any."""
    few = any(1 < len(group.runs) < FEW_SEEDS for group in groups)
    made = []
    for statistic, make in (("normalized_iqm", _across_tasks), ("iqm", _iqm), ("improvement", _improvement)):
        if own := [estimate for estimate in found if estimate.statistic == statistic]:
            table = make(groups, own)
            made.append(replace(table, note=f"{table.note} {FEW_SEEDS_NOTE}") if few else table)
    return made


def _iqm(groups: list[Group], found: list[Estimate]) -> Table:
    groups = _by_task([group for group in groups if len(group.runs) > 1])
    entries = {(estimate.metric, estimate.task, estimate.learner): estimate.interval for estimate in found}
    columns = [Column("Setting", [group.title for group in groups]), *_verdict_column([g.runs for g in groups])]
    for metric in dict.fromkeys(estimate.metric for estimate in found):
        columns.append(_scored(groups, metric, [entries.get((metric, g.task, g.learner), ()) for g in groups]))
    note = "The mean of the middle half of a setting's runs, or of all if they are under four, and its 95% interval "
    note += "by the bootstrap."
    return Table("iqm", "Interquartile means", columns, note, _breaks([group.task for group in groups]))


def _across_tasks(groups: list[Group], found: list[Estimate]) -> Table:
    metric = found[0].metric
    tasks = statistics.shared_tasks(groups, metric)
    scores = numbers(f"Normalized {metrics.metric_label(metric)}", [each.interval for each in found], decimals=2)
    rows = [[run for g in groups if g.learner == each.learner and g.task in tasks for run in g.runs] for each in found]
    scores.bold = _best({row: round(estimate.value, 2) for row, estimate in enumerate(found)}, rows)
    columns = [Column("Method", [each.learner for each in found]), *_verdict_column(rows), scores]
    note = (
        f"The interquartile mean over the runs of the {len(tasks)} tasks that all these have, where a task's worst run "
        "scores 0 and its best 1, and its 95% interval by the stratified bootstrap. Each task weighs the same."
    )
    return Table("across_tasks", "Across tasks", columns, note)


def _improvement(groups: list[Group], found: list[Estimate]) -> Table:
    tasks = [estimate.task for estimate in found]
    columns = [
        Column("Method", [estimate.learner for estimate in found]),
        Column("Beats", [estimate.other for estimate in found]),
        numbers("Probability", [estimate.interval for estimate in found], decimals=2),
    ]
    if any(tasks):
        columns.insert(0, Column("Task", tasks))
    note = (
        f"The probability that a run of one method ends with a better {metrics.metric_label(found[0].metric)} than a "
        "run of the other, where a tie counts half, and its 95% interval by the stratified bootstrap."
    )
    if any(group.runs[0].verdict for group in groups):
        note += " It takes no account of the verdicts on budgets."
    return Table("improvement", "Probability of improvement", columns, note, _breaks(tasks))


def verdicts_by_run(runs: list[Run]) -> pd.DataFrame:
    """A row for each budget of each run that counts."""
    rows = [
        [str(run.path), run.group, run.settings["seed"], *(budget[key] for key in VERDICT_FIELDS)]
        for run in runs
        if run.counts
        for budget in run.budgets
    ]
    return pd.DataFrame(rows, columns=["run", "group", "seed", *VERDICT_FIELDS])


def verdicts(groups: list[Group]) -> list[Table]:
    """One table or none: each setting's verdicts, counted, and its worst run. A penalty is a price, and gets none."""
    found = defaultdict(list)
    for group in groups:
        for budget in (budget for run in group.runs for budget in run.budgets):
            if not budget["soft"]:
                found[group.title, statement(budget)].append(budget)
    worst = [max(each, key=lambda b: b["mean"] * (1 if b["bound"] == "at_most" else -1)) for each in found.values()]
    columns = [
        Column("Setting", [title for title, _ in found]),
        Column("Budget", [text for _, text in found]),
        Column("Runs", [_counted(budget["verdict"] for budget in each) for each in found.values()]),
        numbers("Worst run", [[run["mean"], run["low"], run["high"]] for run in worst]),
    ]
    return [Table("budgets", "Budgets", columns, VERDICTS_NOTE)] if found else []
