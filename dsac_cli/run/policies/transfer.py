"""Puts a run's policies into an experiment with other settings, if they fit it."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from dsac_cli.algorithms.base import input_tensors
from dsac_cli.algorithms.catalogue import recipe_for
from dsac_cli.algorithms.sharing import leaders_of
from dsac_cli.config.compat import Rules
from dsac_cli.config.components import construct
from dsac_cli.config.keys import flattened
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.adapters.spaces.flattening import Description, in_words, leaves
from dsac_cli.envs.adapters.spaces.interface import Interface
from dsac_cli.envs.spec import Space, Spec
from dsac_cli.errors import UserError, require
from dsac_cli.kernels.views import Surroundings
from dsac_cli.networks.architectures import split_sharing
from dsac_cli.networks.features import Dense, Index, InputStatistics
from dsac_cli.networks.stacked import prefixed
from dsac_cli.run.experiment.assembly import Experiment, encoder_for
from dsac_cli.run.experiment.state import copy_into, copy_rows, restore
from dsac_cli.run.policies.policy import is_mixture
from dsac_cli.storage.checkpoints import Checkpoints, State
from dsac_cli.storage.folder import RunFolder


def start_from(experiment: Experiment, path: str | Path, warn: Callable[[str], None]) -> None:
    """The policies and their input statistics. Critics, baselines, optimizers and multipliers start afresh."""
    try:
        source = RunFolder.open(path)
        trained = construct(RunConfig, source.manifest()["config"])
        state = Checkpoints(source.path).latest(warn)
    except UserError as error:
        raise UserError(f"train.start_from: {error}") from None
    lead = f"train.start_from={experiment.config.train.start_from}"
    require(not is_mixture(state), f"{lead} holds a mixture of policies, from algo=maxent. Choose another run.")
    require(recipe_for(experiment.config.algo).learns, f"algo=random has no use for {lead}. Leave one of them out.")
    refusal = f"The policies of {lead} do not fit this run"
    state = _for_this_team(experiment, trained, state, refusal)
    encoder = _fitting_encoder(experiment, trained, state, refusal)
    _require_shareable(experiment, trained, state, refusal)
    _copy_policies(experiment, state)
    experiment.parts.actor.dense.adopt(encoder, whole=False)


def _copy_policies(experiment: Experiment, state: State) -> None:
    algorithm = experiment.algorithm
    for actors in (algorithm.actors, *(member for _, member in algorithm.mixture)):
        tensors = prefixed("actor", {"parameters": actors.stack.parameters} | actors.stack.buffers())
        copy_rows(tensors, state, experiment.parts.rollout.agents)


def _require_shareable(experiment: Experiment, trained: RunConfig, state: State, refusal: str) -> None:
    """The mean of networks that were trained apart is no policy at all."""
    if (leaders := experiment.parts.leaders) is None:
        return
    sharing = split_sharing(trained.actor)[0]
    before = leaders_of(Spec.from_plain(state["spec"]), sharing.shared)
    require(
        (before[leaders] == before).all(),
        f"{refusal}: agents who would share a policy here were trained apart. "
        f"Set actor.shared={_written(sharing.shared)}.",
    )
    require(
        experiment.parts.actor.sharing.agent_index or not (sharing.shared and sharing.agent_index),
        f"{refusal}: they need actor.agent_index=true. Set that here too.",
    )


def _for_this_team(experiment: Experiment, trained: RunConfig, state: State, refusal: str) -> State:
    """The checkpoint's policies as a team of this size would hold them: each agent has the one of its kind."""
    there = Spec.from_plain(state["spec"])
    here = experiment.parts.spec
    if there.n_agents == here.n_agents:
        return state
    sharing = split_sharing(trained.actor)[0]
    require(
        sharing.shared is True and not sharing.agent_index,
        f"{refusal}: they are of {there.n_agents} agents, and here are {here.n_agents}. Only a policy that was trained "
        "with actor.shared=true, and without actor.agent_index, can play in a team of another size.",
    )
    kinds = np.unique(leaders_of(there, True))
    sources = []
    for agent in range(here.n_agents):
        fitting = [leader for leader in kinds if _shapes(there, leader) == _shapes(here, agent)]
        require(
            len(fitting) == 1,
            f"{refusal}: {'several' if fitting else 'none'} of them read and do what agent {agent} does here. A shared "
            "policy needs an observation whose size does not depend on the team's.",
        )
        sources += fitting
    # For each coordinate of the state here, the one that it stands for there.
    coordinates = np.zeros(len(here.state), int)
    if here.own_coordinates and there.own_coordinates:
        for own, source in zip(here.own_coordinates, sources, strict=True):
            coordinates[list(own)] = there.own_coordinates[source]
    dim = len(there.state)
    public = {}
    for name, values in state["public"].items():
        if name == "inputs.frame":
            public[name] = values[[*coordinates, *(dim + coordinates), *range(2 * dim, len(values))]]
        elif name.startswith("inputs."):
            public[name] = values if name.removeprefix("inputs.") in InputStatistics.SCALARS else values[coordinates]
    interface = there.interface
    if interface and here.interface:
        spaces = {
            key: [interface[key][source] for source in sources] for key in ("observation_spaces", "action_spaces")
        }
        interface = interface | spaces | {"agents": here.interface["agents"]}
    space = Space(*(values[coordinates] for values in vars(there.state).values()))
    agents = {name: rows[sources] for name, rows in state["agents"].items() if name.startswith("actor.")}
    return state | {"spec": replace(here, state=space, interface=interface).plain(), "agents": agents, "public": public}


