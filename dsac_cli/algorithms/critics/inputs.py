"""What a critic reads: the global state, a sum over local views, or one neighbourhood. Actions go with each."""

import math
from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import Tensor

from dsac_cli.algorithms.streams import Stream
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.base import Env
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import require
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.features import Dense, Index
from dsac_cli.networks.heads import FEATURES
from dsac_cli.networks.stacked import AutogradMlp, Stack
from dsac_cli.networks.summed_views import SummedViews


class Inputs(ABC):
    """A batch as (views, samples, `width`), and the network that reads it."""

    width: int

    def __init__(self, config: RunConfig, architecture: Architecture, spec: Spec) -> None:
        self.config, self.architecture, self.spec = config, architecture, spec
        self.action_width = spec.parts * (1 if spec.continuous else spec.choices)

    @abstractmethod
    def __call__(self, batch: Batch) -> Tensor: ...

    def network(self, outputs: int, rngs: list[np.random.Generator]) -> Stack:
        stack, rng = self.architecture.stack(self.width, outputs, rngs), Stream.CRITIC.rng(self.config.seed, 1)
        self.architecture.focus(stack, slice(None), range(self.spec.n_agents), self.config.algo.focus, rng)
        return stack

    def floats(self, outputs: int) -> tuple[int, int]:
        return self.architecture.floats(self.width, outputs)


class GlobalState(Inputs):
    """The state and the joint action. With `idle`, an agent that has left counts as taking action 0."""

    def __init__(self, config: RunConfig, architecture: Architecture, spec: Spec, idle: bool = False) -> None:
        super().__init__(config, architecture, spec)
        self.encoder, self.idle = architecture.encoder, idle
        if isinstance(self.encoder, Index):
            self.width = self.encoder.width * math.prod(spec.counts.ravel().tolist())
        else:
            self.width = self.encoder.width + spec.n_agents * self.action_width

    def __call__(self, batch: Batch) -> Tensor:
        states = batch.inputs(self.encoder)
        if not isinstance(self.encoder, Index):
            return batch.joined(states, np.arange(self.spec.n_agents)[None], self.spec, idle=self.idle)
        counts = self.spec.counts.ravel()
        joint = (batch.actions.transpose(0, 1).flatten(1) * batch.tensor(np.cumprod(counts) // counts)).sum(1)
        return states * int(counts.prod()) + joint


class LocalViews(Inputs):
    """Each agent's view, with its action, or with those of all whom the env says that its reward depends on."""

    def __init__(self, config: RunConfig, architecture: Architecture, spec: Spec) -> None:
        super().__init__(config, architecture, spec)
        self.encoder = architecture.dense
        assert self.encoder.view is not None
        involved = self.encoder.view.involved
        self.members = np.arange(spec.n_agents)[:, None] if involved is None else involved
        self.width = self.encoder.width + self.members.shape[1] * self.action_width

    def __call__(self, batch: Batch) -> Tensor:
        return batch.joined(batch.inputs(self.encoder), self.members, self.spec, idle=False)


class SumOverViews(LocalViews):
    """All local views, each through one small network. It needs views that decide the rewards."""

    def __init__(self, config: RunConfig, critic: Architecture, env: Env) -> None:
        spec, width = env.spec, config.algo.critic_view_width
        require(spec.trusted_bounds, "algo.critic_view_width is for the built-in envs. Leave it null for this one.")
        dense = Dense(spec.state, critic.horizon, False, False, env.local_view(config.view))
        kind = {"name": "mlp", "hidden": [width, width]}
        super().__init__(config, Architecture(kind, "critic", spec, dense, critic.device, critic.compiled), spec)

    def network(self, outputs: int, rngs: list[np.random.Generator]) -> Stack:
        trunk = super().network(FEATURES, rngs)
        assert isinstance(trunk, AutogradMlp)
        return SummedViews(trunk, self.spec.n_agents, outputs)

    def floats(self, outputs: int) -> tuple[int, int]:
        (parameters, working), n = super().floats(FEATURES), self.spec.n_agents
        return parameters + n * FEATURES * outputs, n * working + 3 * outputs


class Neighbourhoods(Inputs):
    """The *scenes* in which an agent's reward is modelled, `scenes` for each agent in turn.

    Where the env says whose actions enter a reward, an agent has one scene, its view with those actions, which all of
    those agents read. Otherwise it has one for each neighbour on the graph, which that neighbour reads: the views and
    the actions of the two. Neither grows with the team.
    """

    def __init__(self, views: LocalViews, edges: np.ndarray) -> None:
        super().__init__(views.config, views.architecture, views.spec)
        n, members = views.spec.n_agents, views.members
        self.views, self.width, self.scenes = views, views.width, 1
        # (N · scenes,): the neighbour in each scene, or -1 for a scene that is only padding.
        self.partners: np.ndarray | None = None
        scenes, places = np.nonzero((members >= 0) & (members != np.arange(n)[:, None]))
        readers = members[scenes, places]
        if not len(scenes):
            scenes, readers = np.unique(np.vstack([edges, edges[:, ::-1]]), axis=0).T
            if len(scenes) and views.config.algo.revision > 1:
                places = np.arange(len(scenes)) - np.searchsorted(scenes, scenes)
                self.width, self.scenes = 2 * views.width, int(places.max()) + 1
                scenes, self.partners = scenes * self.scenes + places, np.full(n * self.scenes, -1)
                self.partners[scenes] = readers
        order = np.lexsort((scenes, readers))
        # Agent `readers[k]` reads scene `read[k]`, to learn what it does to the scene's owner.
        self.readers, self.read = readers[order].astype(np.int64), scenes[order].astype(np.int64)
        self.used = np.ones(n, bool) if self.partners is None else self.partners >= 0

    def __call__(self, batch: Batch) -> Tensor:
        views = self.views(batch)
        if self.partners is None:
            return views
        return torch.cat([views.repeat_interleave(self.scenes, 0), views[batch.tensor(self.partners)]], 2)
