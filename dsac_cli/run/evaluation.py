"""Fresh episodes of a policy, and how sure their metrics are."""

from typing import Any

import numpy as np

from dsac_cli.algorithms.streams import Stream
from dsac_cli.envs.base import Episodes
from dsac_cli.recording.metrics import agent_metrics
from dsac_cli.run.assembly import Experiment
from dsac_cli.utilities.measure import Measure

CHUNK = 50
RESAMPLES = 100
Z_95 = 1.96


def fresh_episodes(experiment: Experiment, count: int, seed: int = 0, greedy: bool = False) -> Episodes:
    """Start states depend on `seed` and not on the run, so that all runs on one env meet the same ones."""
    play, horizon = experiment.algorithm.play, experiment.horizon
    sizes = [min(CHUNK, count - first) for first in range(0, count, CHUNK)]
    return Episodes.joined(
        [play(size, horizon, Stream.EVALUATION.rng(seed, k), greedy) for k, size in enumerate(sizes)]
    )


def with_intervals(experiment: Experiment, episodes: Episodes) -> dict[str, Any]:
    """Each metric ± 1.96 standard errors, from a bootstrap over episodes: utilities are not means over them."""
    parts, rng, count = experiment.parts, np.random.default_rng(0), episodes.count
    metrics = agent_metrics(parts, episodes)
    resampled = [agent_metrics(parts, episodes, c) for c in rng.multinomial(count, [1 / count] * count, RESAMPLES)]

    def intervals(agents: slice) -> dict[str, dict[str, float]]:
        table = {}
        for name, values in metrics.items():
            mean = float(values[agents].mean())
            margin = Z_95 * float(np.std([sample[name][agents].mean() for sample in resampled], ddof=1))
            table[name] = {"mean": mean, "low": mean - margin, "high": mean + margin}
        return table

    return {"team": intervals(slice(None)), "agents": [intervals(slice(i, i + 1)) for i in parts.own]}


def local_states(experiment: Experiment, episodes: Episodes) -> tuple[np.ndarray, np.ndarray]:
    """Local states (N, H, B, coordinates) and actions (N, H, B), as demonstrations hold them."""
    weights, steps = experiment.parts.measured(episodes)
    shape = episodes.rewards.shape
    measure = Measure(weights.double().expand(shape[0], -1), steps, slice(None))
    return measure.points.numpy().reshape(*shape, -1), measure.actions.numpy().reshape(shape)
