"""Runs an ONNX file against the policy itself: on played states and on others far from them, singly and in batches."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.util import find_spec
from typing import Any

import numpy as np
import torch

from dsac_cli.envs.base import Episodes
from dsac_cli.export.agent import Team
from dsac_cli.export.memory import AgentMemory
from dsac_cli.networks.actors import Memory

STEPS = 6  # of an episode, at which files are tried
SCATTERED_ROWS = 24
TOLERANCE = 2e-4


@dataclass(frozen=True)
class Case:
    """Some rows at step t. The arrays are those that `Team.feed` takes."""

    team: Team
    t: int
    states: np.ndarray
    choices: np.ndarray
    masks: np.ndarray

    def feed(self, agent: int) -> dict[str, np.ndarray]:
        inputs = self.team.feed(agent, self.t, self.states, self.choices, self.masks)
        if self.team.actors.remembers:
            inputs |= {
                name: np.ascontiguousarray(values) for name, values in self._memory(agent).feed(*self._before).items()
            }
        return inputs

    def _memory(self, agent: int) -> AgentMemory:
        return AgentMemory(self.team.actors, agent, self.team.horizon)

    def take(self, rows: np.ndarray) -> "Case":
        return replace(self, states=self.states[rows], choices=self.choices[:, rows], masks=self.masks[:, rows])

    def moved(self, sizes: np.ndarray | float, rng: np.random.Generator) -> "Case":
        """With noise of those relative sizes on the real coordinates."""
        noise = sizes * (1 + np.abs(self.states)) * rng.standard_normal(self.states.shape)
        return replace(self, states=self.states + noise * ~self.team.env_spec.state.discrete)

    @cached_property
    def nudged(self) -> "Case":
        return self.moved(1e-3, np.random.default_rng(0))

    @cached_property
    def _states(self) -> np.ndarray:
        """As the policies read them."""
        history = self.team.history
        steps = self.states.astype(np.float32).astype(float)  # as a file gets them
        states = steps[:, 0]
        if history:
            oldest = min(self.t, history.length - 1)
            states = history.first(steps[:, oldest])
            for lag in reversed(range(oldest)):
                states = history.following(states, self.choices[:, :, lag], steps[:, lag])
        return states

    @cached_property
    def _before(self) -> tuple[Memory, np.ndarray]:
        """A made-up past: the memory after two steps in the other rows' states, and the actions on the second."""
        actors = self.team.actors
        states = self._states[::-1].copy()
        actions, _, memory = actors.act(states, 0, None, np.random.default_rng(0))
        return actors.outputs(states, 1, memory)[1], actions

    @cached_property
    def _policy(self) -> tuple[np.ndarray, Memory]:
        """All agents' probabilities, or their Gaussians' means and those plus one deviation; and their next memory."""
        actors, last = self.team.actors, self.team.horizon - 1
        memory = actors.noted(*self._before, min(self.t - 1, last)) if self.t and actors.remembers else None
        outputs, memory = actors.outputs(self._states, min(self.t, last), memory)
        distribution = actors.distribution
        if not self.team.spec.continuous:
            return distribution.policy(outputs, torch.from_numpy(self.masks)).numpy(), memory
        ones = np.ones(self.masks.shape[:3], np.float32)
        return np.array([distribution.draw(outputs.numpy(), None, noise)[1] for noise in (None, ones)]), memory

    def differs(self, agent: int, run: Callable[[dict[str, np.ndarray]], dict[str, np.ndarray]]) -> np.ndarray:
        """Of each row, whether the file's outputs are not the policy's."""
        spec = self.team.spec
        parts = len(spec.actions[agent])
        policy, memory = self._policy
        if spec.continuous:
            line = self.team.line(agent)
            mean, above = policy[:, agent, :, :parts]
            scale = line.slopes(mean)
            expected = {"mean": line.values(mean), "deviation": (above - mean) * scale}
            slack = TOLERANCE * scale * (1 + np.abs(mean))
        else:
            by_part = policy[agent].transpose(1, 2, 0)[:, :parts]
            expected = {"probabilities": by_part[:, spec.allowed[agent, :parts]]}
            slack = TOLERANCE
        found = run(self.feed(agent))
        wrong = np.zeros(len(self.states), bool)
        if self.team.actors.remembers:
            wrong |= ~np.isclose(found["next_memory"], self._memory(agent).packed(memory), TOLERANCE, TOLERANCE).all(1)
        for name, values in expected.items():
            if found[name].shape != values.shape:
                return np.ones_like(wrong)
            wrong |= ~np.isclose(found[name], values, rtol=TOLERANCE, atol=slack, equal_nan=True).all(1)
        return wrong


