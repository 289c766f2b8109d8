"""From an actor's outputs to a distribution over actions: its draws, its density and its gradient."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from dsac_cli.config.compat import TODAY, Rules
from dsac_cli.envs.adapters.spaces.interface import Interface
from dsac_cli.envs.spec import Spec
from dsac_cli.kernels import updates
from dsac_cli.kernels.threads import spread

TINY = 1e-30


class Advantages(NamedTuple):
    """Two terms that add up. For the second, an expectation over the agent's actions replaces the sample."""

    sampled: Tensor | None = None  # (agents, samples), of the action taken
    per_action: Tensor | None = None  # (agents, choices, samples, parts), of every action


class Bonus(NamedTuple):
    """The weights of the two terms that keep a policy exploring."""

    entropy: float
    barrier: float = 0.0


class Distribution(ABC):
    """Outputs are (agents, samples, width), actions (agents, samples, parts), and masks have a last axis of choices.

    A `policy` is (agents, ..., samples, parts), so that sums over the few choices run along a long axis.
    """

    parts: int
    width: int
    # Factors on the actor's step size and on its entropy bonus.
    lr_scale = 1.0
    entropy_scale = 1.0

    @abstractmethod
    def policy(self, outputs: Tensor, masks: Tensor | None) -> Tensor: ...

    @abstractmethod
    def probabilities(self, policy: Tensor) -> Tensor:
        """The probability of each choice, (agents, choices, samples, parts)."""

    @abstractmethod
    def noise(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """The random numbers that `draw` turns into actions of that shape."""

    @abstractmethod
    def draw(
        self, outputs: np.ndarray, masks: np.ndarray | None, noise: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Actions, and their controls if they are continuous. Without noise, the likeliest."""

    @abstractmethod
    def log_prob(self, policy: Tensor, actions: Tensor) -> Tensor:
        """(agents, samples), up to a constant."""

    @abstractmethod
    def entropy(self, policy: Tensor) -> Tensor:
        """(agents, samples), in nats."""

    def barrier(self, policy: Tensor) -> Tensor:
        """(agents, samples): the mean of log π over the legal choices (Agarwal et al., 2021). A normal has none.

        The entropy's pull on an action vanishes with its probability, so it cannot bring one back. This can.
        """
        return torch.zeros_like(policy[:, 0, :, 0])

    @abstractmethod
    def gradient(
        self, policy: Tensor, actions: Tensor, advantages: Advantages, bonus: Bonus, weights: Tensor
    ) -> Tensor:
        """Of Σ weight · (advantage · log π(action) + the bonus), in the outputs, derived by hand."""


class Categorical(Distribution):
    """An independent softmax for each part of the action. The policy holds its probabilities."""

    def __init__(self, spec: Spec, compiled: bool) -> None:
        self.parts = spec.parts
        self.width = spec.parts * spec.choices
        self.shape = (spec.parts, spec.choices)
        self.compiled = compiled

    def policy(self, outputs: Tensor, masks: Tensor | None) -> Tensor:
        logits = outputs.unflatten(2, self.shape)
        if masks is not None:
            logits = logits.masked_fill(~masks, -torch.inf)
        return logits.permute(0, 3, 1, 2).softmax(1)

    def probabilities(self, policy: Tensor) -> Tensor:
        return policy

    def noise(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        # In (0, 1], so that an action of probability zero is never drawn.
        return 1 - rng.random(shape)

    def draw(self, outputs: np.ndarray, masks: np.ndarray | None, noise: np.ndarray | None) -> tuple[np.ndarray, None]:
        logits = outputs.reshape(*outputs.shape[:2], *self.shape)
        if masks is not None:
            logits = np.where(masks, logits, -np.inf)
        if noise is None:
            return logits.argmax(-1), None
        cumulative = np.exp(logits - logits.max(-1, keepdims=True)).cumsum(-1)
        return (cumulative >= noise[..., None] * cumulative[..., -1:]).argmax(-1), None

    def log_prob(self, policy: Tensor, actions: Tensor) -> Tensor:
        return policy.gather(1, actions[:, None]).clamp_(min=TINY).log_().sum((1, 3))

    def entropy(self, policy: Tensor) -> Tensor:
        return -(policy * policy.clamp(min=TINY).log()).sum((1, 3))

    def barrier(self, policy: Tensor) -> Tensor:
        return (_uniform(policy) * policy.clamp(min=TINY).log()).sum((1, 3))

    def gradient(
        self, policy: Tensor, actions: Tensor, advantages: Advantages, bonus: Bonus, weights: Tensor
    ) -> Tensor:
        sampled, per_action = advantages
        if bonus.entropy:
            # The entropy has the gradient of an expected advantage of -log π.
            entropy_term = policy.clamp(min=TINY).log_().mul_(-bonus.entropy)
            per_action = entropy_term if per_action is None else entropy_term.add_(per_action)
        if self.compiled and self.parts == 1:
            gradient = np.empty((*weights.shape, self.width), np.float32)
            arguments = (
                policy.numpy()[..., 0],
                actions.contiguous().numpy()[..., 0],
                None if sampled is None else sampled.contiguous().numpy(),
                None if per_action is None else per_action.numpy()[..., 0],
                np.float32(bonus.barrier),
                weights.contiguous().numpy(),
            )
            spread(updates.logit_gradient, len(gradient), 100 * gradient.size, *arguments, gradient)
            return torch.from_numpy(gradient)
        grad_logits = torch.zeros_like(policy) if per_action is None else policy * per_action
        grad_logits.add_(_uniform(policy), alpha=bonus.barrier)
        if sampled is not None:
            grad_logits.scatter_add_(1, actions[:, None], sampled[:, None, :, None].expand(actions[:, None].shape))
        grad_logits.addcmul_(policy, grad_logits.sum(1, keepdim=True), value=-1).mul_(weights[:, None, :, None])
        return grad_logits.permute(0, 2, 3, 1).flatten(2)


def _uniform(policy: Tensor) -> Tensor:
    legal = (policy > 0).to(policy)
    return legal / legal.sum(1, keepdim=True)


class Gaussian(Distribution):
    """An independent normal for each control, which the env clips to ±1. The policy holds its mean and log deviation.

    The outputs are all the means, and then how far each log deviation has moved from its start.
    """

    # A step in the mean counts against a deviation below one, and so moves the policy further than one in a logit.
    lr_scale = 0.5
    # The entropy of a normal has no ceiling, and its pull does not fade as that of a softmax near uniform does.
    entropy_scale = 0.05

    def __init__(
        self, spec: Spec, agents: list[int], deviation: float, device: torch.device, rules: Rules = TODAY
    ) -> None:
        self.parts = spec.parts
        self.log_deviations = (-8.0 if rules.fine_deviations else -4.0, 1.0)
        self.width = 2 * spec.parts
        self.start = math.log(deviation)
        levels = np.linspace(-1, 1, spec.choices)
        self.edges = (levels[1:] + levels[:-1]) / 2
        # An agent with fewer controls than others has parts of a single choice, which take no part in learning.
        self.used = (spec.counts[agents] > 1)[:, None]
        # The control that one unit of the outputs stands for, (agents, 1, parts). It is below 1 under wide bounds.
        self.gain = np.ones(self.used.shape, np.float32)
        if spec.interface:
            actions = Interface(**spec.interface).actions
            for row, agent in zip(self.gain, agents, strict=True):
                gains = [gain for line in actions[agent].lines for gain in line.gains]
                row[0, : len(gains)] = gains
        self._gain = torch.from_numpy(self.gain).to(device)
        self._log_gain = self._gain.log()
        self._limits = [limit + self._log_gain for limit in self.log_deviations]
        self._used = torch.from_numpy(self.used).to(device, torch.float32)

    def policy(self, outputs: Tensor, masks: Tensor | None) -> Tensor:
        mean, moved = outputs.chunk(2, 2)
        clamp = _InwardClamp.apply if outputs.requires_grad else torch.clamp
        return torch.stack([mean * self._gain, clamp(moved + self.start, *self.log_deviations) + self._log_gain], 1)

    def probabilities(self, policy: Tensor) -> Tensor:
        edges = torch.tensor([-math.inf, *self.edges, math.inf], dtype=policy.dtype, device=policy.device)
        return torch.special.ndtr((edges[:, None, None] - policy[:, :1]) / policy[:, 1:].exp()).diff(dim=1)

    def noise(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(shape, np.float32)

    def draw(
        self, outputs: np.ndarray, masks: np.ndarray | None, noise: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        controls = outputs[..., : self.parts]
        if noise is not None:
            least, most = self.log_deviations
            log_deviation = np.minimum(np.maximum(outputs[..., self.parts :] + self.start, least), most)
            controls = controls + noise * np.exp(log_deviation)
        controls = controls * self.gain
        return self.edges.searchsorted(controls) * self.used, controls * self.used

    def log_prob(self, policy: Tensor, actions: Tensor) -> Tensor:
        mean, log_deviation = policy.unbind(1)
        z = (actions - mean).div_(log_deviation.exp())
        return torch.addcmul(log_deviation, z, z, value=0.5).mul_(self._used).sum(2).neg_()

    def entropy(self, policy: Tensor) -> Tensor:
        return ((policy[:, 1] + math.log(2 * math.pi * math.e) / 2) * self._used).sum(2)

    def gradient(
        self, policy: Tensor, actions: Tensor, advantages: Advantages, bonus: Bonus, weights: Tensor
    ) -> Tensor:
        assert advantages.sampled is not None and advantages.per_action is None
        mean, log_deviation = policy.unbind(1)
        least, most = self._limits
        deviation = log_deviation.exp()
        advantage = advantages.sampled[..., None]
        z = (actions - mean).div_(deviation)
        grad_log_deviation = (z * z).sub_(1).mul_(advantage).add_(bonus.entropy)
        # At a limit, only a step back inside counts.
        grad_log_deviation *= torch.where(grad_log_deviation > 0, log_deviation < most, log_deviation > least)
        gradient = torch.stack([z.mul_(advantage).div_(deviation).mul_(self._gain), grad_log_deviation], 2)
        return gradient.mul_((weights[..., None] * self._used)[:, :, None]).flatten(2)


class _InwardClamp(torch.autograd.Function):
    """A clamp that passes a loss's gradient wherever descent leads back inside, so that no value sticks at a limit."""

    @staticmethod
    def forward(ctx: Any, values: Tensor, least: float, most: float) -> Tensor:
        ctx.save_for_backward(values < most, values > least)
        return values.clamp(least, most)

    @staticmethod
    def backward(ctx: Any, grad_output: Tensor) -> tuple[Tensor, None, None]:
        may_rise, may_fall = ctx.saved_tensors
        return grad_output * torch.where(grad_output < 0, may_rise, may_fall), None, None
