"""Writes a run's policies, one file for each agent or for each kind that shares one, once all have been checked."""

import contextlib
import io
import os
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from dsac_cli import __version__
from dsac_cli.algorithms.sharing import leaders_of
from dsac_cli.config.components import construct
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.adapters.spaces.translation import Translator
from dsac_cli.envs.base import Episodes
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import UserError, describe, hearing_notices, require, warn
from dsac_cli.export.agent import AgentPolicy, Team
from dsac_cli.export.verification import cases_for, first_fault
from dsac_cli.kernels.views import Coordinates
from dsac_cli.networks.architectures import split_sharing
from dsac_cli.run.experiment.state import stored_actors
from dsac_cli.run.policies.kinds import warn_if_copies_differ
from dsac_cli.run.policies.policy import Translation, is_mixture, reads_local_view
from dsac_cli.run.training import restored
from dsac_cli.storage.checkpoints import Checkpoints, State
from dsac_cli.storage.folder import RunFolder
from dsac_cli.storage.writing import write_atomically

OPSET = 17
EPISODES = 5
INSTEAD = "Or play the policy through dsac_cli.load_policy."


class Exported(NamedTuple):
    path: Path
    inputs: dict[str, tuple[int, ...]]  # their shapes, without the batch
    outputs: list[str]


def export(folder: RunFolder, out: Path) -> list[Exported]:
    require(find_spec("onnx"), 'dsac export needs the package onnx. Run pip install "onnx>=1.17,<2".')
    state = Checkpoints(folder.path).latest()
    require(
        not is_mixture(state),
        f"{folder.path} holds a mixture of policies, as algo=maxent makes, and no one network. "
        "Use dsac_cli.load_policy.",
    )
    episodes = _play(folder)
    config = construct(RunConfig, folder.config())
    team = _team(config, state, episodes)
    warn_if_copies_differ(config, state, str(folder.path))
    cases = cases_for(team, episodes)
    about = {"iteration": state["iteration"], "horizon": state["horizon"], "dsac": __version__}
    about["observation"] = "the agent's own, flattened" if team.own_observation else "the global state"
    names = team.interface.agents if team.interface else team.spec.names_of_agents
    files = []
    for members in _sharing_a_file(config, team):
        agent = members[0]
        name = ", ".join(names[member] for member in members)
        example = cases[0].take(np.zeros(2, int)).feed(agent)
        policy = AgentPolicy(team, agent, list(example))
        model, frozen_at = _traced(policy, example, about | {"agent": name})
        if fault := first_fault(model, policy.outputs, agent, cases):
            raise UserError(
                f"The ONNX file of {name} {fault}, so nothing was written. A trace keeps one side of each `if` on a "
                "tensor, and one value of len(x): in a module of your own, write torch.where and x.shape[0], and "
                f"carry the policy over with train.start_from. {INSTEAD}"
            )
        if frozen_at and not agent:
            warn(
                f"{frozen_at} reads a tensor as a Python value, and ONNX keeps only the value that it had once. The "
                "files match the policy on all the states that were tried, but may differ where that value changes."
            )
        shapes = {key: values.shape[1:] for key, values in example.items()}
        files.append((Exported(out / f"agent_{agent}.onnx", shapes, policy.outputs), model))
    for file, model in files:
        write_atomically(file.path, model)
    if stale := sorted({path.name for path in out.glob("agent_*.onnx")} - {file.path.name for file, _ in files}):
        warn(f"{out} also holds {', '.join(stale)}, of an earlier export. Remove what you no longer need.")
    return [file for file, _ in files]


def _sharing_a_file(config: RunConfig, team: Team) -> list[list[int]]:
    """Agents who share a policy, and whose views have the same blanks: on wireless, the places beyond the grid."""
    sharing = split_sharing(config.actor)[0]
    leaders = leaders_of(team.spec, False if sharing.agent_index else sharing.shared)
    encoder = team.actors.dense
    groups = defaultdict(list)
    for agent, leader in enumerate(leaders):
        blanks = ()
        if isinstance(encoder.layout, Coordinates):
            blanks = tuple(encoder.layout.chosen[agent % encoder.views] < 0)
        groups[leader, blanks].append(agent)
    return list(groups.values())