def _shapes(spec: Spec, agent: int) -> tuple[list[int], list[int]]:
    return spec.observations[agent].counts.tolist(), list(spec.actions[agent])


def transplant(experiment: Experiment, trained: RunConfig, state: State, refusal: str) -> None:
    """A whole checkpoint, to be played in another env. Past the horizon of training, the policies' clock stands."""
    resized = _for_this_team(experiment, trained, state, refusal)
    encoder = _fitting_encoder(experiment, trained, resized, refusal)
    if resized is state:
        restore(experiment, state)
    else:
        _copy_policies(experiment, resized)
    dense = experiment.parts.actor.dense
    dense.adopt(encoder, whole=True)
    dense.last_step = state["horizon"] - 1


def _fitting_encoder(experiment: Experiment, trained: RunConfig, state: State, refusal: str) -> Dense:
    """How the policies read a state in training. Scaled otherwise, the same state would be another input."""
    spec = Spec.from_plain(state["spec"])
    there = _settings(trained, spec)
    here = _settings(experiment.config, spec)
    keys = [key for key in there if key in here and there[key] != here[key]]
    keys = ["actor.name"] if "actor.name" in keys else keys
    wanted = " ".join(f"{key.removesuffix('.name')}={_written(there[key])}" for key in keys)
    require(not keys, f"{refusal}: they need {wanted}. Set that here too.")
    if difference := next(_differences(experiment, spec, state), None):
        raise UserError(f"{refusal}: {difference}. Only settings that keep what the agents see and do can change.")
    dense = experiment.parts.actor.dense
    # Only navigation's view depends on more than the spaces, so no other env is made a second time.
    env = None if isinstance(dense.layout, Surroundings) else experiment.env
    encoder = encoder_for(trained, spec, state["horizon"], env)
    copy_into(input_tensors(encoder, trained), state["public"])
    encoder.reframe()
    if not spec.state.discrete.all():
        require(
            encoder.statistics or not dense.statistics,
            f"{refusal}: they need algo.normalize_inputs=false. Set that here too.",
        )
        require(
            dense.statistics or not encoder.statistics,
            f"{refusal}: they read inputs that are standardized, and those of a built-in env or a table are not.",
        )
    require(
        not _read_otherwise(encoder, spec, trained.algo.rules, experiment.config.algo.rules),
        f"{refusal}: they need algo.revision={trained.algo.revision}. Set that here too.",
    )
    return encoder


def _settings(config: RunConfig, spec: Spec) -> dict[str, Any]:
    """Those that decide what a policy's parameters mean."""
    algo = config.algo
    view = asdict(config.view)
    if config.view.name == "global":
        view = {"name": "global", "history": view["history"]}
    keys = flattened({"actor": {"name": "a file of your own"} | split_sharing(config.actor)[1], "view": view})
    if config.view.name == "local_actor":
        keys["view.name"] = "local"  # Its policies read the same.
    keys |= {"algo.time_input": algo.time_input, "env.action_bins": config.env.get("action_bins")}
    if spec.continuous:
        keys["algo.initial_deviation"] = algo.initial_deviation
    if not (spec.trusted_bounds or spec.state.discrete.all()):
        keys["algo.normalize_inputs"] = algo.normalize_inputs
    return keys


