"""The policies, one for each agent. `algorithms.ppo` trains them."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from dsac_cli.config.schema import AlgoConfig
from dsac_cli.envs.spec import Spec
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import views_of
from dsac_cli.networks.distributions import Categorical, Distribution, Gaussian


class Actors:
    """`rngs` names the agents, which are consecutive. Masks are (agents, rows, parts, choices), or broadcast."""

    def __init__(
        self, architecture: Architecture, spec: Spec, config: AlgoConfig, rngs: Mapping[int, np.random.Generator]
    ) -> None:
        self.encoder = architecture.encoder
        self.device = architecture.device
        self.agents = slice(min(rngs), max(rngs) + 1)
        self.distribution: Distribution
        if spec.continuous:
            self.distribution = Gaussian(spec, list(rngs), config.initial_deviation, self.device)
        else:
            self.distribution = Categorical(spec, architecture.compiled)
        self.stack = architecture.private_stack(self.distribution.width, list(rngs), list(rngs.values()), config.focus)

    def _inputs(self, states: np.ndarray, t: int) -> Tensor:
        return views_of(self.encoder(states, np.full(len(states), t)), self.agents).to(self.device)

    def probabilities(self, states: np.ndarray, t: int, masks: np.ndarray | None = None) -> np.ndarray:
        """(agents, choices, rows, parts) for states (rows, dim) at step t. `stack.backward` may follow."""
        legal = None if masks is None else torch.from_numpy(masks).to(self.device)
        policy = self.distribution.policy(self.stack.forward(self._inputs(states, t)), legal)
        return self.distribution.probabilities(policy).cpu().numpy()

    def draw(
        self, states: np.ndarray, t: int, masks: np.ndarray | None, noise: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Actions (agents, rows, parts), and the controls of a Gaussian policy. Without noise, the likeliest."""
        return self.distribution.draw(self.stack.read(self._inputs(states, t)).numpy(force=True), masks, noise)

    def act(
        self, states: np.ndarray, t: int, masks: np.ndarray | None, rng: np.random.Generator | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """`draw`, with noise from `rng`."""
        shape = (len(self.stack.parameters), len(states), self.distribution.parts)
        return self.draw(states, t, masks, None if rng is None else self.distribution.noise(shape, rng))
