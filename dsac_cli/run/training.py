"""Starts and resumes runs, and sees that a failure is written down."""

import contextlib
import math
import traceback
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import networkx as nx

from dsac_cli.config.components import construct
from dsac_cli.config.keys import with_changes
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.catalogue import is_built_in
from dsac_cli.errors import UserError, describe, hearing_notices, require, warn
from dsac_cli.mixing.ranks import Ranks, current_ranks
from dsac_cli.run.checks.setup import check_setup
from dsac_cli.run.checks.unused_keys import notices
from dsac_cli.run.checks.utility_trial import try_utilities
from dsac_cli.run.experiment.assembly import Experiment, assemble
from dsac_cli.run.experiment.resources import using_cores
from dsac_cli.run.loop import Loop
from dsac_cli.run.observer import Observer
from dsac_cli.run.policies.kinds import warn_if_copies_differ
from dsac_cli.run.policies.transfer import as_tried, for_playing, load_policies, start_from, transplant
from dsac_cli.run.signals import HeldSignals, from_signal
from dsac_cli.seeding import seeded_globals
from dsac_cli.storage.checkpoints import Checkpoints, require_shared
from dsac_cli.storage.folder import RunFolder
from dsac_cli.storage.stored_graph import GRAPH_FILE, load_graph, save_graph


@contextlib.contextmanager
def running(config: dict[str, Any], ranks: Ranks | None = None, graph: nx.Graph | None = None) -> Iterator[Experiment]:
    """The assembled experiment, with torch set up for it until the block ends."""
    settings = construct(RunConfig, config)
    with (
        using_cores(1, compiled=True),
        seeded_globals(settings.seed),
    ):  # For what a user's targets draw as they are made.
        experiment = assemble(settings, ranks, graph)
    with (
        contextlib.closing(experiment.env),
        using_cores(settings.train.threads, experiment.algorithm.actors.stack.compiled),
    ):
        yield experiment


@contextlib.contextmanager
def restored(folder: RunFolder, changes: Mapping[str, Any] | None = None) -> Iterator[tuple[Experiment, int]]:
    """A run's last policies without their learner, and that iteration, with those dotted keys changed."""
    state = Checkpoints(folder.path).latest()
    trained = construct(RunConfig, folder.config())
    config = with_changes(for_playing(folder.config(), state), changes or {})
    other_env = any(key.startswith("env.") for key in changes or ())
    with running(config if other_env else as_tried(config, state), Ranks(), load_graph(folder.path)) as experiment:
        if other_env:
            transplant(experiment, trained, state, f"The policies of {folder.path} do not fit that env")
        else:
            load_policies(experiment, state)
        warn_if_copies_differ(trained, state, str(folder.path))
        yield experiment, state["iteration"]


def start(
    config: dict[str, Any], folder: RunFolder, overrides: list[str], origin: Mapping[str, Any], observer: Observer
) -> dict[str, Any]:
    """Bad settings are refused before anything is written. `origin` says where the settings come from."""
    ranks = current_ranks()
    folder.require_free()
    require_shared(folder.path, ranks)
    with _logging_notices(folder, ranks) as log_notices, running(config, ranks) as experiment:
        if source := experiment.config.train.start_from:
            start_from(experiment, source)
        _check(experiment, origin)
        ranks.wait()  # Every rank has seen the folder free.
        if ranks.rank == 0:
            folder.create(config, overrides, origin)
        log_notices()
        with _guarded(folder, ranks):
            _keep_graph(experiment, folder, ranks)
            return Loop(experiment, folder, observer).run()


def resume(folder: RunFolder, observer: Observer, manifest: dict[str, Any] | None = None) -> dict[str, Any]:
    """Continue a run, or start one that a sweep has prepared. `manifest` replaces the folder's."""
    ranks = current_ranks()
    require_shared(folder.path, ranks)
    with _logging_notices(folder, ranks):
        for message in folder.check_inputs():
            warn(message)
        with _guarded(folder, ranks), _reassembled(folder, folder.config(manifest), ranks) as experiment:
            _keep_graph(experiment, folder, ranks)
            loop = Loop(experiment, folder, observer)
            loop.summarise("interrupted")
            if not loop.saved:
                _check(experiment, folder.manifest())
            if manifest is not None and ranks.rank == 0:
                folder.record(manifest)
            return loop.run()


def _check(experiment: Experiment, origin: Mapping[str, Any]) -> None:
    """Before the first iteration."""
    try_utilities(experiment)
    check_setup(experiment)
    for message in notices(experiment, origin):
        warn(message)


@contextlib.contextmanager
def _reassembled(folder: RunFolder, config: dict[str, Any], ranks: Ranks) -> Iterator[Experiment]:
    """A stored run's experiment, on the graph and with the horizon that it was trained with."""
    graph = load_graph(folder.path)
    if not is_built_in(config["env"]) and (state := Checkpoints(folder.path).load(lambda _: None, slice(0, 0))):
        config = as_tried(config, state)
    with running(config, ranks, graph) as experiment:
        rho = experiment.setting.rho
        if graph is None and not math.isclose(trained_on := folder.summary().get("rho", rho), rho, abs_tol=1e-6):
            warn(
                f"{folder.path} holds no copy of its graph, and its config now makes another: rho was "
                f"{trained_on:.4f} and is {rho:.4f}. The policies are as they were, but further training will differ."
            )
        yield experiment


def _keep_graph(experiment: Experiment, folder: RunFolder, ranks: Ranks) -> None:
    edges = experiment.parts.gossip.edges.tolist() if ranks.size > 1 else None
    require(
        not ranks.any(edges != ranks.broadcast(edges)),
        "The ranks made different graphs. Give graph._target_ an argument named seed, and draw from that alone.",
    )
    if ranks.rank == 0 and not (folder.path / GRAPH_FILE).exists():
        save_graph(folder.path, experiment.graph)


def shared_path(path: Path) -> Path:
    """Rank 0's choice of folder: each rank names its own after the time at which it started."""
    return Path(current_ranks().broadcast(str(path)))


@contextlib.contextmanager
def _logging_notices(folder: RunFolder, ranks: Ranks) -> Iterator[Callable[..., None]]:
    """Notices go to the run's log. Those from before it exists wait for a call of the function that this yields."""
    waiting: list[str] = []

    def log(*messages: str) -> None:
        waiting.extend(messages)
        while waiting and ranks.rank == 0 and folder.exists:
            folder.note(f"warning: {waiting.pop(0)}")

    with hearing_notices(log, pass_on=True):
        yield log


@contextlib.contextmanager
def _guarded(folder: RunFolder, ranks: Ranks) -> Iterator[None]:
    with folder.locked() if ranks.rank == 0 else contextlib.nullcontext():
        try:
            with _exit_as_error():
                yield
        except Exception as error:
            folder.note(traceback.format_exc())
            if ranks.rank == 0 and not from_signal(error):
                with contextlib.suppress(UserError):
                    if (summary := folder.summary())["status"] != "finished":
                        folder.write_summary(summary | {"status": "failed", "error": describe(error)})
            raise


@contextlib.contextmanager
def _exit_as_error() -> Iterator[None]:
    """A sys.exit in a user's env or utility must not end a sweep. One in a signal's handler is meant."""
    try:
        with HeldSignals(hold=False):
            yield
    except SystemExit as error:
        if from_signal(error):
            raise
        raise RuntimeError(f"The job called sys.exit({error.code!r}).") from error
