"""What a checkpoint holds of an experiment. Random streams and schedules are functions of the iteration."""

import torch

from dsac_cli.algorithms.base import input_tensors
from dsac_cli.algorithms.streams import Stream
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import require
from dsac_cli.networks.actors import Actors
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.stacked import prefixed
from dsac_cli.networks.visits import WithVisits
from dsac_cli.run.experiment.assembly import Experiment, encoder_for, visits_for
from dsac_cli.storage.checkpoints import State
from dsac_cli.storage.format_versions import FORMAT_VERSION, carried_over, unstored_buffers


def capture(experiment: Experiment) -> State:
    algorithm = experiment.algorithm
    parts = experiment.parts
    return {
        "first_agent": parts.own.start,
        "agents": {name: tensor.cpu() for name, tensor in algorithm.tensors().items()},
        "public": {name: tensor.cpu() for name, tensor in algorithm.public_tensors().items()},
        "memory": parts.utilities.state(),
        "bytes_sent": parts.gossip.bytes_sent,
        "link": parts.gossip.state(),
        "spec": parts.spec.plain(),
        "horizon": experiment.horizon,
        "visits": parts.actor.encoder.visits.choices if isinstance(parts.actor.encoder, WithVisits) else 0,
    }


def restore(experiment: Experiment, state: State) -> list[str]:
    """Returns the parts of the learner that start afresh, since those of an earlier release no longer exist."""
    algorithm = experiment.algorithm
    algorithm.make_room(state["public"])
    afresh: list[str] = []
    if state["written_in"] < FORMAT_VERSION:
        state, afresh = carried_over(state, capture(experiment))
    copy_rows(algorithm.tensors(), state)
    copy_into(algorithm.public_tensors(), state["public"])
    experiment.parts.actor.dense.reframe()
    experiment.parts.critic.dense.reframe()
    experiment.parts.utilities.restore(state["memory"])
    experiment.parts.gossip.bytes_sent = state["bytes_sent"]
    experiment.parts.gossip.restore(state["link"])
    return afresh


def stored_actors(config: RunConfig, state: State, name: str) -> Actors:
    """The policies that a checkpoint holds under that name, on the CPU. No outside env is made."""
    spec = Spec.from_plain(state["spec"])
    dense = encoder_for(config, spec, state["horizon"])
    copy_into(input_tensors(dense, config), state["public"])
    dense.reframe()
    visits = visits_for(config, spec, state["visits"])
    architecture = Architecture(config.actor, "actor", spec, dense, torch.device("cpu"), config.train.compiled, visits)
    actors = Actors(
        architecture, spec, config.algo, {i: Stream.ACTOR.rng(config.seed, i) for i in range(spec.n_agents)}
    )
    actors.stack.parameters.copy_(state["agents"][f"{name}.parameters"])
    copy_rows(prefixed("actor", actors.stack.buffers()), state)
    return actors


def copy_rows(tensors: dict[str, torch.Tensor], state: State, agents: slice = slice(None)) -> None:
    """Fills tensors that have a row for each of those agents."""
    saved = {name: rows[agents] for name, rows in state["agents"].items()}
    copy_into(tensors, unstored_buffers(state, tensors) | saved)


def copy_into(tensors: dict[str, torch.Tensor], saved: dict[str, torch.Tensor]) -> None:
    for name, tensor in tensors.items():
        require(
            name in saved and saved[name].shape == tensor.shape,
            f"The checkpoint's {name} does not fit the run's config. Undo any edit to run.json or to the env's code.",
        )
        tensor.copy_(saved[name])