def _play(folder: RunFolder) -> Episodes | None:
    """A few episodes of the policy. A run can be exported where its simulator is not installed."""
    try:
        with (
            hearing_notices(lambda _: None, pass_on=False),
            warnings.catch_warnings(action="ignore"),
            restored(folder) as (experiment, _),
        ):
            return experiment.algorithm.play(EPISODES, experiment.horizon, np.random.default_rng(0))
    except Exception as error:
        problem = describe(error).splitlines()[0]
        warn(f"The files are checked on made-up states alone, since the run cannot be played here. {problem}")
        return None


def _team(config: RunConfig, state: State, episodes: Episodes | None) -> Team:
    spec = Spec.from_plain(state["spec"])
    actors = stored_actors(config, state, "actor")
    local = reads_local_view(actors)
    translation = Translation(config, spec, local)
    interface = translation.translator.interface if isinstance(translation.translator, Translator) else None
    history = translation.recall.history if translation.recall else None
    # Programs feed the global state to the files of a built-in env under view=local, unless agents share a file.
    own_observation = local and (
        interface is not None or config.view.name != "local" or bool(split_sharing(config.actor)[0].shared)
    )
    masks = episodes.masks if episodes else None
    masked = bool(interface and interface.masks) or (masks is not None and (masks != spec.allowed[:, None, None]).any())
    return Team(actors, spec, state["horizon"], interface, history, own_observation, masked and not spec.continuous)


def _traced(policy: AgentPolicy, example: dict[str, np.ndarray], about: dict[str, object]) -> tuple[bytes, str | None]:
    """The file, and the first line of a user's code, if any, at which the trace froze a tensor's value."""
    import onnx

    buffer = io.BytesIO()
    try:
        # The tracer needs no further package, and takes milliseconds where the newer exporter takes seconds.
        with _tracing() as notes:
            torch.onnx.export(
                policy.eval(),
                tuple(map(torch.from_numpy, example.values())),
                buffer,  # type: ignore[arg-type]
                input_names=policy.inputs,
                output_names=policy.outputs,
                dynamic_axes={name: {0: "batch"} for name in (*policy.inputs, *policy.outputs)},
                opset_version=OPSET,
                dynamo=False,
            )
    except torch.onnx.errors.UnsupportedOperatorError as error:
        problem = str(error).splitlines()[0].partition(" is not supported")[0]
        raise UserError(
            f"The actor uses an operator that ONNX lacks. {problem} is not supported. Write it with other operators, "
            f"and carry the policy over with train.start_from. {INSTEAD}"
        ) from None
    except (RuntimeError, torch.onnx.OnnxExporterError) as error:
        problem = describe(error).splitlines()[0]
        raise UserError(f"torch cannot write the actor as ONNX ({problem}). Use dsac_cli.load_policy.") from None
    model = onnx.load_from_string(buffer.getvalue())
    # torch leaves out an input that nothing reads, such as `t` for a policy without a clock.
    del model.graph.input[:]
    for name, values in example.items():
        kind = onnx.helper.np_dtype_to_tensor_dtype(values.dtype)
        model.graph.input.append(onnx.helper.make_tensor_value_info(name, kind, ["batch", *values.shape[1:]]))
    onnx.helper.set_model_props(model, {key: str(value) for key, value in about.items()})
    libraries = (str(Path(torch.__file__).parent), str(Path(__file__).parent))
    frozen = (
        f"{note.filename}, line {note.lineno},"
        for note in notes
        if issubclass(note.category, torch.jit.TracerWarning)
        and str(note.message).startswith("Converting a tensor")
        and not note.filename.startswith(libraries)
    )
    return model.SerializeToString(), next(frozen, None)


@contextlib.contextmanager
def _tracing() -> Iterator[list[warnings.WarningMessage]]:
    """Collects the tracer's warnings. It also hides the graph that torch prints, from C++, when it fails."""
    with contextlib.ExitStack() as stack:
        stack.callback(torch.backends.mha.set_fastpath_enabled, torch.backends.mha.get_fastpath_enabled())
        torch.backends.mha.set_fastpath_enabled(False)  # ONNX lacks the fused attention.
        sys.stdout.flush()
        stdout = os.dup(1)
        stack.callback(os.close, stdout)
        stack.callback(os.dup2, stdout, 1)
        os.dup2(stack.enter_context(Path(os.devnull).open("wb")).fileno(), 1)
        stack.enter_context(torch.no_grad())
        yield stack.enter_context(warnings.catch_warnings(record=True, action="always"))
