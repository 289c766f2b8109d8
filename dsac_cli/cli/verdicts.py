"""The verdicts on a run's budgets, as the terminal shows them."""

from collections import Counter
from typing import Any

from dsac_cli.recording.budgets import statement


def verdict_lines(budgets: list[dict[str, Any]]) -> list[str]:
    """A line for each budget, and advice if one is not met."""
    lines = [_line(budget) for budget in budgets]
    if any(budget["verdict"] == "undecided" and not budget["soft"] for budget in budgets):
        lines.append("A budget that is spent in full is often undecided. dsac eval --episodes=N narrows the interval.")
    if any(budget["verdict"] == "broken" and not budget["soft"] for budget in budgets):
        lines.append(
            "Train for longer, or loosen the budget: no policy may meet it. On a finite problem, dsac solve tells."
        )
    return lines


def _line(budget: dict[str, Any]) -> str:
    figures = "{mean:.4g}, with a 95% interval of [{low:.4g}, {high:.4g}]".format(**budget)
    verdict = budget["verdict"]
    if (count := len(budget["agents"])) > 1:
        alike = Counter(agent["verdict"] for agent in budget["agents"])[verdict]
        verdict += f" for {alike:,} of {count:,} agents"
        figures = f"The worst, agent {budget['agent']}, has {figures}"
    else:
        figures = f"It is {figures}"
    allowed = " A penalty trades some excess for return." * (budget["soft"] and budget["verdict"] == "broken")
    return f"Budget, {statement(budget)}: {verdict}. {figures}.{allowed}"
