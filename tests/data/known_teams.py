"""Tiny teams whose best policy is known by hand. Each agent has the actions 0 and 1."""

import numpy as np
from gymnasium.spaces import Box, Discrete
from pettingzoo import ParallelEnv


class Known(ParallelEnv):
    """`played` lists the joint actions so far, and `coins` has one for each agent, tossed anew at each step."""

    agents_count, max_cycles = 2, 4

    def __init__(self, **settings):
        vars(self).update(settings)
        self.metadata, self.possible_agents = {}, list(map(str, range(self.agents_count)))
        self.sight, self.choice = Box(-9, 9, (2,)), Discrete(2)

    def observation_space(self, agent):
        return self.sight

    def action_space(self, agent):
        return self.choice

    def sees(self, i):
        return 0, 0

    def ends(self):
        return False

    def _toss(self):
        self.coins = self.rng.integers(2, size=self.agents_count)
        return {name: np.float32(self.sees(i)) for i, name in enumerate(self.possible_agents)}

    def reset(self, seed=None, options=None):
        self.rng, self.agents, self.played = np.random.default_rng(seed), list(self.possible_agents), []
        return self._toss(), {name: {} for name in self.agents}

    def step(self, actions):
        names = self.possible_agents
        self.played.append(np.array([actions[name] for name in names]))
        rewards, ended = dict(zip(names, map(float, self.pays()), strict=True)), self.ends()
        cut = len(self.played) == self.max_cycles and not ended
        self.agents = [] if ended or cut else names
        return self._toss(), rewards, dict.fromkeys(names, ended), dict.fromkeys(names, cut), {n: {} for n in names}


class Favour(Known):
    """Action 1 costs 0.3, and pays the next agent 1 after `delay` steps. Nobody sees it on its way."""

    delay, wage = 0, 0.0

    def pays(self):
        due = np.roll(self.played[-1 - self.delay], 1) if len(self.played) > self.delay else 0
        return due - 0.3 * self.played[-1] + self.wage * np.arange(self.agents_count)


class Password(Known):
    """An agent alone sees its coin. Calling it pays the other 1, and action 1 costs 0.3. The best is 0.85 a step."""

    def sees(self, i):
        return self.coins[i], 0

    def pays(self):
        return (self.played[-1] == self.coins)[::-1] - 0.3 * self.played[-1]


class Opposites(Known):
    """Agent 0 wants the other to play 1, and agent 1 wants it to play 0. Obliging costs 0.3. They look alike."""

    def pays(self):
        obliging = self.played[-1] == [0, 1]
        return obliging[::-1] - 0.3 * obliging


class Bet(Known):
    """A coin moves 3 between the agents. Action 1 costs 0.3 and pays the agent itself 1 a step later, unseen."""

    def sees(self, i):
        return self.coins[0], 0

    def pays(self):
        earned = self.played[-2] if len(self.played) > 1 else 0
        return 3 * (2 * self.coins[0] - 1) * np.array([1, -1]) + earned - 0.3 * self.played[-1]


class Quitter(Known):
    """Agent 0 may end the episode for a prize of 0.5. Agent 1 earns `wage` on every step while it lasts."""

    wage = 1.0

    def ends(self):
        return bool(self.played[-1][0])

    def pays(self):
        return 0.5 * self.ends(), self.wage


class OneShot(Favour):
    """Every episode terminates after a step, long before the horizon."""

    max_cycles = 200

    def ends(self):
        return True


class Badges(Favour):
    def sees(self, i):
        return i + 1, self.coins[i]


class Lottery(Known):
    """All are paid one prize that nothing foretells, times their `shares`, and a little noise of their own."""

    agents_count, shares, noise = 3, (1, 1, 1), 0.1

    def pays(self):
        return self.rng.normal() * np.array(self.shares) + self.rng.normal(0, self.noise, self.agents_count)


class Raffle(Known):
    """An agent wins 1 or nothing by chance, and sees the sum of its winnings grow by a tenth of that."""

    def sees(self, i):
        return (0.1 * self.won[i] if self.played else 0), 0

    def ends(self):
        return self.won.sum() >= 3

    def pays(self):
        self.won = self.coins + (self.won if len(self.played) > 1 else 0)
        return self.coins


class Dial(Known):
    """Each agent's action is a real number, which pays the other most at 0.5."""

    def action_space(self, agent):
        return Box(-1, 1, (1,))

    def pays(self):
        return -((self.played[-1][::-1, 0] - 0.5) ** 2)


class Strangers(Known):
    """Calling its coin pays an agent 1 amid noise. Nobody affects another, and the last is paid in hundreds."""

    agents_count = 3

    def sees(self, i):
        return self.coins[i], 0

    def pays(self):
        return ((self.played[-1] == self.coins) + self.rng.normal(size=3)) * [1, 1, 100]


class Effects(Known):
    """Agent i's action 1 pays agent j `effects[i][j]` amid noise. Every step may end the episode."""

    effects, ending = None, 0.0

    def __init__(self, **settings):
        super().__init__(agents_count=len(settings["effects"]), **settings)

    def ends(self):
        return bool(self.rng.random() < self.ending)

    def pays(self):
        return np.ravel(self.played[-1]) @ np.array(self.effects) + self.rng.normal(size=self.agents_count)


class RealEffects(Effects):
    def action_space(self, agent):
        return Box(-1, 1, (1,))


class Echo(Known):
    """Action 1 pays an agent 0.3. Agent 1 is also paid 1 when agent 0 calls the coin that agent 2 sees."""

    agents_count = 3

    def sees(self, i):
        return self.coins[i], 0

    def pays(self):
        return 0.3 * self.played[-1] + np.array([0, 1, 0]) * (self.played[-1][0] == self.coins[2])


class Agreement(Echo):
    """Action 1 pays an agent 0.3. Agent 0's also pays agent 1 a gain of 1 if two coins agree, and a loss if not."""

    def pays(self):
        effect = self.played[-1][0] * (1 - 2 * (self.coins[0] ^ self.coins[2]))
        return 0.3 * self.played[-1] + np.array([0, 1, 0]) * effect


class Weather(Known):
    """Action 1 pays an agent 1. All get the same noise, and nobody affects another."""

    agents_count = 8

    def pays(self):
        return self.played[-1] + self.rng.normal()


class Callers(Known):
    """Calling its coin pays an agent 1. With `roles`, the odd agents must call the other side, and look the same."""

    roles = False

    def sees(self, i):
        return 5 + 3 * self.coins[i], 0

    def pays(self):
        return self.played[-1] == self.coins ^ (self.roles * np.arange(self.agents_count) % 2)


class Target(Known):
    """One agent, whose action is best at `best`, however wide its bounds are."""

    agents_count, bound, best = 1, 1.0, 0.4

    def action_space(self, agent):
        return Box(-self.bound, self.bound, (1,))

    def pays(self):
        return -np.abs(self.played[-1][0] - self.best)
