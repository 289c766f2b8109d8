"""Environments whose step is a Numba kernel, so that a whole rollout can run without Python."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from dsac_cli.envs.base import Env, Episodes

_KERNELS: dict[type, Callable[..., None]] = {}


def kernel_of(physics: type) -> Callable[[Any], Any]:
    """Register a compiled function with `advance`'s signature as the step for a named tuple of constants."""

    def register(kernel: Any) -> Any:
        _KERNELS[physics] = kernel
        return kernel

    return register


def advance(physics: Any, arrays: tuple[np.ndarray, ...], t: int) -> None:
    """Step t of all episodes, in place. `arrays` is (states, actions, rewards, costs, acting, noise)."""
    _KERNELS[type(physics)](physics, arrays, t)


@overload(advance)
def _advance_compiled(physics, arrays, t):  # type: ignore[no-untyped-def]
    # Choosing the kernel by type keeps callers cacheable on disk, which passing it as an argument would not.
    kernel = _KERNELS[physics.instance_class]
    return lambda physics, arrays, t: kernel(physics, arrays, t)


class CompiledEnv(Env):
    physics: Any
    noise_per_step = 0

    @abstractmethod
    def initial_states(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, dim)."""

    def observe(self, states: np.ndarray) -> np.ndarray:
        """Each agent's equal share of the leading coordinates of `states` (..., dim), as a view (N, ..., share)."""
        n, share = self.spec.n_agents, len(self.spec.observations[0])
        shares = states[..., : n * share].reshape(*states.shape[:-1], n, share)
        return shares.transpose(states.ndim - 1, *range(states.ndim - 1), states.ndim)

    def start(self, count: int, horizon: int, rng: np.random.Generator) -> Episodes:
        states = np.empty((horizon + 1, count, len(self.spec.state)))
        states[0] = self.initial_states(count, rng)
        episodes = Episodes.empty(self.spec, states, self.observe(states))
        noise = rng.random((horizon, count, self.noise_per_step))
        self.arrays = (states, episodes.actions, episodes.rewards, episodes.costs, episodes.acting, noise)
        return episodes

    def step(self, episodes: Episodes, t: int) -> None:
        advance(self.physics, self.arrays, t)
