"""Cruise control for eight cars in a line: the task of Chu, Chinchali and Katti (ICLR 2020), as a PettingZoo env.

    dsac train --config-dir scripts/measure/problems env=platoon utility=return graph=path view=local

Each car chooses how hard to follow its gap and the speed of the car ahead. The published score is the team's reward for
a step, without shaping.
"""

from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete
from pettingzoo import ParallelEnv

GAINS = np.array([(0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5)])
TICK, GAP, CRUISE = 0.1, 20.0, 15.0


def speed_for(gaps: np.ndarray) -> np.ndarray:
    return 15 * (1 - np.cos(np.pi * (gaps.clip(5, 35) - 5) / 30))


class Platoon(ParallelEnv):
    metadata: ClassVar = {"name": "platoon"}

    def __init__(self, scenario: str = "catch_up", cars: int = 8, max_cycles: int = 600, shaped: bool = True) -> None:
        self.scenario, self.max_cycles, self.shaped = scenario, max_cycles, shaped
        self.possible_agents = [f"car_{i}" for i in range(cars)]
        self.sees, self.chooses = Box(-np.inf, np.inf, (5,)), Discrete(4)

    def observation_space(self, agent: str) -> Box:
        return self.sees

    def action_space(self, agent: str) -> Discrete:
        return self.chooses

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict, dict]:
        self.agents, self.t, self.crashed = list(self.possible_agents), 0, False
        excess, cars = np.random.default_rng(seed).uniform(1.5, 2.5), len(self.agents)
        self.gaps, self.speeds, self.pushes = np.full(cars, GAP), np.full(cars, CRUISE), np.zeros(cars)
        if self.scenario == "catch_up":
            self.gaps[0] *= excess
        else:
            self.speeds *= excess
        self.first_speed = self.speeds[0]
        return self.observations(), {agent: {} for agent in self.agents}

    def ahead(self) -> np.ndarray:
        """The speed of the car before each. The one before the first slows evenly to the cruise in 30 seconds."""
        return np.append(np.interp(self.t, (0, 299), (self.first_speed, CRUISE)), self.speeds[:-1])

    def observations(self) -> dict[str, np.ndarray]:
        closing, wanted = self.ahead() - self.speeds, speed_for(self.gaps) - self.speeds
        columns = [self.speeds / CRUISE - 1, (closing / 5).clip(-2, 2), (wanted / 5).clip(-2, 2)]
        columns += [(self.gaps + closing * TICK) / GAP - 1, self.pushes / 2.5]
        return dict(zip(self.possible_agents, np.stack(columns, 1, dtype=np.float32), strict=True))

    def step(self, actions: dict[str, int]) -> tuple[dict, ...]:
        agents, closing = self.agents, self.ahead() - self.speeds
        self.t += 1
        if not self.crashed:
            to_gap, to_speed = GAINS[[actions[agent] for agent in agents]].T
            push = to_gap * (speed_for(self.gaps) - self.speeds) + to_speed * closing
            speeds = (self.speeds + push.clip(-2.5, 2.5) * TICK).clip(0, 30)
            self.pushes, self.speeds = (speeds - self.speeds) / TICK, speeds
            self.gaps = self.gaps + TICK * (closing + self.ahead() - self.speeds) / 2
            self.crashed = self.gaps.min() < 1
        losses = (self.gaps - GAP) ** 2 + (self.speeds - CRUISE) ** 2 + 0.1 * self.pushes**2
        losses += 5 * self.shaped * (self.gaps - 10).clip(max=0) ** 2
        rewards, over = np.full(len(agents), -1000.0) if self.crashed else -losses, self.t == self.max_cycles
        self.agents = [] if over else agents
        infos = {agent: {"cost": float(gap < 10)} for agent, gap in zip(agents, self.gaps, strict=True)}
        ended, cut = dict.fromkeys(agents, False), dict.fromkeys(agents, over)
        return self.observations(), dict(zip(agents, rewards.tolist(), strict=True)), ended, cut, infos
