"""One step, in which all agents see a card, and each is paid by a secret table of its own."""

from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Discrete
from pettingzoo import ParallelEnv

AGENTS, CARDS = 12, 32


class Secrets(ParallelEnv):
    metadata: ClassVar = {"name": "secrets"}
    max_cycles = 1

    def __init__(self, number: int) -> None:
        self.possible_agents = [f"agent_{i}" for i in range(AGENTS)]
        self.tables = np.random.default_rng(number).normal(size=(AGENTS, CARDS))
        self.sees, self.chooses = Discrete(CARDS), Discrete(2)

    def observation_space(self, agent: str) -> Discrete:
        return self.sees

    def action_space(self, agent: str) -> Discrete:
        return self.chooses

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict, dict]:
        self.agents, self.card = list(self.possible_agents), int(np.random.default_rng(seed).integers(CARDS))
        return dict.fromkeys(self.agents, self.card), {agent: {} for agent in self.agents}

    def step(self, actions: dict[str, int]) -> tuple[dict, ...]:
        agents, self.agents = self.agents, []
        rewards = dict(zip(agents, self.tables[:, self.card].tolist(), strict=True))
        flags = dict.fromkeys(agents, False), dict.fromkeys(agents, True)
        return dict.fromkeys(agents, self.card), rewards, *flags, {agent: {} for agent in agents}
