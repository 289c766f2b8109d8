"""The figures of merit of some episodes, for each of this process's agents."""

import numpy as np
import torch

from dsac_cli.algorithms.base import Algorithm
from dsac_cli.algorithms.build import Parts
from dsac_cli.envs.base import Episodes
from dsac_cli.recording.budgets import own_budgets
from dsac_cli.recording.infos import info_samples, known_mean
from dsac_cli.utilities.episodes import EachEpisode
from dsac_cli.utilities.functions import PER, Cost, Entropy, OfTeam, Return, Sum
from dsac_cli.utilities.measure import Measure, entropy_of
from dsac_cli.utilities.priors import KlPrior
from dsac_cli.utilities.steps import Steps

TINY = 1e-30
ROUNDING = 1e-6
MOST_AGENTS_DRAWN = 64
MOST_CELLS = 10**8  # of all single episodes together


def agent_metrics(parts: Parts, episodes: Episodes) -> dict[str, np.ndarray]:
    """Arrays (agents,), with NaN for an agent that has no budget on a quantity that another has."""
    own = parts.rollout.agents
    (weights, steps) = parts.measured(episodes)
    weights = weights.double().expand(len(parts.own), -1)
    measure = Measure(weights, steps, own)
    metrics = {
        "utility": parts.utilities.values(weights, steps).detach().numpy(),
        "entropy": measure.entropy.numpy(),
        "return": agent_returns(episodes)[own],
        "cost": measure.integral(torch.from_numpy(episodes.costs[own].reshape(weights.shape))).numpy(),
    }
    if (success := parts.rollout.env.success(episodes)) is not None:
        metrics["success"] = success[own].mean(1)
    metrics |= {name: sums[own].mean(1) for name, sums in further_sums(steps).items()}
    metrics |= {name: known_mean(each[own]) for name, each in info_samples(episodes, parts.config.log.info).items()}
    bounded = dict[str, np.ndarray]()
    pool = parts.utilities.true_means(weights, steps)
    for agents, budget in own_budgets(parts):
        if budget.metric.startswith("constraint."):
            values = bounded.setdefault(budget.metric, np.full(parts.spec.n_agents, np.nan))
            rows = weights if isinstance(agents, slice) else weights[0]
            values[agents] = budget.quantity(Measure(rows, steps, agents, pool=pool)).detach().numpy()
    return metrics | {name: values[own] for name, values in bounded.items()}


def further_sums(steps: Steps) -> dict[str, np.ndarray]:
    """(N, episodes): each episode's sums that are logged beside its return and its discounted cost."""
    sums: list[Sum] = [Return("episode", name) for name in steps.spec.reward_names]
    sums += [Cost(per, name) for per in PER for name in steps.spec.cost_names]
    found = {"episode_cost": steps.of_episodes(steps.costs, "episode")} if steps.spec.has_cost else {}
    return found | {str(each.metric): steps.of_episodes(each.values(steps), each.per) for each in sums}


def team_metrics(parts: Parts, episodes: Episodes, critics: torch.Tensor | None) -> dict[str, np.ndarray]:
    """All agents' metrics on rank 0, and nothing on other ranks. `critics` adds the consensus error."""
    own = agent_metrics(parts, episodes)
    if critics is not None:
        own["critics"] = critics.cpu().numpy()
    pieces = parts.rollout.ranks.gather(own)
    metrics = {
        name: np.concatenate([piece.get(name, np.full_like(piece["utility"], np.nan)) for piece in pieces])
        for name in dict.fromkeys(name for piece in pieces for name in piece)
    }
    if metrics:
        metrics["consensus_error"] = _disagreement(metrics.pop("critics", np.zeros((parts.spec.n_agents, 1))))
    return metrics


def over_team(metrics: dict[str, np.ndarray]) -> dict[str, float]:
    """Means over the agents that have them, except that the consensus error is a sum."""
    held = {name: known_mean(v) if name.startswith(("constraint.", "info")) else v for name, v in metrics.items()}
    return {name: float(v.sum() if name == "consensus_error" else v.mean()) for name, v in held.items()}


def joint_metrics(parts: Parts, episodes: Episodes) -> dict[str, float]:
    """Those of the team as a whole, which are no mean over agents. Every process holds the whole of its episodes."""
    found = {}
    n = parts.spec.n_agents
    if parts.local.common:
        weights, steps = parts.measured(episodes)
        density = Measure(weights.double().expand(n, -1), steps, slice(0, n)).density
        found["team_entropy"] = entropy_of(density.mean(0), parts.local).item()
    return found | {"least_return": float(agent_returns(episodes).min())}


