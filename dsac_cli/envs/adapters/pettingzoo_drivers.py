"""Drivers for PettingZoo envs, whose agents act at once or take turns."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import conversions

from dsac_cli.envs.adapters.drivers import METHOD, CostFunction, Driver, mask_source
from dsac_cli.envs.adapters.trace import Trace
from dsac_cli.envs.adapters.values import (
    Misfit,
    as_flag,
    as_info,
    as_number,
    by_agent,
    mask_in,
    reset_values,
    step_values,
)
from dsac_cli.errors import require

EVERYONE = "__all__"  # RLlib's key for the whole team


def pettingzoo_driver(env: Any, cost: CostFunction | None, name: str) -> Driver:
    require(
        isinstance(env, AECEnv | ParallelEnv),
        f"{name} must make one Gymnasium or PettingZoo env, not a {type(env).__name__}. dsac makes the copies itself.",
    )
    require(
        len(getattr(env, "possible_agents", ())),
        f"{name} needs possible_agents, a list of every agent that can appear.",
    )
    if isinstance(env, conversions.turn_based_aec_to_parallel_wrapper):
        return Turns(env.aec_env, cost)
    if isinstance(env, ParallelEnv):
        return Parallel(env, cost)
    simultaneous = getattr(env, "metadata", {}).get("is_parallelizable")
    return Parallel(conversions.aec_to_parallel(env), cost) if simultaneous else Turns(env, cost)


class _Team(Driver):
    """An agent is done once a flag says so, until the env has dropped it and listed it again."""

    def __init__(self, env: Any, cost: CostFunction | None) -> None:
        super().__init__(env, None, cost)
        self.names = list(env.possible_agents)
        self.index = _Index((name, i) for i, name in enumerate(self.names))

    def spaces(self) -> list[tuple[Any, Any]]:
        return [(self.env.observation_space(name), self.env.action_space(name)) for name in self.names]

    def _begin(self, trace: Trace, b: int) -> None:
        self.trace, self.b, self.done = trace, b, set[Any]()
        if not len(getattr(self.env, "agents", ())):
            raise Misfit("it lists no agents. Set self.agents in reset.")
        trace.late_agents |= len(self.env.agents) < len(self.names)

    def _pay(self, rewards: Mapping[Any, Any], t: int) -> None:
        paid, index = self.trace.rewards[:, t, self.b], self.index
        for name, reward in rewards.items():
            if name != EVERYONE:
                paid[index[name]] = as_number(reward, "reward", name)

    def _charge(self, name: Any, cost: Any, t: int) -> None:
        self.trace.costs[self.index[name], t, self.b], self.trace.has_cost = as_number(cost, "cost", name), True

    def _retire(self, terminations: Mapping[Any, Any], truncations: Mapping[Any, Any], t: int) -> list[Any]:
        """The agents that go on after step t. If there are none, the episode ends."""
        listed = self.env.agents
        ended, cut = _flagged(terminations, "terminated flag", listed), _flagged(truncations, "truncated flag", listed)
        if not (ended or cut or self.done):
            going = list(listed)
        else:
            cut -= ended | self.done
            self.done = (self.done | ended | cut).intersection(listed)
            going = [name for name in listed if name not in self.done]
        if not going:
            self.trace.end(self.b, t + 1, bool(cut))
        return going

    def _look(self, observations: Mapping[Any, Any], infos: Mapping[Any, Any], acting: list[Any], t: int) -> None:
        """An agent without an observation keeps its last."""
        trace, b, index, interface = self.trace, self.b, self.index, self.trace.interface
        seen = trace.seen[t, b]
        if t:
            seen[:] = trace.seen[t - 1, b]
        for name, observation in observations.items():
            if observation is not None or name in acting:
                seen[interface.places[index[name]]] = interface.flatten[index[name]](observation)
        if interface.state_space:
            trace.states[t, b] = interface.flatten_state(self.env.state())
        if acting and len(acting) < len(self.names) and t < trace.horizon:
            trace.acting[:, t, b] = [name in acting for name in self.names]
        for name in acting:
            observation = observations.get(name)
            if (mask := mask_in(observation, as_info(infos.get(name), name))) is not None:
                trace.mask(index[name], t, b, mask, mask_source(observation, mask))
            elif self.mask_holder is not None:
                mask = self._own_masks(name)
                if (mask := mask.get(name) if isinstance(mask, Mapping) else mask) is not None:
                    trace.mask(index[name], t, b, mask, METHOD)


class Parallel(_Team):
    api = "parallel"

    def reset(self, seed: int, trace: Trace, b: int) -> None:
        observations, infos = reset_values(self._reset_env(seed))
        self._begin(trace, b)
        self._look(by_agent(observations, "observations"), by_agent(infos, "infos"), list(self.env.agents), 0)

    def step(self, actions: Sequence[Any], t: int) -> None:
        # An env that still lists an agent that is done may still look up its action.
        taken = {name: actions[self.index[name]] for name in self.env.agents}
        acted = [name for name in taken if name not in self.done] if self.cost else []
        observations, rewards, costs, terminations, truncations, infos = step_values(self.env.step(taken))
        observations, infos = by_agent(observations, "observations"), by_agent(infos, "infos")
        self._pay(by_agent(rewards, "rewards"), t)
        if costs is not None:
            costs = by_agent(costs, "costs")
            infos = {**infos, **{name: {**as_info(infos.get(name), name), "cost": costs[name]} for name in costs}}
        if self.cost:
            for name in acted:
                info = as_info(infos.get(name), name)
                self._charge(name, self.cost(observations.get(name), taken[name], rewards.get(name, 0.0), info), t)
        else:
            for name, info in infos.items():
                if info and name in self.index and (cost := as_info(info, name).get("cost")) is not None:
                    self._charge(name, cost, t)
        going = self._retire(by_agent(terminations, "terminations"), by_agent(truncations, "truncations"), t)
        self._look(observations, infos, going, t + 1)


class Turns(_Team):
    """A step is one turn, and only the agent whose turn it is acts."""

    api = "turns"

    def reset(self, seed: int, trace: Trace, b: int) -> None:
        self._reset_env(seed)
        self._begin(trace, b)
        self.shown, self.prepaid = self._costs_shown(), set[Any]()
        self._look(self._observations(), self.env.infos, [self.env.agent_selection], 0)

    def step(self, actions: Sequence[Any], t: int) -> None:
        env, mover = self.env, self.env.agent_selection
        action = actions[self.index[mover]]
        env.step(action)
        observations, infos = self._observations(), dict(env.infos)
        self._pay(env.rewards, t)
        if self.cost:
            reward, info = env.rewards.get(mover, 0.0), as_info(infos.get(mover), mover)
            self._charge(mover, self.cost(observations.get(mover), action, reward, info), t)
        else:
            self._charge_once(mover, t)
        if going := self._retire(env.terminations, env.truncations, t):
            self._pass_over_the_done()
        self._look(observations, infos, [env.agent_selection] if going else [], t + 1)

    def _observations(self) -> dict[Any, Any]:
        return {name: self.env.observe(name) for name in self.env.agents}

    def _costs_shown(self) -> dict[Any, float]:
        costs = {name: as_info(info, name).get("cost") for name, info in self.env.infos.items() if info}
        return {name: as_number(cost, "cost", name) for name, cost in costs.items() if cost is not None}

    def _charge_once(self, mover: Any, t: int) -> None:
        """A cost stays in an info while the others move. It counts on the own move, or earlier if that changes it."""
        before, self.shown = self.shown, self._costs_shown()
        for name, cost in self.shown.items():
            if cost != before.get(name) or (name == mover and name not in self.prepaid):
                self._charge(name, cost, t)
                self.prepaid.add(name)
        self.prepaid.discard(mover)

    def _pass_over_the_done(self) -> None:
        for _ in range(len(self.names) + 1):
            if self.env.agent_selection not in self.done:
                return
            self.env.step(None)
        raise Misfit(f"it keeps selecting {self.env.agent_selection}, who is done. Call _was_dead_step on that turn.")


class _Index(dict[Any, int]):
    def __missing__(self, name: Any) -> int:
        raise Misfit(f"it names an agent {name!r} that is not in possible_agents. List there all that can appear.")


def _flagged(flags: Mapping[Any, Any], what: str, listed: Iterable[Any]) -> set[Any]:
    raised: Collection[Any] = [name for name, flag in flags.items() if flag is not False and as_flag(flag, what, name)]
    return {*raised, *listed} if EVERYONE in raised else set(raised)
