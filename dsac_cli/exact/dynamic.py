"""The exact occupancy, utility, shadow Q and policy gradient of a policy, by dynamic programming over the horizon."""

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from dsac_cli.algorithms.base import Parts
from dsac_cli.envs.builtin.finite import Model
from dsac_cli.networks.actors import Actors
from dsac_cli.utilities.functions import Utility
from dsac_cli.utilities.measure import Measure, Steps


class Problem:
    """A policy is an array (agents, steps, states, choices). Utilities see one sample for each (s, a, outcome)."""

    def __init__(self, model: Model, parts: Parts, horizon: int) -> None:
        self.model, self.parts, self.horizon = model, parts, horizon
        self.discounts = parts.config.gamma ** np.arange(horizon)
        states, joint, outcomes = model.successors.shape
        pairs = np.arange(states * joint).repeat(outcomes)
        entries = (model.probabilities.ravel(), (pairs, model.successors.ravel()))
        self.transitions = scipy.sparse.csr_array(entries, shape=(states * joint, states))
        shape = model.rewards.shape
        observations = np.broadcast_to(model.observations[:, :, None, None], (*shape, model.observations.shape[-1]))
        actions = np.broadcast_to(model.actions[:, None, :, None, None], (*shape, 1))
        self.steps = Steps(parts.spec, parts.local, observations, actions, model.rewards, model.costs)

    def policy(self, actors: Actors) -> np.ndarray:
        masks = self.model.masks[:, :, None]
        steps = [actors.probabilities(self.model.states, t, masks)[..., 0] for t in range(self.horizon)]
        policy = np.stack(steps, 1).swapaxes(2, 3).astype(float)
        return policy / policy.sum(-1, keepdims=True)

    def uniform_policy(self) -> np.ndarray:
        masks = self.model.masks
        return np.repeat((masks / masks.sum(-1, keepdims=True))[:, None], self.horizon, 1)

    def _joint(self, policy: np.ndarray, t: int) -> np.ndarray:
        return np.take_along_axis(policy[:, t], self.model.actions[:, None], 2).prod(0)

    def visits(self, policy: np.ndarray) -> np.ndarray:
        """(steps, states, joint actions): γ^t P(s_t = s, a_t = a). Its sum over steps is the occupancy λ."""
        visits, states, arrivals = [], self.model.initial, self.transitions.T
        for t in range(self.horizon):
            visits.append(states[:, None] * self._joint(policy, t))
            states = arrivals @ visits[-1].ravel()
        return np.stack(visits) * self.discounts[:, None, None]

    def weights(self, occupancy: np.ndarray) -> Tensor:
        return torch.from_numpy((occupancy[..., None] * self.model.probabilities).ravel())

    def utility(self, occupancy: np.ndarray) -> float:
        """The team's: the mean over agents."""
        weights = self.weights(occupancy).expand(self.parts.spec.n_agents, -1)
        return self.parts.utilities.values(weights, self.steps).mean().item()

    def value(self, utility: Utility, agent: int, occupancy: np.ndarray) -> float:
        return utility(Measure(self.weights(occupancy), self.steps, agent)).item()

    def shadow_rewards(self, occupancy: np.ndarray) -> np.ndarray:
        """(agents, states, joint actions)."""
        rewards = self.parts.utilities.shadow_rewards(self.weights(occupancy), self.steps).numpy()
        return (rewards.reshape(self.model.rewards.shape) * self.model.probabilities).sum(-1)

    def shadow_q(self, policy: np.ndarray) -> np.ndarray:
        """(steps, states, joint actions): the team's."""
        rewards = self.shadow_rewards(self.visits(policy).sum(0)).mean(0)
        q, values = np.empty((self.horizon, *rewards.shape)), np.zeros(len(rewards))
        for t in reversed(range(self.horizon)):
            q[t] = rewards + self.parts.config.gamma * (self.transitions @ values).reshape(rewards.shape)
            values = (self._joint(policy, t) * q[t]).sum(1)
        return q

    def best_response(self, rewards: np.ndarray) -> np.ndarray:
        """The occupancy of a joint policy that maximises ⟨λ, rewards⟩."""
        legal, gamma, states = self.model.legal, self.parts.config.gamma, np.arange(len(self.model.states))
        rewards, values, plan = np.where(legal, rewards.reshape(legal.shape), -np.inf), np.zeros(len(states)), []
        for _ in range(self.horizon):
            q = rewards + gamma * (self.transitions @ values).reshape(legal.shape)
            plan.append(q.argmax(1))
            values = q[states, plan[-1]]
        occupancy, here = np.zeros(legal.shape), self.model.initial
        for discount, actions in zip(self.discounts, reversed(plan), strict=True):
            occupancy[states, actions] += discount * here
            flows = here[:, None] * self.model.probabilities[states, actions]
            here = np.bincount(self.model.successors[states, actions].ravel(), flows.ravel(), len(states))
        return occupancy

    def gradient(self, actors: Actors) -> Tensor:
        """The gradient of the team's utility in the actors' parameters, (agents, parameters)."""
        policy, stack = self.policy(actors), actors.stack
        flows = self.visits(policy) * self.shadow_q(policy)
        chosen = np.eye(policy.shape[-1])[self.model.actions]
        total = torch.zeros_like(stack.parameters)
        for t, flow in enumerate(flows):
            logit_gradient = flow @ chosen - policy[:, t] * flow.sum(1, keepdims=True)
            actors.probabilities(self.model.states, t)
            total += stack.backward(torch.from_numpy(logit_gradient).to(total))
        return total