@torch.no_grad()
def under_both_trials(parts: Parts, episodes: Episodes) -> dict[str, float]:
    """An entropy or a prior, of the pooled occupancy and of single episodes. The first can be far the higher."""
    n = parts.spec.n_agents
    utility = parts.utilities.functions
    utility = utility.utility if isinstance(utility, EachEpisode) else utility
    formula = utility.utility if isinstance(utility, OfTeam) else utility
    cells = 1 if parts.local.gridless else parts.local.n_cells
    if not (callable(utility) and isinstance(formula, Entropy | KlPrior)) or n * cells * episodes.count > MOST_CELLS:
        return {}
    weights, steps = parts.measured(episodes)
    measure = Measure(
        weights.double().expand(n, -1), steps, slice(0, n), pool=lambda key, own, _: own.mean(0).expand_as(own)
    )
    return {
        "utility_pooled": float(utility(measure).mean()),
        "utility_single": float(EachEpisode(utility)(measure).mean()),
    }


def agent_returns(episodes: Episodes) -> np.ndarray:
    return episodes.rewards.sum(1, dtype=float).mean(1)


def learner_metrics(algorithm: Algorithm) -> dict[str, float]:
    """On rank 0, the means over agents of what the last iteration left to debug with. All ranks take part."""
    own = {name: values.cpu().numpy().ravel() for name, values in algorithm.diagnostics().items()}
    pieces = algorithm.rollout.ranks.gather(own)
    names = dict.fromkeys(name for piece in pieces for name in piece)
    return {name: float(np.concatenate([piece[name] for piece in pieces if name in piece]).mean()) for name in names}


def cooperation_metrics(algorithm: Algorithm) -> dict[str, np.ndarray]:
    """On rank 0, whether mixing is doing its work, as arrays (agents,). All ranks take part, and no agent sees them.

    `relative_consensus_error` is ‖w_i - w̄‖² / ‖w̄‖². `explained` is the share of the variance of the team's shadow
    reward over the last batch that each agent's copy of a one-step critic accounts for.
    """
    if (parameters := algorithm.critic_parameters) is None:
        return {}
    held = {"copies": parameters}
    if fit := algorithm.reward_fit():
        held |= {"rewards": fit.rewards, "estimates": fit.estimates}
    pieces = algorithm.rollout.ranks.gather({name: values.cpu().numpy() for name, values in held.items()})
    if not pieces:
        return {}
    team = {name: np.concatenate([piece[name] for piece in pieces]) for name in held}
    mean = team["copies"].mean(0, dtype=float)
    metrics = {"relative_consensus_error": _disagreement(team["copies"]) / max(np.square(mean).sum(), TINY)}
    if fit:
        metrics["explained"] = _explained(fit.truth(team["rewards"]), team["estimates"], fit.weights.cpu().numpy())
    return metrics


def influence_matrix(algorithm: Algorithm) -> dict[str, np.ndarray]:
    """On rank 0, how far the first agents count each other's rewards, if they weigh them. All ranks take part."""
    if (rows := algorithm.influence()) is None:
        return {}
    pieces = algorithm.rollout.ranks.gather(rows[:, :MOST_AGENTS_DRAWN])
    return {"influence": np.concatenate(pieces)[:MOST_AGENTS_DRAWN]} if pieces else {}


def _explained(truth: np.ndarray, estimates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """From 1 down to -1, which stands for anything worse. It is 0 where rewards vary by no more than rounding."""
    variance = _variance(truth, weights)
    varies = variance > ROUNDING**2 * np.average(np.square(truth, dtype=float), 1, weights)
    return np.where(varies, 1 - _variance(truth - estimates, weights) / (variance + TINY), 0).clip(min=-1)


def _disagreement(copies: np.ndarray) -> np.ndarray:
    """‖w_i - w̄‖². Taken from the first copy, differences are small enough for single precision."""
    offsets = copies - copies[0]
    offsets -= offsets.mean(0)
    return np.square(offsets, out=offsets).sum(1, dtype=float)


def _variance(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.average(np.square(values - np.average(values, 1, weights)[:, None], dtype=float), 1, weights)
