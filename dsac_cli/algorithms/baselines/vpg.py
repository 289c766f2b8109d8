"""Variational policy gradient (Zhang, Koppel, Bedi, Szepesvári and Wang, 2020).

With the Fenchel dual F*(y) = inf_λ ⟨y, λ⟩ - F(λ), the gradient of F is the x of the saddle point

    max_x min_y  V(θ; y) + δ ∇V(θ; y)·x - F*(y) - δ/2 ‖x‖²,  as δ → 0,

where V(θ; y) is the ordinary value of the reward y. Stochastic steps on it are y ← y - α (λ̂ - ∇F*(y)) and
x ← x + β (∇V̂(θ; y) - x). The gradient of F itself is never taken.

Our assumptions: a batch gets `algo.inner_steps` alternating steps, y is kept between batches, and x goes to Adam.
"""

from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.build import Parts
from dsac_cli.algorithms.dsac import Dsac
from dsac_cli.errors import UserError, require
from dsac_cli.networks.batch import Batch
from dsac_cli.utilities.functions import Entropy, Penalty, Return
from dsac_cli.utilities.measure import Measure
from dsac_cli.utilities.priors import KlPrior


class Dual(ABC):
    """The part of y that F leaves free, for each agent."""

    variable: Tensor

    @abstractmethod
    def descend(self, measure: Measure, rate: float) -> None: ...

    @abstractmethod
    def rewards(self, measure: Measure) -> Tensor:
        """y at each of the measure's steps."""


class DivergenceDual(Dual):
    """For -KL(λ ‖ prior) on the simplex, ∇F*(y) is the prior times exp(-y), normalised. Entropy has a flat prior."""

    def __init__(self, log_prior: Tensor, with_actions: bool) -> None:
        self.log_prior = log_prior
        self.with_actions = with_actions
        self.variable = torch.zeros_like(log_prior)

    def descend(self, measure: Measure, rate: float) -> None:
        observed = measure.state_action_occupancy.flatten(1) if self.with_actions else measure.occupancy
        implied = (self.log_prior - self.variable).softmax(1)
        # The step is in units of a flat distribution's curvature, and no longer than one nat.
        self.variable -= (rate * observed.shape[1] * (observed - implied)).clamp(-1, 1)

    def rewards(self, measure: Measure) -> Tensor:
        bins = measure.cells
        if self.with_actions:
            bins = bins * (self.variable.shape[1] // measure.steps.local.n_cells) + measure.actions
        return self.variable.gather(1, bins) / measure.mass[:, None]


class PenaltyDual(Dual):
    """y = r - μ c, since -z (cost - C)² is the least of μ² / 4z - μ (cost - C), over μ ≥ 0 if it is one-sided."""

    def __init__(self, penalty: Penalty, agents: int) -> None:
        self.penalty = penalty
        self.variable = torch.zeros(agents, 1)

    def descend(self, measure: Measure, rate: float) -> None:
        self.variable.lerp_(2 * self.penalty.z * (measure.cost[:, None] - self.penalty.budget), rate)
        if not self.penalty.two_sided:
            self.variable.clamp_(min=0)

    def rewards(self, measure: Measure) -> Tensor:
        return measure.rewards - self.variable * measure.costs


class Vpg(Dsac):
    """The batch is split into `inner_steps` parts, each of which makes one step on y and one on x.

    With β = 1/j at step j, x is the mean of the parts' gradients, each under the y of its moment. That is one policy
    gradient of the whole batch, with those rewards.
    """

    def __init__(self, parts: Parts) -> None:
        super().__init__(parts, parts.central_returns())
        self.inner_steps = self.config.inner_steps
        self.dual_step = self.config.dual_step
        agents, utility = parts.utilities.groups[0]
        n = parts.spec.n_agents
        require(isinstance(agents, slice), "algo=vpg needs one built-in utility for all agents. Use algo=dsac.")
        match utility:
            case Entropy():
                self.dual: Dual = DivergenceDual(torch.zeros(n, parts.local.n_cells), False)
            case KlPrior():
                self.dual = DivergenceDual(utility.log_prior, utility.with_actions)
            case Penalty(per="discounted"):
                self.dual = PenaltyDual(utility, n)
            case Return(per="discounted", of=None):
                self.dual = PenaltyDual(Penalty(z=0.0), n)
            case _:
                raise UserError(
                    "algo=vpg knows the Fenchel duals of utility=entropy, kl_prior, penalty and return, with "
                    "utility.per=discounted."
                )

    def shadow_rewards(self, batch: Batch) -> Tensor:
        episodes = batch.episodes
        n = self.parts.spec.n_agents
        rewards = torch.empty(episodes.rewards.shape)
        for part in np.array_split(np.arange(episodes.count), min(self.inner_steps, episodes.count)):
            weights, steps = self.parts.measured(episodes.take(part))
            measure = Measure(weights.expand(n, -1), steps, batch.agents)
            rewards[:, :, part] = self.dual.rewards(measure).unflatten(1, (episodes.horizon, -1))
            self.dual.descend(measure, self.dual_step)
        return rewards.flatten(1).to(batch.device)

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | {"dual": self.dual.variable}
