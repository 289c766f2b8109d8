"""The learner's objectives. Tensors are (agents, samples), and each loss is a sum over agents, who share no parameter.

The built-in algorithms step along gradients derived by hand, which are several times faster than autograd at these
sizes. Each stands beside its loss here, and the tests hold the two together.
"""

import torch
from torch import Tensor

# One sample's probability ratio counts for at most the exponential of this.
MAX_LOG_RATIO = 5.0


def policy_loss(
    log_prob: Tensor,
    old_log_prob: Tensor,
    advantage: Tensor,
    entropy: Tensor,
    weights: Tensor,
    entropy_bonus: float,
    clip: float = 0.2,
    rollback: float = 0.0,
) -> Tensor:
    """PPO's clipped surrogate (Schulman et al., 2017). On a batch's first step it gives the plain policy gradient.

    Beyond the clip its slope is `-rollback` times that within, where PPO's is zero (Wang, He and Tan, 2019). Momentum
    otherwise carries a policy far past the clip, and off the only path that it knows to a reward.
    """
    log_ratio = log_prob - old_log_prob
    ratio = (log_ratio - (log_ratio.detach() - MAX_LOG_RATIO).relu()).exp()
    unclipped = ratio * advantage
    clipped = ratio.clamp(1 - clip, 1 + clip) * advantage
    surrogate = torch.minimum(unclipped, clipped - rollback * (unclipped - clipped))
    return -((surrogate + entropy_bonus * entropy) * weights).sum()


def surrogate_slope(
    log_prob: Tensor, old_log_prob: Tensor, advantage: Tensor, clip: float, rollback: float
) -> tuple[Tensor, Tensor]:
    """The derivative of `policy_loss`'s surrogate in `log_prob`, and whether each sample is within the clip."""
    ratio = (log_prob - old_log_prob).clamp_(max=MAX_LOG_RATIO).exp_()
    inside_clip = (ratio - 1).mul_(advantage.sign()) < clip
    return ratio.mul_(advantage).mul_(torch.where(inside_clip, 1.0, -rollback)), inside_clip


def critic_loss(prediction: Tensor, target: Tensor, weights: Tensor) -> Tensor:
    """Half the weighted squared error: the loss of the mixed critic and of the value function.

    Its derivative in `prediction` is the error times the weights.
    """
    return ((prediction - target).square() * weights).sum() / 2


def mean_squared(errors: Tensor, weights: Tensor) -> Tensor:
    """Each agent's weighted mean of its squared errors, for the log."""
    return (errors.square() * weights).sum(1) / weights.sum().clamp(min=torch.finfo().tiny)
