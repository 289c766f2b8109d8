"""Shadow rewards: the gradient of the team's utility with respect to the weight on each of an agent's steps."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import torch
from torch import Tensor

from dsac_cli.utilities.constrained import Constrained, budgets_of, terms_of
from dsac_cli.utilities.functions import Utility
from dsac_cli.utilities.local_state import Agents
from dsac_cli.utilities.measure import Measure, Pool
from dsac_cli.utilities.memory import Memory
from dsac_cli.utilities.pools import Tracker, TrueMeans
from dsac_cli.utilities.steps import Steps

Groups = list[tuple[Agents, Utility]]


class Utilities:
    """The team's utilities: one function over the agent axis, or one function for each agent.

    `agents` are those of this process, and in training it calls theirs alone. Weights are (agents, samples).
    """

    def __init__(
        self, functions: Utility | Sequence[Utility], agents: slice, smoothing: float | str, central: bool = False
    ) -> None:
        self.functions, self.agents, self.groups = functions, agents, _groups(functions, agents)
        self.memories = [Memory.for_smoothing(smoothing) for _ in self.groups]
        # One built-in formula has the same slope in the team's statistics for all. Multipliers are each agent's own.
        alike = not isinstance(functions, Sequence) and not any(isinstance(t, Constrained) for t in terms_of(functions))
        self.tracker = Tracker(agents, central, priced=not alike)

    def of(self, agent: int) -> Utility:
        return self.functions[agent] if isinstance(self.functions, Sequence) else self.functions

    def begin(self, k: int, iterations: float) -> None:
        """Iteration k of about so many is next."""
        for memory in self.memories:
            memory.iterations, memory.done = max(iterations, 1), min(k / max(iterations, 1), 1)

    def values(self, weights: Tensor, steps: Steps, counts: Tensor | None = None) -> Tensor:
        """F_i for each agent. `counts` are like the weights, where a `Measure` needs them."""
        return _values(self.groups, weights, steps, self.true_means(weights, steps, counts), counts=counts)[0]

    def true_means(self, weights: Tensor, steps: Steps, counts: Tensor | None = None) -> Pool:
        """Agents weigh the steps alike, so one row of `weights` serves for all."""
        if weights.shape[:-1] != (n := steps.spec.n_agents,):
            weights = weights.reshape(-1, weights.shape[-1])[0].expand(n, -1)
        return TrueMeans(partial(self._read_by_all, weights, steps, counts, None))

    def _read_by_all(
        self, weights: Tensor, steps: Steps, counts: Tensor | None, memory: Memory | None, pool: Pool
    ) -> list[Measure]:
        """As in training, if each may have a copy of a `memory`."""
        groups = _groups(self.functions, slice(0, len(weights)))
        memories = [replace(memory, values={}) for _ in groups] if memory else None
        measures = _values(groups, weights, steps, pool, memories, counts)[1]
        for measure, (_, utility) in zip(measures, groups, strict=True) if memory is None else ():
            for budget in budgets_of(utility):
                budget.quantity(measure)
        return measures

    def agree(self, weights: Tensor, steps: Steps) -> None:
        """Settles what the agents tell each other of their occupancies, from a trial with weights (samples,)."""
        leaf = weights.expand(steps.spec.n_agents, -1).requires_grad_()
        self.tracker.agree(partial(self._read_by_all, leaf, steps, None, Memory(0.0)), len(leaf))

    @torch.no_grad()
    def with_bounded(self, weights: Tensor, steps: Steps) -> Tensor:
        """In one row, the utilities' values and each quantity that a budget bounds, from weights (samples,)."""
        rows, pool = weights.expand(self.agents.stop - self.agents.start, -1), self.true_means(weights, steps)
        values, measures = _values(self.groups, rows, steps, pool)
        bounded = (
            budget.quantity(measure).ravel()
            for measure, (_, utility) in zip(measures, self.groups, strict=True)
            for budget in budgets_of(utility)
        )
        return torch.cat([values, *bounded])

    def shadow_rewards(self, weights: Tensor, steps: Steps, training: bool = False) -> Tensor:
        """∂(Σ_j F_j)/∂(agent i's weights), (agents, samples), from weights (samples,).

        Only `training` reads and updates running averages, multipliers and what is heard of the team.
        """
        if not training:
            leaf = weights.expand(steps.spec.n_agents, -1).requires_grad_()
            values = _values(_groups(self.functions, slice(0, len(leaf))), leaf, steps, self.true_means(leaf, steps))[0]
            return torch.autograd.grad(values.sum(), leaf)[0][self.agents]
        if self.tracker.keys is None:
            self.agree(weights, steps)
        leaf = weights.expand(self.agents.stop - self.agents.start, -1).requires_grad_()
        return self.tracker.gradient(partial(_values, self.groups, leaf, steps, self.tracker, self.memories), leaf)

    def state(self) -> list[dict[str, Tensor]]:
        """Each agent's memory."""
        rows, own = range(self.agents.stop - self.agents.start), [memory.values for memory in self.memories]
        if isinstance(self.groups[0][0], slice):
            own = [{key: value[row].clone() for key, value in own[0].items()} for row in rows]
        return [own[row] | self.tracker.state(row) for row in rows]

    def restore(self, state: list[dict[str, Tensor]]) -> None:
        self.tracker.restore(state := [dict(agent) for agent in state])
        if isinstance(self.groups[0][0], slice):
            state = [{key: torch.stack([agent[key] for agent in state]) for key in state[0]}]
        for memory, values in zip(self.memories, state, strict=True):
            memory.values = values


def _groups(functions: Utility | Sequence[Utility], agents: slice) -> Groups:
    if isinstance(functions, Sequence):
        return [(i, functions[i]) for i in range(agents.start, agents.stop)]
    return [(agents, functions)]


def _values(
    groups: Groups,
    weights: Tensor,
    steps: Steps,
    pool: Pool,
    memories: Sequence[Memory] | None = None,
    counts: Tensor | None = None,
) -> tuple[Tensor, list[Measure]]:
    """F_i for each agent, and the measure that each group has read."""
    together, values, measures = isinstance(groups[0][0], slice), [], []
    for row, own in enumerate([weights] if together else weights.unbind()):
        (agents, utility), plain = groups[row], counts if together or counts is None else counts[row]
        measures.append(Measure(own, steps, agents, memories[row] if memories else None, plain, pool))
        values.append(utility(measures[-1]))
    return values[0] if together else torch.stack(values), measures
