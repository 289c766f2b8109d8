"""The samples that a measure weighs: the steps of some episodes, or all the transitions of a finite problem."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from dsac_cli.envs.adapters.drivers.values import FOR_A_TEAM, shown
from dsac_cli.envs.base import Episodes
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import UserError, require
from dsac_cli.utilities.local_state import LocalState

# A discount γ^t below this cannot be divided out of a weight in single precision.
MIN_DISCOUNT = 1e-20
# Nor can a learner fit returns that grow as 1 / γ^t beyond this one.
MIN_LEARNED_DISCOUNT = 1e-8
# Over more than a short episode, it learns markedly slower where they grow beyond this one.
MIN_PRACTICAL_DISCOUNT = 0.01
SHORT_EPISODE = 100


def plain_sums_are_practical(gamma: float, horizon: int) -> bool:
    """Whether a learner does well with the exact gradient of a plain sum, which pays step t its value / γ^t."""
    return gamma ** (horizon - 1) >= (MIN_LEARNED_DISCOUNT if horizon <= SHORT_EPISODE else MIN_PRACTICAL_DISCOUNT)


@dataclass(frozen=True)
class Steps:
    """What happened on some steps, for all agents: arrays (agents, ..., [dim]) with any sample axes between."""

    spec: Spec
    local: LocalState
    observations: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    costs: np.ndarray
    # Of sampled steps alone: their episodes, the discount of their weights, and that by which the learner weighs them.
    episodes: Episodes | None = None
    gamma: float = 1.0
    learning_discount: float = 1.0

    @classmethod
    def of(cls, episodes: Episodes, spec: Spec, local: LocalState, gamma: float, learning_discount: float) -> "Steps":
        arrays = episodes.observations[:, :-1], episodes.actions, episodes.rewards, episodes.costs
        return cls(spec, local, *arrays, episodes, gamma, learning_discount)

    @classmethod
    def blank(cls, spec: Spec, local: LocalState) -> "Steps":
        """One step on which all is zero, to see what a utility reads without an env."""
        width = max(map(len, spec.observations))
        states = np.zeros((2, 1, len(spec.state)), np.float32)
        episodes = Episodes.empty(spec, states, np.zeros((spec.n_agents, 2, 1, width), np.float32))
        episodes.amounts = np.zeros((spec.n_agents, 1, 1, len(spec.reward_names + spec.cost_names)), np.float32)
        return cls.of(episodes, spec, local, 1.0, 1.0)

    def amounts(self, kind: str, which: str | int | None = None) -> np.ndarray:
        """The values of the only "reward" or "cost"; or of one of several, by its name or its index."""
        if (name := name_of(self.spec, kind, which)) is None:
            return self.rewards if kind == "reward" else self.costs
        assert self.episodes is not None and self.episodes.amounts is not None
        before = 0 if kind == "reward" else len(self.spec.reward_names)
        return self.episodes.amounts[..., before + self.spec.names(kind).index(name)]

    def of_episodes(self, values: np.ndarray, per: str) -> np.ndarray:
        """(agents, episodes): the sum of per-step values over each sampled episode, plain or discounted."""
        discounts = (1.0 if per == "episode" else self.gamma) ** np.arange(values.shape[1])
        return np.einsum("itb,t->ib", values, discounts)

    def counts(self, weights: Tensor, learning: bool) -> Tensor:
        """The weights (..., samples) without their discount, so that a plain sum has the shadow reward value / γ^t.

        That factor undoes the γ^t by which a learner weighs step t. On long episodes a learner may count all steps
        alike instead, and 1 / γ^t would then have it ignore all but the last. When it is `learning`, every step gets
        the factor's mean under the occupancy: an approximation that keeps the sum's worth beside a discounted one.
        """
        assert self.episodes is not None
        episodes = self.episodes
        by_step = weights.unflatten(-1, episodes.live.shape)
        discounts = self.gamma ** np.arange(episodes.horizon)[:, None]
        undone = by_step / torch.from_numpy(discounts.clip(min=MIN_DISCOUNT)).to(weights)
        as_first = by_step[..., :1, :] * torch.from_numpy(episodes.observed)
        counts = undone.where(torch.from_numpy(discounts >= MIN_DISCOUNT), as_first).flatten(-2)
        if not learning:
            return counts
        if self.learning_discount == self.gamma:
            require(
                discounts[-1] >= MIN_LEARNED_DISCOUNT,
                f"The utility counts every step of an episode, but with gamma={self.gamma:g} the learner all but "
                f"ignores the last of {episodes.horizon:,}. Set algo.discount_weights=false, or raise gamma.",
            )
            return _with_centred_gradient(counts, episodes)
        factor = float(episodes.live.sum() / (discounts * episodes.live).sum())
        return counts.detach() + factor * (weights - weights.detach())

    def variance(self, terms: Tensor) -> Tensor | None:
        """That of the sum of `terms` (..., samples) from one batch to another, which takes two episodes to see."""
        if self.episodes is None or (count := self.episodes.count) < 2:
            return None
        return terms.unflatten(-1, (-1, count)).sum(-2).var(-1) * count


def _with_centred_gradient(counts: Tensor, episodes: Episodes) -> Tensor:
    """The counts, whose gradient loses a baseline: its mean over the steps of the other episodes.

    Divided by γ^t, a constant would be a reward that grows with time, and drown what the actions change. An episode
    that terminates loses the mean for its remaining steps too, on its last one. What it loses thus does not depend on
    its actions, and the policy gradient keeps its expectation.
    """
    live = episodes.live
    times = live.astype(np.float32)
    last = episodes.horizon - 1 - live[::-1].argmax(0)
    times[last, np.arange(episodes.count)] += (episodes.observed & ~live).sum(0)
    observed = torch.from_numpy(episodes.observed)
    other_steps = (observed.sum() - observed.sum(0)).clamp(min=1)

    def centred(gradient: Tensor) -> Tensor:
        by_step = gradient.unflatten(-1, live.shape)
        # In double precision, the mean of equal values is that value.
        sums = (by_step * observed).double().sum(-2, keepdim=True)
        means = (sums.sum(-1, keepdim=True) - sums) / other_steps
        return (by_step - means.to(gradient) * torch.from_numpy(times)).flatten(-2)

    counts.register_hook(centred)
    return counts.clone()


def name_of(spec: Spec, kind: str, which: str | int | None) -> str | None:
    """The name of one of an env's several rewards or costs, from that name or an index.

    `kind` is "reward" or "cost". None, given or returned, stands for the only one.
    """
    names = spec.names(kind)
    if which is None:
        if len(names) > 1 and not (kind == "reward" and spec.rewards_weighed):
            raise UserError(_how_to_choose(spec, kind))
        return None
    if str(which) in names:
        return str(which)
    known = f"{shown(list(names))}, or their indices from 0" if names else "one, whose index is 0"
    indices = list(map(str, range(max(len(names), 1))))
    require(str(which) in indices, f"The utility reads the {kind} {which!r}, but the env has {known}.")
    return names[int(which)] if names else None


def _how_to_choose(spec: Spec, kind: str) -> str:
    names = spec.names(kind)
    lead = f"The env has {len(names)} {kind}s, {shown(list(names))}, and the utility reads one."
    first = ",".join(["1", *["0"] * (len(names) - 1)])
    if kind == "reward":
        advice = (
            f"Choose or weigh these objectives, as in '+env.reward_weights=[{first}]', or write a utility that reads "
            "measure.rewards_of(name)."
        )
    else:
        advice = (
            f"Give each constraint its own budget, as in utility=constrained 'utility.budget={{{names[0]}:1}}', or "
            "weigh them in env.cost=module.function, or write a utility that reads measure.costs_of(name)."
        )
    if spec.n_agents == 1 and names[0] == "0":
        advice += f" {FOR_A_TEAM}"
    return f"{lead} {advice}"
