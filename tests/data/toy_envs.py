"""Small envs and utilities, each with one trait that the adapters must handle.

Slow imports are left to those that need them, since every worker process imports this file.
"""

import os
import sys
from pathlib import Path
from typing import ClassVar

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv


class Counter(gymnasium.Env):
    """Counts its steps, pays 1 for each, and ends after three in the way that `ending` says."""

    observation_space = spaces.Box(0, 10, (1,))
    action_space = spaces.Discrete(2, start=5)

    def __init__(self, ending="terminated", six_values=False):
        self.ending, self.six_values = ending, six_values

    def reset(self, *, seed=None, options=None):
        self.count = 0
        return np.zeros(1, np.float32), {}

    def step(self, action):
        assert action in (5, 6)
        if self.ending == "exit":
            sys.exit(3)
        self.count += 1
        flags = [self.count == 3 and self.ending == kind for kind in ("terminated", "truncated")]
        reward = np.nan if self.ending == "broken" else 1.0
        return np.full(1, self.count, np.float32), reward, *([0.5] if self.six_values else []), *flags, {}


class Talker(Counter):
    observation_space = spaces.Text(5)


class Motley(ParallelEnv):
    """Unequal spaces. `picker` has a changing mask, and `leaver` is gone after two steps."""

    metadata: ClassVar = {}
    possible_agents: ClassVar = ["picker", "leaver", "slider"]

    def observation_space(self, agent):
        return {
            "picker": spaces.Dict(observation=spaces.Discrete(3), action_mask=spaces.MultiBinary(3)),
            "leaver": spaces.Tuple([spaces.MultiDiscrete([2, 4]), spaces.Box(-1, 1, (2,))]),
            "slider": spaces.Box(-np.inf, np.inf, (1,)),
        }[agent]

    def action_space(self, agent):
        others = {"leaver": spaces.MultiDiscrete([2, 4]), "slider": spaces.Box(-2, 2, (2,))}
        return others.get(agent, spaces.Discrete(3))

    def _observations(self):
        everyone = {
            "picker": {"observation": self.t % 3, "action_mask": (np.arange(3) != self.t % 3).astype(np.int8)},
            "leaver": (np.array([1, self.t % 4]), np.zeros(2, np.float32)),
            "slider": np.array([10.0 * self.t], np.float32),
        }
        return {name: everyone[name] for name in self.agents}

    def reset(self, seed=None, options=None):
        self.t, self.agents = 0, list(self.possible_agents)
        return self._observations(), {name: {} for name in self.agents}

    def step(self, actions):
        assert set(actions) == set(self.agents)
        assert all(self.action_space(name).contains(action) for name, action in actions.items())
        assert actions["picker"] != self.t % 3, "a masked action was taken"
        self.t += 1
        observations, names = self._observations(), self.agents
        ended = {name: name == "leaver" and self.t == 2 for name in names}
        self.agents = [name for name in names if not ended[name]]
        rewards = dict.fromkeys(names, 1.0) | {"slider": -abs(float(actions["slider"][0]) - 2)}
        return observations, rewards, ended, dict.fromkeys(names, False), {name: {"cost": 0.25} for name in names}


class Scripted(gymnasium.Env):
    """Lasts four steps. Each keyword replaces a space, or gives a part of the result as a function of the env."""

    observation_space, action_space, length = spaces.Box(0, 9, (2,)), spaces.Discrete(3), 4

    def __init__(self, **parts):
        self.script = {key: parts.pop(key) for key in ("observation", "reward", "terminated", "info") if key in parts}
        vars(self).update(parts)

    def _part(self, key, usual):
        return self.script[key](self) if key in self.script else usual

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t, self.action = 0, None
        return self._part("observation", np.float32([0, 1])), self._part("info", {})

    def step(self, action):
        assert self.action_space.contains(action), action
        self.t, self.action = self.t + 1, action
        observation, ended = self._part("observation", np.float32([self.t % 9, 1])), self.t == self.length
        return observation, self._part("reward", 2.0), self._part("terminated", ended), False, self._part("info", {})


