"""Gymnasium, PettingZoo and users' own envs behind the batched interface."""

import dataclasses
import inspect
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dsac_cli.config.components import TARGET, construct, locate
from dsac_cli.envs.adapters.copies import Copies, Frame
from dsac_cli.envs.adapters.sources import Solo, Source
from dsac_cli.envs.adapters.workers import Workers
from dsac_cli.envs.base import Env, Episodes
from dsac_cli.envs.builtin.finite import TableEnv


class OutsideEnv(Env):
    """Every episode begins with a seeded reset, so a checkpoint between iterations needs nothing from the env."""

    def __init__(self, local: Copies) -> None:
        self.local, self.spec = local, local.spec
        self._workers: Workers | None = None

    @property
    def copies(self) -> Copies | Workers:
        if self.local.source.workers and self._workers is None:
            self._workers = Workers(self.local.source)
        return self._workers or self.local

    def start(self, count: int, horizon: int, rng: np.random.Generator) -> Episodes:
        frame = self.copies.reset(rng.integers(2**31, size=count).tolist())
        observations = np.zeros((self.spec.n_agents, horizon + 1, *frame.observations.shape[1:]), np.float32)
        episodes = Episodes.empty(self.spec, np.zeros((horizon + 1, *frame.states.shape)), observations)
        if self.local.has_masks:
            episodes.masks = np.ones((self.spec.n_agents, horizon + 1, *frame.masks.shape[1:]), bool)
        self._record(episodes, frame, 0)
        return episodes

    def step(self, episodes: Episodes, t: int) -> None:
        episodes.actions[:, t] *= episodes.acting[:, t, :, None]
        if episodes.acting[:, t].any():
            self._frame = self.copies.step(episodes.actions[:, t])
            episodes.rewards[:, t], episodes.costs[:, t] = self._frame.rewards, self._frame.costs
        self._record(episodes, self._frame, t + 1)

    def _record(self, episodes: Episodes, frame: Frame, t: int) -> None:
        self._frame = frame
        episodes.states[t], episodes.observations[:, t] = frame.states, frame.observations
        if episodes.masks is not None:
            episodes.masks[:, t] = frame.masks
        if t < episodes.horizon:
            episodes.acting[:, t], episodes.observed[t] = frame.acting, ~frame.truncated

    def replay(self, actions: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray | None]:
        """The env's own pictures of the first episode that `start` makes from `rng`; `actions` is (N, H, parts)."""
        for driver in ("SDL_VIDEODRIVER", "SDL_AUDIODRIVER"):
            os.environ.setdefault(driver, "dummy")  # Or pygame looks for a screen and a sound card, and complains.
        camera = Copies(self.local.source, render_mode="rgb_array")
        try:
            camera.reset([int(rng.integers(2**31, size=1)[0])])
            for t in range(actions.shape[1]):
                yield camera.envs[0].render()
                if not camera.step(actions[:, t, None]).acting.any():
                    break
        finally:
            camera.close()

    def close(self) -> None:
        self.local.close()
        if self._workers:
            self._workers.close()
            self._workers = None


def outside_env(config: Mapping[str, Any], seed: int) -> Env:
    if TARGET in config:
        # The adapter's own keys go to the user's env instead, if it has an argument of that name.
        theirs = inspect.signature(locate(config[TARGET], f"env.{TARGET}")).parameters
        ours = {field.name for field in dataclasses.fields(Source)} - {"name", "id", "kwargs", *theirs}
        kwargs = {key: value for key, value in config.items() if key not in ours | {TARGET}}
        config = {key: config[key] for key in ours & set(config)} | {"id": config[TARGET], "kwargs": kwargs}
    copies = Copies(construct(Source, config, "env"))
    return _from_table(copies) or OutsideEnv(copies)


def _from_table(copies: Copies) -> TableEnv | None:
    """The env's transition table as an env, where the table tells the whole story."""
    env = copies.envs[0]
    if not (isinstance(env, Solo) and copies.source.use_table) or copies.has_cost:
        return None
    core: Any = env.env.unwrapped
    tabular = isinstance(getattr(core, "P", None), dict) and hasattr(core, "initial_state_distrib")
    altered = getattr(core, "fickle_passenger", False) or not _only_bookkeeping(env.env)
    if not tabular or altered or (copies.has_masks and not hasattr(core, "action_mask")):
        return None
    masks = np.array([core.action_mask(state) for state in range(len(core.P))], bool) if copies.has_masks else None
    table = TableEnv(core.P, np.asarray(core.initial_state_distrib, float), masks, copies.spec.horizon)
    table.columns = getattr(core, "ncol", None) or getattr(core, "shape", (None,))[-1]
    return table


def _only_bookkeeping(env: Any) -> bool:
    while env is not env.unwrapped:
        if type(env).__name__ not in ("OrderEnforcing", "PassiveEnvChecker", "TimeLimit"):
            return False
        env = env.env
    return True
