"""Says when a run has not worked. It goes by a sample of the training's own batches, and so plays no episodes."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from dsac_cli.algorithms.catalogue import recipe_for
from dsac_cli.algorithms.custom import UsersAlgorithm
from dsac_cli.algorithms.ppo import PolicyLoss
from dsac_cli.envs.base import Episodes
from dsac_cli.recording.metrics import cooperation_metrics
from dsac_cli.recording.tags import statement
from dsac_cli.run.evaluation.scores import team_utilities
from dsac_cli.run.evaluation.verdicts import verdicts
from dsac_cli.run.experiment.assembly import Experiment

# The utility is noted in the first few iterations, which stand for the untrained policy, and at even shares of the run.
FIRST, POINTS, CRITIC_POINTS = 5, 80, 10
MIN_POINTS = 20  # Fewer say too little.
UNSPENT = 0.75
UNEXPLAINED = 0.05


class Outcome:
    """Its `notes` go into checkpoints, and are whole on rank 0."""

    def __init__(self, experiment: Experiment, notes: dict[str, Any] | None) -> None:
        self.experiment = experiment
        self.notes = notes or {"iterations": [], "utility": [], "explained": [], "began_within_budgets": False}

    def note(self, iteration: int, before: float, share: float, episodes: Episodes) -> None:
        parts = self.experiment.parts
        if iteration == 1:
            budgets = verdicts(parts, episodes)
            self.notes["began_within_budgets"] = all(each["soft"] or each["verdict"] == "met" for each in budgets)
        if iteration <= FIRST or int(share * POINTS) > int(before * POINTS):
            self.notes["iterations"].append(iteration)
            self.notes["utility"] += team_utilities(parts, episodes, [np.ones(episodes.count)]).tolist()
        if int(share * CRITIC_POINTS) > int(before * CRITIC_POINTS):
            explained = cooperation_metrics(self.experiment.algorithm).get("explained", np.zeros(1))
            if explained.any():  # It is 0 where there is nothing to explain.
                self.notes["explained"].append(float(explained.mean()))

    def news(self, budgets: list[dict[str, Any]]) -> Iterator[str]:
        """At the end, on rank 0, with the final verdicts."""
        config = self.experiment.config
        algorithm = self.experiment.algorithm
        update = algorithm.inner.update_policies if isinstance(algorithm, UsersAlgorithm) else None
        if (
            update
            and update.loss
            and update.minibatches.single
            and is_plain_at_ratio_one(update.loss, len(algorithm.parts.own))
        ):
            yield (
                "Your policy loss gave the plain policy gradient: with algo.passes=1 the probability ratio is always "
                "1, so a clip or a KL term cannot act. Try algo.passes=4."
            )
        iterations, utility, explained = (np.array(self.notes[name]) for name in ("iterations", "utility", "explained"))
        if len(utility) < MIN_POINTS or not (recipe_for(config.algo).learns and config.train.actor_lr):
            return
        limits = [budget for budget in budgets if not budget["soft"]]
        if len(algorithm.mixture) == 1:  # A mixture's batches are those of one member.
            # Meeting a budget may cost utility, and breaking one may buy it.
            if self.notes["began_within_budgets"] and not config.train.start_from and is_flat(utility):
                yield (
                    f"The utility is no better than untrained, within noise: {utility[:FIRST].mean():.4g} at first, "
                    f"and {_last_quarter(utility):.4g} at the end. Train for longer; if it stays flat, look at the "
                    "rewards with dsac check, and try another train.actor_lr."
                )
            elif all(each["verdict"] != "broken" for each in limits) and (rise := late_rise(iterations, utility)):
                key = "iterations" if config.train.steps is None else "steps"
                yield (
                    f"The utility was still climbing at the end, by {rise:.2g} in the last fifth of the run. "
                    f"Try train.{key}={3 * getattr(config.train, key)}."
                )
        for budget in limits:
            aim = budget["limit"] - budget.get("margin", 0)
            if budget["bound"] == "at_most" and 0 <= budget["mean"] <= budget["high"] < UNSPENT * aim:
                yield (
                    f"A budget is far from spent: {budget['mean']:.3g}, with {statement(budget)}. Train without it "
                    "to see whether it binds; if it does, train for longer, so that its price can settle."
                )
        if len(explained) >= CRITIC_POINTS / 2 and explained.max() < UNEXPLAINED:
            yield (
                f"The critic explains nothing: never {UNEXPLAINED:.0%} of the variance of the team's rewards. Try more "
                "algo.critic_steps or mixing.rounds, or another train.critic_lr, and compare with algo=cen_r."
            )


def _last_quarter(utility: np.ndarray) -> float:
    return utility[-(len(utility) // 4) :].mean()


def is_flat(utility: np.ndarray) -> bool:
    """Whether a one-sided test at 95% finds no gain. Successive differences measure the noise apart from a trend."""
    variance = np.square(np.diff(utility)).mean() / 2
    return _last_quarter(utility) - utility[:FIRST].mean() <= 1.645 * np.sqrt(variance * (1 / FIRST + 4 / len(utility)))


def late_rise(iterations: np.ndarray, utility: np.ndarray) -> float:
    """From the fourth fifth of the run to the last, if that is part of a steady climb and not negligible; otherwise 0.

    Step sizes fall to zero, so even a utility that rises in proportion to them makes only 8% of its progress there.
    """
    late = utility[iterations > iterations[-1] / 3]
    if len(late) < 10:
        return 0.0
    means = np.array([stretch.mean() for stretch in np.array_split(late, 10)])
    rise = means[7:].mean() - means[4:7].mean()
    progress = np.ptp([utility[:FIRST].mean(), *means])
    # Ten means of a level curve correlate so well with time in 6 of 1,000 runs.
    return rise if rise > 0.03 * progress and np.corrcoef(means, np.arange(10))[0, 1] > 0.75 else 0.0


def is_plain_at_ratio_one(loss: PolicyLoss, agents: int) -> bool:
    """On made-up samples, and up to a factor. It must follow the last save, since a loss may keep state."""
    advantage = torch.linspace(-10, 10, 64).repeat(agents, 1)
    log_prob = (-1 - advantage.cos().abs()).requires_grad_()
    entropy = torch.ones_like(advantage, requires_grad=True)
    with contextlib.suppress(Exception):  # It may need the shapes of a real batch.
        value = loss(log_prob, log_prob.detach(), advantage, entropy, torch.ones_like(advantage), 1.0)
        slope, bonus = torch.autograd.grad(value, (log_prob, entropy), materialize_grads=True)
        factor = slope[0, 0] / advantage[0, 0]
        return torch.allclose(slope / factor, advantage, atol=1e-3) and (
            not bonus.any() or torch.allclose(bonus, factor)
        )
    return False
