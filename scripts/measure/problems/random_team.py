"""Small random teams whose optimum is known exactly, as PettingZoo envs.

All agents see a public state, which one of them steers, and their own number. An action has a price for its agent, and
pays a neighbour on the ring up to three steps later, unseen. Bets on states and actions move large sums from one agent
to another, which leaves the team's mean as it is. Rewards are noisy, and each agent has a wage of its own.

In a `paired` team the state is shown as four bits, and each payment changes its sign with the parity of two of them. So
neither bit alone shows that the action matters.
"""

from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete
from pettingzoo import ParallelEnv

HORIZON, LONGEST_DELAY, BITS = 8, 3, 4


class RandomTeam(ParallelEnv):
    metadata: ClassVar = {"name": "random_team"}
    max_cycles = HORIZON

    def __init__(self, number: int, paired: bool = False) -> None:
        rng = np.random.default_rng([19, number])
        n, states, choices = (int(rng.integers(2, most + 1)) for most in (4, 4, 3))
        states = 2**BITS if paired else states
        shape, everyone = (n, states, choices), np.arange(n)
        self.steerer, self.moves = rng.integers(n), rng.dirichlet(np.full(states, 0.5), (states, choices))
        self.prices, self.wages, self.noise = rng.normal(0, 0.3, shape), rng.normal(0, 3, n), rng.choice([0, 0.1, 0.5])
        self.gifts, self.delays = rng.normal(0, 1, shape), rng.integers(LONGEST_DELAY + 1, size=n)
        self.bets = rng.normal(0, 1, shape) * rng.choice([0, 1, 3], (n, 1, 1))
        self.receivers, self.rivals = ((everyone + rng.choice([-1, 1], n)) % n for _ in range(2))
        self.possible_agents = [f"agent_{i}" for i in everyone]
        shown = np.eye(states)
        if paired:
            shown = np.arange(states)[:, None] >> np.arange(BITS) & 1
            parities = np.array([shown[:, rng.choice(BITS, 2, replace=False)].sum(1) % 2 for _ in everyone])
            self.gifts = self.gifts[:, :1] * (2 * parities[..., None] - 1)
        # (states, agents, width): the state, and the agent's number.
        self.sights = np.float32([[[*cell, i] for i in everyone] for cell in shown])
        self.sees, self.chooses = Box(0, n, self.sights.shape[2:]), Discrete(choices)

    def observation_space(self, agent: str) -> Box:
        return self.sees

    def action_space(self, agent: str) -> Discrete:
        return self.chooses

    def _observations(self) -> dict[str, np.ndarray]:
        return dict(zip(self.possible_agents, self.sights[self.cell], strict=True))

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict, dict]:
        self.rng, self.agents, self.t = np.random.default_rng(seed), list(self.possible_agents), 0
        self.cell = self.rng.integers(len(self.sights))
        self.due = self.wages + self.noise * self.rng.normal(size=(HORIZON + LONGEST_DELAY, len(self.agents)))
        return self._observations(), {agent: {} for agent in self.agents}

    def step(self, actions: dict[str, int]) -> tuple[dict, ...]:
        agents, t, cell = self.agents, self.t, self.cell
        for i, agent in enumerate(agents):
            at = i, cell, actions[agent]
            self.due[t, i] += self.bets[at] - self.prices[at]
            self.due[t, self.rivals[i]] -= self.bets[at]
            self.due[t + self.delays[i], self.receivers[i]] += self.gifts[at]
        chances = self.moves[cell, actions[agents[self.steerer]]]
        self.cell, self.t = chances[:-1].cumsum().searchsorted(self.rng.random()), t + 1
        self.agents = [] if self.t == HORIZON else agents
        ended, cut = dict.fromkeys(agents, False), dict.fromkeys(agents, self.t == HORIZON)
        rewards = dict(zip(agents, self.due[t].tolist(), strict=True))
        return self._observations(), rewards, ended, cut, {agent: {} for agent in agents}

    def value(self, gamma: float, policy: np.ndarray | None = None) -> float:
        """The agents' mean discounted return under a policy (steps, agents, states, choices), or under the best one."""
        values = np.zeros(len(self.sights))
        for t in reversed(range(HORIZON)):
            worth = gamma**self.delays * (t + self.delays < HORIZON)
            q = (self.gifts * worth[:, None, None] - self.prices) / len(self.wages)
            q[self.steerer] += gamma * self.moves @ values
            values = (q.max(2) if policy is None else (q * policy[t]).sum(2)).sum(0) + self.wages.mean()
        return float(values.mean())
