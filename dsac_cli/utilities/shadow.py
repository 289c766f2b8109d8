"""Shadow rewards: the gradient of each agent's utility with respect to the weight on each of its steps."""

from collections.abc import Sequence

import torch
from torch import Tensor

from dsac_cli.utilities.constrained import budgets_of
from dsac_cli.utilities.functions import Utility
from dsac_cli.utilities.measure import Measure
from dsac_cli.utilities.memory import Memory
from dsac_cli.utilities.steps import Steps


class Utilities:
    """The utilities of some agents: one function over the agent axis, or one function for each agent."""

    def __init__(self, functions: Utility | Sequence[Utility], agents: slice, smoothing: float | str) -> None:
        self.agents = agents
        indices = range(agents.start, agents.stop)
        self.groups: list[tuple[int | slice, Utility]] = (
            list(zip(indices, functions, strict=True)) if isinstance(functions, Sequence) else [(agents, functions)]
        )
        self.memories = [Memory.for_smoothing(smoothing) for _ in self.groups]

    def of(self, agent: int) -> Utility:
        return self.groups[min(agent - self.agents.start, len(self.groups) - 1)][1]

    def begin(self, k: int, iterations: float) -> None:
        """Iteration k of about so many is next."""
        for memory in self.memories:
            memory.iterations, memory.done = max(iterations, 1), min(k / max(iterations, 1), 1)

    def values(
        self, weights: Tensor, steps: Steps, memories: Sequence[Memory] | None = None, counts: Tensor | None = None
    ) -> Tensor:
        """F_i for each agent, from weights (agents, samples), and `counts` like them where a `Measure` needs those."""
        together, values = isinstance(self.groups[0][0], slice), []
        for row, own in enumerate([weights] if together else weights.unbind()):
            (agents, utility), plain = self.groups[row], counts if together or counts is None else counts[row]
            values.append(utility(Measure(own, steps, agents, memories[row] if memories else None, plain)))
        return values[0] if together else torch.stack(values)

    @torch.no_grad()
    def with_bounded(self, weights: Tensor, steps: Steps) -> Tensor:
        """In one row, the utilities' values and each quantity that a budget bounds, from weights (samples,)."""
        rows = weights.expand(self.agents.stop - self.agents.start, -1)
        found = [self.values(rows, steps)]
        for agents, utility in self.groups:
            measure = Measure(rows if isinstance(agents, slice) else weights, steps, agents)
            found += [budget.quantity(measure).ravel() for budget in budgets_of(utility)]
        return torch.cat(found)

    def shadow_rewards(self, weights: Tensor, steps: Steps, training: bool = False) -> Tensor:
        """∂F_i/∂weight, (agents, samples), from weights (samples,).

        Only `training` reads and updates running averages and multipliers.
        """
        leaf = weights.expand(self.agents.stop - self.agents.start, -1).requires_grad_()
        values = self.values(leaf, steps, self.memories if training else None)
        return torch.autograd.grad(values.sum(), leaf)[0]

    def state(self) -> list[dict[str, Tensor]]:
        """Each agent's memory."""
        if isinstance(self.groups[0][0], int):
            return [dict(memory.values) for memory in self.memories]
        rows = range(self.agents.stop - self.agents.start)
        return [{key: value[row].clone() for key, value in self.memories[0].values.items()} for row in rows]

    def restore(self, state: list[dict[str, Tensor]]) -> None:
        if isinstance(self.groups[0][0], slice):
            state = [{key: torch.stack([agent[key] for agent in state]) for key in state[0]}]
        for memory, values in zip(self.memories, state, strict=True):
            memory.values = dict(values)
