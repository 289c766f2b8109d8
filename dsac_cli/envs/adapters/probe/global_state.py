"""Decides whether a PettingZoo env's `state()` is to be the global state."""

import contextlib
import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from dsac_cli.envs.adapters.drivers.trace import Trace
from dsac_cli.envs.adapters.probe.trial import Plan, play
from dsac_cli.envs.adapters.spaces.flattening import Description, describe_value
from dsac_cli.envs.adapters.spaces.interface import Interface
from dsac_cli.envs.adapters.spaces.observations import flattener
from dsac_cli.envs.adapters.vector.sync import VectorEnv
from dsac_cli.envs.adapters.wrappers import layers
from dsac_cli.errors import UserError
from dsac_cli.seeding import seeded_globals

STATE = "state()"
JOINED = "the observations"
EQUAL = "which state() equals"
COMPARED_EPISODES = 16
COMPARED_STEPS = 6
# Two states count as the same within this many standard deviations in every coordinate.
SAME = 0.2
# The share of the observations' variance that may remain among such states.
HIDDEN = 0.15


def objection_to_state(states: np.ndarray, observations: np.ndarray) -> str | None:
    """Why the joined observations serve better than these states, if they do. Both have a row for each step."""
    if np.array_equal(states.astype(np.float32), observations):
        return EQUAL
    if (states == states[0]).all() and (observations != observations[0]).any():
        return "since state() did not change with them"
    return None


def state_hides_observations(envs: VectorEnv, interface: Interface, steps: int) -> bool:
    """Whether short episodes, at a step where their states are the same, show the agents different things.

    Only equal steps are compared, since a policy has a clock of its own. States that never come close prove nothing.
    """
    if interface.on_turn_only:  # An agent that waits keeps an old observation.
        return False
    with seeded_globals(0):
        traces = [play(envs, interface, Plan(seed, min(steps, COMPARED_STEPS))) for seed in range(COMPARED_EPISODES)]
    times = np.concatenate([np.arange(trace.steps) for trace in traces])
    states = _standardized(np.concatenate([trace.states[: trace.steps, 0] for trace in traces]))
    observations = _standardized(np.concatenate([trace.observations[: trace.steps, 0] for trace in traces]))
    remaining = [
        np.mean((observations[i] - observations[j]) ** 2) / 2
        for i, j in np.argwhere(np.triu(times[:, None] == times, 1))
        if observations.size and (np.abs(states[i] - states[j]) <= SAME).all()
    ]
    return len(remaining) > 1 and bool(np.mean(remaining) > HIDDEN)


def _standardized(rows: np.ndarray) -> np.ndarray:
    """The coordinates that vary, in standard deviations."""
    varying = rows[:, np.isfinite(rows).all(0) & (rows != rows[0]).any(0)]
    return varying / varying.std(0)


class StateSamples:
    """What `state()` gave at each step of a trial, beside the joined observations."""

    def __init__(self, env: Any, heeds_wrappers: bool) -> None:
        from pettingzoo import AECEnv, ParallelEnv

        self.env = env
        self.states: list[Any] = []
        self.observations: list[np.ndarray] = []
        self.missed = False
        inner = layers(env)[1:] if heeds_wrappers else []
        self.inner = [_InnerEnv(layer) for layer in inner if isinstance(layer, AECEnv | ParallelEnv)]

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """For the block that plays the trial."""
        with contextlib.ExitStack() as stack:
            for layer in self.inner:
                stack.enter_context(layer.watched())
            yield

    def take(self, trace: Trace, t: int) -> None:
        state = _state_of(self.env)
        if state is None:
            self.missed = True
            return
        self.states.append(state)
        self.observations.append(trace.observations[t, 0])
        for layer in self.inner:
            layer.compare(state, trace, t)

    def verdict(
        self, describe: Callable[..., Description], objection: Callable[[np.ndarray, np.ndarray], str | None]
    ) -> tuple[Description | None, str]:
        """The space of the state if it is to be used, and in words what the global state then is."""
        if not self.states:
            return None, JOINED
        if self.missed:
            return None, f"{JOINED}, since state() failed on some steps"
        space, states = self._flattened(describe)
        if states is None or not states.size:
            return None, f"{JOINED}, since state() is not a fixed set of numbers"
        if reason := objection(states, np.array(self.observations, np.float32)):
            return None, f"{JOINED}, {reason}"
        if any(layer.same_state and not layer.same_observations for layer in self.inner):
            return None, f"{JOINED}, since a wrapper changes them and leaves state() as it was"
        return space, STATE

    def _flattened(self, describe: Callable[..., Description]) -> tuple[Description | None, np.ndarray | None]:
        """By the declared space if the states fit it, and otherwise by the shape of the first."""
        for make in (
            lambda: describe(self.env.state_space, "the team", "state"),
            lambda: describe_value(self.states[0]),
        ):
            try:
                flatten = flattener(space := make(), "state", "the team")
                return space, np.array([flatten(state) for state in self.states], float)
            except (UserError, AttributeError, TypeError, ValueError):
                continue
        return None, None


