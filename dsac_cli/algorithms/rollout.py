"""Monte Carlo rollouts of the joint policy."""

from dataclasses import dataclass

import numpy as np
import torch

from dsac_cli.envs.base import Env, Episodes
from dsac_cli.envs.builtin.compiled import CompiledEnv
from dsac_cli.kernels.rollout import roll
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.networks.actors import Actors
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.compiled_mlp import TunedMlp
from dsac_cli.networks.features import Dense


@dataclass
class Rollout:
    """Each rank steps its own replica of the env with the same random numbers, so only actions are exchanged."""

    env: Env
    ranks: Ranks
    gamma: float
    device: torch.device

    def __post_init__(self) -> None:
        self.agents = self.ranks.agents(self.env.spec.n_agents)

    def __call__(
        self, actors: Actors, count: int, horizon: int, rng: np.random.Generator, greedy: bool = False
    ) -> Batch:
        env, stack, encoder = self.env, actors.stack, actors.encoder
        episodes = env.start(count, horizon, rng)
        batch = Batch(episodes, self.agents, self.gamma, self.device)
        # In (0, 1], so that an action of probability zero is never drawn.
        draws = 1 - rng.random(episodes.actions.shape)[self.agents]
        simple = self.ranks.size == 1 and episodes.masks is None and not greedy
        if simple and isinstance(env, CompiledEnv) and isinstance(stack, TunedMlp) and isinstance(encoder, Dense):
            inputs = np.zeros((horizon * count, encoder.width), np.float32)
            policy = np.empty((len(draws), env.spec.choices, horizon * count, 1), np.float32)
            clocks = encoder.clocks(np.arange(horizon))
            roll(env.physics, env.arrays, encoder.layout, clocks, stack.buffers(inputs), draws, policy)
            batch.encoded[encoder], batch.policy = torch.from_numpy(inputs), torch.from_numpy(policy)
        else:
            for t in range(horizon):
                if env.ended(episodes, t):
                    env.skip(episodes, t)
                    break
                self._act(actors, episodes, t, None if greedy else draws[:, t])
                env.step(episodes, t)
        env.finish(episodes)
        return batch

    def _act(self, actors: Actors, episodes: Episodes, t: int, draws: np.ndarray | None) -> None:
        masks = None if episodes.masks is None else episodes.masks[self.agents, t]
        policy = actors.probabilities(episodes.states[t], t, masks)
        if draws is None:
            episodes.actions[self.agents, t] = policy.argmax(1)
        else:
            cumulative = policy.cumsum(1)
            episodes.actions[self.agents, t] = (cumulative < draws[:, None] * cumulative[:, -1:]).sum(1)
        self.ranks.share_actions(episodes.actions[:, t])
