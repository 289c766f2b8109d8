"""Shadow rewards: the gradient of the team's utility with respect to the weight on each of an agent's steps."""

import math
from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor

from dsac_cli.errors import warn
from dsac_cli.utilities.consensus import Tracker, TrueMeans
from dsac_cli.utilities.constrained import Constrained, budgets_of, terms_of
from dsac_cli.utilities.episodes import EachEpisode
from dsac_cli.utilities.functions import Utility
from dsac_cli.utilities.local_state import Agents
from dsac_cli.utilities.measure import Measure, TeamMean
from dsac_cli.utilities.memory import Memory
from dsac_cli.utilities.steps import Steps

# Of a steep utility's shadow rewards, to the team's typical ones. A larger spike would linger in the learner's scales.
MAX_RELATIVE_SIZE = 1000
# Who evaluates which function: all agents at once, or each alone.
Groups = list[tuple[Agents, Utility]]


class Utilities:
    """The team's utilities: one function over the agent axis, or one function for each agent.

    `agents` are those of this process, and in training it calls theirs alone. Weights are (agents, samples).
    If they are `steep`, the shadow rewards of training are taken in double precision and then rescaled.
    """

    def __init__(
        self,
        functions: Utility | Sequence[Utility],
        agents: slice,
        smoothing: float | str,
        central: bool = False,
        steep: bool = False,
    ) -> None:
        self.steep = steep
        self.functions = functions
        self.agents = agents
        self.groups = _groups(functions, agents)
        self.memories = [Memory.for_smoothing(smoothing) for _ in self.groups]
        # One built-in formula has the same slope in the team's statistics for all. Multipliers are each agent's own.
        slopes_differ = isinstance(functions, Sequence) or any(isinstance(t, Constrained) for t in terms_of(functions))
        self.tracker = Tracker(agents, central, tracks_slopes=slopes_differ)

    def of(self, agent: int) -> Utility:
        return self.functions[agent] if isinstance(self.functions, Sequence) else self.functions

    @property
    def of_single_episodes(self) -> bool:
        return any(isinstance(term, EachEpisode) for _, utility in self.groups for term in terms_of(utility))

    @property
    def _count(self) -> int:
        return self.agents.stop - self.agents.start

    def begin(self, k: int, iterations: float) -> None:
        """Iteration k of about so many is next."""
        for memory in self.memories:
            memory.iterations = max(iterations, 1)
            memory.progress = min(k / memory.iterations, 1)

    def values(self, weights: Tensor, steps: Steps, counts: Tensor | None = None) -> Tensor:
        """F_i for each agent. `counts` are like the weights, where a `Measure` needs them."""
        return _evaluate(self.groups, weights, steps, self.true_means(weights, steps, counts), counts=counts)[0]

    def true_means(self, weights: Tensor, steps: Steps, counts: Tensor | None = None) -> TeamMean:
        """Agents weigh the steps alike, so one row of `weights` serves for all."""
        if weights.shape[:-1] != (n := steps.spec.n_agents,):
            weights = weights.reshape(-1, weights.shape[-1])[0].expand(n, -1)
        return TrueMeans(partial(self._evaluate_for_log, weights, steps, counts))

    def _evaluate_for_log(
        self, weights: Tensor, steps: Steps, counts: Tensor | None, team_mean: TeamMean
    ) -> list[Measure]:
        """All N agents' utilities, and the quantities that their budgets bound."""
        groups = _groups(self.functions, slice(0, len(weights)))
        measures = _evaluate(groups, weights, steps, team_mean, counts=counts)[1]
        _bounded_quantities(groups, measures)
        return measures

    def _evaluate_as_in_training(self, weights: Tensor, steps: Steps, team_mean: TeamMean) -> list[Measure]:
        """All N agents' utilities, with memories that are thrown away."""
        groups = _groups(self.functions, slice(0, len(weights)))
        return _evaluate(groups, weights, steps, team_mean, [Memory(0.0) for _ in groups])[1]

    def agree(self, weights: Tensor, steps: Steps) -> None:
        """Settles what the agents tell each other of their occupancies, from a trial with weights (samples,)."""
        leaf = weights.expand(steps.spec.n_agents, -1).requires_grad_()
        self.tracker.set_up(partial(self._evaluate_as_in_training, leaf, steps), len(leaf))
        if self.steep and not self.tracker.central:
            self.tracker.message_size += 1  # for `_rescaled`

    @torch.no_grad()
    def read_a_total(self, weights: Tensor, steps: Steps) -> bool:
        """Whether any agent's utility or budget takes a plain sum over these steps, with weights (samples,)."""
        rows = weights.expand(steps.spec.n_agents, -1)
        measures = self._evaluate_for_log(rows, steps, None, lambda key, local, agents: local)
        return any(measure.has_total for measure in measures)

    @torch.no_grad()
    def with_bounded(self, weights: Tensor, steps: Steps) -> Tensor:
        """In one row, the utilities' values and each quantity that a budget bounds, from weights (samples,)."""
        rows = weights.expand(self._count, -1)
        values, measures = _evaluate(self.groups, rows, steps, self.true_means(weights, steps))
        return torch.cat([values, *_bounded_quantities(self.groups, measures)])

    def shadow_rewards(self, weights: Tensor, steps: Steps, training: bool = False) -> Tensor:
        """∂(Σ_j F_j)/∂(agent i's weights), (agents, samples), from weights (samples,).

        Only `training` reads and updates running averages, multipliers and the estimates of the team's means.
        """
        if training and self.steep:
            return self._rescaled(self._training_rewards(weights.double(), steps), weights).to(weights.dtype)
        if training:
            return self._training_rewards(weights, steps)
        leaf = weights.expand(steps.spec.n_agents, -1).requires_grad_()
        groups = _groups(self.functions, slice(0, len(leaf)))
        values = _evaluate(groups, leaf, steps, self.true_means(leaf, steps))[0]
        return torch.autograd.grad(values.sum(), leaf)[0][self.agents]

    def _training_rewards(self, weights: Tensor, steps: Steps) -> Tensor:
        if self.tracker.keys is None:
            self.agree(weights, steps)
        leaf = weights.expand(self._count, -1).requires_grad_()
        evaluate = partial(_evaluate, self.groups, leaf, steps, self.tracker, self.memories)
        return self.tracker.gradient(evaluate, leaf)

    def _rescaled(self, rewards: Tensor, weights: Tensor) -> Tensor:
        """Divided by the geometric mean of their size over the team. A factor that all share changes no direction."""
        log_size = (rewards.abs() * weights).sum(1).log()
        log_mean = self.tracker.mean_of("log_size", log_size)
        log_least = log_size - math.log(MAX_RELATIVE_SIZE)
        if self.memories[0].progress > 0.5 and (log_least > log_mean).any():
            warn(
                f"Under utility=fair, an agent's return weighs over {MAX_RELATIVE_SIZE:,} times a typical agent's. "
                "It counts as that much, so all who are that far behind count alike. Lower utility.alpha or raise "
                "utility.offset; or raise train.batch, if rewards are so rare that the returns are mostly noise."
            )
        return rewards / log_mean.maximum(log_least).exp()[:, None]

    def state(self) -> list[dict[str, Tensor]]:
        """Each agent's memory."""
        rows = range(self._count)
        memories = [memory.values for memory in self.memories]
        if _batched(self.groups):
            memories = [{key: value[row].clone() for key, value in memories[0].items()} for row in rows]
        return [memories[row] | self.tracker.state(row) for row in rows]

    def restore(self, state: list[dict[str, Tensor]]) -> None:
        state = [dict(agent) for agent in state]
        self.tracker.restore(state)
        if _batched(self.groups):
            state = [{key: torch.stack([agent[key] for agent in state]) for key in state[0]}]
        for memory, values in zip(self.memories, state, strict=True):
            memory.values = values


