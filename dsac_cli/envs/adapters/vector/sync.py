"""The interface of a vector env, and the one that steps its copies one after another in this process."""

import copy
import time
from typing import Any, Protocol

import gymnasium
import numpy as np

from dsac_cli.config.components import locate
from dsac_cli.envs.adapters.drivers.base import CostFunction, Driver
from dsac_cli.envs.adapters.drivers.gymnasium import gymnasium_driver
from dsac_cli.envs.adapters.drivers.trace import Trace, with_context
from dsac_cli.envs.adapters.drivers.values import AS_PETTINGZOO, EnvOutputError, ShapeError, wrapped_step_error
from dsac_cli.envs.adapters.loading import import_modules, load
from dsac_cli.envs.adapters.settings import Settings
from dsac_cli.envs.adapters.spaces.interface import Interface
from dsac_cli.envs.adapters.vector.process_defaults import EnvDefaults, importing
from dsac_cli.errors import UserError, describe, warn
from dsac_cli.seeding import seed_globals


class VectorEnv(Protocol):
    """Plays a batch of episodes, one on each copy of an env. Unlike Gymnasium's, it never resets a copy by itself."""

    def reset(self, interface: Interface, seeds: list[int], horizon: int) -> Trace: ...

    def step(self, trace: Trace, chosen: np.ndarray, t: int) -> None:
        """`chosen` is (agents, copies, parts): controls where actions are continuous, and otherwise indices."""

    def close(self) -> None: ...


def cost_function(settings: Settings) -> CostFunction | None:
    return None if settings.cost in (None, "info") else locate(str(settings.cost), "env.cost")


class SyncVectorEnv:
    """`seed` is the run's, from which every copy is made alike. `extra` adds to the env's arguments."""

    def __init__(self, settings: Settings, seed: int, **extra: Any) -> None:
        self.settings = settings
        self.seed = seed
        self.extra = extra
        self.begun = time.monotonic()
        with importing(str(settings.id)):
            import_modules(settings)
            self.cost = cost_function(settings)
        self.defaults = EnvDefaults(str(settings.id))
        self.drivers = [self.new_driver()]

    def another(self) -> "SyncVectorEnv":
        """A further copy in this process, which is stepped apart from these."""
        other = copy.copy(self)
        other.drivers = [self.new_driver()]
        return other

    def new_driver(self) -> Driver:
        with self.defaults.making():
            env, limit = load(self.settings, self.seed, **self.extra)
            if isinstance(env, gymnasium.Env):
                return gymnasium_driver(env, limit, self.cost, self.settings)
            from dsac_cli.envs.adapters.drivers.turns import pettingzoo_driver

            return pettingzoo_driver(env, self.cost, self.settings)

    def reset(self, interface: Interface, seeds: list[int], horizon: int) -> Trace:
        while len(self.drivers) < len(seeds):
            self.drivers.append(self.new_driver())
        self.decoders = [actions.decode for actions in interface.actions]
        trace = Trace(interface, len(seeds), horizon)
        seed_globals(seeds[0])
        try:
            with self.defaults:
                for b, seed in enumerate(seeds):
                    self.drivers[b].reset(seed, trace, b)
        except EnvOutputError as error:
            raise self._blamed(error, 0) from None
        return trace

    def step(self, trace: Trace, chosen: np.ndarray, t: int) -> None:
        drivers = self.drivers
        decoders = self.decoders
        try:
            if len(decoders) == 1:
                alone = decoders[0](chosen[0])
                with self.defaults.again():
                    for b in trace.running:
                        drivers[b].step((alone[b],), t)
            else:
                by_agent = [decode(parts) for decode, parts in zip(decoders, chosen, strict=True)]
                actions = list(zip(*by_agent, strict=True))
                with self.defaults.again():
                    for b in trace.running:
                        drivers[b].step(actions[b], t)
        except EnvOutputError as error:
            raise self._blamed(error, t + 1) from None
        except (ValueError, gymnasium.error.Error) as error:
            if explained := wrapped_step_error(error):
                raise self._blamed(explained, t + 1) from None
            raise

    def _blamed(self, error: EnvOutputError, step: int) -> UserError:
        may_be_a_team = isinstance(error, ShapeError) and isinstance(self.drivers[0].env, gymnasium.Env)
        return with_context(str(self.settings.id), step, f"{error} {AS_PETTINGZOO}" if may_be_a_team else error)

    def close(self) -> None:
        """An env that fails to close loses no run, and leaves no other copy open."""
        while self.drivers:
            try:
                with self.defaults:
                    self.drivers.pop().env.close()
            except Exception as error:
                warn(f"{self.settings.id} could not be closed: {describe(error)}")
