"""Shadow rewards: the gradient of each agent's utility with respect to the weight on each of its steps."""

from collections.abc import Sequence

import torch
from torch import Tensor

from dsac_cli.utilities.functions import Utility
from dsac_cli.utilities.measure import Measure, Memory, Steps


class Utilities:
    """The utilities of some agents: one function over the agent axis, or one function for each agent."""

    def __init__(self, functions: Utility | Sequence[Utility], agents: slice, smoothing: float) -> None:
        self.agents = agents
        indices = range(agents.start, agents.stop)
        self.groups: list[tuple[int | slice, Utility]] = (
            list(zip(indices, functions, strict=True)) if isinstance(functions, Sequence) else [(agents, functions)]
        )
        self.memories = [Memory(smoothing) for _ in self.groups]

    def of(self, agent: int) -> Utility:
        return self.groups[min(agent - self.agents.start, len(self.groups) - 1)][1]

    def values(self, weights: Tensor, steps: Steps, memories: Sequence[Memory] | None = None) -> Tensor:
        """F_i for each agent, from weights (agents, samples)."""
        values, rows = [], [weights] if isinstance(self.groups[0][0], slice) else weights.unbind()
        for row, ((agents, utility), own) in enumerate(zip(self.groups, rows, strict=True)):
            values.append(utility(Measure(own, steps, agents, memories[row] if memories else None)))
        return values[0] if isinstance(self.groups[0][0], slice) else torch.stack(values)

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
