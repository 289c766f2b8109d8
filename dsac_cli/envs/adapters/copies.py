"""Steps copies of an outside env in turn, and writes what they return into arrays."""

import contextlib
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from dsac_cli.config.components import locate
from dsac_cli.envs.adapters.sources import Source
from dsac_cli.envs.adapters.spaces import MASK, action_choices, flat_space
from dsac_cli.envs.spec import Space, Spec
from dsac_cli.errors import UserError, require

DEFAULT_HORIZON = 200


@dataclass
class Frame:
    """The present of each copy. Agents come first and copies second, except in `states` and `truncated`."""

    states: np.ndarray
    observations: np.ndarray
    masks: np.ndarray
    rewards: np.ndarray
    costs: np.ndarray
    acting: np.ndarray
    truncated: np.ndarray

    @classmethod
    def joined(cls, frames: list["Frame"]) -> "Frame":
        axes = {name: 0 if name in ("states", "truncated") else 1 for name in vars(frames[0])}
        return cls(*(np.concatenate([getattr(frame, name) for frame in frames], axis) for name, axis in axes.items()))


class Copies:
    def __init__(self, source: Source, **extra: Any) -> None:
        self.source, self.envs = source, [source.make(**extra)]
        env = self.envs[0]
        self.names = list(env.possible_agents)
        self.index = {name: i for i, name in enumerate(self.names)}
        require(
            source.n_agents in (None, len(self.names)),
            f"{source.id} has {len(self.names)} agents, but env.n_agents={source.n_agents}. Use env.kwargs instead.",
        )
        flat = [flat_space(env.observation_space(name), f"{source.id}: {name}") for name in self.names]
        self.observed, self.flatten = [space for space, _ in flat], [flatten for _, flatten in flat]
        self.choices = [
            action_choices(env.action_space(name), source.action_bins, f"{source.id}: {name}") for name in self.names
        ]
        self.cost = None if source.cost in (None, "info") else locate(str(source.cost), "env.cost")
        self._probe(env)

    def _probe(self, env: Any) -> None:
        """Play one random episode to learn whether there are costs and masks, and whether state() says anything new."""
        state, self.own_state = Space.joined(self.observed), False
        horizon = getattr(env.unwrapped, "max_cycles", None) or DEFAULT_HORIZON
        actions = tuple(choices.counts for choices in self.choices)
        self.spec = Spec(state, tuple(self.observed), actions, horizon)
        self.has_cost, self.has_masks = self.source.cost is not None, not self.spec.allowed.all()
        self.flatten_state = flat_space(env.state_space, "state()")[1] if hasattr(env, "state_space") else np.ravel
        rng, frame, reported = np.random.default_rng(0), self.reset([0]), np.empty(0)
        differs = False
        for _ in range(min(horizon, DEFAULT_HORIZON)):
            if self.source.state == "auto" and not differs:
                with contextlib.suppress(NotImplementedError, AttributeError):
                    reported = self.flatten_state(env.state())
                    differs = not np.array_equal(reported, frame.states[0])
            frame = self.step((rng.random(frame.masks.shape) * frame.masks).argmax(-1))
            if not frame.acting.any():
                break
        self.own_state = differs
        if differs:
            bound = np.full(np.size(reported), np.inf)
            state = flat_space(env.state_space, "")[0] if hasattr(env, "state_space") else Space.box(-bound, bound)
        edges = np.cumsum([0, *map(len, self.observed)]).tolist()
        own = None if self.own_state else tuple(tuple(range(*pair)) for pair in pairwise(edges))
        self.spec = Spec(state, tuple(self.observed), actions, horizon, self.has_cost, own_coordinates=own)

    def reset(self, seeds: list[int]) -> Frame:
        spec, shape = self.spec, (len(self.names), len(seeds))
        self.envs += [self.source.make() for _ in range(len(seeds) - len(self.envs))]
        self.allowed = spec.allowed
        self.frame = Frame(
            states=np.zeros((len(seeds), len(spec.state))),
            observations=np.zeros((*shape, max(map(len, self.observed))), np.float32),
            masks=np.repeat(self.allowed[:, None], len(seeds), 1),
            rewards=np.zeros(shape, np.float32),
            costs=np.zeros(shape, np.float32),
            acting=np.zeros(shape, bool),
            truncated=np.zeros(len(seeds), bool),
        )
        for b, seed in enumerate(seeds):
            self._look(b, *self.envs[b].reset(seed=seed))
        self.running = list(range(len(seeds)))
        return self._completed()

    def step(self, actions: np.ndarray) -> Frame:
        """`actions` is (agents, copies, parts). The frame is overwritten by the next call."""
        frame, index, chosen = self.frame, self.index, actions.tolist()
        frame.rewards[:], frame.costs[:] = 0, 0
        for b in self.running:
            env = self.envs[b]
            taken = {name: self.choices[index[name]].decode(chosen[index[name]][b]) for name in env.agents}
            observations, rewards, terminations, truncations, infos = env.step(taken)
            for name in taken:
                reward, info = rewards.get(name, 0.0), infos.get(name, {})
                frame.rewards[index[name], b] = reward
                if self.cost is not None:
                    frame.costs[index[name], b] = self.cost(observations.get(name), taken[name], reward, info)
                elif "cost" in info:
                    frame.costs[index[name], b], self.has_cost = info["cost"], True
                frame.acting[index[name], b] = False
            self._look(b, observations, infos)
            if not env.agents:
                frame.truncated[b] = any(cut and not terminations.get(name) for name, cut in truncations.items())
        self.running = [b for b in self.running if self.envs[b].agents]
        return self._completed()

    def _look(self, b: int, observations: dict[Any, Any], infos: dict[Any, Any]) -> None:
        frame, env = self.frame, self.envs[b]
        for name, i in self.index.items():
            if name in observations:
                observation = observations[name]
                values = self.flatten[i](observation)
                if len(values) != len(self.observed[i].low):
                    raise UserError(f"{self.source.id}: an observation of {name} does not fit its observation_space.")
                frame.observations[i, b, : len(values)] = values
                mask = observation.get(MASK) if isinstance(observation, dict) else None
                mask = infos.get(name, {}).get(MASK) if mask is None else mask
                if mask is not None:
                    self._mask(i, b, mask)
        for name in env.agents:
            frame.acting[self.index[name], b] = True
        if self.own_state:
            frame.states[b] = self.flatten_state(env.state())

    def _mask(self, i: int, b: int, mask: Any) -> None:
        self.has_masks, counts = True, self.choices[i].counts
        flat = np.concatenate([np.ravel(part) for part in mask]) if isinstance(mask, tuple) else np.ravel(mask)
        for part, legal in enumerate(np.split(flat, np.cumsum(counts[:-1])) if len(counts) > 1 else [flat]):
            # An agent whose turn it is not has no legal action, and the env ignores the one that it gives.
            self.frame.masks[i, b, part, : counts[part]] = legal if legal.any() else np.arange(counts[part]) == 0

    def _completed(self) -> Frame:
        if not self.own_state:
            own = [rows[:, : len(space)] for rows, space in zip(self.frame.observations, self.observed, strict=True)]
            self.frame.states[:] = np.concatenate(own, 1)
        return self.frame

    def close(self) -> None:
        for env in self.envs:
            env.close()
