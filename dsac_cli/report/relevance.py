"""Which metrics answer a sweep: those that its utilities are about, and those on which its swept keys act."""

from dsac_cli.report.run import Run

# By `utility.name`. Any other is about its own value and the return.
OF_UTILITY = {
    "entropy": ("entropy",),
    "coverage": ("team_entropy", "entropy"),
    "fair": ("least_return", "return"),
    "kl_prior": ("utility",),
    "penalty": ("return", "cost"),
    "constrained": ("return",),
    "return": ("return",),
}
# By the start of a swept key.
OF_KEY = {("mixing.", "graph.", "link."): ("consensus_error",)}
# Shown only where a utility is about them, or they are asked for.
OF_A_TEAM = ("team_entropy", "least_return")


def about(runs: list[Run]) -> list[str]:
    """The metrics that the runs' utilities and budgets are about."""
    found = [
        name for run in runs for name in OF_UTILITY.get(run.settings.get("utility.name", ""), ("utility", "return"))
    ]
    return list(dict.fromkeys([*found, *(budget["metric"] for run in runs for budget in run.budgets)]))


def leading(runs: list[Run], swept: list[str], metrics: list[str]) -> list[str]:
    """Those of the `metrics` to show first, in order."""
    found = about(runs)
    found += ["success"] * ("return" in found) + ["exact_gap"] + [name for name in metrics if name.startswith("info.")]
    found += [name for starts, names in OF_KEY.items() for name in names if any(k.startswith(starts) for k in swept)]
    return [name for name in dict.fromkeys(found) if name in metrics] or metrics
