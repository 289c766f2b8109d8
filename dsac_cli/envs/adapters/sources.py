"""Makes one copy of an outside env, with PettingZoo's parallel interface whatever it had."""

import importlib
import os
import warnings
from dataclasses import dataclass, field
from typing import Any

import gymnasium

from dsac_cli.config.components import TARGET, custom
from dsac_cli.config.schema import at_least
from dsac_cli.errors import UserError, require, require_choice

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")


@dataclass
class Source:
    name: str = "custom"
    id: str | None = None
    kwargs: dict[str, Any] = field(default_factory=dict)
    n_agents: int | None = None
    workers: int = 0
    action_bins: int = 7
    cost: str | None = None
    state: str = "auto"
    use_table: bool = True

    def __post_init__(self) -> None:
        require(self.id, f"env={self.name} needs env.id.")
        at_least(0, "env", self, "workers")
        at_least(2, "env", self, "action_bins")
        require_choice("env.state", self.state, ("auto", "observations"))

    def make(self, **extra: Any) -> Any:
        kwargs, path = self.kwargs | extra, str(self.id)
        try:
            if self.name == "gymnasium":
                return _registered(path, dict(kwargs))
            return _parallel(
                _zoo(path, kwargs) if self.name == "pettingzoo" else custom({TARGET: path, **kwargs}, "env")()
            )
        except (gymnasium.error.Error, ImportError) as error:
            raise UserError(f"env.id={path} cannot be loaded: {error} Check the name, or install it.") from None
        except (TypeError, KeyError, ValueError, AssertionError) as error:
            if not kwargs:
                raise
            raise UserError(f"{path} rejects env.kwargs={kwargs}: {type(error).__name__}: {error}") from error


def _registered(path: str, kwargs: dict[str, Any]) -> "Solo":
    # Gymnasium's own time limit and checker reject a step that returns a cost as a sixth value.
    limit, kwargs["max_episode_steps"], kwargs["disable_env_checker"] = kwargs.get("max_episode_steps"), -1, True
    env = gymnasium.make(path, **kwargs)
    return Solo(env, limit or (gymnasium.spec(env.spec.id).max_episode_steps if env.spec else None))


def _zoo(path: str, kwargs: dict[str, Any]) -> Any:
    require(
        not path.startswith("pettingzoo.mpe"),
        f"PettingZoo's MPE envs have moved: pip install mpe2, and use env.id=mpe2.{path.split('.')[-1][:-1]}4 "
        "or another of its modules.",
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        module = importlib.import_module(path)
    make = getattr(module, "parallel_env", None) or getattr(module, "env", None)
    if not callable(make):
        raise UserError(f"env.id={path} must be a module with parallel_env() or env(), such as mpe2.simple_spread_v4.")
    return make(**kwargs)


def _parallel(env: Any) -> Any:
    if isinstance(env, gymnasium.Env):
        return Solo(env, env.spec.max_episode_steps if env.spec else None)
    from pettingzoo import AECEnv, ParallelEnv
    from pettingzoo.utils import conversions

    if isinstance(env, AECEnv):
        simultaneous = env.metadata.get("is_parallelizable")
        return conversions.aec_to_parallel(env) if simultaneous else conversions.turn_based_aec_to_parallel(env)
    require(isinstance(env, ParallelEnv), f"env.{TARGET} must make a Gymnasium or PettingZoo env, not {type(env)}.")
    return env


class Solo:
    """A Gymnasium env as a team of one."""

    NAME = "the agent"

    def __init__(self, env: gymnasium.Env, max_cycles: int | None) -> None:
        self.env, self.max_cycles, self.unwrapped = env, max_cycles, self
        self.possible_agents = [self.NAME]
        self.render, self.close = env.render, env.close

    def observation_space(self, agent: str) -> gymnasium.Space:
        return self.env.observation_space

    def action_space(self, agent: str) -> gymnasium.Space:
        return self.env.action_space

    def state(self) -> Any:
        raise NotImplementedError

    def reset(self, seed: int) -> tuple[dict[str, Any], ...]:
        self.agents, self.steps = self.possible_agents, 0
        return tuple({self.NAME: value} for value in self.env.reset(seed=seed))

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        name = self.NAME
        result: Any = self.env.step(actions[name])
        observation, reward, *cost, terminated, truncated, info = result
        self.steps += 1
        truncated = truncated or self.steps == self.max_cycles
        if terminated or truncated:
            self.agents = []
        info = {**info, "cost": cost[0]} if cost else info
        return {name: observation}, {name: reward}, {name: terminated}, {name: truncated}, {name: info}
