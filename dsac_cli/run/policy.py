"""Trained policies for use outside dsac. Loading one needs neither the env nor the utility."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dsac_cli.config.components import construct
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.spec import Spec
from dsac_cli.networks.actors import Actors
from dsac_cli.run.observer import Observer
from dsac_cli.run.state import stored_actors
from dsac_cli.storage.checkpoints import Checkpoints
from dsac_cli.storage.folder import RunFolder


@dataclass(frozen=True)
class Policy:
    spec: Spec
    _actors: Actors

    def probabilities(self, states: ArrayLike, t: int = 0, masks: list[ArrayLike] | None = None) -> list[np.ndarray]:
        """Each agent's (batch, actions), for raw global states (batch, dim), or (batch,) of a Discrete space.

        `t` is the step within the episode. `masks` holds each agent's legal actions, shaped like the result.
        An action with several parts gives (batch, parts, choices).
        """
        spec, states = self.spec, np.asarray(states, float)
        if states.ndim == 1 and len(spec.state) == 1:
            states = states[:, None]
        if states.ndim != 2 or states.shape[1] != len(spec.state):
            raise ValueError(f"states must have shape (batch, {len(spec.state)}), not {states.shape}.")
        if (((states < spec.state.low) | (states > spec.state.high)) & spec.state.discrete).any():
            raise ValueError("A discrete coordinate of states is outside the env's space.")
        legal = np.repeat(spec.allowed[:, None], len(states), 1)
        for own, counts, mask in zip(legal, spec.actions, masks or [], strict=False):
            own[:, : len(counts), : max(counts)] &= np.reshape(mask, (len(states), len(counts), -1)).astype(bool)
        policy = self._actors.probabilities(states, t, legal).transpose(0, 2, 3, 1)
        return [
            own[:, 0, : counts[0]] if len(counts) == 1 else own[:, : len(counts), : max(counts)]
            for own, counts in zip(policy, spec.actions, strict=True)
        ]


@dataclass(frozen=True)
class MixturePolicy:
    """MaxEnt's result. Draw one of `members` by `weights` for each episode, and keep to it."""

    members: list[Policy]
    weights: np.ndarray


def load_policy(run_dir: str | Path) -> Policy | MixturePolicy:
    folder = RunFolder.open(run_dir)
    config, state = construct(RunConfig, folder.config()), Checkpoints(folder.path).latest(Observer().warn)
    spec = Spec.from_plain(state["spec"])
    if config.algo.name != "maxent":
        return Policy(spec, stored_actors(config, state, "actor"))
    weights = state["public"]["mixture.weights"].numpy()
    members = [Policy(spec, stored_actors(config, state, f"member{k}")) for k in np.flatnonzero(weights)]
    return MixturePolicy(members, weights[weights > 0])
