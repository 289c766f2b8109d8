"""Copies of an outside env, spread over worker processes."""

import multiprocessing
import signal
import traceback
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from dsac_cli.envs.adapters.copies import Copies, Frame
from dsac_cli.envs.adapters.sources import Source
from dsac_cli.errors import UserError


def _serve(source: Source, pipe: Connection) -> None:
    # The trainer finishes its iteration and saves on these signals; a worker ends when its pipe closes.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    try:
        copies = Copies(source)
        while True:
            method, argument = pipe.recv()
            pipe.send(getattr(copies, method)(argument))
    except (EOFError, ConnectionError):
        return
    except Exception as error:
        pipe.send(error if isinstance(error, UserError) else RuntimeError(f"In a worker:\n{traceback.format_exc()}"))


class Workers:
    """Has the `reset`, `step` and `close` of `Copies`, and gives the same frames."""

    def __init__(self, source: Source) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipes, self.processes = [], []
        for _ in range(source.workers):
            near, far = context.Pipe()
            self.pipes.append(near)
            self.processes.append(context.Process(target=_serve, args=(source, far)))
            self.processes[-1].start()
            far.close()

    def reset(self, seeds: list[int]) -> Frame:
        self.shares = np.array_split(np.arange(len(seeds)), min(len(self.pipes), len(seeds)))
        return self._ask("reset", [[seeds[b] for b in share] for share in self.shares])

    def step(self, actions: np.ndarray) -> Frame:
        return self._ask("step", [actions[:, share] for share in self.shares])

    def _ask(self, method: str, arguments: list[Any]) -> Frame:
        pipes = self.pipes[: len(arguments)]
        try:
            for pipe, argument in zip(pipes, arguments, strict=True):
                pipe.send((method, argument))
            replies = [pipe.recv() for pipe in pipes]
        except (EOFError, ConnectionError):
            raise UserError("A worker process of the env died. Set env.workers=0 to see why.") from None
        for reply in replies:
            if isinstance(reply, Exception):
                raise reply
        return Frame.joined(replies)

    def close(self) -> None:
        for pipe, process in zip(self.pipes, self.processes, strict=True):
            pipe.close()
            process.kill()
            process.join()
