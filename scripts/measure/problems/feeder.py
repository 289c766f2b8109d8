"""Four homes charge their cars through one transformer, whose temperature none of them sees.

    dsac train --config-dir scripts/measure/problems experiment=fair_charging view=local_actor

The goal is the mean over homes of log(kWh charged in a day), and the transformer may be too hot for one hour a day. A
home sees the hour, whether its car is in, what the car still needs, and a noisy reading of the street's other load.
`python feeder.py` scores a rota, which is the rule to beat.
"""

from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete
from pettingzoo import ParallelEnv

HOMES, HOURS = 4, 24  # A day runs from noon to noon.
KILOWATTS = np.array([0.0, 3.5, 7.0])
EFFICIENCY = np.array([1.0, 0.9, 0.7, 0.5])  # A plain sum of rewards would starve the last home.
_HOUR = np.arange(HOURS + 1)
USUAL_LOAD = 9 + 8 * np.exp(-(((_HOUR - 7) / 2.5) ** 2)) + 4 * np.exp(-(((_HOUR - 19.5) / 1.5) ** 2))


class Feeder(ParallelEnv):
    metadata: ClassVar = {"name": "feeder"}
    max_cycles = HOURS

    def __init__(self, rating: float = 20.0) -> None:
        self.rating = rating
        self.possible_agents = [f"home_{i}" for i in range(HOMES)]
        self.sees = Box(np.float32([0, 0, 0, -10]), np.float32([HOURS, 1, 70, 40]))
        self.chooses = Discrete(len(KILOWATTS))

    def observation_space(self, agent: str) -> Box:
        return self.sees

    def action_space(self, agent: str) -> Discrete:
        return self.chooses

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict, dict]:
        self.rng, self.agents = np.random.default_rng(seed), list(self.possible_agents)
        self.arrives, self.leaves = self.rng.integers(2, 9, HOMES), self.rng.integers(17, 23, HOMES)
        self.need = self.rng.uniform(30, 70, HOMES)
        self.t, self.heat, self.weather = 0, 0.3, self.rng.normal(0, 2)
        return self._observations(), {agent: {} for agent in self.agents}

    def _observations(self) -> dict[str, np.ndarray]:
        self.load = USUAL_LOAD[self.t] + self.weather
        self.plugged = (self.arrives <= self.t) & (self.t < self.leaves)
        rows = np.empty((HOMES, 4), np.float32)
        rows[:, 0], rows[:, 1], rows[:, 2] = self.t, self.plugged, self.need * self.plugged
        rows[:, 3] = (self.load + self.rng.normal(0, 1, HOMES)).clip(-10, 40)
        return dict(zip(self.possible_agents, rows, strict=True))

    def state(self) -> np.ndarray:
        return np.float32([self.t, self.heat, self.load, *self.plugged, *self.need])

    def step(self, actions: dict[str, int]) -> tuple[dict, ...]:
        agents = self.agents
        drawn = np.minimum(KILOWATTS[[actions[agent] for agent in agents]] * self.plugged, self.need / EFFICIENCY)
        charged = drawn * EFFICIENCY
        self.need = np.maximum(self.need - charged, 0)
        self.heat = 0.6 * self.heat + 0.4 * ((self.load + drawn.sum()) / self.rating) ** 2
        self.weather = 0.9 * self.weather + self.rng.normal(0, 0.87)
        self.t += 1
        self.agents = [] if self.t == HOURS else agents
        ended, cut = dict.fromkeys(agents, False), dict.fromkeys(agents, self.t == HOURS)
        infos = {agent: {"cost": float(self.heat > 1)} for agent in agents}
        return self._observations(), dict(zip(agents, charged, strict=True)), ended, cut, infos


def rota(home: int, observation: np.ndarray) -> int:
    """Homes take turns at the head of a queue, and charge slowly if the load leaves room for their place in it."""
    place = 1 + (home + int(observation[0])) % HOMES
    return int(observation[3] + KILOWATTS[1] * place < 20.9)


if __name__ == "__main__":
    env, days = Feeder(), 4000
    energy, hot_hours = np.zeros(HOMES), 0.0
    for day in range(days):
        seen, _ = env.reset(seed=day)
        while env.agents:
            seen, rewards, _, _, infos = env.step({name: rota(i, seen[name]) for i, name in enumerate(env.agents)})
            energy += list(rewards.values())
            hot_hours += infos["home_0"]["cost"]
    print(f"utility {np.log(energy / days).mean():.3f}, hot hours {hot_hours / days:.2f}")
