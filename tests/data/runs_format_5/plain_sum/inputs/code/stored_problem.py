"""What the stored runs take from a user's own code. Each of them holds a copy, so an edit changes later runs only."""

from typing import ClassVar

import numpy as np
import torch
from gymnasium import spaces
from pettingzoo import ParallelEnv
from pettingzoo.utils import BaseParallelWrapper


class Ledge(ParallelEnv):
    """Three agents walk on a ledge, and each leaves when it falls. Episodes end at different steps, in both ways.

    An agent sees its place, the next one's, its own number, which never varies, and a coordinate that hardly does.
    """

    metadata: ClassVar = {}
    possible_agents: ClassVar = ["a", "b", "c"]
    state_space = spaces.Box(-np.inf, np.inf, (3,))
    max_cycles = 7

    def __init__(self, continuous=False):
        self.continuous = continuous

    def observation_space(self, agent):
        return spaces.Box(-np.inf, np.inf, (4,))

    def action_space(self, agent):
        return spaces.Box(-1, 1, (1,)) if self.continuous else spaces.Discrete(3)

    def state(self):
        return self.places.astype(np.float32)

    def _observations(self):
        rows = np.float32([self.places, np.roll(self.places, -1), range(3), 1 + 1e-4 * self.places]).T
        return {name: rows[self.possible_agents.index(name)] for name in self.agents}

    def reset(self, seed=None, options=None):
        if seed is not None:
            self.rng = np.random.default_rng(seed)
        self.t = 0
        self.places = self.rng.uniform(-0.8, 0.8, 3)
        self.agents = list(self.possible_agents)
        return self._observations(), {name: {"cost": 0.0} for name in self.agents}

    def step(self, actions):
        self.t += 1
        rows = {name: self.possible_agents.index(name) for name in self.agents}
        for name, row in rows.items():
            push = float(actions[name][0]) if self.continuous else actions[name] - 1
            self.places[row] += 0.4 * push + self.rng.normal(0.2, 0.1)
        observations = self._observations()
        rewards = {name: 1 - abs(self.places[row] - self.places[row - 1]) for name, row in rows.items()}
        fallen = {name: bool(abs(self.places[row]) > 1) for name, row in rows.items()}
        late = {name: self.t == self.max_cycles and not fallen[name] for name in rows}
        infos = {name: {"cost": float(self.places[row] > 0.5)} for name, row in rows.items()}
        self.agents = [name for name in rows if not (fallen[name] or late[name])]
        return observations, rewards, fallen, late, infos


class Windfall(Ledge):
    """The first agent is never paid, and the others now and then a thousand times as much as usual."""

    def step(self, actions):
        observations, rewards, *rest = super().step(actions)
        factor = 1000 if self.rng.random() > 0.985 else 1
        return observations, {name: 0.0 if name == "a" else factor * rewards[name] for name in rewards}, *rest


class Blurred(BaseParallelWrapper):
    """Rounds the observations of a ledge, and leaves its state as it is."""

    def __init__(self):
        super().__init__(Ledge())

    def reset(self, seed=None, options=None):
        observations, infos = self.env.reset(seed, options)
        return {name: values.round() for name, values in observations.items()}, infos

    def step(self, actions):
        observations, *rest = self.env.step(actions)
        return {name: values.round() for name, values in observations.items()}, *rest


class PlainSum:
    def __call__(self, measure):
        return measure.total(measure.rewards)


class Tilted(torch.nn.Linear):
    """A network with a random buffer."""

    def __init__(self, inputs, outputs):
        super().__init__(inputs, outputs)
        self.register_buffer("tilt", torch.randn(outputs))

    def forward(self, x):
        return super().forward(x) + self.tilt
