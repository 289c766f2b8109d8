"""Drivers for Gymnasium envs: one agent, or a team whose spaces are Tuples."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsac_cli.config.compat import Rules
from dsac_cli.envs.adapters.drivers.base import CostFunction, Driver, mask_source
from dsac_cli.envs.adapters.drivers.trace import Trace
from dsac_cli.envs.adapters.drivers.values import (
    AS_PETTINGZOO,
    MASKS_IN_INFO,
    NUMBERS,
    SEQUENCES,
    as_flag,
    as_info,
    for_each,
    mask_in,
    reset_values,
    step_values,
    team_infos,
    team_masks,
)
from dsac_cli.envs.adapters.settings import Settings
from dsac_cli.envs.adapters.spaces.flattening import kind_of
from dsac_cli.errors import require

AGENT = "the agent"
LEARNED_FROM = frozenset({"cost", *MASKS_IN_INFO})  # the keys of an info that dsac learns from


def gymnasium_driver(env: Any, limit: int | None, cost: CostFunction | None, settings: Settings) -> Driver:
    for name in ("observation_space", "action_space"):
        space = getattr(env, name, None)
        by_agent = isinstance(space, dict | list | tuple) or callable(space)
        by_agent |= space is None and (hasattr(env, "possible_agents") or hasattr(env, f"{name}s"))
        require(not by_agent, f"{settings.id} is a Gymnasium env, but its {name} is not one space. {AS_PETTINGZOO}")
        require(space is not None, f"{settings.id} has no {name}. Set it in __init__.")
    kind = TupleTeam if _is_team(env, settings.n_agents) else SingleAgent
    return kind(env, limit, cost, settings._rules_)


def _is_team(env: Any, n_agents: int | None) -> bool:
    """Tuple spaces of one length are a team's, unless `env.n_agents` or the env says that they are one agent's."""
    spaces = env.observation_space, env.action_space
    if not (all(kind_of(space) == "Tuple" for space in spaces) and len(spaces[0]) == len(spaces[1])):
        return False
    core = env.unwrapped
    count = n_agents or next((getattr(core, name) for name in ("n_agents", "num_agents") if hasattr(core, name)), None)
    if isinstance(count, int):
        return count > 1 or len(spaces[0]) == 1
    return kind_of(getattr(core, "reward_space", None)) != "Box"  # MO-Gymnasium's sign of several objectives


class SingleAgent(Driver):
    """A cheap env's step takes a few microseconds, so this one skips every conversion that a value does not need."""

    api = "gymnasium"
    names = (AGENT,)

    def spaces(self) -> list[tuple[Any, Any]]:
        return [(self.env.observation_space, self.env.action_space)]

    def reset(self, seed: int, trace: Trace, b: int) -> None:
        self.trace = trace
        self.b = b
        self.flatten = trace.interface.flatten[0]
        self.observations = trace.observations[:, b]
        self.rewards = trace.rewards[0, :, b]
        self.wanted = LEARNED_FROM | trace.infos.wanted
        observation, info = reset_values(self._reset_env(seed))
        self.plain = self.cost is None and self.mask_method is None and not isinstance(observation, dict)
        self.observations[0] = self.flatten(observation)
        self._mask(observation, as_info(info, AGENT), 0)

    def step(self, actions: Sequence[Any], t: int) -> None:
        result = self.env.step(actions[0])
        cost = None
        if type(result) is tuple and len(result) == 5:
            observation, reward, terminated, truncated, info = result
        else:
            observation, reward, cost, terminated, truncated, info = step_values(result)
        self.observations[t + 1] = self.flatten(observation)
        if type(reward) in NUMBERS:
            self.rewards[t] = reward
        else:
            self.trace.add_reward(0, t, self.b, reward, AGENT)
        terminated = terminated is not False and as_flag(terminated, "terminated flag", AGENT)
        truncated = t + 1 == self.limit or (truncated is not False and as_flag(truncated, "truncated flag", AGENT))
        if terminated or truncated:
            self.trace.end(self.b, t + 1, not terminated)
        if self.plain and cost is None and type(info) is dict and (not info or self.wanted.isdisjoint(info)):
            return
        info = as_info(info, AGENT) if cost is None else {**as_info(info, AGENT), "cost": cost}
        self.trace.infos.read(info, 0, self.b, of_team=False)
        cost = self.cost(observation, actions[0], reward, info) if self.cost else info.get("cost")
        if self.cost or cost is not None:
            self.trace.set_cost(0, t, self.b, cost, AGENT)
        if not (terminated or truncated):
            self._mask(observation, info, t + 1)

    def _mask(self, observation: Any, info: Mapping[Any, Any], t: int) -> None:
        if (mask := mask_in(observation, info)) is not None:
            self.trace.mask(0, t, self.b, mask, mask_source(observation, mask))
        elif self.mask_method and (mask := self.mask_method.of_all()) is not None:
            self.trace.mask(0, t, self.b, mask, str(self.mask_method))


