"""The exact occupancy, utility, shadow Q and policy gradient of a policy, by dynamic programming over the horizon."""

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from dsac_cli.algorithms.build import Parts
from dsac_cli.envs.builtin.finite import Model
from dsac_cli.networks.actors import Actors
from dsac_cli.utilities.functions import Utility
from dsac_cli.utilities.measure import Measure
from dsac_cli.utilities.steps import Steps


class Problem:
    """A policy is an array (agents, steps, states, choices). Utilities see one sample for each (s, a, outcome).

    An `occupancy` is (states, joint actions). So are `counts`, the same without the discount, which only a utility
    that reads `measure.total` needs.
    """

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

    def _chances(self, policy: np.ndarray) -> np.ndarray:
        chances, states, arrivals = [], self.model.initial, self.transitions.T
        for t in range(self.horizon):
            chances.append(states[:, None] * self._joint(policy, t))
            states = arrivals @ chances[-1].ravel()
        return np.stack(chances)

    def visits(self, policy: np.ndarray) -> np.ndarray:
        """(steps, states, joint actions): γ^t P(s_t = s, a_t = a). Its sum over steps is the occupancy λ."""
        return self._chances(policy) * self.discounts[:, None, None]

    def sums(self, policy: np.ndarray) -> np.ndarray:
        """The occupancy and the counts, stacked."""
        return np.tensordot([self.discounts, np.ones(self.horizon)], self._chances(policy), 1)

    def weights(self, occupancy: np.ndarray) -> Tensor:
        return torch.from_numpy((occupancy[..., None] * self.model.probabilities).ravel())

    def _for_each(self, occupancy: np.ndarray) -> Tensor:
        return self.weights(occupancy).expand(self.parts.spec.n_agents, -1)

    def utility(self, occupancy: np.ndarray, counts: np.ndarray | None = None) -> float:
        """The team's: the mean over agents."""
        plain = None if counts is None else self._for_each(counts)
        return self.parts.utilities.values(self._for_each(occupancy), self.steps, counts=plain).mean().item()

    def value(self, utility: Utility, agent: int, occupancy: np.ndarray, counts: np.ndarray | None = None) -> float:
        weights, plain = self._for_each(occupancy), None if counts is None else self._for_each(counts)
        pool = self.parts.utilities.true_means(weights, self.steps, plain)
        return utility(Measure(weights[0], self.steps, agent, None, plain if plain is None else plain[0], pool)).item()

    def _expected(self, rewards: Tensor) -> np.ndarray:
        return (rewards.numpy().reshape(self.model.rewards.shape) * self.model.probabilities).sum(-1)

    def shadow_rewards(self, occupancy: np.ndarray) -> np.ndarray:
        """(agents, states, joint actions), of utilities that read no plain sum."""
        return self._expected(self.parts.utilities.shadow_rewards(self.weights(occupancy), self.steps))

    def shadow_q(self, policy: np.ndarray) -> np.ndarray:
        """(steps, states, joint actions): the team's."""
        weights, counts = (self._for_each(part).requires_grad_() for part in self.sums(policy))
        value = self.parts.utilities.values(weights, self.steps, counts=counts).sum()
        slopes = torch.autograd.grad(value, (weights, counts), materialize_grads=True)
        rewards, plain = (self._expected(slope).mean(0) for slope in slopes)
        q, values = np.empty((self.horizon, *rewards.shape)), np.zeros(len(rewards))
        for t in reversed(range(self.horizon)):
            future = self.parts.config.gamma * (self.transitions @ values).reshape(rewards.shape)
            q[t] = rewards + future + (plain / self.discounts[t] if plain.any() else 0)
            values = (self._joint(policy, t) * q[t]).sum(1)
        return q

    def best_response(self, rewards: np.ndarray) -> np.ndarray:
        """The `sums` of a joint policy that maximises ⟨sums, rewards⟩; or the occupancy alone, for one row of rewards.

        Both are (rows, states · joint actions).
        """
        legal, states = self.model.legal, np.arange(len(self.model.states))
        factors = np.stack([self.discounts, np.ones(self.horizon)], 1)[:, : len(rewards)]
        barred, values, plan = np.where(legal, 0, -np.inf), np.zeros(len(states)), []
        for factor in factors[::-1]:
            q = barred + (factor @ rewards + self.transitions @ values).reshape(legal.shape)
            plan.append(q.argmax(1))
            values = q[states, plan[-1]]
        sums, here = np.zeros((len(rewards), *legal.shape)), self.model.initial
        for factor, actions in zip(factors, reversed(plan), strict=True):
            sums[:, states, actions] += factor[:, None] * here
            flows = here[:, None] * self.model.probabilities[states, actions]
            here = np.bincount(self.model.successors[states, actions].ravel(), flows.ravel(), len(states))
        return sums.reshape(rewards.shape)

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
