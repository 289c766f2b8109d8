"""A user's algorithm: makes it from `algo._target_`, and sees that it is saved, logged and seeded with no more work."""

import contextlib
import inspect
import io
import pickle
import types
import warnings
import zlib
from dataclasses import fields
from functools import partial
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
from dsac_cli.networks.actors import Actors
from dsac_cli.networks.stacked import prefixed
from dsac_cli.seeding import seeded_globals

BLOCKS = (MixedNetwork, AdvantageEstimator, Critics)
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
    """Runs it, and sees that whatever its objects hold is either saved, or named in a warning once it changes.

    An attribute is saved if `__init__` made it a building block, or a tensor or array that keeps its dtype and shape.
    """

    def __init__(self, inner: Dsac) -> None:
        super().__init__(inner.parts)
        self.inner = inner
        self.actors = inner.actors
        self._blocks: dict[str, Any] = {}
        self._initial: dict[str, Tensor] = {}
        self._named: set[str] = set()
        seen = set()  # Loading one tensor under two names would give both the second's value.
        for key, value in self._attributes().items():
            require(
                not isinstance(value, torch.optim.Optimizer) and not _trainable(value),
                f"Your {key} is a {type(value).__name__}, which dsac can neither save nor mix. Make networks with "
                "parts.mixed_network, and choose their layers with the `critic` option, which takes your modules.",
            )
            if isinstance(value, BLOCKS):
                self._blocks[key] = value
            elif isinstance(value, Tensor | np.ndarray) and id(value) not in seen and _loadable(value) is not None:
                self._initial[key] = torch.as_tensor(value).detach().clone()
                seen.add(id(value))
        self._per_agent = {name for name, rows in self._state().items() if rows.shape[:1] == (len(self.parts.own),)}
        self._checksums = self._unsaved()

    def _attributes(self) -> dict[str, Any]:
        """Those of the user's algorithm, critics and loss. A loss that is a function counts as one."""
        inner = self.inner
        found: dict[str, Any] = {}
        for role, owner in {"algorithm": inner, "critics": inner.critics, "loss": inner.update_policies.loss}.items():
            if inspect.isroutine(owner) or isinstance(owner, partial) or not hasattr(owner, "__dict__"):
                found[role] = owner
            elif not _ours(owner):
                inherited = SEEN_TO if owner is inner else ()
                members = {name: value for name, value in vars(owner).items() if name not in inherited}
                # In a tuple a module's buffer is watched by name, and not saved: earlier checkpoints do not have it.
                members |= {name: (buffer,) for name, buffer in members.pop("_buffers", {}).items()}
                found |= prefixed(role, members)
        return found

    def _state(self) -> dict[str, Tensor]:
        """A tensor whose dtype or shape has changed is saved with its first value, so that the run can still resume."""
        attributes = self._attributes()
        state: dict[str, Tensor] = {}
        for key, block in self._blocks.items():
            state |= prefixed(key, attributes.get(key, block).tensors())
        for key, initial in self._initial.items():
            now = _loadable(attributes.get(key))
            fits = now is not None and (now.dtype, now.shape) == (initial.dtype, initial.shape)
            state[key] = now if now is not None and fits else initial
        return prefixed("user", state)

    def _unsaved(self) -> dict[str, int]:
        """For each attribute, a checksum of all within it that no checkpoint holds."""
        tensors = self.tensors() | self.public_tensors()
        saved = {tensor.untyped_storage().data_ptr() for tensor in tensors.values()}
        return {
            key: _Checksum(saved, (self.inner, self.inner.critics)).of(value)
            for key, value in self._attributes().items()
            if key not in self._named and (key not in self._initial or tensors[f"user.{key}"] is self._initial[key])
        }

    def improve(self, now: Iteration) -> Episodes:
        with seeded_globals(self.parts.config.seed, Stream.USER.value, now.k):
            episodes = self.inner.improve(now)
        for key, checksum in self._unsaved().items():
            if checksum != self._checksums.get(key):
                self._named.add(key)
                warn(
                    f"Your {key} changes in training, but is not saved, so a resumed run starts it afresh. To have "
                    "its numbers saved, make them a tensor attribute in __init__, with a row for each agent, and keep "
                    "that tensor's shape and dtype. Draw random numbers from now.rng."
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
        networks = [block.stack.parameters for block in self._blocks.values() if isinstance(block, MixedNetwork)]
        return torch.cat(networks, 1) if networks else None

    def reward_fit(self) -> RewardFit | None:
        return self.inner.reward_fit()

    def influence(self) -> np.ndarray | None:
        return self.inner.influence()

    def diagnostics(self) -> dict[str, Tensor]:
        found = {name: rows for block in self._blocks.values() for name, rows in block.diagnostics().items()}
        found |= {name: torch.as_tensor(rows).detach() for name, rows in self.inner.diagnostics().items()}
        return found | super().diagnostics()


class _Checksum(pickle.Pickler):
    """Pickling is Python's way to reach all of an object's state. These bytes are only summed, and never loaded.

    It passes over the tensors whose addresses are `saved`, and over the `owners`, whose attributes have their own sums.
    """

    def __init__(self, saved: set[int], owners: tuple[Any, ...]) -> None:
        self.buffer = io.BytesIO()
        super().__init__(self.buffer)
        self.saved = saved
        self.owners = owners

    def of(self, value: Any) -> int:
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(Exception):
            self.dump(value)
        return zlib.crc32(self.buffer.getvalue())

    def reducer_override(self, value: Any) -> Any:
        if value is tuple:
            return NotImplemented
        if isinstance(value, type) or any(value is owner for owner in self.owners):
            return tuple, (id(value),)
        return tuple, (), self._contents(value)

    def _contents(self, value: Any) -> Any:
        if isinstance(value, Tensor):
            return None if value.untyped_storage().data_ptr() in self.saved else value.double().numpy(force=True)
        if isinstance(value, np.ndarray) and value.dtype != object:
            return None if value.ctypes.data in self.saved else value.tobytes()
        if isinstance(value, Actors):
            return value.stack.parameters
        if _ours(value):
            return value.tensors() if callable(getattr(value, "tensors", None)) else None
        if inspect.isfunction(value):
            return value.__qualname__, value.__closure__, value.__defaults__, vars(value)
        if inspect.isgenerator(value):
            return inspect.getgeneratorlocals(value)
        try:
            if isinstance(value, types.CellType):
                return value.cell_contents
            reduced = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
            return [*reduced[1:3], *(list(items or ()) for items in reduced[3:5])]
        except Exception:  # An open file, a lock or the like.
            return repr(value)


def _ours(value: Any) -> bool:
    return type(value).__module__.startswith("dsac_cli.")


def _loadable(value: Any) -> Tensor | None:
    """The value as a tensor through which a checkpoint can be copied into it. A reversed or broadcast view is none."""
    if isinstance(value, np.ndarray | np.generic):
        array = np.asarray(value)
        plain = array.dtype.kind in "biufc" and array.flags.writeable and min(array.strides, default=0) >= 0
        return torch.from_numpy(array) if plain else None
    broadcast = isinstance(value, Tensor) and value.numel() * value.element_size() > value.untyped_storage().nbytes()
    return value.detach() if isinstance(value, Tensor) and not broadcast else None


def _trainable(value: Any) -> bool:
    return isinstance(value, torch.nn.Module) and any(parameter.requires_grad for parameter in value.parameters())
