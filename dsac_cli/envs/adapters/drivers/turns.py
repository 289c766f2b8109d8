"""Drivers for PettingZoo's AEC API, whose agents take turns, and the choice between those and the parallel one."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import conversions
from pettingzoo.utils.wrappers import BaseWrapper

from dsac_cli.config.compat import Rules
from dsac_cli.envs.adapters.drivers.base import CostFunction, Driver
from dsac_cli.envs.adapters.drivers.pettingzoo import Parallel, Team
from dsac_cli.envs.adapters.drivers.trace import Trace
from dsac_cli.envs.adapters.drivers.values import EnvOutputError, as_amount, as_info, mask_in
from dsac_cli.envs.adapters.settings import Settings
from dsac_cli.errors import require
from dsac_cli.seeding import seeded_globals


def pettingzoo_driver(env: Any, cost: CostFunction | None, settings: Settings) -> Driver:
    name = settings.id
    rules = settings._rules_
    require(
        isinstance(env, AECEnv | ParallelEnv),
        f"{name} must make one env, not a {type(env).__name__}, and dsac makes the copies itself. Derive the env from "
        "gymnasium.Env; or for a team from pettingzoo.ParallelEnv, or from pettingzoo.AECEnv if its agents take turns.",
    )
    require(
        len(getattr(env, "possible_agents", ())),
        f"{name} needs possible_agents, a list of every agent that can appear.",
    )
    if isinstance(env, conversions.turn_based_aec_to_parallel_wrapper):
        return Turns(env.aec_env, cost, rules)
    if isinstance(env, ParallelEnv):
        return Parallel(env, cost, rules)
    if not _can_act_at_once(env):
        return Turns(env, cost, rules)
    parallel = conversions.aec_to_parallel(env)
    if isinstance(parallel, conversions.aec_to_parallel_wrapper):
        return Cycles(parallel, cost, rules)
    return Parallel(parallel, cost, rules)  # It was a parallel env at heart, and is unwrapped again.


class Turns(Team):
    """A step is one turn, and only the agent whose turn it is acts."""

    api = "turns"

    def __init__(self, env: Any, cost: CostFunction | None, rules: Rules) -> None:
        super().__init__(RewardsFromLast(env), cost, rules)

    def reward_disagreement(self) -> str | None:
        return self.env.disagreement()

    def reset(self, seed: int, trace: Trace, b: int) -> None:
        self._reset_env(seed)
        self._begin(trace, b)
        self.shown = self._costs_shown()
        self.prepaid = set[Any]()
        self.observations = dict[Any, Any]()
        self._observe(0)
        self._prepare(self.observations, self.env.infos, [self.env.agent_selection], 0)

    def step(self, actions: Sequence[Any], t: int) -> None:
        env = self.env
        mover = self.env.agent_selection
        action = actions[self.index[mover]]
        env.step(action)
        self._report(mover)
        self._keep_observations(t + 1)
        going = self._settle(t)
        if self.cost:
            info = as_info(env.infos.get(mover), mover)
            self._set_cost(mover, self.cost(self.observations.get(mover), action, env.rewards[mover], info), t)
        else:
            self._count_costs_once(mover, t)
        passed = 0
        while going and env.agent_selection in self.done:
            if (passed := passed + 1) > len(self.names):
                raise EnvOutputError(
                    f"it keeps selecting {env.agent_selection}, who is done. Call _was_dead_step on that turn."
                )
            env.step(None)
            going = self._settle(t)
        self._prepare(self.observations, env.infos, [env.agent_selection] if going else [], t + 1)
        if not going:
            self._take_last_turns(t)

    def _report(self, mover: Any) -> None:
        """An entry stays in an info while the others move, so it counts on the own move. Anyone's may bring success."""
        infos = self.trace.infos
        for name, info in self.env.infos.items():
            if name in self.index and info:
                read = infos.read if name == mover else infos.read_success
                read(as_info(info, name), self.index[name], self.b, of_team=not self.own_infos)

    def _settle(self, t: int) -> list[Any]:
        """Reads what a turn within step t has left, and returns the agents that go on."""
        self._add_rewards(self.env.rewards, t)
        going = self._retire(self.env.terminations, self.env.truncations, t)
        self._observe(t + 1)
        return going

    def _observe(self, t: int) -> None:
        """The API promises an observation only to an agent that is about to move. Most envs have one for all."""
        selected = self.env.agent_selection
        trace = self.trace
        for name in self.env.agents:
            if name == selected and name not in self.done:
                self._read(name, t)
            elif name == selected or not trace.interface.on_turn_only:
                try:
                    self._read(name, t)
                except Exception:
                    trace.hidden_out_of_turn |= name not in self.done

    def _read(self, name: Any, t: int) -> None:
        observation = self.env.observe(name)
        self._store_observation(name, observation, t)
        self.observations[name] = observation

    def _take_last_turns(self, t: int) -> None:
        """Each agent has one more, to see its last observation and reward. Not every env provides for those."""
        env = self.env
        with contextlib.suppress(Exception):
            while (leaver := env.agent_selection) in env.agents:
                env.step(None)
                if leaver in env.agents:
                    break
                self._add_rewards(env.rewards, t)
                if self.trace.interface.on_turn_only:
                    self._observe(t + 1)

    def _costs_shown(self) -> dict[Any, float]:
        infos = self.env.infos.items()
        costs = {name: as_info(info, name).get("cost") for name, info in infos if name in self.index and info}
        return {name: as_amount(cost, "cost", name) for name, cost in costs.items() if cost is not None}

    def _count_costs_once(self, mover: Any, t: int) -> None:
        """A cost stays in an info while the others move. It counts on the own move, or earlier if that changes it."""
        before = self.shown
        self.shown = self._costs_shown()
        for name, cost in self.shown.items():
            if cost != before.get(name) or (name == mover and name not in self.prepaid):
                self._set_cost(name, cost, t)
                self.prepaid.add(name)
        self.prepaid.discard(mover)


