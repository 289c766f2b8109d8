"""How the returns are shared out among the agents."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from dsac_cli.report.groups import Group
from dsac_cli.report.statistics import interval, spread_words
from dsac_cli.report.style import Chart, line_styles, panels, with_legend


def sorted_returns(groups: list[Group]) -> list[Chart]:
    """One figure, or none without a team. Runs of releases that did not keep each agent's return are left out."""
    figure, (panel,) = panels()
    for group, style in zip(groups, line_styles([group.choices for group in groups]), strict=True):
        returns = [sorted(own) for run in group.runs if len(own := run.summary.get("returns", ())) > 1]
        if len(set(map(len, returns))) == 1:
            (mean, low, high), places = interval(np.array(returns)), np.arange(1, len(returns[0]) + 1)
            panel.plot(places, mean, gid=group.label, marker="o" if len(places) <= 32 else None, **style)
            panel.fill_between(places, low, high, color=style["color"], alpha=0.15, linewidth=0)
    panel.set(xlabel="agents, from the worst off to the best", ylabel="final return")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    caption = f"Each agent's return, sorted within its run. {spread_words(groups, 'Bands')}"
    return [Chart("sorted_returns", caption, with_legend(figure))] if panel.lines else []
