"""Monte Carlo rollouts of the joint policy."""

from dataclasses import dataclass

import numpy as np
import torch

from dsac_cli.envs.base import Env, Episodes
from dsac_cli.envs.builtin.compiled import CompiledEnv
from dsac_cli.kernels.rollout import roll
from dsac_cli.kernels.threads import together
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.networks.actors import Actors, Memory
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.compiled_mlp import CompiledMlp
from dsac_cli.networks.features import Index
from dsac_cli.networks.visits import WithVisits


@dataclass
class Rollout:
    """Each rank steps its own replica of the env with the same random numbers, so only actions are exchanged."""

    env: Env
    ranks: Ranks
    discount: float  # of a step's weight in learning
    device: torch.device

    def __post_init__(self) -> None:
        self.agents = self.ranks.agents(self.env.spec.n_agents)

    def __call__(
        self,
        actors: Actors,
        count: int,
        horizon: int,
        rng: np.random.Generator,
        greedy: bool = False,
        learning: bool = False,
    ) -> Batch:
        """With `learning`, the batch may hold the actors' forward pass, which lasts until their next one."""
        env = self.env
        stack = actors.stack
        encoder = actors.encoder
        episodes = env.start(count, horizon, rng)
        noise = actors.distribution.noise(episodes.actions.shape, rng)[self.agents]
        simple = self.ranks.size == 1 and episodes.masks is None and not greedy and not isinstance(encoder, Index)
        if not (simple and isinstance(env, CompiledEnv) and isinstance(stack, CompiledMlp)):
            for share, part in env.turns(episodes):
                self._play(actors, part, None if greedy else noise[:, :, share])
            env.finish(episodes)
            return Batch(episodes, self.agents, self.discount, self.device)

        dense = actors.dense
        views = np.zeros((dense.views, horizon * count, dense.width), np.float32)
        tally = encoder.tally(horizon, count) if isinstance(encoder, WithVisits) else None
        inputs = tally.inputs if tally else views
        policy = np.zeros((len(noise), env.spec.choices, horizon * count, 1), np.float32)
        reading = dense.layout, dense.clocks(np.arange(horizon)).repeat(count), views, tally
        network = stack.network(inputs, keep=learning)
        together(roll, noise.size * stack.size, env.physics, env.arrays, *reading, network, noise, policy)
        env.finish(episodes)
        batch = Batch(episodes, self.agents, self.discount, self.device)
        if learning and batch.whole:
            batch.encoded |= {dense: torch.from_numpy(views), encoder: torch.from_numpy(inputs)}
            batch.policy = torch.from_numpy(policy)
        return batch

    def _play(self, actors: Actors, episodes: Episodes, noise: np.ndarray | None) -> None:
        memory = None
        for t in range(episodes.horizon):
            if self.env.ended(episodes, t):
                self.env.skip(episodes, t)
                return
            going = np.logical_or.reduce(episodes.acting[:, t])
            if going.any() or actors.remembers:
                memory = self._act(actors, episodes, t, going, noise, memory)
            self.env.step(episodes, t)

    def _act(
        self,
        actors: Actors,
        episodes: Episodes,
        t: int,
        going: np.ndarray,
        noise: np.ndarray | None,
        memory: Memory | None,
    ) -> Memory:
        """Policies with memory read every step of every episode, as they do when they are trained."""
        read = slice(None) if going.all() or actors.remembers else going
        masks = None if episodes.masks is None else episodes.masks[self.agents, t][:, read]
        actions, controls, memory = actors.draw(
            episodes.states[t, read], t, masks, None if noise is None else noise[:, t][:, read], memory
        )
        for array, values in ((episodes.actions, actions), (episodes.controls, controls)):
            if array is not None and values is not None:
                array[self.agents, t][:, read] = values * going[read, None]
                self.ranks.share_actions(array[:, t])
        return actors.noted(memory, episodes.actions[:, t], t)
