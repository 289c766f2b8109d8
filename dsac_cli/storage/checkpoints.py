"""Checkpoints: plain tensors and numbers, in one file for each process that trained.

    agents   tensors with a row for each agent, counted from `first_agent`
    public   what all agents have alike
    memory   the utilities' running averages, multipliers and estimates of the team, stacked for agents that are alike
    link     what each agent remembers of its links, and the messages on their way to it
    visits   which visits the policies count
    outcome  notes for the warnings at a run's end
    logs     how far the logs had got, to which a resumed run cuts them back

A row of parameters holds each layer's weights (inputs, outputs) and then its bias, padded to a multiple of 16.
"""

import contextlib
import io
import pickle
import time
import uuid
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from dsac_cli.errors import UserError, require, warn
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.storage.checkpoint_files import FOLDER, checkpoint_path, checkpoint_sets, is_intact
from dsac_cli.storage.format_versions import FORMAT_VERSION, migrated_checkpoint, require_version
from dsac_cli.storage.writing import MANIFEST, read_json, write_atomically

# `agents`, `memory` and `link` have a row for each of a file's agents; the rest is the same in all of the files.
State = dict[str, Any]
# A network file system may take a moment to show one machine what another has written.
PATIENCE_SECONDS = 10.0


class Checkpoints:
    def __init__(self, run: Path, ranks: Ranks | None = None) -> None:
        self.run, self.ranks = run, ranks or Ranks()

    def save(self, state: State, keep: int) -> None:
        """Older checkpoints are removed only once every file of this one has been read back."""
        ranks, iteration, buffer = self.ranks, state["iteration"], io.BytesIO()
        torch.save(state | {"format_version": FORMAT_VERSION, "memory": _stacked(state["memory"])}, buffer)
        files = [checkpoint_path(self.run, iteration, rank, ranks.size) for rank in range(ranks.size)]
        write_atomically(files[ranks.rank], buffer.getvalue())
        damaged = ranks.any(not is_intact(files[ranks.rank]))
        require(
            not (damaged or ranks.any(ranks.rank == 0 and not _appears(*files))),
            f"The checkpoint of iteration {iteration} cannot be read back from {self.run / FOLDER}. "
            "The earlier ones are kept: check the disk, then continue with dsac resume.",
        )
        if ranks.rank == 0:
            others = [(k, size, paths) for k, size, paths in checkpoint_sets(self.run) if paths != files]
            # A later checkpoint is one that this run fell back from.
            kept = [paths for k, size, paths in others if k < iteration and len(paths) == size][: keep - 1]
            for path in (path for _, _, paths in others if paths not in kept for path in paths):
                path.unlink(missing_ok=True)

    def load(self, warn: Callable[[str], None] = warn, agents: slice = slice(0, None)) -> State | None:
        """Those agents' state from the newest whole checkpoint, or None if there has been none."""
        sets = checkpoint_sets(self.run)
        for iteration, size, files in sets:
            try:
                if len(files) == size:
                    self._verify(files)
                    return _merge([_read(self.run, path, agents) for path in files])
                if iteration == 0 and len(sets) == 1:
                    return None
                problem = "some of its files are missing"
            except _Damaged as error:
                problem = str(error)
            warn(f"The checkpoint of iteration {iteration} is damaged ({problem}); falling back to the one before.")
        if sets:
            raise UserError(
                f"Every checkpoint in {self.run / FOLDER} is damaged. Restore one from a copy, "
                "or move that folder away to train again from the start."
            )
        return None

    def latest(self) -> State:
        state = self.load()
        if state is None:
            raise UserError(f"{self.run} has no checkpoint yet. Train it with dsac resume.")
        return state

    def _verify(self, files: list[Path]) -> None:
        """The ranks share the reading, and reach one verdict."""
        damaged = [path.name for path in files[self.ranks.rank :: self.ranks.size] if not is_intact(path)]
        if self.ranks.any(bool(damaged)):
            raise _Damaged(f"{damaged[0] if damaged else 'one of its files'} fails its checksum")


def require_shared(folder: Path, ranks: Ranks) -> None:
    """Makes sure that all the processes of a run see one folder."""
    if ranks.size == 1:
        return
    token = folder / ranks.broadcast(f".shared-{uuid.uuid4().hex}")
    try:
        if ranks.rank == 0:
            write_atomically(token, b"")
        ranks.wait()
        unseen = ranks.any(not _appears(token))
    finally:
        if ranks.rank == 0:
            with contextlib.suppress(OSError):
                token.unlink()
    require(
        not unseen,
        f"The ranks do not all see the same {folder}, and a checkpoint needs a file from each of them. "
        "Set hydra.run.dir to a folder on a file system that all machines share.",
    )


def _appears(*paths: Path) -> bool:
    """Whether files in one folder, which other ranks have finished writing, can be seen from here."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        with contextlib.suppress(OSError):
            if set(paths) <= set(paths[0].parent.iterdir()):  # A listing refreshes a cache that a look-up would trust.
                return True
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)


class _Damaged(Exception):
    pass


def _stacked(memory: list[dict[str, Tensor]]) -> list[dict[str, Any]]:
    """Agents whose memories are alike share tensors, since an archive pays for each tensor in it."""
    alike = defaultdict(list)
    for row, values in enumerate(memory):
        alike[tuple((key, value.shape, value.dtype) for key, value in values.items())].append(row)
    return [
        {"rows": rows, "values": {key: torch.stack([memory[row][key] for row in rows]) for key in memory[rows[0]]}}
        for rows in alike.values()
    ]


def _unstacked(groups: list[dict[str, Any]], rows: slice) -> list[dict[str, Tensor]]:
    places = {row: (group["values"], index) for group in groups for index, row in enumerate(group["rows"])}
    chosen = (places[row] for row in range(len(places))[rows])
    return [{key: value[index].clone() for key, value in values.items()} for values, index in chosen]


def _load(path: Path) -> Any:
    """Mapped, so that a rank reads its own rows only; or whole, on a file system that cannot map files."""
    try:
        return torch.load(path, map_location="cpu", weights_only=True, mmap=True)
    except (OSError, RuntimeError):
        return torch.load(path, map_location="cpu", weights_only=True)


def _read(run: Path, path: Path, agents: slice) -> State:
    try:
        state = _load(path)
    except (pickle.UnpicklingError, OSError, RuntimeError, EOFError, ValueError):
        raise _Damaged(f"{path.name} cannot be read") from None
    require_version(state, path)
    state = migrated_checkpoint(state, lambda: read_json(run / MANIFEST)["config"])
    first = state["first_agent"]
    rows = slice(max(agents.start - first, 0), None if agents.stop is None else max(agents.stop - first, 0))
    tensors = {name: tensor[rows] for name, tensor in state["agents"].items()}
    return state | {"agents": tensors, "memory": _unstacked(state["memory"], rows), "link": state["link"][rows]}


def _merge(shards: list[State]) -> State:
    agents = {name: torch.cat([shard["agents"][name] for shard in shards]) for name in shards[0]["agents"]}
    public = {name: tensor.clone() for name, tensor in shards[0]["public"].items()}
    memory = [agent for shard in shards for agent in shard["memory"]]
    link = [agent for shard in shards for agent in shard["link"]]
    return shards[0] | {"agents": agents, "public": public, "memory": memory, "link": link}
