"""Builds everything that a config describes, and refuses what cannot run."""

from dataclasses import dataclass, replace

import networkx as nx
import torch

from dsac_cli.algorithms.base import Algorithm, Parts
from dsac_cli.algorithms.catalogue import make_algorithm
from dsac_cli.algorithms.rollout import Rollout
from dsac_cli.algorithms.schedules import SCHEDULES, Schedule, Setting, StepSizes
from dsac_cli.config.components import build
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.base import Env
from dsac_cli.envs.catalogue import make_env
from dsac_cli.errors import UserError
from dsac_cli.mixing.gossip import Gossip
from dsac_cli.mixing.graphs import make_graph
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.mixing.weights import contraction, mixing_matrix, rounds_for
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.features import Dense
from dsac_cli.run.memory import require_memory
from dsac_cli.utilities.catalogue import Catalogue
from dsac_cli.utilities.local_state import LocalState


@dataclass
class Experiment:
    config: RunConfig
    env: Env
    graph: nx.Graph
    schedule: Schedule
    setting: Setting
    parts: Parts
    algorithm: Algorithm

    @property
    def horizon(self) -> int:
        return self.setting.base.horizon

    def step_sizes(self, k: int, env_steps: int = 0) -> StepSizes:
        return self.schedule(k, self.setting)


def assemble(config: RunConfig, ranks: Ranks | None = None, graph: nx.Graph | None = None) -> Experiment:
    """`graph` is that of a stored run, in place of the one that the config would make."""
    ranks, device = ranks or Ranks(), _device(config.device)
    env = make_env(config.env, config.seed)
    spec, train, algo = env.spec, config.train, config.algo
    horizon = train.horizon or spec.horizon
    base = StepSizes(train.actor_lr, train.critic_lr, train.batch, horizon, rounds=0)
    setting = Setting(base, train.iterations, spec.n_agents, config.gamma, rho=0.0)
    schedule = build(SCHEDULES, config.schedule, "schedule")
    dense = Dense(spec.state, horizon, algo.time_input)
    actor = Architecture(config.actor, "actor", spec, dense, device, train.compiled)
    critic = Architecture(config.critic, "critic", spec, dense, device, train.compiled)
    rollout = Rollout(env, ranks, config.gamma, device)
    # Before the graph, whose spectrum is slow for a team that is too large anyway.
    require_memory(config, rollout, actor, critic, schedule(max(train.iterations - 1, 0), setting).batch)

    graph = make_graph(config.graph, spec.n_agents, config.seed) if graph is None else graph
    matrix = mixing_matrix(graph, config.mixing.weights)
    rho, rounds = contraction(matrix), config.mixing.rounds
    rounds = rounds_for(rho, config.mixing.tolerance) if rounds == "auto" else rounds
    setting = replace(setting, base=replace(base, rounds=rounds), rho=rho)

    local = LocalState(spec, config.local_state)
    utilities = Catalogue(spec, local, config.gamma).utilities(config.utility, rollout.agents, algo.smoothing)
    parts = Parts(config, rollout, local, utilities, Gossip(matrix, config.mixing.drop, ranks, device), actor, critic)
    return Experiment(config, env, graph, schedule, setting, parts, make_algorithm(parts))


def _device(name: str) -> torch.device:
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError):
        raise UserError(f"device={name} is not available to this build of torch. Use device=cpu.") from None
    return device
