"""What a critic reads: the global state, a sum over local views, or one neighbourhood. Actions go with each."""

import math
from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import Tensor

from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.features import Index
from dsac_cli.networks.heads import FEATURES, SummedViews
from dsac_cli.networks.stacked import AutogradMlp, Stack


class Inputs(ABC):
    """A batch as (views, samples, `width`), and the networks that read it.

    With the `outcome`, each view is followed by its change over the step. A table has no room for that.
    """

    width: int

    def __init__(self, architecture: Architecture, outcome: bool = False) -> None:
        self.architecture = architecture
        self.encoder = architecture.encoder
        self.outcome = outcome and not isinstance(self.encoder, Index)
        self.view_width = self.encoder.width + self.outcome * architecture.dense.width
        self.spec = architecture.spec
        self.action_width = self.spec.parts * (1 if self.spec.continuous else self.spec.choices)

    @abstractmethod
    def __call__(self, batch: Batch) -> Tensor: ...

    def views(self, batch: Batch) -> Tensor:
        views = batch.inputs(self.encoder)
        return torch.cat([views, batch.changes(self.architecture.dense)], 2) if self.outcome else views

    def stack(self, outputs: int, rngs: list[np.random.Generator], focus: float, rng: np.random.Generator) -> Stack:
        """A network for each of `rngs`. `rng` draws their first layer, if that has a `focus`."""
        stack = self.architecture.stack(self.width, outputs, rngs)
        self.architecture.focus(stack, slice(None), range(self.spec.n_agents), focus, rng)
        return stack

    def floats(self, outputs: int) -> tuple[int, int]:
        return self.architecture.floats(self.width, outputs)


class GlobalState(Inputs):
    """The state and the joint action. With `idle`, an agent that has left counts as taking action 0."""

    def __init__(self, architecture: Architecture, outcome: bool = False, idle: bool = False) -> None:
        super().__init__(architecture, outcome)
        self.idle = idle
        if isinstance(self.encoder, Index):
            self.width = self.encoder.width * math.prod(self.spec.counts.ravel().tolist())
        else:
            self.width = self.view_width + self.spec.n_agents * self.action_width

    def __call__(self, batch: Batch) -> Tensor:
        states = self.views(batch)
        if not isinstance(self.encoder, Index):
            return batch.joined(states, np.arange(self.spec.n_agents)[None], self.spec, idle=self.idle)
        counts = self.spec.counts.ravel()
        joint = (batch.actions.transpose(0, 1).flatten(1) * batch.tensor(np.cumprod(counts) // counts)).sum(1)
        return states * int(counts.prod()) + joint


class LocalViews(Inputs):
    """Each agent's view, with its action, or with those of all whom the env says that its reward depends on."""

    def __init__(self, architecture: Architecture, outcome: bool = False, agents: slice = slice(None)) -> None:
        super().__init__(architecture, outcome)
        self.agents = agents
        assert architecture.dense.view is not None
        involved = architecture.dense.view.involved
        self.members = np.arange(self.spec.n_agents)[:, None] if involved is None else involved
        self.width = self.view_width + self.members.shape[1] * self.action_width

    def __call__(self, batch: Batch) -> Tensor:
        return batch.joined(self.views(batch), self.members, self.spec, idle=False)[self.agents]


class SumOverViews(LocalViews):
    """All local views, each through one small network. It needs views that decide the rewards."""

    def stack(self, outputs: int, rngs: list[np.random.Generator], focus: float, rng: np.random.Generator) -> Stack:
        trunk = super().stack(FEATURES, rngs, focus, rng)
        assert isinstance(trunk, AutogradMlp)
        return SummedViews(trunk, self.spec.n_agents, outputs)

    def floats(self, outputs: int) -> tuple[int, int]:
        parameters, working = super().floats(FEATURES)
        n = self.spec.n_agents
        return parameters + n * FEATURES * outputs, n * working + 3 * outputs


class Neighbourhoods(Inputs):
    """The *scenes* in which an agent's reward is modelled, `scenes` for each agent in turn.

    Where the env says whose actions enter a reward, an agent has one scene, its view with those actions, which all of
    those agents read. Otherwise it has one for each neighbour on the graph, which that neighbour reads: the views and
    the actions of the two. Neither grows with the team.
    """

    def __init__(self, views: LocalViews, edges: np.ndarray) -> None:
        super().__init__(views.architecture)
        n = views.spec.n_agents
        self.local_views = views
        self.width = views.width
        self.scenes = 1
        # (N · scenes,): the neighbour in each scene, or -1 for a scene that is only padding.
        self.partners: np.ndarray | None = None
        scenes, places = np.nonzero((views.members >= 0) & (views.members != np.arange(n)[:, None]))
        readers = views.members[scenes, places]
        if not len(scenes):
            scenes, readers = np.unique(np.vstack([edges, edges[:, ::-1]]), axis=0).T
            if len(scenes):
                places = np.arange(len(scenes)) - np.searchsorted(scenes, scenes)
                self.width = 2 * views.width
                self.scenes = int(places.max()) + 1
                scenes = scenes * self.scenes + places
                self.partners = np.full(n * self.scenes, -1)
                self.partners[scenes] = readers
        order = np.lexsort((scenes, readers))
        # Agent `readers[k]` reads scene `read[k]`, to learn what it does to the scene's owner.
        self.readers = readers[order].astype(np.int64)
        self.read = scenes[order].astype(np.int64)
        self.used = np.ones(n, bool) if self.partners is None else self.partners >= 0

    def __call__(self, batch: Batch) -> Tensor:
        views = self.local_views(batch)
        if self.partners is None:
            return views
        return torch.cat([views.repeat_interleave(self.scenes, 0), views[batch.tensor(self.partners)]], 2)
