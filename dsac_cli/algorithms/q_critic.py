"""The paper's critic. Agent i fits its copy of Q to its own shadow returns G_t = Σ_k γ^k r_i(t + k), by a step down

    ½ Σ_t γ^t (Q(s_t, a_t) - G_t)², averaged over episodes.

Mixing then averages the copies, which makes them the Q function of the team's mean shadow reward.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.critic_inputs import GlobalState
from dsac_cli.algorithms.critics import CriticBatch, Critics, MixedNetwork
from dsac_cli.algorithms.gae import AdvantageEstimator, RunningMean, RunningScale
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.envs.spec import Spec
from dsac_cli.mixing.messages import Message
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.distributions import Advantages
from dsac_cli.networks.optimizers import CommonAdam, Optimizer
from dsac_cli.networks.stacked import Stack, prefixed
from dsac_cli.networks.visits import Encoder

# What an output of 1 stands for, summed over a team's terms. That of an effect is in units of a step's reward, and
# that of a value in units of an episode's discounted sum of them. Adam moves all outputs alike, so a small unit
# averages an effect over more batches.
EFFECT_UNIT = 1.2
VALUE_UNIT = 0.3
# The least number of fits of the usual actions to a batch. A model that lags the policies centres nothing.
USUAL_FITS = 3


@dataclass
class QBatch(CriticBatch):
    inputs: Tensor
    targets: Tensor


@dataclass
class JointQ(Critics[QBatch]):
    """Q(s, a) as in the paper, one network of the state and the joint action.

    With a `scale`, Q = scale · network. The scale is a parameter like the others: it follows the targets, and is mixed.
    """

    network: MixedNetwork
    inputs: GlobalState
    estimator: AdvantageEstimator
    scale: RunningScale
    fits: int = 1
    team: float = 1.0

    def prepare(self, batch: Batch, rewards: Tensor, now: Iteration) -> QBatch:
        targets = self.estimator.raw(batch, rewards, now)
        if self.estimator.scaled:
            self.scale.update(self.network.per_copy(batch.mean(targets.square())), now.k + 1)
        return QBatch(batch, rewards, self.inputs(batch), targets)

    def fit(self, data: QBatch, now: Iteration, step: int) -> None:
        weights = data.batch.weights
        targets = data.targets / self.scale.root() if self.estimator.scaled else data.targets
        errors = self.network.stack.forward(data.inputs)[..., 0] - targets
        gradient = self.network.stack.backward(self.network.per_copy(errors * weights)[..., None])
        self.network.descend(gradient, now.sizes.critic, step, errors, weights)

    def message(self, data: QBatch) -> Message:
        return self.network.message([self.scale.value] if self.estimator.scaled else [])

    def advantages(self, data: QBatch, now: Iteration) -> Tensor:
        return self.network(data.inputs)[..., 0].expand_as(data.targets)

    @property
    def parameters(self) -> Tensor:
        return self.network.stack.parameters

    def tensors(self) -> dict[str, Tensor]:
        critic = self.network.tensors() | {"mean_square": self.scale.value}
        return _value_tensors(self.estimator) | prefixed("critic", critic)

    def diagnostics(self) -> dict[str, Tensor]:
        return self.estimator.diagnostics() | self.network.diagnostics()


def _value_tensors(estimator: AdvantageEstimator) -> dict[str, Tensor]:
    return prefixed("baseline", estimator.gae.tensors() if estimator.gae else {})


class UsualActions:
    """A model μ_j of how each agent j acts in a state. Whoever sees j fits the same model, so it is never sent.

    It predicts the mean of an action's features φ(a): a discrete action one-hot, or each control and its square.
    """

    def __init__(self, stack: Stack, optimizer: Optimizer, spec: Spec) -> None:
        self.stack = stack
        self.optimizer = optimizer
        self.spec = spec

    @staticmethod
    def width(spec: Spec) -> int:
        return spec.parts * (2 if spec.continuous else spec.choices)

    def features(self, batch: Batch) -> Tensor:
        """φ(a_j), (N, samples, width)."""
        if (controls := batch.episodes.controls) is None:
            return torch.nn.functional.one_hot(batch.actions, self.spec.choices).flatten(2).float()
        clipped = batch.tensor(batch.samples(controls)).clamp(-1, 1)
        return torch.cat([clipped, clipped.square()], 2)

    def surprise(self, batch: Batch, inputs: Tensor, features: Tensor, chosen: Tensor | slice) -> Tensor:
        """φ(a_j) - E φ under μ_j, on the `chosen` samples. It is zero where j does not act."""
        usual = self.stack.forward(inputs)
        if not self.spec.continuous:
            logits = usual.unflatten(2, (self.spec.parts, -1))
            if (masks := batch.episodes.masks) is not None:
                logits = logits.masked_fill(~batch.tensor(batch.samples(masks[:, :-1]))[:, chosen], -torch.inf)
            usual = logits.permute(0, 3, 1, 2).softmax(1).permute(0, 2, 3, 1).flatten(2)
        return (features[:, chosen] - usual) * batch.tensor(batch.samples(batch.episodes.acting))[:, chosen, None]

    def fit(self, surprise: Tensor, lr: float, step: int) -> None:
        """The last `surprise` is the gradient of the actions' log likelihood in the model's outputs."""
        self.optimizer.descend(self.stack.backward(surprise / surprise.shape[1]), -lr, step)


@dataclass
class AdditiveBatch(QBatch):
    features: Tensor


@dataclass
class AdditiveQ(Critics[AdditiveBatch]):
    """Q with a *value* V_j and an *effect* A_j for each agent j, in units of the shadow rewards' running deviation:

        Q(s, a) = Σ_j V_j(s) + Σ_j A_j(s) · (φ(a_j) - E φ under μ_j).

    Each effect is centred on the agent's usual actions. Otherwise, once a policy favours an action, that action's
    effect absorbs the errors of the values, and the actor follows those. Actor i needs only A_i, since no other term
    depends on its action.
    """

    values: MixedNetwork
    effects: MixedNetwork
    usual: UsualActions
    encoder: Encoder
    seen: Tensor  # (copies, N): 1 for the agents whose terms a copy's holder can compute, and so fits
    estimator: AdvantageEstimator
    mean_reward: RunningMean
    scale: RunningScale
    value_unit: float
    minibatch: int | None
    fits: int = 1
    team: float = 1.0

    def prepare(self, batch: Batch, rewards: Tensor, now: Iteration) -> AdditiveBatch:
        centred = rewards
        if self.estimator.scaled:
            # A constant changes no advantage, but would count in the scale and pull the copies apart.
            centred = rewards - self.mean_reward.update(batch.mean(batch.at_samples(rewards)), now.k + 1)
            self.scale.update(self.values.per_copy(batch.mean(batch.at_samples(centred).square())), now.k + 1)
        targets = self.estimator.raw(batch, centred, now)
        inputs = batch.in_episodes(batch.inputs(self.encoder), self.effects.stack)
        return AdditiveBatch(batch, rewards, inputs, targets, self.usual.features(batch))

    def _slopes(self, surprise: Tensor) -> list[tuple[MixedNetwork, Tensor]]:
        """Q is linear in each network's outputs, (copies, N, samples, width), with these slopes."""
        seen = self.seen[..., None, None] / self.team
        return [(self.values, seen * self.value_unit), (self.effects, seen * EFFECT_UNIT * surprise)]

    def predict(self, inputs: Tensor, surprise: Tensor) -> Tensor:
        """Q / scale, (copies, samples), for actions with that surprise."""
        value, effect = (
            (network.stack.forward(inputs).unflatten(0, self.seen.shape) * slope).sum(1).sum(2)
            for network, slope in self._slopes(surprise)
        )
        return value + effect

    def fit(self, data: AdditiveBatch, now: Iteration, step: int) -> None:
        chosen = data.minibatch(self.minibatch, self.effects.stack, now.rng)
        inputs, weights = data.inputs[:, chosen], data.batch.weights[chosen]
        repeats = math.ceil(USUAL_FITS / self.fits)
        for repeat in range(1, repeats + 1):
            surprise = self.usual.surprise(data.batch, inputs, data.features, chosen)
            self.usual.fit(surprise, now.sizes.critic, (step - 1) * repeats + repeat)
        targets = data.targets[:, chosen] / (self.scale.root() if self.estimator.scaled else 1)
        if self._common and step % CommonAdam.PROBE_EVERY == 1:
            # The probe is the gradient under errors of random sign, which are the same for all.
            signs = data.batch.tensor(now.rng.choice(np.array([-1, 1], np.float32), (1, len(weights))))
            self.predict(inputs, surprise)
            for optimizer, gradient in zip(self._common, self._gradients(signs * weights, surprise), strict=True):
                optimizer.probe(gradient)
        errors = self.predict(inputs, surprise) - targets
        gradients = self._gradients(self.values.per_copy(errors * weights), surprise)
        for network, gradient in zip((self.values, self.effects), gradients, strict=True):
            network.descend(gradient, now.sizes.critic, step, errors, weights)

    def _gradients(self, grad_q: Tensor, surprise: Tensor) -> list[Tensor]:
        """Of ⟨the last `predict`, grad_q⟩, in the values' parameters and in the effects'."""
        grad_q = grad_q[:, None, :, None]
        return [network.stack.backward((grad_q * slope).flatten(0, 1)) for network, slope in self._slopes(surprise)]

    @property
    def _common(self) -> list[CommonAdam]:
        return [each.optimizer for each in (self.values, self.effects) if isinstance(each.optimizer, CommonAdam)]

    def message(self, data: AdditiveBatch) -> Message:
        scales = [self.scale.value] if self.estimator.scaled else []
        return self.values.message(scales + [optimizer.size for optimizer in self._common]) | self.effects.message()

    def advantages(self, data: AdditiveBatch, now: Iteration) -> Advantages:
        batch = data.batch
        terms = self.effects(data.inputs).unflatten(0, self.seen.shape)[:, batch.agents]
        own = (terms[0] if self.effects.central else terms.diagonal().movedim(-1, 0)) * (EFFECT_UNIT / self.team)
        if self.usual.spec.continuous:
            surprise = self.usual.surprise(batch, data.inputs, data.features, slice(None))
            return Advantages(sampled=(own * surprise[batch.agents]).sum(2))
        return Advantages(per_action=own.unflatten(2, (self.usual.spec.parts, -1)).permute(0, 3, 1, 2).contiguous())

    @property
    def parameters(self) -> Tensor:
        return torch.cat([self.values.stack.parameters, self.effects.stack.parameters], 1)

    def tensors(self) -> dict[str, Tensor]:
        copies = prefixed("values", self.values.tensors()) | prefixed("effects", self.effects.tensors())
        private = _value_tensors(self.estimator) | {"rewards.mean": self.mean_reward.value}
        return private | prefixed("critic", copies | {"mean_square": self.scale.value})

    def public_tensors(self) -> dict[str, Tensor]:
        return prefixed("critic.usual", self.usual.optimizer.tensors())

    def diagnostics(self) -> dict[str, Tensor]:
        return self.estimator.diagnostics() | self.effects.diagnostics()


def value_unit(gamma: float, horizon: int) -> float:
    return VALUE_UNIT * float(np.sum(gamma ** np.arange(horizon)))
