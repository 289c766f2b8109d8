"""Four farms along a river, where an action's effect on a neighbour depends on two inputs at once.

Opening a sluice earns its keeper 0.3. The next farm gains 1 by it if the keeper's first two gauges agree, and otherwise
loses 1. So a keeper who always opens earns 0.3 a step, and the best team, which opens when they agree, 0.65.
"""

from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete
from pettingzoo import ParallelEnv

FARMS, GAUGES, HORIZON = 4, 4, 5


class Sluices(ParallelEnv):
    metadata: ClassVar = {"name": "sluices"}
    max_cycles = HORIZON

    def __init__(self) -> None:
        self.possible_agents = [f"farm_{i}" for i in range(FARMS)]
        self.sees, self.chooses = Box(-1, 1, (GAUGES,)), Discrete(2)

    def observation_space(self, agent: str) -> Box:
        return self.sees

    def action_space(self, agent: str) -> Discrete:
        return self.chooses

    def _observations(self) -> dict[str, np.ndarray]:
        self.gauges = np.float32(2 * self.rng.integers(2, size=(FARMS, GAUGES)) - 1)
        return dict(zip(self.possible_agents, self.gauges, strict=True))

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict, dict]:
        self.rng, self.agents, self.t = np.random.default_rng(seed), list(self.possible_agents), 0
        return self._observations(), {agent: {} for agent in self.agents}

    def step(self, actions: dict[str, int]) -> tuple[dict, ...]:
        agents = self.agents
        opened = np.array([actions[agent] for agent in agents])
        earned = 0.3 * opened + np.roll(opened * self.gauges[:, 0] * self.gauges[:, 1], 1)
        self.t += 1
        self.agents = [] if self.t == HORIZON else agents
        ended, cut = dict.fromkeys(agents, False), dict.fromkeys(agents, self.t == HORIZON)
        rewards = dict(zip(agents, earned.tolist(), strict=True))
        return self._observations(), rewards, ended, cut, {agent: {} for agent in agents}
