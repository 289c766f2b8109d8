"""What an environment looks like from outside."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Space:
    """A flat vector. A discrete coordinate takes the integers from its low to its high bound."""

    low: np.ndarray
    high: np.ndarray
    discrete: np.ndarray

    @classmethod
    def box(cls, low: ArrayLike, high: ArrayLike, discrete: ArrayLike = False) -> "Space":
        low, high = np.ravel(low).astype(float), np.ravel(high).astype(float)
        return cls(low, high, np.broadcast_to(discrete, low.shape).astype(bool))

    @classmethod
    def integers(cls, *counts: int) -> "Space":
        return cls.box(np.zeros(len(counts)), np.array(counts) - 1, discrete=True)

    @classmethod
    def joined(cls, spaces: list["Space"]) -> "Space":
        return cls(*(np.concatenate([getattr(space, name) for space in spaces]) for name in vars(spaces[0])))

    def __len__(self) -> int:
        return len(self.low)

    @property
    def counts(self) -> np.ndarray:
        """How many values each coordinate takes; 0 for a continuous one."""
        return np.where(self.discrete, self.high - self.low + 1, 0).astype(np.int64)

    def plain(self) -> dict[str, Any]:
        return {name: values.tolist() for name, values in vars(self).items()}


@dataclass(frozen=True)
class Spec:
    """`actions[i]` lists the number of choices in each part of agent i's action; most actions have one part."""

    state: Space
    observations: tuple[Space, ...]
    actions: tuple[tuple[int, ...], ...]
    horizon: int
    has_cost: bool = False
    local_coordinates: tuple[int, ...] | None = None
    # The global state's coordinates that a tabular network may put on a grid, if it is continuous.
    table_coordinates: tuple[int, ...] | None = None
    # For each agent, the global state's coordinates that are about itself; all of them if that is not known.
    own_coordinates: tuple[tuple[int, ...], ...] | None = None
    # Whether every part of every action is a real number. Its choices are then levels, evenly spaced from -1 to 1.
    continuous: bool = False
    # Whether the bounds of the state say how large its values are. If not, networks may rely on running statistics.
    trusted_bounds: bool = True
    # An adapter's description of the env's own spaces, as plain data, from which a saved policy can act in it.
    interface: dict[str, Any] | None = None
    # Where an agent has several rewards or several costs; and whether weights make one reward of those.
    reward_names: tuple[str, ...] = ()
    cost_names: tuple[str, ...] = ()
    rewards_weighed: bool = False

    def plain(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return values | {"state": self.state.plain(), "observations": [own.plain() for own in self.observations]}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Spec":
        observations = tuple(Space.box(**own) for own in plain["observations"])
        return replace(cls(**plain), state=Space.box(**plain["state"]), observations=observations)

    def names(self, kind: str) -> tuple[str, ...]:
        """Those of the several rewards or costs, by `kind`."""
        return self.reward_names if kind == "reward" else self.cost_names

    @property
    def n_agents(self) -> int:
        return len(self.actions)

    @property
    def names_of_agents(self) -> list[str]:
        return self.interface["agents"] if self.interface else [f"agent_{i}" for i in range(self.n_agents)]

    @cached_property
    def parts(self) -> int:
        return max(map(len, self.actions))

    @cached_property
    def choices(self) -> int:
        return max(map(max, self.actions))

    @cached_property
    def counts(self) -> np.ndarray:
        """(agents, parts): the number of choices, with 1 for a part that an agent lacks."""
        return np.array([[*counts, *[1] * (self.parts - len(counts))] for counts in self.actions])

    @property
    def allowed(self) -> np.ndarray:
        """(agents, parts, choices): False where a choice is only padding."""
        return np.arange(self.choices) < self.counts[..., None]
