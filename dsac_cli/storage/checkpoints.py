"""Checkpoints: plain tensors and numbers, in one file for each process that trained."""

import io
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from dsac_cli.errors import UserError
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.storage.checkpoint_files import FOLDER, checkpoint_path, checkpoint_sets, is_intact
from dsac_cli.storage.writing import FORMAT_VERSION, require_version, write_atomically

# `agents` and `memory` have a row for each of a file's agents; the rest is the same in all of a checkpoint's files.
State = dict[str, Any]


class Checkpoints:
    def __init__(self, run: Path, ranks: Ranks | None = None) -> None:
        self.run, self.ranks = run, ranks or Ranks()

    def save(self, state: State, keep: int) -> None:
        ranks, buffer = self.ranks, io.BytesIO()
        torch.save({"format_version": FORMAT_VERSION, **state}, buffer)
        write_atomically(checkpoint_path(self.run, state["iteration"], ranks.rank, ranks.size), buffer.getvalue())
        ranks.wait()  # Until every rank's file is safe.
        if ranks.rank == 0:
            sets = checkpoint_sets(self.run)
            # A later checkpoint is one that this run fell back from.
            kept = [files for k, size, files in sets if k <= state["iteration"] and len(files) == size][:keep]
            for path in (path for _, _, files in sets if files not in kept for path in files):
                path.unlink(missing_ok=True)

    def load(self, warn: Callable[[str], None], agents: slice = slice(0, None)) -> State | None:
        """Those agents' state from the newest whole checkpoint, or None if there has been none."""
        sets = checkpoint_sets(self.run)
        for iteration, size, files in sets:
            try:
                if len(files) == size:
                    return _merge([_read(path, agents) for path in files])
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

    def latest(self, warn: Callable[[str], None]) -> State:
        state = self.load(warn)
        if state is None:
            raise UserError(f"{self.run} has no checkpoint yet. Train it with dsac resume.")
        return state


class _Damaged(Exception):
    pass


def _read(path: Path, agents: slice) -> State:
    if not is_intact(path):
        raise _Damaged(f"{path.name} fails its checksum")
    try:
        state = torch.load(path, map_location="cpu", weights_only=True, mmap=True)
    except (pickle.UnpicklingError, OSError, RuntimeError, EOFError, ValueError):
        raise _Damaged(f"{path.name} cannot be read") from None
    require_version(state, path)
    first = state["first_agent"]
    rows = slice(max(agents.start - first, 0), None if agents.stop is None else max(agents.stop - first, 0))
    return state | {"agents": {name: t[rows] for name, t in state["agents"].items()}, "memory": state["memory"][rows]}


def _merge(shards: list[State]) -> State:
    agents = {name: torch.cat([shard["agents"][name] for shard in shards]) for name in shards[0]["agents"]}
    public = {name: tensor.clone() for name, tensor in shards[0]["public"].items()}
    memory = [{key: value.clone() for key, value in agent.items()} for shard in shards for agent in shard["memory"]]
    return shards[0] | {"agents": agents, "public": public, "memory": memory}
