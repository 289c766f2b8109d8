"""Uniformly random play, which needs no networks."""

import numpy as np

from dsac_cli.envs.base import Env, Episodes
from dsac_cli.envs.spec import Spec


def random_choices(
    spec: Spec, masks: np.ndarray | None, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | None]:
    """Legal actions (agents, episodes, parts), and where they are continuous the controls of those levels."""
    legal = spec.allowed[:, None].repeat(count, 1) if masks is None else masks
    return preferred_choices(spec, legal, rng.random(legal.shape))


def preferred_choices(spec: Spec, legal: np.ndarray, preferences: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Likewise, for the legal choices with the highest of these positive preferences."""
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
        masks = None if episodes.masks is None else episodes.masks[:, t]
        episodes.actions[:, t], controls = random_choices(env.spec, masks, episodes.count, rng)
        if episodes.controls is not None:
            episodes.controls[:, t] = controls
        env.step(episodes, t)