class _InnerEnv:
    """An env within a wrapper, and whether the trial found its state and its observations to be the outer ones.

    A wrapper that stacks, delays or hides observations usually hands `state()` through. A policy that read that state
    would solve the task inside, and not the one that the wrapper poses.
    """

    def __init__(self, env: Any) -> None:
        self.env = env
        self.same_state = True
        self.same_observations = True
        # By agent's name: what the env showed it since the last comparison, and before that.
        self._fresh: dict[str, list[Any]] = {}
        self._latest: dict[str, list[Any]] = {}

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """Notes the observations that the env hands out. Asking it for more might change the episode."""
        members = vars(self.env)
        names = ["observe"] if hasattr(type(self.env), "observe") else ["reset", "step"]
        before = {name: members[name] for name in names if name in members}
        members.update({name: self._noting(getattr(self.env, name), name) for name in names})
        try:
            yield
        finally:
            for name in names:
                del members[name]
            members.update(before)

    def _noting(self, method: Callable[..., Any], name: str) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            result = method(*arguments, **keywords)
            if name == "observe":
                self._note({next(iter((*arguments, *keywords.values()))): result})
            else:
                self._note(result[0] if isinstance(result, tuple | list) and result else result)
            return result

        return call

    def _note(self, observations: Any) -> None:
        if isinstance(observations, Mapping):
            for agent, observation in observations.items():
                with contextlib.suppress(TypeError, RuntimeError):  # It cannot be copied, so it is no plain numbers.
                    self._fresh.setdefault(str(agent), []).append(copy.deepcopy(observation))

    def compare(self, state: Any, trace: Trace, t: int) -> None:
        """With the outer env's state at step t, and the observations of the agents that act in it."""
        self._latest |= self._fresh
        self.same_state = self.same_state and _equal(_state_of(self.env), state)
        self._fresh = {}
        interface = trace.interface
        for i in np.flatnonzero(trace.acting[:, t, 0]):
            outer = trace.observations[t, 0, interface.places[i]]
            shown = self._latest.get(interface.agents[i], [])
            if not any(_flattens_to(interface.flatten[i], inner, outer) for inner in shown):
                self.same_observations = False


def _state_of(env: Any) -> Any:
    try:
        return copy.deepcopy(env.state()) if callable(env.state) else None
    except Exception:  # It is a stub, or an attribute that a wrapper calls, or it reads an agent that has left.
        return None


def _equal(first: Any, second: Any) -> bool:
    """Whether two states hold the same numbers."""
    try:
        flatten = flattener(describe_value(second), "state", "the team")
        return _flattens_to(flatten, first, flatten(second))
    except (UserError, TypeError, ValueError):
        return False


def _flattens_to(flatten: Callable[[Any], Any], value: Any, expected: Any) -> bool:
    """But for a change of precision."""
    try:
        return np.allclose(flatten(value), expected, rtol=1e-6, atol=0, equal_nan=True)
    except (UserError, TypeError):
        return False