def _written(value: Any) -> str:
    return str(value).lower().replace("none", "null") if value in (None, True, False) else str(value).replace(", ", ",")


def _read_otherwise(encoder: Dense, spec: Spec, there: Rules, here: Rules) -> bool:
    """Whether the rules `here` cannot give the inputs that the encoder gave under those `there`."""
    if not (statistics := encoder.statistics):
        return False
    if there.tolerant_inputs and not here.tolerant_inputs:
        return True
    constants = (statistics.weight() < 1) & (statistics.constant() != 0) & ~spec.state.discrete
    return encoder.view is not None and constants.any() and there.keep_constant_inputs != here.keep_constant_inputs


def _differences(experiment: Experiment, there: Spec, state: State) -> Iterator[str]:
    here = experiment.parts.spec
    actors = experiment.algorithm.actors
    if len(there.state) != len(here.state):
        yield f"they read a state of {len(there.state)} numbers, and here it has {len(here.state)}"
    for k in np.flatnonzero(there.state.counts != here.state.counts):
        before, now = (f"takes {s.state.counts[k]} values" if s.state.counts[k] else "is real" for s in (there, here))
        yield f"coordinate {k} of their state {before}, and here it {now}"
    for i, (before, now) in enumerate(zip(_actions(there), _actions(here), strict=True)):
        if before != now:
            yield f"agent {i} had {before}, and here it has {now}"
    if experiment.config.view.name != "global" and there.own_coordinates != here.own_coordinates:
        yield "the agents' own observations differ in size"
    if there.interface and here.interface:
        yield from _interface_differences(Interface(**there.interface), Interface(**here.interface))
    if isinstance(actors.encoder, Index) and there.state.plain() != here.state.plain():
        yield "their table is over a state with other bounds"
    if state["agents"]["actor.parameters"].shape[1] != actors.stack.parameters.shape[1]:
        yield f"their networks are of another size, for a horizon of {state['horizon']}"


def _interface_differences(there: Interface, here: Interface) -> Iterator[str]:
    """Between outside envs whose arrays are of one size, and may yet mean other things."""
    if there.agents != here.agents and set(there.agents) == set(here.agents):
        yield f"their agents were in the order {', '.join(there.agents)}, and here in another"
    if bool(there.state_space) != bool(here.state_space):
        read, offered = ("state()" if each.state_space else "the observations" for each in (there, here))
        yield f"they read {read}, and here the global state comes from {offered}"
    for i, (before, now) in enumerate(zip(there.observation_spaces, here.observation_spaces, strict=True)):
        if _keys(before) != _keys(now) and sorted(_keys(before)) == sorted(_keys(now)):
            yield f"the parts of agent {i}'s observation were in the order {', '.join(_keys(before))}"
    if there.symlog != here.symlog and any(
        line.symlog.any() for each in (there, here) for own in each.actions for line in own.lines
    ):
        yield "they act on another scale within wide bounds, that of the rules which their run's config has under algo"
    for i, (before, now) in enumerate(zip(there.action_spaces, here.action_spaces, strict=True)):
        if _bounds(before) != _bounds(now):
            yield (
                f"agent {i}'s action space was {in_words(before)}, and under the bounds here, {in_words(now)}, the "
                "same outputs would be other actions"
            )


def _keys(space: Description) -> list[str]:
    return [str(key) for key in space.get("parts", ())]


def _bounds(space: Description) -> list[Any]:
    """In single precision, which a space's own type may or may not be."""
    return [np.float32(leaf[bound]).tolist() for leaf in leaves(space) for bound in ("low", "high")]


def _actions(spec: Spec) -> list[str]:
    if spec.continuous:
        return [f"{len(counts)} real-valued controls" for counts in spec.actions]
    return [f"{' × '.join(map(str, counts))} actions" for counts in spec.actions]
