"""Fresh episodes of a policy, and how sure their metrics are."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from dsac_cli.algorithms.build import Parts
from dsac_cli.algorithms.streams import Stream
from dsac_cli.envs.base import Episodes
from dsac_cli.errors import warn
from dsac_cli.recording.infos import info_samples, known_mean
from dsac_cli.recording.metrics import further_sums
from dsac_cli.run.evaluation.intervals import (
    GROUPS,
    jackknife_interval,
    known_interval,
    least_interval,
    left_out_in_turn,
    mean_interval,
    share_interval,
    sum_interval,
)
from dsac_cli.run.experiment.assembly import Experiment
from dsac_cli.utilities.functions import Utility
from dsac_cli.utilities.local_state import Agents
from dsac_cli.utilities.measure import Measure, entropy_of

CHUNK = 50
BLOCK_STEPS = 2**17
MAX_ENTROPY_MARGIN = 1.0  # nats


def fresh_episodes(experiment: Experiment, count: int, seed: int = 0, greedy: bool = False, after: int = 0) -> Episodes:
    """Start states depend on `seed` and not on the run. With `after`, they are those that follow so many others."""
    play = experiment.algorithm.play
    sizes = enumerate((min(CHUNK, count - first) for first in range(0, count, CHUNK)), -(-after // CHUNK))
    return Episodes.joined(
        [play(size, experiment.horizon, Stream.EVALUATION.rng(seed, k), greedy) for k, size in sizes]
    )


@torch.no_grad()
def team_utilities(parts: Parts, episodes: Episodes, kept: list[np.ndarray]) -> np.ndarray:
    """The team's utility on each subset of the episodes that is `kept`. All ranks take part."""
    weights, steps = parts.measured(episodes)
    by_episode = weights.view(episodes.horizon, -1)
    rows = ((by_episode * torch.from_numpy(each / each.mean())).ravel().expand(len(parts.own), -1) for each in kept)
    own = np.stack([parts.utilities.values(each, steps).numpy() for each in rows], 1)
    return np.concatenate(parts.rollout.ranks.gather(own) or [own]).mean(0)


def utility_interval(parts: Parts, episodes: Episodes) -> list[float]:
    """On rank 0, the mean, low and high of the team's utility. One episode is its own interval."""
    if episodes.count < 2:
        return team_utilities(parts, episodes, [np.ones(1)]).tolist() * 3
    # Each group costs a pass over all episodes. Fewer groups make the interval wider, but no less true.
    costly = parts.local.gridless or episodes.rewards.size > 4 * BLOCK_STEPS
    subsets, sizes = left_out_in_turn(episodes.count, 5 if costly else GROUPS)
    values = team_utilities(parts, episodes, [np.ones(episodes.count), *subsets])
    return jackknife_interval(values[None, 0], values[None, 1:], sizes)[:, 0].tolist()


def with_intervals(experiment: Experiment, episodes: Episodes) -> dict[str, Any]:
    """Each metric of these episodes, and a 95% interval for its exact value, for the team and for each agent."""
    parts = experiment.parts
    count = episodes.count
    subsets, sizes = left_out_in_turn(count)
    kept = [np.ones(count, bool), *subsets]
    intervals = {}
    nonlinear, team_entropy = _nonlinear_metrics(parts, episodes, kept)
    for name, values in nonlinear.items():
        values = _with_team(values)
        intervals[name] = jackknife_interval(values[:, 0], values[:, 1:], sizes)
    costs = np.einsum("itb,tb->ib", episodes.costs, episodes.weights(parts.config.gamma), dtype=float) * count
    intervals["return"] = mean_interval(_with_team(episodes.rewards.sum(1, dtype=float)))
    intervals["cost"] = sum_interval(_with_team(costs))
    if (success := experiment.env.success(episodes)) is not None:
        intervals["success"] = share_interval(_with_team(success.astype(float)))
    for name, sums in further_sums(parts.measured(episodes)[1]).items():
        intervals[name] = sum_interval(_with_team(sums))
    for name, samples in info_samples(episodes, parts.config.log.info).items():
        intervals[name] = np.stack([known_interval(row) for row in (known_mean(samples, 0), *samples)], 1)
    if intervals["entropy"][2, 0] - intervals["entropy"][0, 0] > MAX_ENTROPY_MARGIN:
        warn(f"{count} episodes are too few to show the occupancy, so the intervals may miss. Raise --episodes.")
    if parts.local.common:
        intervals["team_entropy"] = jackknife_interval(team_entropy[None, 0], team_entropy[None, 1:], sizes)
    intervals["least_return"] = least_interval(intervals["return"][:, 1:])[:, None]
    if not parts.local.gridless:
        for name in intervals.keys() & {"entropy", "team_entropy"}:
            intervals[name] = intervals[name].clip(0, np.log(parts.local.n_cells))
    team, *agents = (
        {
            name: dict(zip(("mean", "low", "high"), ends[:, row].tolist(), strict=True))
            for name, ends in intervals.items()
            if row < ends.shape[1] and not (name.startswith("info") and np.isnan(ends[0, row]))
        }
        for row in range(1 + parts.spec.n_agents)
    )
    return {"team": team, "agents": agents}


def _with_team(values: np.ndarray) -> np.ndarray:
    """The mean over agents, above each agent's row."""
    return np.concatenate([values.mean(0, keepdims=True), values])


@torch.no_grad()
def _nonlinear_metrics(
    parts: Parts, episodes: Episodes, kept: list[np.ndarray]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The metrics that are not means over episodes, on each subset of them that is `kept`.

    Those are each agent's, (agents, subsets), and the team's entropy.
    """
    weights, steps = parts.measured(episodes)
    by_episode = weights.view(episodes.horizon, -1)
    utility, entropy = np.empty((2, parts.spec.n_agents, len(kept)))
    team_entropy = np.empty(len(kept))
    for column, subset in enumerate(kept):
        weights = (by_episode * torch.from_numpy(subset / subset.mean())).ravel()
        team_mean = parts.utilities.true_means(weights, steps)
        density = torch.zeros(())
        for agents, function in _blocks(parts, max(1, BLOCK_STEPS // len(weights))):
            rows = weights.expand(agents.stop - agents.start, -1) if isinstance(agents, slice) else weights
            measure = Measure(rows, steps, agents, pool=team_mean)
            density = density + torch.atleast_2d(measure.density).sum(0)
            utility[agents, column] = function(measure).numpy()
            entropy[agents, column] = measure.entropy.numpy()
        team_entropy[column] = entropy_of(density / parts.spec.n_agents, parts.local)
    return {"utility": utility, "entropy": entropy}, team_entropy


def _blocks(parts: Parts, size: int) -> Iterator[tuple[Agents, Utility]]:
    """A few agents at a time, so that a large team needs little memory beside its episodes."""
    for agents, function in parts.utilities.groups:
        if isinstance(agents, slice):
            for first in range(agents.start, agents.stop, size):
                yield slice(first, min(first + size, agents.stop)), function
        else:
            yield agents, function


def local_states(experiment: Experiment, episodes: Episodes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Local states (N, H, B, coordinates), actions (N, H, B) and the observed steps (H, B), for demonstrations."""
    weights, steps = experiment.parts.measured(episodes)
    shape = episodes.rewards.shape
    measure = Measure(weights.double().expand(shape[0], -1), steps, slice(None))
    return measure.points.numpy().reshape(*shape, -1), measure.actions.numpy().reshape(shape), episodes.observed
