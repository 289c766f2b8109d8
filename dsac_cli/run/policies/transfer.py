"""Puts a run's policies into an experiment with other settings, if they fit it."""

from collections.abc import Iterator
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from dsac_cli.algorithms.base import input_tensors
from dsac_cli.algorithms.catalogue import recipe_for
from dsac_cli.algorithms.sharing import leaders_of
from dsac_cli.config.compat import Rules
from dsac_cli.config.components import construct
from dsac_cli.config.keys import flattened
from dsac_cli.config.schema import AlgoConfig, RunConfig
from dsac_cli.envs.adapters.spaces.flattening import Description, in_words, leaves
from dsac_cli.envs.adapters.spaces.interface import Interface
from dsac_cli.envs.catalogue import is_built_in
from dsac_cli.envs.spec import Space, Spec
from dsac_cli.errors import UserError, require
from dsac_cli.kernels.views import Surroundings
from dsac_cli.networks.architectures import split_sharing
from dsac_cli.networks.features import Dense, Index, InputStatistics
from dsac_cli.networks.stacked import prefixed
from dsac_cli.networks.visits import WithVisits
from dsac_cli.run.experiment.assembly import Experiment, encoder_for
from dsac_cli.run.experiment.state import copy_into, copy_rows
from dsac_cli.run.policies.kinds import counterparts, misplaced, traits_of, warn_if_copies_differ
from dsac_cli.run.policies.policy import is_mixture
from dsac_cli.storage.checkpoints import Checkpoints, State
from dsac_cli.storage.folder import RunFolder

ONLY_SHARED = "Only a policy trained with actor.shared=true, and without actor.agent_index, can play in another team."


def start_from(experiment: Experiment, path: str | Path) -> None:
    """The policies and their input statistics. Critics, value functions, optimizers and multipliers start afresh."""
    try:
        source = RunFolder.open(path)
        trained = construct(RunConfig, source.manifest()["config"])
        state = Checkpoints(source.path).latest()
    except UserError as error:
        raise UserError(f"train.start_from: {error}") from None
    lead = f"train.start_from={experiment.config.train.start_from}"
    require(not is_mixture(state), f"{lead} holds a mixture of policies, from algo=maxent. Choose another run.")
    require(recipe_for(experiment.config.algo).learns, f"algo=random has no use for {lead}. Leave one of them out.")
    refusal = f"The policies of {lead} do not fit this run"
    dealt = _for_this_team(experiment, trained, state, refusal)
    encoder = _fitting_encoder(experiment, trained, dealt, refusal)
    _require_shareable(experiment, trained, dealt, refusal)
    _copy_policies(experiment, dealt)
    experiment.parts.actor.dense.adopt(encoder, whole=False)
    warn_if_copies_differ(trained, state, "the run in train.start_from")


def for_playing(config: dict[str, Any], state: State) -> dict[str, Any]:
    """A run's config without its learner, whose critics and graph might not fit a larger team or its memory."""
    config = config | {
        "device": "cpu",
        "graph": {"name": "star"},
        "link": {"name": "exact"},
        "schedule": {"name": "constant"},
        "mixing": config["mixing"] | {"rounds": 1},
        "train": config["train"] | {"batch": 1},
    }
    if is_mixture(state):  # Its own algorithm draws the members.
        return config
    algo = {key.name: config["algo"][key.name] for key in fields(AlgoConfig) if key.name in config["algo"]}
    return config | {"algo": algo | {"name": "random"}, "critic": {"name": "linear"}}


def as_tried(config: dict[str, Any], state: State) -> dict[str, Any]:
    """The networks fit what the trial of an outside env found in training, and a later trial may find otherwise."""
    if is_built_in(config["env"]):
        return config
    train = config["train"] | {"horizon": config["train"]["horizon"] or state["horizon"]}
    return config | {"train": train, "env": config["env"] | {"_interface_": state["spec"].get("interface")}}


def load_policies(experiment: Experiment, state: State) -> None:
    """A checkpoint's policies, to be played in the env that they were trained in."""
    _copy_policies(experiment, state)
    copy_into(input_tensors(experiment.parts.actor.dense, experiment.config), state["public"])
    experiment.parts.actor.dense.reframe()


