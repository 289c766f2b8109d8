"""Softmax policies on the global state, one for each agent."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dsac_cli.config.schema import AlgoConfig
from dsac_cli.envs.spec import Spec
from dsac_cli.kernels import updates
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.optimizers import OPTIMIZERS


class Advantages(NamedTuple):
    """Two terms that add up. For the second, a sum over the agent's actions replaces the sample."""

    taken: Tensor | None = None  # (agents, samples), of the action taken
    each: Tensor | None = None  # shaped like a policy, of every action


class Actors:
    """Policies are tensors (agents, choices, samples, parts): sums over the few choices run along a long axis."""

    def __init__(
        self, architecture: Architecture, spec: Spec, config: AlgoConfig, rngs: Mapping[int, np.random.Generator]
    ) -> None:
        self.encoder, self.shape = architecture.encoder, (spec.parts, spec.choices)
        self.stack = architecture.private_stack(spec.parts * spec.choices, rngs, config.focus)
        self.optimizer = OPTIMIZERS[config.optimizer](self.stack)

    def policy(self, inputs: Tensor, masks: Tensor | None) -> Tensor:
        """`masks` is (agents, samples, parts, choices), or broadcasts to it."""
        logits = self.stack.forward(inputs).unflatten(2, self.shape)
        if masks is not None:
            logits = logits.masked_fill(~masks, -torch.inf)
        return logits.permute(0, 3, 1, 2).softmax(1)

    def probabilities(self, states: np.ndarray, t: int, masks: np.ndarray | None = None) -> np.ndarray:
        """(agents, choices, rows, parts) for states (rows, dim) at step t."""
        device = self.stack.parameters.device
        inputs = self.encoder(states[None], np.array([t])).to(device)
        return self.policy(inputs, None if masks is None else torch.from_numpy(masks).to(device)).cpu().numpy()

    def act(
        self, states: np.ndarray, t: int, masks: np.ndarray | None, rng: np.random.Generator | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Actions (agents, rows, parts), and the controls of a Gaussian policy. Without `rng`, the likeliest."""
        policy = self.probabilities(states, t, masks)
        if rng is None:
            return policy.argmax(1), None
        cumulative = policy.cumsum(1)
        return (cumulative < (1 - rng.random(policy[:, :1].shape)) * cumulative[:, -1:]).sum(1), None

    def gradient(self, batch: Batch, advantages: Advantages, entropy_bonus: float = 0.0) -> Tensor:
        """The policy gradient, Σ_t γ^t A_t ∇log π(a_t | s_t), averaged over episodes."""
        policy = self.policy(batch.inputs(self.encoder), batch.masks) if batch.policy is None else batch.policy
        taken, each = advantages
        if entropy_bonus:
            bonus = policy.clamp(min=1e-30).log_().mul_(-entropy_bonus)
            each = bonus if each is None else bonus.add_(each)
        if self.stack.compiled and self.shape[0] == 1:
            logit_gradient = updates.logit_gradient(
                policy.numpy()[..., 0],
                batch.episodes.actions[batch.agents].reshape(len(policy), -1),
                None if taken is None else taken.contiguous().numpy(),
                None if each is None else each.numpy()[..., 0],
                batch.own_weights.numpy(),
            )
            return self.stack.backward(torch.from_numpy(logit_gradient))
        pull = torch.zeros_like(policy) if each is None else policy * each
        if taken is not None:
            actions = batch.actions[batch.agents, None]
            pull.scatter_add_(1, actions, taken[:, None, :, None].expand(actions.shape))
        pull.addcmul_(policy, pull.sum(1, keepdim=True), value=-1).mul_(batch.own_weights[:, None, :, None])
        return self.stack.backward(pull.permute(0, 2, 3, 1).flatten(2))

    def ascend(self, batch: Batch, advantages: Advantages, entropy_bonus: float, rate: float, count: int) -> None:
        self.optimizer.descend(self.gradient(batch, advantages, entropy_bonus), -rate, count)
