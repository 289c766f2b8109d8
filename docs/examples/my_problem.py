"""An env, a utility, a graph and a network of your own. The pages under docs/ run each."""

import gymnasium
import networkx as nx
import numpy as np
import torch


class Tightrope(gymnasium.Env):
    """Walking right pays, and being past `edge` costs."""

    observation_space = gymnasium.spaces.Box(-1, 1, (1,))
    action_space = gymnasium.spaces.Discrete(2)

    def __init__(self, edge=0.5, max_steps=30):
        self.edge, self.max_steps = edge, max_steps

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x, self.steps = self.np_random.uniform(-0.1, 0.1), 0
        return np.float32([self.x]), {}

    def step(self, action):
        self.x = np.clip(self.x + (0.1 if action else -0.1), -1, 1)
        self.steps += 1
        truncated = self.steps == self.max_steps
        return np.float32([self.x]), self.x, False, truncated, {"cost": float(self.x > self.edge)}


def spread_out(measure, caution=1.0):
    """The variance of the local state, less a price on cost."""
    x, y = measure.points.T
    variance = measure.mean(x**2 + y**2) - measure.mean(x) ** 2 - measure.mean(y) ** 2
    return variance - caution * measure.cost / measure.mass


def wheel(n_agents):
    return nx.wheel_graph(n_agents)


def tanh_network(inputs, outputs, width=32):
    return torch.nn.Sequential(torch.nn.Linear(inputs, width), torch.nn.Tanh(), torch.nn.Linear(width, outputs))