class TupleTeam(Driver):
    """A reward, cost, flag or info is a sequence with an entry for each agent, or one value that all of them get."""

    api = "tuple"

    def __init__(self, env: Any, limit: int | None, cost: CostFunction | None, rules: Rules) -> None:
        super().__init__(env, limit, cost, rules)
        self.names = [f"agent {i}" for i in range(len(env.action_space))]

    def spaces(self) -> list[tuple[Any, Any]]:
        return list(zip(self.env.observation_space, self.env.action_space, strict=True))

    def reset(self, seed: int, trace: Trace, b: int) -> None:
        self.trace = trace
        self.b = b
        self.done = set[int]()
        self.observations = trace.observations[:, b]
        self.columns = list(zip(trace.interface.places, trace.interface.flatten, strict=True))
        self.wanted = LEARNED_FROM | trace.infos.wanted
        observations, info = reset_values(self._reset_env(seed))
        observations = self._each(observations, "observation")
        self.plain = (
            self.cost is None and self.mask_method is None and not any(isinstance(o, dict) for o in observations)
        )
        self._observe(observations, 0)
        self._mask(observations, team_infos(info, self.names), 0)

    def step(self, actions: Sequence[Any], t: int) -> None:
        observations, rewards, costs, terminated, truncated, info = step_values(self.env.step(tuple(actions)))
        observations = self._each(observations, "observation")
        rewards = self._each(rewards, "reward")
        for i, reward in enumerate(rewards):
            if type(reward) not in NUMBERS or reward:
                self.trace.add_reward(i, t, self.b, reward, self.names[i])
        # Most steps of most envs have no cost, no mask and nothing to log.
        if self.plain and costs is None and type(info) is dict and self.wanted.isdisjoint(info):
            infos = None
        else:
            infos = team_infos(info, self.names, costs)
            self._log(infos, of_team=not (self.own_infos and isinstance(info, SEQUENCES)))
            self._set_costs(observations, actions, rewards, infos, t)
        if terminated is not False or truncated is not False or t + 1 == self.limit:
            self._retire(terminated, truncated, t)
        self._observe(observations, t + 1)
        if infos is not None:
            self._mask(observations, infos, t + 1)

    def _each(self, value: Any, what: str) -> Sequence[Any]:
        if type(value) in SEQUENCES and len(value) == len(self.names):
            return value
        return for_each(value, len(self.names), what, shared=what != "observation")

    def _log(self, infos: list[Mapping[Any, Any]], of_team: bool) -> None:
        for i, info in enumerate(infos):
            if i not in self.done:
                self.trace.infos.read(info, i, self.b, of_team)

    def _set_costs(
        self, observations: Sequence[Any], actions: Sequence[Any], rewards: Sequence[Any], infos: Sequence[Any], t: int
    ) -> None:
        for i, name in enumerate(self.names):
            cost = infos[i].get("cost")
            if self.cost:
                cost = 0.0 if i in self.done else self.cost(observations[i], actions[i], rewards[i], infos[i])
            if self.cost or cost is not None:
                self.trace.set_cost(i, t, self.b, cost, name)

    def _retire(self, terminated: Any, truncated: Any, t: int) -> None:
        """Marks the agents that are done after step t. Once all are, the episode ends."""
        ended = self._flagged(terminated, "terminated flag")
        cut = self._flagged(truncated, "truncated flag")
        if t + 1 == self.limit:
            cut = set(range(len(self.names)))
        if leaving := (ended | cut) - self.done:
            self.trace.acting[list(leaving), t + 1 :, self.b] = False
            self.done |= leaving
            if len(self.done) == len(self.names):
                self.trace.end(self.b, t + 1, bool(leaving - ended))

    def _flagged(self, flags: Any, what: str) -> set[int]:
        if flags is False or flags is np.False_:
            return set()
        return {i for i, flag in enumerate(self._each(flags, what)) if as_flag(flag, what, self.names[i])}

    def _observe(self, observations: Sequence[Any], t: int) -> None:
        row = self.observations[t]
        for i, (place, flatten) in enumerate(self.columns):
            if observations[i] is None and i in self.done:
                row[place] = self.observations[t - 1, place]
            else:
                row[place] = flatten(observations[i])

    def _mask(self, observations: Sequence[Any], infos: list[Mapping[Any, Any]], t: int) -> None:
        acting = [i for i in range(len(self.names)) if i not in self.done]
        from_method = team_masks(self.mask_method.of_all(), len(self.names)) if self.mask_method and acting else None
        for i in acting:
            if (mask := mask_in(observations[i], infos[i])) is not None:
                self.trace.mask(i, t, self.b, mask, mask_source(observations[i], mask))
            elif from_method and from_method[i] is not None:
                self.trace.mask(i, t, self.b, from_method[i], str(self.mask_method))
