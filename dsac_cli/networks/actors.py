"""The policies, one for each agent, and their ascent."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from dsac_cli.config.schema import AlgoConfig
from dsac_cli.envs.spec import Spec
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch, own_views
from dsac_cli.networks.distributions import Advantages, Categorical, Distribution, Gaussian
from dsac_cli.networks.optimizers import OPTIMIZERS
from dsac_cli.networks.passes import Passes


class Actors:
    """`rngs` names the agents, which are consecutive. Masks are (agents, rows, parts, choices), or broadcast."""

    def __init__(
        self, architecture: Architecture, spec: Spec, config: AlgoConfig, rngs: Mapping[int, np.random.Generator]
    ) -> None:
        self.encoder, self.device = architecture.encoder, architecture.device
        self.agents = slice(min(rngs), max(rngs) + 1)
        self.distribution: Distribution = (
            Gaussian(spec, list(rngs), config.initial_deviation, self.device)
            if spec.continuous
            else Categorical(spec, architecture.compiled)
        )
        self.stack = architecture.private_stack(self.distribution.width, rngs, config.focus)
        self.optimizer = OPTIMIZERS[config.optimizer](self.stack)
        self.passes, self.clip, self._continuous = Passes(config.passes, config.minibatch), config.clip, spec.continuous
        self.rollback = self.distribution.rollback if config.revision > 1 else 0.0
        self._last: tuple[Tensor, ...] = ()

    def _inputs(self, states: np.ndarray, t: int) -> Tensor:
        return own_views(self.encoder(states, np.full(len(states), t)), self.agents).to(self.device)

    def probabilities(self, states: np.ndarray, t: int, masks: np.ndarray | None = None) -> np.ndarray:
        """(agents, choices, rows, parts) for states (rows, dim) at step t. `stack.backward` may follow."""
        legal = None if masks is None else torch.from_numpy(masks).to(self.device)
        policy = self.distribution.policy(self.stack.forward(self._inputs(states, t)), legal)
        return self.distribution.shares(policy).cpu().numpy()

    def draw(
        self, states: np.ndarray, t: int, masks: np.ndarray | None, noise: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Actions (agents, rows, parts), and the controls of a Gaussian policy. Without noise, the likeliest."""
        return self.distribution.draw(self.stack.read(self._inputs(states, t)).numpy(force=True), masks, noise)

    def act(
        self, states: np.ndarray, t: int, masks: np.ndarray | None, rng: np.random.Generator | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """`draw`, with noise from `rng`."""
        shape = (len(self.stack.parameters), len(states), self.distribution.parts)
        return self.draw(states, t, masks, None if rng is None else self.distribution.noise(shape, rng))

    def ascend(
        self, batch: Batch, advantages: Advantages, bonus: float, rate: float, k: int, rng: np.random.Generator
    ) -> None:
        """Steps up the policy gradient, Σ_t weight_t A_t ∇log π(a_t | s_t), with a `bonus` on the policy's entropy.

        Once the policy has moved, a sample counts by the ratio of its new probability to its old one, and not at all
        if that has gone more than `clip` the way of its advantage (Schulman et al., 2017). Beyond that it may pull
        back: momentum otherwise carries a policy far past the clip, and off the only path that it knows to a reward.
        """
        distribution, inputs, episodes = self.distribution, batch.own_inputs(self.encoder), batch.episodes
        actions = batch.tensor(
            batch.samples((episodes.actions if episodes.controls is None else episodes.controls)[self.agents])
        )
        policy: Tensor | None = batch.policy
        if policy is None:
            policy = distribution.policy(self.stack.forward(inputs), batch.masks)
        if advantages.each is not None and (self._continuous or not self.passes.single):
            advantages = _of_actions_taken(advantages, distribution.shares(policy), batch.actions[self.agents])
        bonus *= distribution.bonus
        old = None if self.passes.single else distribution.log_probability(policy, actions)
        tensors, counted = [inputs, actions, batch.masks, batch.own_weights, advantages.taken, old], torch.ones(1, 1)
        for count, (views, chosen, masks, weights, taken, before) in self.passes(k, tensors, rng):
            if policy is None or views is not inputs:
                policy = distribution.policy(self.stack.forward(views), masks)
                ratio = distribution.log_probability(policy, chosen).sub_(before).clamp_(max=5).exp_()
                counted = (ratio - 1).mul_(taken.sign()) < self.clip
                taken = ratio.mul_(taken).mul_(torch.where(counted, 1.0, -self.rollback))
            pull = distribution.gradient(policy, chosen, Advantages(taken, advantages.each), bonus, weights)
            gradient = self.stack.backward(pull)
            self.optimizer.descend(gradient, -rate * distribution.pace, count)
            self._last, policy = (policy, weights, counted, gradient), None

    def diagnostics(self) -> dict[str, Tensor]:
        """Of the last step."""
        if not self._last:
            return {}
        policy, weights, counted, gradient = self._last
        shares = weights / weights.sum(1, keepdim=True).clamp(min=1e-30)
        return {
            "policy_entropy": (self.distribution.entropy(policy) * shares).sum(1),
            "clipped_share": (counted.logical_not().to(shares) * shares).sum(1),
            "actor_gradient_norm": gradient.norm(dim=1),
        }


def _of_actions_taken(advantages: Advantages, shares: Tensor, actions: Tensor) -> Advantages:
    """The same in expectation, with the sum over actions replaced by its sample."""
    taken, each = advantages
    assert each is not None
    sampled = each.gather(1, actions[:, None]).sum((1, 3)) - (shares * each).sum((1, 3))
    return Advantages(sampled if taken is None else sampled + taken)