def _groups(functions: Utility | Sequence[Utility], agents: slice) -> Groups:
    if isinstance(functions, Sequence):
        return [(i, functions[i]) for i in range(agents.start, agents.stop)]
    return [(agents, functions)]


def _batched(groups: Groups) -> bool:
    return isinstance(groups[0][0], slice)


def _evaluate(
    groups: Groups,
    weights: Tensor,
    steps: Steps,
    team_mean: TeamMean,
    memories: Sequence[Memory] | None = None,
    counts: Tensor | None = None,
) -> tuple[Tensor, list[Measure]]:
    """F_i for each agent, and the measure that each group has read."""
    if _batched(groups):
        ((agents, utility),) = groups
        measure = Measure(weights, steps, agents, memories[0] if memories else None, counts, team_mean)
        return utility(measure), [measure]
    values = []
    measures = []
    for row, ((agent, utility), row_weights) in enumerate(zip(groups, weights.unbind(), strict=True)):
        memory = memories[row] if memories else None
        measure = Measure(row_weights, steps, agent, memory, None if counts is None else counts[row], team_mean)
        values.append(utility(measure))
        measures.append(measure)
    return torch.stack(values), measures


def _bounded_quantities(groups: Groups, measures: list[Measure]) -> list[Tensor]:
    return [
        budget.quantity(measure).ravel()
        for (_, utility), measure in zip(groups, measures, strict=True)
        for budget in budgets_of(utility)
    ]