def cases_for(team: Team, episodes: Episodes | None) -> list[Case]:
    """A trace keeps one side of each branch, so the states go well beyond those that were played."""
    rng = np.random.default_rng(0)
    space = team.env_spec.state
    played = _played(team, episodes) if episodes else [_at_the_origin(team)]
    played.append(replace(played[-1], t=team.horizon + 7))
    cases = []
    for case in played:
        copies = case.take(rng.integers(len(case.states), size=SCATTERED_ROWS))
        drawn = space.low + np.floor(rng.random(copies.states.shape) * space.counts)
        scattered = replace(copies, states=np.where(space.discrete, drawn, copies.states))
        scattered = scattered.moved(np.logspace(-2, 1, SCATTERED_ROWS)[:, None, None], rng)
        cases += [case, case.take(np.arange(1)), scattered, scattered.take(rng.integers(SCATTERED_ROWS, size=1))]
    return cases


def _played(team: Team, episodes: Episodes) -> list[Case]:
    length = team.history.length if team.history else 1
    chosen = episodes.actions if episodes.controls is None else episodes.controls
    unmasked = team.spec.allowed[:, None].repeat(episodes.count, 1)
    live = episodes.live
    cases = []
    for t in np.unique(np.geomspace(1, live.any(1).sum(), STEPS).round().astype(int) - 1).tolist():
        steps = (t - np.arange(length)).clip(min=0)
        states = episodes.states[steps, :, : len(team.env_spec.state)].swapaxes(0, 1)
        masks = unmasked if episodes.masks is None else episodes.masks[:, t]
        cases.append(Case(team, t, states, chosen[:, steps[1:]].swapaxes(1, 2), masks).take(np.flatnonzero(live[t])))
    return cases


def _at_the_origin(team: Team) -> Case:
    space = team.env_spec.state
    length = team.history.length if team.history else 1
    states = np.tile(np.clip(0, space.low, space.high), (1, length, 1))
    choices = np.zeros((team.spec.n_agents, 1, length - 1, team.spec.parts))
    return Case(team, 0, states, choices, team.spec.allowed[:, None])


def first_fault(model: bytes, outputs: list[str], agent: int, cases: list[Case]) -> str | None:
    """How the file is first seen to depart from the policy, if it does."""
    session = _session(model)

    def run(inputs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return dict(zip(outputs, session.run(None, inputs), strict=True))

    for case in cases:
        try:
            wrong = case.differs(agent, run)
            # Where the policy jumps, as between two neighbours at one distance, rounding may choose the other side.
            if wrong.any() and (wrong & case.nudged.differs(agent, run)).any():
                return f"gives other outputs than the policy on a batch of {len(case.states)}"
        except Exception:  # Each runtime has exceptions of its own.
            return f"cannot run on a batch of {len(case.states)}"
    return None


def _session(model: bytes) -> Any:
    """The runtime that users deploy with, if it is installed, and else the slow one that comes with onnx."""
    if not find_spec("onnxruntime"):
        from onnx.reference import ReferenceEvaluator

        return ReferenceEvaluator(model)
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4  # A failure is reported in our own words.
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