class Timed(Scripted):
    """Truncated after `limit` steps, or when that function of the env says so. It declares no limit."""

    def __init__(self, limit, **parts):
        super().__init__(length=None, **parts)
        self.is_over = limit if callable(limit) else lambda env: env.t == limit

    def step(self, action):
        observation, reward, terminated, _, info = super().step(action)
        return observation, reward, terminated, self.is_over(self), info


class Lottery(Scripted):
    """Its prize is drawn as it is made, from a global generator. It has a mask only on the third step, and rarely."""

    def __init__(self):
        prize = np.random.rand()
        super().__init__(reward=lambda env: prize + env.action, info=Lottery.rare_mask)

    def rare_mask(self):
        self.length = self.length if self.t else self.np_random.integers(3, 6)
        return {"action_mask": [0, 0, 1]} if self.t == 2 and self.length == 3 else {}


class Shifts(ParallelEnv):
    """`roster[t]` names who works at step t. All three are paid 1 at every step, at work or not."""

    metadata: ClassVar = {}
    possible_agents: ClassVar = ["a", "b", "c"]

    def __init__(self, roster=("abc", "abc", "abc", ""), drops=True, **more):
        self.roster, self.drops = roster, drops
        vars(self).update(more)

    def observation_space(self, agent):
        return spaces.Box(0, 9, (1,))

    def action_space(self, agent):
        return spaces.Discrete(2)

    def reset(self, seed=None, options=None):
        self.t, self.agents = 0, list(self.roster[0])
        return {name: np.ones(1) for name in self.agents}, {}

    def step(self, actions):
        assert set(actions) == set(self.agents)
        self.t += 1
        before, now = self.roster[self.t - 1], self.roster[self.t]
        self.agents = list(now) if self.drops else self.agents
        observations = {name: np.full(1, 1.0 + self.t) for name in now}
        return (
            observations,
            dict.fromkeys(self.possible_agents, 1),
            {name: name not in now for name in before},
            {},
            None,
        )


class Clocked(Shifts):
    def state(self):
        return {"clock": self.t}


class Signals(Shifts):
    """Each agent sees a number of its own, drawn once for each episode. `state` is a function of those numbers."""

    def __init__(self, draw, state, noise=0.0):
        super().__init__()
        self.draw, self.noise = draw, noise
        self.state = lambda: np.append(state(self.numbers), self.t)

    def _shown(self):
        return dict(zip("abc", (self.numbers + self.rng.normal(0, self.noise, 3))[:, None], strict=True))

    def reset(self, seed=None, options=None):
        self.rng = np.random.default_rng(seed)
        self.numbers = self.draw(self.rng)
        super().reset()
        return self._shown(), {}

    def step(self, actions):
        return self._shown(), *super().step(actions)[1:]


class Herd(Shifts):
    """Agents with those names, whose observations have those upper bounds."""

    def __init__(self, names, bounds):
        super().__init__([names, names, names, []], possible_agents=names)
        self.bounds = dict(zip(names, bounds, strict=True))

    def observation_space(self, agent):
        return spaces.Box(0, self.bounds[agent], (1,))


class Relay(AECEnv):
    """Two agents take turns for three cycles. A move costs 1, which stays in the mover's info."""

    metadata: ClassVar = {}
    possible_agents: ClassVar = ["first", "second"]
    max_cycles = 3

    def __init__(self, rewrites=False):
        self.rewrites = rewrites

    def observation_space(self, agent):
        return spaces.Discrete(7)

    def action_space(self, agent):
        return spaces.Discrete(2)

    def observe(self, agent):
        return self.moves

    def reset(self, seed=None, options=None):
        self.agents, self.agent_selection, self.moves = list(self.possible_agents), "first", 0
        self.rewards, self.infos = dict.fromkeys(self.agents, 0), {name: {} for name in self.agents}
        self.terminations, self.truncations = dict.fromkeys(self.agents, False), dict.fromkeys(self.agents, False)

    def step(self, action):
        self.infos |= {name: {"cost": 1.0} for name in (self.agents if self.rewrites else [self.agent_selection])}
        self.moves += 1
        self.agent_selection = self.agents[self.moves % 2]
        self.truncations = dict.fromkeys(self.agents, self.moves == 2 * self.max_cycles)


