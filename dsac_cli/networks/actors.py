"""The policies, one for each agent. `algorithms.ppo` trains them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dsac_cli.config.schema import AlgoConfig
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import require
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import views_of
from dsac_cli.networks.distributions import Categorical, Distribution, Gaussian
from dsac_cli.networks.recurrent import RecurrentMlp
from dsac_cli.networks.stacked import AutogradMlp
from dsac_cli.networks.visits import WithVisits

BIAS_LR_SCALE = 30.0


class Memory(NamedTuple):
    """What the policies keep of some episodes so far. A part that they do not have is empty."""

    state: Tensor = torch.empty(0)  # (agents, rows, width), of a GRU
    visits: Tensor = torch.empty(0)  # (N, rows, size)
    cells: Tensor = torch.empty(0)  # (N, rows), where the agents are


class Actors:
    """`rngs` names the agents, which are consecutive. Masks are (agents, rows, parts, choices), or broadcast."""

    def __init__(
        self, architecture: Architecture, spec: Spec, config: AlgoConfig, rngs: Mapping[int, np.random.Generator]
    ) -> None:
        self.encoder = architecture.encoder
        self.dense = architecture.dense
        self.device = architecture.device
        self.agents = slice(min(rngs), max(rngs) + 1)
        self.distribution: Distribution
        if spec.continuous:
            self.distribution = Gaussian(spec, list(rngs), config.initial_deviation, self.device, config.rules)
        else:
            self.distribution = Categorical(spec, architecture.compiled)
        self.stack = architecture.private_stack(self.distribution.width, list(rngs), list(rngs.values()), config.focus)

    def hasten_biases(self) -> None:
        """Give an MLP's last biases a larger step size. Call it before making the optimizer.

        A shift that all states need otherwise goes through the weights, and makes the action depend on every input.
        """
        stack = self.stack
        if isinstance(stack, AutogradMlp):
            stack.lr_scale = torch.ones_like(stack.parameters) if stack.lr_scale is None else stack.lr_scale
            stack.lr_scale[:, stack.size - self.distribution.width : stack.size] = BIAS_LR_SCALE

    @property
    def remembers(self) -> bool:
        """Whether an action depends on the episode's earlier steps."""
        return self.stack.recurrent or isinstance(self.encoder, WithVisits)

    def _inputs(self, states: np.ndarray, t: int, memory: Memory | None) -> tuple[Tensor, Memory]:
        steps = np.full(len(states), t)
        if not isinstance(self.encoder, WithVisits):
            return views_of(self.encoder(states, steps), self.agents).to(self.device), Memory()
        visits = self.encoder.visits
        cells = visits.cells(torch.from_numpy(states).double())
        counts = torch.zeros(*cells.shape, visits.size) if memory is None else memory.visits
        inputs = self.encoder.joined(self.dense(states, steps), visits.features(counts, cells, torch.from_numpy(steps)))
        return views_of(inputs, self.agents).to(self.device), Memory(visits=counts, cells=cells)

    def outputs(self, states: np.ndarray, t: int, memory: Memory | None) -> tuple[Tensor, Memory]:
        """For states (rows, dim) at step t, after the earlier steps in `memory`. Pass the new memory to `noted`."""
        inputs, now = self._inputs(states, t, memory)
        if not isinstance(self.stack, RecurrentMlp):
            return self.stack.read(inputs), now
        parameters = self.stack.parameters
        state = inputs.new_zeros(len(parameters), len(states), self.stack.width) if memory is None else memory.state
        outputs, state = self.stack.step(parameters, inputs, state)
        return outputs, now._replace(state=state)

    def noted(self, memory: Memory, actions: np.ndarray, t: int) -> Memory:
        """With the actions (N, rows, parts) that all agents took at step t."""
        if not isinstance(self.encoder, WithVisits):
            return memory
        steps = torch.full(actions.shape[1:2], t)
        visit = self.encoder.visits.visit(memory.cells, torch.from_numpy(actions[..., 0]), steps)
        return memory._replace(visits=memory.visits + visit)

    def probabilities(self, states: np.ndarray, t: int, masks: np.ndarray | None = None) -> np.ndarray:
        """(agents, choices, rows, parts) for states (rows, dim) at step t. `stack.backward` may follow."""
        require(
            not self.remembers,
            "This policy's action depends on the episode so far, under actor=gru or utility.trials=single. So a state "
            "alone has no probabilities, and exact methods do not apply. Play episodes instead, as dsac eval does.",
        )
        legal = None if masks is None else torch.from_numpy(masks).to(self.device)
        policy = self.distribution.policy(self.stack.forward(self._inputs(states, t, None)[0]), legal)
        return self.distribution.probabilities(policy).cpu().numpy()

    def draw(
        self, states: np.ndarray, t: int, masks: np.ndarray | None, noise: np.ndarray | None, memory: Memory | None
    ) -> tuple[np.ndarray, np.ndarray | None, Memory]:
        """Actions (agents, rows, parts), and the controls of a Gaussian policy. Without noise, the likeliest."""
        outputs, memory = self.outputs(states, t, memory)
        return *self.distribution.draw(outputs.numpy(force=True), masks, noise), memory

    def act(
        self,
        states: np.ndarray,
        t: int,
        masks: np.ndarray | None,
        rng: np.random.Generator | None,
        memory: Memory | None = None,
    ) -> tuple[np.ndarray, np.ndarray | None, Memory]:
        """`draw` and `noted`, with noise from `rng`, for a process that holds all agents."""
        shape = (len(self.stack.parameters), len(states), self.distribution.parts)
        noise = None if rng is None else self.distribution.noise(shape, rng)
        actions, controls, memory = self.draw(states, t, masks, noise, memory)
        return actions, controls, self.noted(memory, actions, t)
