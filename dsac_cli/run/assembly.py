"""Builds everything that a config describes, and refuses what cannot run."""

from dataclasses import dataclass

import networkx as nx
import psutil
import torch

from dsac_cli.algorithms.base import Algorithm, Parts
from dsac_cli.algorithms.catalogue import make_algorithm
from dsac_cli.algorithms.rollout import Rollout
from dsac_cli.algorithms.schedules import SCHEDULES, Schedule, Setting, StepSizes
from dsac_cli.config.components import build
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.base import Env
from dsac_cli.envs.catalogue import make_env
from dsac_cli.errors import UserError, require
from dsac_cli.mixing.gossip import Gossip
from dsac_cli.mixing.graphs import make_graph
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.mixing.weights import contraction, mixing_matrix, rounds_for
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.critics import CRITICS
from dsac_cli.networks.features import Dense
from dsac_cli.utilities.catalogue import Catalogue
from dsac_cli.utilities.local_state import LocalState

GIGABYTE = 2**30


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

    def step_sizes(self, k: int) -> StepSizes:
        return self.schedule(k, self.setting)


def assemble(config: RunConfig, ranks: Ranks | None = None) -> Experiment:
    ranks, device = ranks or Ranks(), _device(config.device)
    env = make_env(config.env)
    spec, train, algo = env.spec, config.train, config.algo
    horizon = train.horizon or spec.horizon
    if horizon is None:
        raise UserError("This env has no time limit to take as the horizon. Set one, such as train.horizon=100.")

    graph = make_graph(config.graph, spec.n_agents, config.seed)
    matrix = mixing_matrix(graph, config.mixing.weights)
    rho, rounds = contraction(matrix), config.mixing.rounds
    rounds = rounds_for(rho, config.mixing.tolerance) if rounds == "auto" else rounds
    base = StepSizes(train.actor_lr, train.critic_lr, train.batch, horizon, rounds)
    setting = Setting(base, train.iterations, spec.n_agents, config.gamma, rho)
    schedule = build(SCHEDULES, config.schedule, "schedule")

    rollout = Rollout(env, ranks, config.gamma, device)
    local = LocalState(spec, config.local_state)
    utilities = Catalogue(spec, local, config.gamma).utilities(config.utility, rollout.agents, algo.smoothing)
    dense = Dense(spec.state, horizon, algo.time_input)
    actor = Architecture(config.actor, "actor", spec, dense, device, train.compiled)
    critic = Architecture(config.critic, "critic", spec, dense, device, train.compiled)
    parts = Parts(config, rollout, local, utilities, Gossip(matrix, config.mixing.drop, ranks, device), actor, critic)
    _require_memory(parts, schedule(max(train.iterations - 1, 0), setting).batch, horizon)
    return Experiment(config, env, graph, schedule, setting, parts, make_algorithm(parts))


def _device(name: str) -> torch.device:
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError):
        raise UserError(f"device={name} is not available to this build of torch. Use device=cpu.") from None
    return device


def _require_memory(parts: Parts, batch: int, horizon: int) -> None:
    """A rough count of what one iteration holds, in floats."""
    spec, actor, critic = parts.spec, parts.actor, parts.critic
    inputs, outputs = CRITICS[parts.config.algo.critic_form].sizes(critic, spec)
    parameters = actor.parameter_count(actor.encoder.width, spec.parts * spec.choices)
    parameters += 2 * critic.parameter_count(inputs, outputs)
    per_step = sum(actor.hidden) + 2 * sum(critic.hidden) + 3 * outputs + 6 * spec.parts * spec.choices + 24
    per_step += 2 * max(map(len, spec.observations)) + 3 * parts.local.gridless * parts.config.local_state.features
    shared = 2 * len(spec.state) + (3 * actor.encoder.width if isinstance(actor.encoder, Dense) else 0)
    needed = 4 * (len(parts.own) * (6 * parameters + batch * horizon * per_step) + batch * horizon * shared)
    available = psutil.virtual_memory().available
    require(
        needed <= available,
        f"{spec.n_agents} agents with a batch of {batch:,} episodes of {horizon:,} steps need about "
        f"{needed / GIGABYTE:,.0f} GB of memory, and {available / GIGABYTE:.0f} GB is free. "
        "Lower train.batch, train.horizon, env.n_agents or the networks' size.",
    )
