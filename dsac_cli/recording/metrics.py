"""The figures of merit of some episodes, for each of this process's agents."""

import numpy as np
import torch

from dsac_cli.algorithms.base import Algorithm, Parts
from dsac_cli.envs.base import Episodes
from dsac_cli.utilities.measure import Measure

HEADLINE = ("utility", "entropy", "return", "cost", "success")


def agent_metrics(parts: Parts, episodes: Episodes, counts: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """Arrays (agents,). `counts` says how often each episode counts, for a bootstrap."""
    own, share = parts.rollout.agents, np.ones(episodes.count) if counts is None else counts
    weights, steps = parts.measured(episodes)
    weights = (weights.view(episodes.horizon, -1) * torch.from_numpy(share)).ravel().expand(len(parts.own), -1)
    measure = Measure(weights, steps, own)
    metrics = {
        "utility": parts.utilities.values(weights, steps).detach().numpy(),
        "entropy": measure.entropy.numpy(),
        "return": (episodes.rewards[own].sum(1, dtype=float) * share).mean(1),
        "cost": measure.cost.numpy(),
    }
    if (success := parts.rollout.env.success(episodes)) is not None:
        metrics["success"] = (success[own] * share).mean(1)
    return metrics


def team_metrics(parts: Parts, episodes: Episodes, critics: torch.Tensor | None) -> dict[str, np.ndarray]:
    """All agents' metrics on rank 0, and nothing on other ranks. `critics` adds the consensus error."""
    own = agent_metrics(parts, episodes)
    if critics is not None:
        own["critics"] = critics.cpu().numpy()
    pieces = parts.rollout.ranks.gather(own)
    metrics = {name: np.concatenate([piece[name] for piece in pieces]) for name in own if pieces}
    if metrics:
        copies = metrics.pop("critics", np.zeros((parts.spec.n_agents, 1))).astype(float)
        metrics["consensus_error"] = np.square(copies - copies.mean(0)).sum(1)
    return metrics


def over_team(metrics: dict[str, np.ndarray]) -> dict[str, float]:
    """Means over agents, except that the consensus error is a sum."""
    return {name: float(v.sum() if name == "consensus_error" else v.mean()) for name, v in metrics.items()}


def learner_metrics(algorithm: Algorithm) -> dict[str, float]:
    """On rank 0, the means over agents of what the last iteration left to debug with. All ranks take part."""
    own = {name: values.cpu().numpy().ravel() for name, values in algorithm.diagnostics().items()}
    pieces = algorithm.rollout.ranks.gather(own)
    names = dict.fromkeys(name for piece in pieces for name in piece)
    return {name: float(np.concatenate([piece[name] for piece in pieces if name in piece]).mean()) for name in names}