class Cycles(Parallel):
    """An AEC env that plays a whole cycle of turns in a step."""

    def __init__(self, env: conversions.aec_to_parallel_wrapper, cost: CostFunction | None, rules: Rules) -> None:
        env.aec_env = RewardsFromLast(env.aec_env)
        super().__init__(env, cost, rules)

    def reward_disagreement(self) -> str | None:
        return self.env.aec_env.disagreement()


def _can_act_at_once(env: Any) -> bool:
    """Whether the env declares that a cycle may be one step, and shows every agent its observation and mask for it."""
    if not getattr(env, "metadata", {}).get("is_parallelizable"):
        return False
    try:
        with seeded_globals(0):
            env.reset(seed=0)
            seen = {name: env.observe(name) for name in env.agents}
        masks = [mask_in(seen[name], env.infos.get(name) or {}) for name in seen if name != env.agent_selection]
    except Exception:  # Out of turn; or for another reason, which playing it by turns will bring out.
        return False
    if any(observation is None for observation in seen.values()):
        return False
    return not masks or any(mask is None or np.concatenate([np.ravel(part) for part in mask]).any() for mask in masks)


class RewardsFromLast(BaseWrapper):
    """Its `rewards` are what each step added to the amounts that `last()` will show.

    They are the env's own `rewards` where it keeps to the API, and for as long as `last()` has shown nothing.
    """

    def __init__(self, env: AECEnv) -> None:
        super().__init__(env)
        self._names = frozenset(env.possible_agents)
        self._open_accounts()

    def _open_accounts(self) -> None:
        self.rewards: dict[Any, float] = defaultdict(float)
        self._in_use = False
        self._advanced: dict[Any, float] = defaultdict(float)  # paid since the agent's last turn
        self._stated: dict[Any, float] = defaultdict(float)
        self._paid: dict[Any, float] = defaultdict(float)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        # An env's own reset may take a seed and no options.
        self.env.reset(seed=seed, **({} if options is None else {"options": options}))
        self._open_accounts()

    def step(self, action: Any) -> None:
        mover = self.env.agent_selection
        moves = action is not None
        self._advanced[mover] -= self._owed().get(mover, 0.0)
        self.env.step(action)
        owed = self._owed()
        stated = self._own(getattr(self.env, "rewards", {}) if moves else {})
        if not moves:
            self._advanced[mover] = owed.get(mover, 0.0)  # An agent that is done has no further turn.
        self._in_use = self._in_use or any(owed.values())
        self.rewards = defaultdict(float, stated)
        if self._in_use:
            for name, amount in owed.items():
                # Where they differ by rounding alone, the env's own number is the exact one.
                if not math.isclose(self._advanced[name] + self.rewards[name], amount, rel_tol=1e-6, abs_tol=1e-12):
                    self.rewards[name] = amount - self._advanced[name]
        for name, reward in self.rewards.items():
            self._advanced[name] += reward
            self._paid[name] += reward
            self._stated[name] += stated.get(name, 0.0)

    def _owed(self) -> dict[Any, float]:
        """A wrapper may change what `last()` shows, which is known for the selected agent only."""
        owed = self._own(getattr(self.env, "_cumulative_rewards", {}))
        if (selected := self.env.agent_selection) in owed and selected in self.env.agents:
            owed[selected] = float(as_amount(self.env.last(False)[1], "reward", selected))
        return owed

    def _own(self, amounts: dict[Any, Any]) -> dict[Any, float]:
        return {
            name: float(as_amount(amount, "reward", name)) for name, amount in amounts.items() if name in self._names
        }

    def disagreement(self) -> str | None:
        """How `rewards` and `last()` differed in this episode, if the env used `rewards` at all."""
        if not any(self._stated.values()) or not hasattr(self.env, "_cumulative_rewards"):
            return None
        if not self._in_use:
            return "last() shows none of its rewards, so agents earn what `rewards` holds after each move"
        for name, paid in self._paid.items():
            if not math.isclose(paid, self._stated[name], rel_tol=1e-4, abs_tol=1e-9):
                return (
                    f"last() showed {name} {paid:.4g} in an episode whose `rewards` came to {self._stated[name]:.4g}, "
                    "and agents earn what last() shows"
                )
        return None
