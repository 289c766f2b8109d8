"""The actors' update: the paper's policy gradient, and PPO's further steps on the same batch.

Tensors are (agents, samples), and a loss is a sum over agents, who share no parameter. The built-in algorithms step
along gradients derived by hand, which is up to twice as fast as autograd. The tests hold them to `policy_loss`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.errors import require
from dsac_cli.networks.actors import Actors
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.distributions import Advantages, Bonus, Gaussian
from dsac_cli.networks.optimizers import Minibatches, Optimizer

# One sample's probability ratio counts for at most the exponential of this.
MAX_LOG_RATIO = 5.0
# The log barrier's weight, as a share of the entropy bonus.
BARRIER = 0.25
# A Gaussian policy is pulled back to a sample whose probability has doubled or halved within a batch. The clip only
# stops pushing, and with a small deviation the other samples' steps can carry the mean out of all samples' reach.
TETHER = 0.7  # in the logarithm, for one control. The log ratio of n controls is a sum, and spreads √n times as far.
MAX_PULL = 3.0
# Takes the first six arguments of `policy_loss`.
PolicyLoss = Callable[[Tensor, Tensor, Tensor, Tensor, Tensor, float], Tensor]


def policy_loss(
    log_prob: Tensor,
    old_log_prob: Tensor,
    advantage: Tensor,
    entropy: Tensor,
    weights: Tensor,
    entropy_bonus: float,
    clip: float = 0.2,
    rollback: float = 0.0,
    tether: float = math.inf,
) -> Tensor:
    """PPO's clipped surrogate (Schulman et al., 2017). On a batch's first step it gives the plain policy gradient.

    Beyond the clip its slope is `-rollback` times that within (Wang, He and Tan, 2019). PPO's, and ours, is zero.
    A sample whose log ratio is further than `tether` from zero counts with the Huber loss of that instead.
    """
    log_ratio = log_prob - old_log_prob
    ratio = (log_ratio - (log_ratio.detach() - MAX_LOG_RATIO).relu()).exp()
    unclipped = ratio * advantage
    clipped = ratio.clamp(1 - clip, 1 + clip) * advantage
    surrogate = torch.minimum(unclipped, clipped - rollback * (unclipped - clipped))
    pull = torch.nn.functional.huber_loss(log_ratio, torch.zeros_like(log_ratio), "none", MAX_PULL)
    surrogate = surrogate.where(log_ratio.abs() <= tether, -pull)
    return -((surrogate + entropy_bonus * entropy) * weights).sum()


def surrogate_slope(
    log_ratio: Tensor, advantage: Tensor, clip: float, tether: float = math.inf
) -> tuple[Tensor, Tensor]:
    """The derivative of `policy_loss`'s surrogate in `log_prob`, and whether each sample is within the clip."""
    ratio = log_ratio.clamp(max=MAX_LOG_RATIO).exp_()
    inside_clip = (ratio - 1).mul_(advantage.sign()) < clip
    slope = ratio.mul_(advantage).mul_(inside_clip)
    if tether < math.inf:
        slope = slope.where(log_ratio.abs() <= tether, -log_ratio.clamp(-MAX_PULL, MAX_PULL))
    return slope, inside_clip


class Minibatch(NamedTuple):
    """Each has the samples on axis 1."""

    inputs: Tensor
    actions: Tensor
    masks: Tensor | None
    weights: Tensor
    advantage: Tensor
    old_log_prob: Tensor


class _Step(NamedTuple):
    policy: Tensor
    inside_clip: Tensor
    grad_output: Tensor  # the way up, in the networks' outputs


