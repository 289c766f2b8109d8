"""Builds everything that a config describes, and refuses what cannot run."""

from dataclasses import dataclass, replace

import networkx as nx
import numpy as np
import torch

from dsac_cli.algorithms.base import Algorithm
from dsac_cli.algorithms.build import Parts
from dsac_cli.algorithms.catalogue import make_algorithm, recipe_for
from dsac_cli.algorithms.rollout import Rollout
from dsac_cli.algorithms.schedules import SCHEDULES, Schedule, Setting, StepSizes
from dsac_cli.algorithms.streams import Stream
from dsac_cli.config.components import build
from dsac_cli.config.schema import MAX_ROUNDS, RunConfig
from dsac_cli.envs.base import Env, LocalView, Needs
from dsac_cli.envs.builtin.gridworld import Gridworld
from dsac_cli.envs.catalogue import is_built_in, make_env
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import UserError, require
from dsac_cli.mixing.gossip import Gossip
from dsac_cli.mixing.graphs import make_graph
from dsac_cli.mixing.link import make_link
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.mixing.weights import contraction, mixing_matrix, rounds_for
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.features import Dense
from dsac_cli.networks.visits import Visits
from dsac_cli.run.experiment.resources import require_memory
from dsac_cli.utilities.catalogue import Catalogue
from dsac_cli.utilities.local_state import LocalState

# The fewest and the most episodes of `train.batch=auto`. Each needs a copy of the env.
AUTO_BATCH = (2, 64)
MOST_VISITS = 10_000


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
        """Those of iteration k, which starts after so many steps."""
        train = self.config.train
        base = self.setting.base
        if train.batch == "auto":
            base = replace(base, batch=_episodes_for(train.batch_steps, self.algorithm.episode_length.item()))
        if train.steps is not None and env_steps:
            base = replace(base, iterations=k * train.steps / env_steps)
        return self.schedule(k, self.setting if base is self.setting.base else replace(self.setting, base=base))


def assemble(config: RunConfig, ranks: Ranks | None = None, graph: nx.Graph | None = None) -> Experiment:
    """`graph` is that of a stored run, in place of the one that the config would make."""
    ranks = ranks or Ranks()
    device = _device(config.device)
    recipe = recipe_for(config.algo)
    link = make_link(config.link)
    env = env_for(config)
    spec = env.spec
    train = config.train
    algo = config.algo
    horizon = train.horizon or spec.horizon
    batch = _episodes_for(train.batch_steps, horizon) if train.batch == "auto" else train.batch
    iterations = train.iterations if train.steps is None else train.steps / (batch * horizon)
    base = StepSizes(train.actor_lr, train.critic_lr, batch, horizon, rounds=0, iterations=iterations)
    setting = Setting(base, spec.n_agents, config.gamma, rho=0.0)
    schedule = build(SCHEDULES, config.schedule, "schedule")
    local = LocalState(spec, config.local_state)
    catalogue = Catalogue(replace(spec, horizon=horizon), local, config.gamma, config.view.name != "local")
    utilities = catalogue.utilities(config.utility, ranks.agents(spec.n_agents), algo.smoothing, recipe.central)
    visits = visits_for(config, spec, catalogue.visits_read(utilities))
    dense = encoder_for(config, spec, horizon, env)
    actor = Architecture(config.actor, "actor", spec, dense, device, train.compiled, visits)
    require(
        dense.view is not None or not actor.sharing.shared,
        "actor.shared needs policies that read their agent's own view. Add view=local_actor, or view=local.",
    )
    # A shared policy standardizes its inputs by statistics that its agents mix, and their critics by each one's own.
    mixes_statistics = actor.sharing.shared and dense.statistics and not recipe.central
    reads_state = config.view.name != "local" if recipe.values_read_state is None else recipe.values_read_state
    if (reads_state and dense.view is not None) or mixes_statistics:
        view = None if reads_state else dense.view
        dense = Dense(spec.state, horizon, algo.time_input, dense.statistics is not None, view, algo.rules)
    critic = Architecture(config.critic, "critic", spec, dense, device, train.compiled, visits)
    rollout = Rollout(env, ranks, config.gamma if algo.discount_weights else 1.0, device)
    # Before the graph, whose spectrum is slow for a team that is too large anyway.
    require_memory(config, rollout, actor, critic, schedule(max(int(iterations) - 1, 0), setting).batch)

    if graph is None or len(graph) != spec.n_agents:
        graph = make_graph(config.graph, spec.n_agents, config.seed)
    matrix = mixing_matrix(graph, config.mixing.weights)
    rho = contraction(matrix)
    rounds = config.mixing.rounds
    rounds = rounds_for(rho, config.mixing.tolerance) if rounds == "auto" else rounds
    require(
        rounds or recipe.central or spec.n_agents == 1 or not actor.sharing.shared,
        "actor.shared makes one policy by mixing, and mixing.rounds=0 has none. Raise it, or set actor.shared=false.",
    )
    setting = replace(setting, base=replace(base, rounds=rounds), rho=rho)
    require(
        (needed := schedule(0, setting).rounds) <= MAX_ROUNDS,
        f"This graph mixes so slowly that mixing.rounds comes to {needed:,}, and the limit is {MAX_ROUNDS:,}. "
        "Set mixing.rounds to a number, raise mixing.tolerance, or choose a better connected graph.",
    )

    if rollout.discount != config.gamma and catalogue.need_discounted_weights(utilities):
        rollout.discount = config.gamma
    entropy = (config.seed, Stream.LINK.value)
    directed = graph.is_directed()
    gossip = Gossip(matrix, config.mixing.drop, ranks, actor.compiled, link=link, directed=directed, entropy=entropy)
    parts = Parts(config, rollout, local, utilities, gossip, actor, critic, recipe.central, recipe.plain_ppo)
    return Experiment(config, env, graph, schedule, setting, parts, make_algorithm(parts))


