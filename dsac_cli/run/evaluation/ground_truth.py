"""How far a run on a finite problem is from the optimum."""

from typing import TYPE_CHECKING

from dsac_cli.envs.builtin.finite import FiniteEnv
from dsac_cli.errors import UserError, require
from dsac_cli.run.experiment.assembly import Experiment

if TYPE_CHECKING:
    from dsac_cli.exact.dynamic import Problem


def finite_problem(experiment: Experiment) -> "Problem":
    from dsac_cli.exact.dynamic import Problem

    if not isinstance(experiment.env, FiniteEnv):
        raise UserError(
            "Exact methods need a finite problem: env=grid, or env=gymnasium with a toy-text env.id such as "
            "FrozenLake-v1."
        )
    require(
        not experiment.parts.utilities.of_single_episodes,
        "Exact methods go by the mean occupancy, so they do not apply to utility.trials=single. Leave that key out.",
    )
    return Problem(experiment.env.model(), experiment.parts, experiment.horizon)


class GroundTruth:
    """Gives no metrics where the problem is not finite, has memory, or has its policies in several processes."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.problem: Problem | None = None
        self.optimum: float | None = None
        self.note: str | None = None
        config = experiment.config.exact
        alone = experiment.parts.rollout.ranks.size == 1
        of_states = not (experiment.algorithm.actors.remembers or experiment.parts.utilities.of_single_episodes)
        if config.enabled and alone and of_states and isinstance(experiment.env, FiniteEnv):
            from dsac_cli.exact.program import solve

            try:
                self.problem = finite_problem(experiment)
                self.optimum = solve(self.problem, config.max_variables).optimum
            except UserError as error:
                self.note = f"The gap to the optimum is not logged. {error}"

    def metrics(self) -> dict[str, float]:
        problem = self.problem
        algorithm = self.experiment.algorithm
        if problem is None:
            return {}
        sums = [share * problem.sums(problem.policy(actors)) for share, actors in algorithm.mixture]
        metrics = {"exact_utility": problem.utility(*sum(sums[1:], sums[0]))}
        if self.optimum is not None:
            metrics["exact_gap"] = self.optimum - metrics["exact_utility"]
        if self.experiment.config.exact.gradient:
            metrics["exact_squared_gradient"] = problem.gradient(algorithm.actors).square().sum().item()
        return metrics
