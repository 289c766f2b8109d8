"""Which trained policy serves an agent of another team, and whether the copies of a shared policy are one policy."""

import re
from typing import NamedTuple

import numpy as np
import torch

from dsac_cli.algorithms.sharing import leaders_of, spaces_of
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import warn
from dsac_cli.networks.architectures import split_sharing
from dsac_cli.run.experiment.state import stored_actors
from dsac_cli.storage.checkpoints import State

# Copies that would choose differently in a larger share of their actions are not one policy.
APART = 0.05
MADE_UP_STATES = 64


class Traits(NamedTuple):
    """What tells the agents of a team apart."""

    sizes: str
    spaces: str
    role: str  # the name without its number: "prey_" for prey_2


def traits_of(spec: Spec) -> list[Traits]:
    own = spec.own_coordinates or [()] * spec.n_agents
    return [
        Traits(
            repr((spec.observations[i].counts.tolist(), len(own[i]), list(spec.actions[i]))),
            repr(spaces_of(spec, i)),
            re.sub(r"\d+", "", name),
        )
        for i, name in enumerate(spec.names_of_agents)
    ]


def counterparts(trained: list[Traits], playing: list[Traits]) -> list[set[Traits]]:
    """For each agent that is to play, the trained agents that it may stand for.

    The sizes must be equal. Bounds and names can change with the env's settings, so the spaces and the role each narrow
    the choice only if a trained agent has them. In a familiar team, a new role with new spaces stands for nobody.
    """
    known = set(trained)
    familiar = {each.role for each in known} & {each.role for each in playing}
    found = {}
    for own in set(playing):
        fitting = {each for each in known if each.sizes == own.sizes}
        by_spaces = {each for each in fitting if each.spaces == own.spaces}
        by_role = {each for each in fitting if each.role == own.role}
        newcomer = familiar and not (by_spaces or by_role)
        found[own] = set() if newcomer else (by_spaces or fitting) & (by_role or fitting)
    return [found[own] for own in playing]


def misplaced(there: Spec, here: Spec) -> list[int]:
    """In two teams of one size, the agents here that do not stand for the agent in their place there."""
    trained = traits_of(there)
    return [i for i, fitting in enumerate(counterparts(trained, traits_of(here))) if trained[i] not in fitting]


def warn_if_copies_differ(config: RunConfig, state: State, run: str) -> None:
    """`state` is a checkpoint of the whole team, and `run` says whose it is."""
    sharing = split_sharing(config.actor)[0]
    if not sharing.shared or sharing.agent_index:
        return
    leaders = leaders_of(Spec.from_plain(state["spec"]), sharing.shared)
    shares = disagreement(config, state, leaders)
    if shares.max() > APART:
        warn(
            f"The copies of the shared policy of {run} do not agree: given the same observations, agents "
            f"{leaders[shares.argmax()]} and {shares.argmax()} differ in about {shares.max():.0%} of their actions. "
            "The team's scores are therefore those of several policies, while an export or another team gets one copy "
            "for all. Raise mixing.rounds, choose a better connected graph, or train for longer."
        )


def disagreement(config: RunConfig, state: State, leaders: np.ndarray) -> np.ndarray:
    """(N,): the mean total variation between each agent's policy and its leader's, on the leader's observations.

    These are made up, within the range that the networks were trained on, so no simulator is needed.
    """
    spec = Spec.from_plain(state["spec"])
    actors = stored_actors(config, state, "actor")
    rng = np.random.default_rng(0)
    space = spec.state
    low, high = np.nan_to_num(space.low, neginf=-1), np.nan_to_num(space.high, posinf=1)
    states = low + (high - low + space.discrete) * rng.random((MADE_UP_STATES, len(space)))
    real = states
    if statistics := actors.dense.statistics:
        real = rng.normal(statistics.mean, np.sqrt(statistics.variance), states.shape)
    states = np.where(space.discrete, np.floor(states), real)
    steps = rng.integers(state["horizon"], size=len(states))
    if spec.interface and spec.own_coordinates:  # Each copy standardizes the observation by its own statistics.
        for own, leader in zip(spec.own_coordinates, leaders, strict=True):
            states[:, own] = states[:, spec.own_coordinates[leader]]
        inputs = actors.dense(states, steps)
    else:
        inputs = actors.dense(states, steps)[leaders]
    # With no visits so far. A GRU takes the states for one episode.
    inputs = torch.nn.functional.pad(inputs, (0, actors.encoder.width - actors.dense.width + actors.stack.recurrent))
    policy = actors.distribution.policy(actors.stack.read(inputs), torch.from_numpy(spec.allowed[:, None]))
    chances = actors.distribution.probabilities(policy).numpy(force=True)
    return np.abs(chances - chances[leaders]).sum(1).max(2).mean(1) / 2