@dataclass
class PolicyUpdate:
    """Descends `policy_loss` by its hand-derived gradient, or another `loss` by autograd."""

    actors: Actors
    optimizer: Optimizer
    minibatches: Minibatches
    clip: float
    # Below this step size the clip shrinks with it. Many passes reach the clip by however small steps, so a policy
    # would otherwise never come to rest, as it must under a budget.
    clip_step_size: float
    entropy_scale: float  # a factor on the entropy bonus
    barrier: float  # the log barrier's weight, as a share of that bonus
    tether: float
    loss: PolicyLoss | None = None
    _last: tuple[_Step, Tensor, Tensor] | None = None

    def __call__(self, batch: Batch, advantages: Tensor | Advantages, entropy_bonus: float, now: Iteration) -> None:
        stack = self.actors.stack
        distribution = self.actors.distribution
        episodes = batch.episodes
        inputs = batch.in_episodes(batch.agent_inputs(self.actors.encoder), stack)
        chosen = episodes.actions if episodes.controls is None else episodes.controls
        actions = batch.tensor(batch.samples(chosen[batch.agents]))
        old_policy = batch.policy
        if old_policy is None:
            old_policy = distribution.policy(stack.forward(inputs), batch.masks)
        advantage, per_action = self._usable(advantages, old_policy, batch)
        one_plain_step = self.minibatches.single and not self.loss
        old_log_prob = None if one_plain_step else distribution.log_prob(old_policy, actions)
        entropy_bonus *= self.entropy_scale
        bonus = Bonus(entropy_bonus, entropy_bonus * self.barrier)
        clip = (
            self.clip * now.sizes.actor / self.clip_step_size
            if 0 < now.sizes.actor < self.clip_step_size
            else self.clip
        )

        whole = [inputs, actions, batch.masks, batch.actor_weights, advantage, old_log_prob]
        for index, (number, tensors) in enumerate(self.minibatches(batch, stack, whole, now.k, now.rng)):
            samples = Minibatch(*tensors)
            if self.loss:
                step = self._by_autograd(self.loss, samples, entropy_bonus)
            elif index == 0 and tensors is whole:  # The networks still hold the activations behind `old_policy`.
                step = self._policy_gradient(samples, old_policy, per_action, bonus)
            else:
                step = self._clipped_gradient(samples, bonus, clip)
            gradient = stack.backward(step.grad_output)
            self.optimizer.descend(gradient, -now.sizes.actor * distribution.lr_scale, number)
            self._last = step, samples.weights, gradient

    def _usable(self, advantages: Tensor | Advantages, policy: Tensor, batch: Batch) -> Advantages:
        """An expectation over actions serves only a single step of a softmax. Elsewhere its sample replaces it."""
        if isinstance(advantages, Tensor):
            require(
                advantages.shape == batch.actor_weights.shape,
                f"The critics' advantages must have the shape (agents, samples), {tuple(batch.actor_weights.shape)} "
                f"in this batch, and not {tuple(advantages.shape)}.",
            )
            return Advantages(advantages.detach())
        sampled, per_action = advantages
        distribution = self.actors.distribution
        if per_action is None or (self.minibatches.single and not self.loss and not isinstance(distribution, Gaussian)):
            return advantages
        of_action = per_action.gather(1, batch.actions[batch.agents][:, None]).sum((1, 3))
        centred = of_action - (distribution.probabilities(policy) * per_action).sum((1, 3))
        return Advantages(centred if sampled is None else centred + sampled)

    def _policy_gradient(self, samples: Minibatch, policy: Tensor, per_action: Tensor | None, bonus: Bonus) -> _Step:
        """The paper's step, Σ_t γ^t Q(s_t, a_t) ∇ log π(a_t | s_t).

        Values `per_action` enter as Σ_t γ^t Σ_a Q(s_t, a) ∇π(a | s_t), which has the same mean and less noise.
        """
        values = Advantages(samples.advantage, per_action)
        grad_output = self.actors.distribution.gradient(policy, samples.actions, values, bonus, samples.weights)
        return _Step(policy, samples.weights.new_ones(1, 1, dtype=torch.bool), grad_output)

    def _clipped_gradient(self, samples: Minibatch, bonus: Bonus, clip: float) -> _Step:
        distribution = self.actors.distribution
        policy = distribution.policy(self.actors.stack.forward(samples.inputs), samples.masks)
        log_prob = distribution.log_prob(policy, samples.actions)
        slope, inside_clip = surrogate_slope(log_prob - samples.old_log_prob, samples.advantage, clip, self.tether)
        grad_output = distribution.gradient(policy, samples.actions, Advantages(slope), bonus, samples.weights)
        return _Step(policy, inside_clip, grad_output)

    def _by_autograd(self, loss: PolicyLoss, samples: Minibatch, entropy_bonus: float) -> _Step:
        """Autograd takes the loss back to the networks' outputs, and their own backward pass goes on from there."""
        distribution = self.actors.distribution
        outputs = self.actors.stack.forward(samples.inputs).requires_grad_()
        policy = distribution.policy(outputs, samples.masks)
        log_prob = distribution.log_prob(policy, samples.actions)
        barrier = self.barrier * distribution.barrier(policy)
        entropy = distribution.entropy(policy) + (barrier - barrier.detach())  # The barrier adds only its gradient.
        value = loss(log_prob, samples.old_log_prob, samples.advantage, entropy, samples.weights, entropy_bonus)
        require(
            isinstance(value, Tensor) and value.ndim == 0 and value.requires_grad,
            "A policy loss must return one number, computed from log_prob or entropy: sum it over agents and samples.",
        )
        _, inside_clip = surrogate_slope(log_prob.detach() - samples.old_log_prob, samples.advantage, self.clip)
        return _Step(policy.detach(), inside_clip, -torch.autograd.grad(value, outputs)[0])

    def diagnostics(self) -> dict[str, Tensor]:
        """Of the last step."""
        if self._last is None:
            return {}
        step, weights, gradient = self._last
        shares = weights / weights.sum(1, keepdim=True).clamp(min=1e-30)
        return {
            "policy_entropy": (self.actors.distribution.entropy(step.policy) * shares).sum(1),
            "clipped_share": (step.inside_clip.logical_not().to(shares) * shares).sum(1),
            "actor_gradient_norm": gradient.norm(dim=1),
        }