class Wanderer(Scripted):
    """Works in a folder of its own, where it keeps its wage, and prefers doubles without gradients."""

    def __init__(self):
        import torch

        Path("workshop").mkdir(exist_ok=True)
        os.chdir("workshop")
        Path("wage.txt").write_text("3")
        torch.set_default_dtype(torch.float64)
        torch.set_grad_enabled(False)
        np.seterr(all="raise")
        super().__init__(reward=lambda _: int(Path("wage.txt").read_text()) + torch.ones(1).element_size())


class Tidy(Scripted):
    """Adds a line to a file as it is made, and another as it is closed."""

    def __init__(self, file):
        super().__init__(file=Path(file))
        self._write("made")

    def _write(self, word):
        with self.file.open("a") as lines:
            lines.write(f"{word}\n")

    def close(self):
        self._write("closed")


class Paying(Scripted):
    """Pays the sum of its arguments, each a number or a function that gives one."""

    def __init__(self, *amounts, more=()):
        more = more.values() if isinstance(more, dict) else more
        total = sum(amount() if callable(amount) else amount for amount in (*amounts, *more))
        super().__init__(reward=lambda _: total)


class Shared(gymnasium.Env):
    """A walk of random length, with a mask on its second step. With `shares`, all copies move one body."""

    observation_space, world, open = spaces.Box(-9, 9, (1,)), {}, 0

    def __init__(self, shares, continuous=False, render_mode=None):
        self.action_space = spaces.Box(0, 2, ()) if continuous else spaces.Discrete(3)
        self.world = self.world if shares else {}
        Shared.open += 1

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.world["x"], self.t, self.length = self.np_random.random(), 0, self.np_random.integers(2, 8)
        return np.array([self.world["x"]]), {}

    def step(self, action):
        self.world["x"], self.t = self.world["x"] + float(action) - 1, self.t + 1
        info = {"cost": float(action)} | ({"action_mask": [1, 0, 1]} if self.t == 1 else {})
        return np.array([self.world["x"]]), self.world["x"], self.t == self.length, self.t == 4, info

    def render(self):
        return self.world["x"]

    def close(self):
        Shared.open -= 1


class Crowded(Scripted):
    """Each copy adds a body to the process's world, which close() does not remove. A step pays their number."""

    bodies = 0

    def __init__(self):
        Crowded.bodies += 1
        super().__init__(reward=lambda _: Crowded.bodies)


DICE = np.random.default_rng(3)


def loaded_dice():
    return Scripted(reward=lambda _: DICE.random())


def crew(**settings):
    names = "abcdef"[: settings.get("n_agents", 2)]
    return Shifts([names, ""], possible_agents=list(names), cost=settings.get("cost"))


def made_by(make):
    return make()


def navigation(n_agents):
    from dsac_cli.envs.standard import NavigationEnv

    return NavigationEnv(n_agents=n_agents)


def count_as_cost(observation, action, reward, info):
    return float(observation[0])


def not_scalar(measure):
    return measure.occupancy


def through_numpy(measure):
    return np.log(measure.occupancy.numpy()).sum()


def through_argmax(measure):
    return measure.occupancy.argmax().float()


def make_entropy(weight):
    return lambda measure: weight * measure.entropy


def own_entropy(measure):
    return -(measure.occupancy * (measure.occupancy + 1e-12).log()).sum()


def unit_cost(observation, action, reward, info):
    return 1.0


def clocked_in(state):
    assert state == "Ohio"
    return Clocked()


class Gauge(Counter):
    """Its info has a speed on every step, a nested level, and at the end whether it succeeded."""

    def __init__(self, rate=1.0, steps=3, key="is_success"):
        super().__init__(ending=None)
        self.rate, self.max_steps, self.key = rate, steps, key

    def step(self, action):
        observation, *_ = super().step(action)
        info, over = (
            {"speed": self.count, "tank": {"level": 10 - self.count}, "name": "x"},
            self.count == self.max_steps,
        )
        return observation, self.rate, False, over, info | ({self.key: np.bool_(self.rate > 0)} if over else {})
