"""A user's algorithm: makes it from `algo._target_`, and sees that it is saved, logged and seeded with no more work."""

from dataclasses import fields
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.base import Algorithm
from dsac_cli.algorithms.build import Parts
from dsac_cli.algorithms.critics import Critics, MixedNetwork, RewardFit
from dsac_cli.algorithms.dsac import Dsac
from dsac_cli.algorithms.gae import AdvantageEstimator
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.algorithms.streams import Stream
from dsac_cli.config.components import TARGET, custom, parameters
from dsac_cli.envs.base import Episodes
from dsac_cli.errors import UserError, require, warn
from dsac_cli.networks.stacked import prefixed
from dsac_cli.seeding import seeded_globals

BLOCKS = (MixedNetwork, AdvantageEstimator, Critics)
SAVED = (Tensor, np.ndarray, *BLOCKS)
# The attributes that a subclass inherits from Dsac, and that Dsac itself saves or renews.
SEEN_TO = ("critics", "episode_length", "critics_since", "_last_data")


def users_algorithm(parts: Parts) -> Algorithm:
    """The target gets the parts, the keys beside it, and any of dsac's own `algo` keys that it has an argument for."""
    algo = parts.config.algo
    name = algo.custom[TARGET]
    make = custom(algo.custom, "algo")
    wanted = list(parameters(make).values())
    require(wanted, f"algo.{TARGET}={name} must take the run's parts as its first argument.")
    known = {field.name for field in fields(algo)} - {"custom"}
    for parameter in wanted[1:]:
        optional = parameter.default is not parameter.empty or parameter.kind.name.startswith("VAR_")
        require(
            optional or parameter.name in known, f"algo.{parameter.name} needs a value: it is an argument of {name}."
        )
    algorithm = make(parts, **{each.name: getattr(algo, each.name) for each in wanted[1:] if each.name in known})
    if isinstance(algorithm, Critics):
        algorithm = Dsac(parts, algorithm)
    if not isinstance(algorithm, Dsac):
        raise UserError(
            f"algo.{TARGET}={name} must return a dsac_cli.Dsac or dsac_cli.Critics, not a {type(algorithm).__name__}."
        )
    return UsersAlgorithm(algorithm)


class UsersAlgorithm(Algorithm):
    """Runs it, and adds to checkpoints the tensors, arrays and building blocks that its objects were made with."""

    def __init__(self, inner: Dsac) -> None:
        super().__init__(inner.parts)
        self.inner = inner
        self.actors = inner.actors
        owners = {"algorithm": inner, "critics": inner.critics, "loss": inner.update_policies.loss}
        self._attributes = {
            f"{role}.{name}": (owner, name)
            for role, owner in owners.items()
            if not type(owner).__module__.startswith("dsac_cli.")
            for name in getattr(owner, "__dict__", ())
            if not (owner is inner and name in SEEN_TO)
        }
        self._unsaved = {key: value for key, value in self._values() if not isinstance(value, SAVED)}
        for key, value in self._unsaved.items():
            require(
                not isinstance(value, torch.optim.Optimizer) and not _trainable(value),
                f"Your {key} is a {type(value).__name__}, which dsac can neither save nor mix. Make networks with "
                "parts.mixed_network, and choose their layers with the `critic` option, which takes your modules.",
            )
        self._per_agent = {name for name, rows in self._state().items() if rows.shape[:1] == (len(self.parts.own),)}

    def _values(self) -> list[tuple[str, Any]]:
        return [(key, getattr(owner, name)) for key, (owner, name) in self._attributes.items()]

    def _blocks(self) -> list[Any]:
        return [value for _, value in self._values() if isinstance(value, BLOCKS)]

    def _state(self) -> dict[str, Tensor]:
        state: dict[str, Tensor] = {}
        for key, value in self._values():
            if isinstance(value, BLOCKS):
                state |= prefixed(key, value.tensors())
            elif key not in self._unsaved:
                state[key] = torch.as_tensor(value).detach()
        return prefixed("user", state)

    def improve(self, now: Iteration) -> Episodes:
        with seeded_globals(self.parts.config.seed, Stream.USER.value, now.k):
            episodes = self.inner.improve(now)
        for key, value in self._values():
            if key in self._unsaved and value is not self._unsaved[key]:
                del self._attributes[key]
                warn(
                    f"Your {key} changes in training, but is not saved, so a resumed run starts it afresh. "
                    "To have it saved, make it a tensor in __init__, with a row for each agent."
                )
        return episodes

    def tensors(self) -> dict[str, Tensor]:
        return self.inner.tensors() | {name: rows for name, rows in self._state().items() if name in self._per_agent}

    def public_tensors(self) -> dict[str, Tensor]:
        common = {name: value for name, value in self._state().items() if name not in self._per_agent}
        return self.inner.public_tensors() | super().public_tensors() | common

    @property
    def critic_parameters(self) -> Tensor | None:
        if (declared := self.inner.critic_parameters) is not None:
            return declared
        networks = [block.stack.parameters for block in self._blocks() if isinstance(block, MixedNetwork)]
        return torch.cat(networks, 1) if networks else None

    def reward_fit(self) -> RewardFit | None:
        return self.inner.reward_fit()

    def influence(self) -> np.ndarray | None:
        return self.inner.influence()

    def diagnostics(self) -> dict[str, Tensor]:
        found = {name: rows for block in self._blocks() for name, rows in block.diagnostics().items()}
        found |= {name: torch.as_tensor(rows).detach() for name, rows in self.inner.diagnostics().items()}
        return found | super().diagnostics()


def _trainable(value: Any) -> bool:
    return isinstance(value, torch.nn.Module) and any(parameter.requires_grad for parameter in value.parameters())
