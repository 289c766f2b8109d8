"""The `actor` and `critic` options: how a network reads the state, and which stack computes it."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import pairwise
from typing import Any

import numpy as np
import torch

from dsac_cli.config.components import TARGET, build, construct, custom, is_custom, locate, parameters
from dsac_cli.config.schema import SharingConfig, at_least
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import require
from dsac_cli.networks.compiled_mlp import CompiledMlp
from dsac_cli.networks.features import Dense, Index, require_table
from dsac_cli.networks.recurrent import RecurrentMlp
from dsac_cli.networks.stacked import AutogradMlp, Stack, Table
from dsac_cli.networks.user_modules import Modules
from dsac_cli.networks.visits import Encoder, Visits, WithVisits

# The inputs that are about other agents learn, all together, as fast as this many own inputs.
FOREIGN_LR_SHARE = 2


@dataclass(frozen=True)
class Mlp:
    hidden: list[int] = field(default_factory=lambda: [64, 64])


@dataclass(frozen=True)
class Gru(Mlp):
    pass


@dataclass(frozen=True)
class Linear:
    pass


@dataclass(frozen=True)
class Tabular:
    bins: int = 10
    per_step: bool = False


ARCHITECTURES: dict[str, type] = {"mlp": Mlp, "gru": Gru, "linear": Linear, "tabular": Tabular}


def split_sharing(actor: Mapping[str, Any]) -> tuple[SharingConfig, dict[str, Any]]:
    """The keys on sharing, and the network's. A user's module gets any key that it has an argument for."""
    keys = {each.name for each in fields(SharingConfig)} & set(actor)
    if keys and is_custom(actor):
        keys -= set(parameters(locate(actor[TARGET], f"actor.{TARGET}")))
    sharing = construct(SharingConfig, {key: actor[key] for key in keys}, "actor")
    return sharing, {key: value for key, value in actor.items() if key not in keys}


class Architecture:
    def __init__(
        self,
        config: Mapping[str, Any],
        section: str,
        spec: Spec,
        dense: Dense,
        device: torch.device,
        compiled: bool,
        visits: Visits | None = None,
    ) -> None:
        self.device = device
        self.compiled = compiled and device.type == "cpu"
        self.sharing = SharingConfig()
        if section == "actor":
            self.sharing, config = split_sharing(config)
        self.kind: Any = custom(config, section) if is_custom(config) else build(ARCHITECTURES, config, section)
        self.hidden = self.kind.hidden if isinstance(self.kind, Mlp) else []
        require(min(self.hidden, default=1) >= 1, f"{section}.hidden must list positive widths, not {self.hidden}.")
        require(self.hidden or not self.recurrent, f"{section}=gru needs a hidden layer. Set {section}.hidden=[64].")
        require(section == "actor" or not self.recurrent, "critic=gru is no option: critics get memory with actor=gru.")
        self.dense = dense
        self.encoder: Encoder = WithVisits(dense, visits) if visits else dense
        self.spec = spec
        self.horizon = dense.horizon
        if isinstance(self.kind, Tabular):
            require(
                dense.view is None,
                f"{section}=tabular is a table over the global state. Use view=global, or {section}=mlp.",
            )
            require(not visits, f"A table cannot hold the visits that utility.trials=single needs. Use {section}=mlp.")
            at_least(1, section, self.kind, "bins")
            coordinates = range(len(spec.state)) if spec.state.discrete.all() else spec.table_coordinates
            require(coordinates, f"{section}=tabular needs a discrete state, and this env's is not. Use {section}=mlp.")
            steps = dense.horizon if self.kind.per_step else 1
            self.encoder = Index(spec.state, coordinates or (), self.kind.bins, steps)

    @property
    def recurrent(self) -> bool:
        return isinstance(self.kind, Gru)

    def with_memory(self) -> "Architecture":
        """The same with a GRU, if it is an MLP."""
        other = copy.copy(self)
        other.kind = Gru(self.hidden) if self.hidden else self.kind
        return other

    @property
    def on_kernels(self) -> bool:
        """Whether its networks are compiled, so that none of them uses autograd."""
        return self.compiled and isinstance(self.kind, Mlp | Linear) and not self.recurrent

    def parameter_count(self, inputs: int, outputs: int) -> int:
        return sum((fan_in + 1) * width for fan_in, width in pairwise([inputs, *self.hidden, outputs]))

    def floats(self, inputs: int, outputs: int) -> tuple[int, int]:
        """Roughly how many a network holds: as parameters, and for each sample while it is fitted."""
        gates = 20 * self.hidden[0] if self.recurrent else 0
        return self.parameter_count(inputs, outputs), sum(self.hidden) + gates + 3 * outputs

    def private_stack(
        self, outputs: int, agents: Sequence[int], rngs: Sequence[np.random.Generator], focus: float
    ) -> Stack:
        """A network of the view for each of the `agents`, which starts out on that agent's coordinates."""
        stack = self.stack(self.encoder.width, outputs, rngs)
        for row, (agent, rng) in enumerate(zip(agents, rngs, strict=True)):
            self.focus(stack, slice(row, row + 1), [agent], focus, rng)
        return stack

    def focus(self, stack: Stack, rows: slice, agents: Sequence[int], focus: float, rng: np.random.Generator) -> None:
        """Start the units of those networks' first layer on the coordinates of the `agents`, in turn.

        See `Dense.focused_layer`. Inputs beyond the view, which are actions or visits, start with no weight.
        """
        if not (focus and isinstance(stack, AutogradMlp) and self.hidden):
            return
        units = stack.sizes[1]
        own = np.zeros((len(self.spec.state) if self.dense.view is None else 0, units), bool)
        if self.dense.view is None:
            coordinates = self.spec.own_coordinates
            for place, agent in enumerate(agents):
                own[list(coordinates[agent]) if coordinates else slice(None), place :: len(agents)] = True
        layer = self.dense.focused_layer(own, focus, rng)
        foreign = layer[:-1] == 0
        layer = np.vstack([layer[:-1], np.zeros((stack.sizes[0] - self.dense.width, units)), layer[-1]])
        stack.parameters[rows, : layer.size] = torch.from_numpy(layer.ravel()).float()
        if foreign.any():
            # Adam moves every weight at one speed, so many foreign inputs would together outrun the few own ones.
            scales = np.where(foreign, FOREIGN_LR_SHARE / np.maximum(foreign.sum(0), FOREIGN_LR_SHARE), 1)
            stack.lr_scale = torch.ones_like(stack.parameters) if stack.lr_scale is None else stack.lr_scale
            stack.lr_scale[rows, : scales.size] = torch.from_numpy(scales.ravel()).float()

    def stack(self, inputs: int, outputs: int, rngs: Sequence[np.random.Generator]) -> Stack:
        if isinstance(self.kind, Tabular):
            require_table(inputs)
            return Table(inputs, outputs, len(rngs), self.device)
        if callable(self.kind):
            return Modules(lambda: self.kind(inputs, outputs), rngs, self.device)
        sizes = [inputs, *self.hidden, outputs]
        if self.recurrent:
            return RecurrentMlp(sizes, rngs, self.device, self.compiled)
        return CompiledMlp(sizes, rngs) if self.on_kernels else AutogradMlp(sizes, rngs, self.device)
