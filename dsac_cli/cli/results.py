"""A run's scores and the verdicts on its budgets, as the terminal shows them."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from dsac_cli.config.components import TARGET
from dsac_cli.recording.tags import statement

# The metric that a utility is about, where that is not the return.
SUBJECTS = {"coverage": "team_entropy", "fair": "least_return", "entropy": "entropy", "kl_prior": "entropy"}


def leading_metrics(utility: Mapping[str, Any], judged: Iterable[str], metrics: Collection[str]) -> dict[str, str]:
    """The few of the `metrics` that matter for this utility, each with its caption. `judged` have a budget."""
    constrained = utility.get("name") == "constrained"
    objective = _settings(utility.get("objective", "return")) if constrained else utility
    name = str(objective.get(TARGET) or objective.get("name"))
    terms = objective.get("weights", ()) if name == "mix" else [name]
    subjects = [SUBJECTS[term] for term in terms if term in SUBJECTS]
    costs = list(judged)
    if not costs and "episode_cost" in metrics:  # The env has costs.
        costs = ["episode_cost" if utility.get("per") == "episode" else "cost"]
    if name == "return" and objective.get("per") != "episode":
        name = "discounted return"
    captions = {metric: metric for metric in ("utility", *subjects, "return", *costs, "success") if metric in metrics}
    if name in ("entropy", "coverage"):  # The utility is that very metric.
        captions.pop(SUBJECTS[name], None)
    return captions | {"utility": f"{'objective' if constrained else 'utility'} ({name})"}


def _settings(utility: Any) -> Mapping[str, Any]:
    return utility if isinstance(utility, Mapping) else {"name": utility}


def other_metrics(metrics: Iterable[str], leading: Collection[str], n_agents: int) -> list[str]:
    """A lone agent is its own team, and its own worst-off member."""
    repeats = ("team_entropy", "least_return") if n_agents == 1 else ()
    return [name for name in metrics if name not in leading and name not in repeats]


def budget_lines(budgets: list[dict[str, Any]]) -> list[str]:
    """A line for each penalty and each budget, and advice if a budget is not met."""
    lines = [_penalty(budget) if budget["soft"] else _verdict(budget) for budget in budgets]
    verdicts = {budget["verdict"] for budget in budgets if not budget["soft"]}
    if "undecided" in verdicts:
        lines.append("A budget that is spent in full is often undecided. dsac rescore RUN --episodes=N is surer.")
    if "broken" in verdicts:
        lines.append("Train for longer, or loosen the budget: no policy may meet it. On a finite env, try dsac solve.")
    return lines


def _penalty(budget: dict[str, Any]) -> str:
    """A penalty is a price and not a limit, so it gets no verdict."""
    return f"Penalty on {budget['metric']} above {budget['limit']:.6g}. {_figures(budget)}"


def _verdict(budget: dict[str, Any]) -> str:
    verdict = budget["verdict"]
    if (count := len(budget["agents"])) > 1:
        alike = Counter(agent["verdict"] for agent in budget["agents"])[verdict]
        verdict += f" for {alike:,} of {count:,} agents"
    aim = f" Training aimed {budget['margin']:.2g} inside the limit (utility.margin)." if budget.get("margin") else ""
    return f"Budget, {statement(budget)}: {verdict}.\n  {_figures(budget)}{aim}"


def _figures(budget: dict[str, Any]) -> str:
    whose = f"The worst, agent {budget['agent']}, has" if len(budget["agents"]) > 1 else "It is"
    return "{} {mean:.3g} (95%: {low:.3g} to {high:.3g}).".format(whose, **budget)