def transplant(experiment: Experiment, trained: RunConfig, state: State, refusal: str) -> None:
    """A checkpoint's policies, to be played in another env. Past the horizon of training, their clock stands."""
    state = _for_this_team(experiment, trained, state, refusal)
    encoder = _fitting_encoder(experiment, trained, state, refusal)
    _copy_policies(experiment, state)
    dense = experiment.parts.actor.dense
    dense.adopt(encoder, whole=True)
    dense.last_step = state["horizon"] - 1


def _copy_policies(experiment: Experiment, state: State) -> None:
    algorithm = experiment.algorithm
    for actors in (algorithm.actors, *(member for _, member in algorithm.mixture)):
        tensors = prefixed("actor", {"parameters": actors.stack.parameters} | actors.stack.buffers())
        copy_rows(tensors, state, experiment.parts.rollout.agents)
    if is_mixture(state):
        algorithm.make_room(state["public"])
        copy_rows(_named(algorithm.tensors(), "member"), state)
        copy_into(_named(algorithm.public_tensors(), "mixture."), state["public"])


def _named(tensors: dict[str, Any], *prefixes: str) -> dict[str, Any]:
    return {name: tensor for name, tensor in tensors.items() if name.startswith(prefixes)}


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
    """The checkpoint as this team would hold it: if its size or its mix differs, each agent gets its kind's policy."""
    there = Spec.from_plain(state["spec"])
    here = experiment.parts.spec
    sharing = split_sharing(trained.actor)[0]
    if sharing.shared is not True or sharing.agent_index:
        require(
            there.n_agents == here.n_agents,
            f"{refusal}: they are of {there.n_agents} agents, and here are {here.n_agents}. {ONLY_SHARED}",
        )
        return state
    leaders = leaders_of(there, True)
    if np.array_equal(leaders, leaders_of(here, True)) and not misplaced(there, here):
        return state
    traits = traits_of(there)
    leader_of = dict(zip(traits, leaders.tolist(), strict=True))
    sources: list[int] = []
    for name, fitting in zip(here.names_of_agents, counterparts(traits, traits_of(here)), strict=True):
        kinds = {leader_of[each] for each in fitting}
        require(
            len(kinds) == 1,
            f"{refusal}: by its spaces and its name, the agent {name} belongs to {'several' if kinds else 'none'} of "
            "the kinds that were trained. Give each kind the same spaces in every team.",
        )
        sources += kinds
    # For each coordinate of the state here, the one that it stands for there.
    coordinates = np.zeros(len(here.state), int)
    if here.own_coordinates and there.own_coordinates:
        for own, source in zip(here.own_coordinates, sources, strict=True):
            coordinates[list(own)] = there.own_coordinates[source]
    dim = len(there.state)
    public = _named(state["public"], "mixture.")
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
    agents = {name: rows[sources] for name, rows in _named(state["agents"], "actor.", "member").items()}
    return state | {"spec": replace(here, state=space, interface=interface).plain(), "agents": agents, "public": public}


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
    for i in misplaced(spec, experiment.parts.spec):
        raise UserError(
            f"{refusal}: the agent {experiment.parts.spec.names_of_agents[i]} would get the policy of "
            f"{spec.names_of_agents[i]}, which is of another kind. {ONLY_SHARED}"
        )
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
    if state["visits"] != (actors.encoder.visits.choices if isinstance(actors.encoder, WithVisits) else 0):
        yield "they count other visits in an episode, which utility.trials and the utility decide"
    if isinstance(actors.encoder, Index) and there.state.plain() != here.state.plain():
        yield "their table is over a state with other bounds"
    if state["agents"]["actor.parameters"].shape[1] != actors.stack.parameters.shape[1]:
        if isinstance(actors.encoder, Index):
            yield f"their table is for a horizon of {state['horizon']}"
        elif experiment.config.view.name != "global" and not here.interface:
            yield (
                "their view holds another number of agents, since a small team cannot fill it. To play in both teams, "
                "a policy must be trained with a view.nearest, or a view.hops, that the smaller one fills"
            )
        else:
            yield "their networks have another size, which follows the largest observation and action in the team"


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
        yield (
            f"they scale actions with wide bounds {'logarithmically' if there.symlog else 'linearly'}, and this run "
            "does not, so the same outputs would be other actions. Set algo.revision to that of their run"
        )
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