def env_for(config: RunConfig) -> Env:
    needs = Needs(
        # A policy can count its agent's visits only in a state that is made of the observations.
        config.view.name != "global" or config.utility.get("trials") == "single",
        config.view.history,
        tuple(config.log.info),
        config.train.horizon,
        config.algo.rules,
    )
    return make_env(config.env, config.seed, needs)


def encoder_for(config: RunConfig, spec: Spec, horizon: int, env: Env | None = None) -> Dense:
    """How the policies read a state. A built-in env is made if its local view is needed, and an outside one never."""
    view = None
    if config.view.name != "global":
        env = env or (make_env(config.env) if is_built_in(config.env) else None)
        view = env.local_view(config.view) if env else LocalView.of_own_coordinates(spec)
    algo = config.algo
    normalize = not spec.trusted_bounds and algo.normalize_inputs
    return Dense(spec.state, horizon, algo.time_input, normalize, view, algo.rules)


def visits_for(config: RunConfig, spec: Spec, choices: int) -> Visits | None:
    """With that many counts for each cell of the local state."""
    if not choices:
        return None
    local = LocalState(spec, config.local_state)
    require(
        local.n_cells * choices <= MOST_VISITS,
        f"Under utility.trials=single, a policy reads a count for each of {local.n_cells * choices:,} cells or pairs "
        f"of a cell and an action, and the limit is {MOST_VISITS:,}. Lower local_state.bins, choose fewer "
        "local_state.coordinates, or set local_state.estimator=kernel with actor=gru.",
    )
    grid = local.low, local.high, local.bins, local.strides, local.n_cells, choices, config.gamma
    if is_built_in(config.env) and isinstance(env := make_env(config.env), Gridworld):
        return Visits(np.arange(spec.n_agents)[:, None], *grid, local.cells(local.points(env.points, 0), 0))
    # Any other state begins with the agents' observations, in turn.
    starts = np.cumsum([0, *map(len, spec.observations)])[:-1, None]
    return Visits(starts + local.coordinates, *grid)


def _episodes_for(steps: int, length: float) -> int:
    least, most = AUTO_BATCH
    return min(max(round(steps / max(length, 1)), least), most)


def _device(name: str) -> torch.device:
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError):
        raise UserError(f"device={name} is not available to this build of torch. Use device=cpu.") from None
    return device
