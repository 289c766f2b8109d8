"""Uniformly random play, which needs no networks."""

import numpy as np

from dsac_cli.envs.base import Env, Episodes
from dsac_cli.envs.spec import Spec


def preferred_choices(spec: Spec, legal: np.ndarray, preferences: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The legal actions with the highest of these positive preferences, and their controls if they are continuous."""
    actions = (preferences * legal).argmax(-1)
    return actions, np.linspace(-1, 1, spec.choices)[actions] if spec.continuous else None


def random_episodes(env: Env, count: int, horizon: int, rng: np.random.Generator) -> Episodes:
    episodes = env.start(count, horizon, rng)
    for _, part in env.turns(episodes):
        _play(env, part, rng)
    env.finish(episodes)
    return episodes


def _play(env: Env, episodes: Episodes, rng: np.random.Generator) -> None:
    for t in range(episodes.horizon):
        if env.ended(episodes, t):
            env.skip(episodes, t)
            return
        legal = env.spec.allowed[:, None].repeat(episodes.count, 1) if episodes.masks is None else episodes.masks[:, t]
        episodes.actions[:, t], controls = preferred_choices(env.spec, legal, rng.random(legal.shape))
        if episodes.controls is not None:
            episodes.controls[:, t] = controls
        env.step(episodes, t)
