"""Which agents this process holds, and every way in which it talks to the processes that hold the others."""

import atexit
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import numpy as np
import torch
import torch.distributed as dist
from torch import Tensor

from dsac_cli.errors import Terminated, UserError, require

TIMEOUT = timedelta(minutes=10)


class Ranks:
    """A single process, which holds every agent."""

    rank = 0
    size = 1

    def owners(self, n_agents: int) -> np.ndarray:
        """The rank of each agent: contiguous blocks."""
        require(self.size <= n_agents, f"{self.size} processes cannot share {n_agents} agents. Start fewer.")
        return np.arange(n_agents) * self.size // n_agents

    def agents(self, n_agents: int) -> slice:
        own = np.flatnonzero(self.owners(n_agents) == self.rank)
        return slice(int(own[0]), int(own[-1]) + 1)

    def share_actions(self, actions: np.ndarray) -> None:
        """Fill in the other agents' actions, whole numbers or real ones, which are zero so far."""

    def exchange(self, outgoing: dict[int, Tensor], counts: list[int] | None = None) -> list[Tensor]:
        """Send rows to each peer, and receive as many from it, or as many as `counts` says for each."""
        return []

    def gather(self, value: Any) -> list[Any]:
        """All ranks' values on rank 0, and an empty list elsewhere. For logs only."""
        return [value]

    def broadcast(self, value: Any) -> Any:
        """Rank 0's value."""
        return value

    def total(self, count: int) -> int:
        """The sum over all ranks."""
        return count

    def any(self, flag: bool) -> bool:
        return bool(self.total(int(flag)))

    def wait(self) -> None:
        """Until every rank has come this far."""
        self.any(False)


class ProcessRanks(Ranks):
    """One of the processes that torchrun started."""

    def __init__(self) -> None:
        if not dist.is_initialized():
            dist.init_process_group("gloo", timeout=TIMEOUT)
            atexit.register(dist.destroy_process_group)
        self.rank = dist.get_rank()
        self.size = dist.get_world_size()

    @contextmanager
    def _contact(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            Terminated.ignored = True  # torchrun is about to send one.
            raise UserError(
                f"Rank {self.rank} lost contact with another rank, which has failed or was killed. "
                "The last checkpoint is safe: continue with dsac resume."
            ) from error

    def share_actions(self, actions: np.ndarray) -> None:
        joint = torch.from_numpy(actions.copy())
        with self._contact():
            dist.all_reduce(joint)
        actions[...] = joint.numpy()

    def exchange(self, outgoing: dict[int, Tensor], counts: list[int] | None = None) -> list[Tensor]:
        sent = {peer: rows.cpu().contiguous() for peer, rows in outgoing.items()}
        counts = counts or [len(rows) for rows in sent.values()]
        received = {
            peer: rows.new_empty(n, *rows.shape[1:]) for (peer, rows), n in zip(sent.items(), counts, strict=True)
        }
        with self._contact():
            requests = [dist.isend(rows, peer) for peer, rows in sent.items() if len(rows)]
            requests += [dist.irecv(rows, peer) for peer, rows in received.items() if len(rows)]
            for request in filter(None, requests):
                request.wait()
        return [rows.to(outgoing[peer].device) for peer, rows in received.items()]

    def gather(self, value: Any) -> list[Any]:
        values = [None] * self.size if self.rank == 0 else None
        with self._contact():
            dist.gather_object(value, values)
        return values or []

    def broadcast(self, value: Any) -> Any:
        values = [value]
        with self._contact():
            dist.broadcast_object_list(values)
        return values[0]

    def total(self, count: int) -> int:
        counts = torch.tensor([count])
        with self._contact():
            dist.all_reduce(counts)
        return int(counts)


def current_ranks() -> Ranks:
    launched = "TORCHELASTIC_RUN_ID" in os.environ or {"RANK", "MASTER_ADDR"} <= os.environ.keys()
    return ProcessRanks() if launched and int(os.environ.get("WORLD_SIZE", "1")) > 1 else Ranks()
