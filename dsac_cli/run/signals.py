"""Holds back signals until the run has been saved."""

import signal
import threading
import traceback
from types import FrameType
from typing import Any, Self

from dsac_cli.errors import Terminated


class HeldSignals:
    """Catches Ctrl-C and SIGTERM, and any user signal that has a handler, such as submitit's for requeueing.

    With `hold=False` each is delivered at once, which only lets `from_signal` tell what it raises from a failure.
    """

    def __init__(self, hold: bool = True) -> None:
        self._holds = hold

    def __enter__(self) -> Self:
        self.pending: list[int] = []
        self._previous: dict[int, Any] = {}
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2"):
                number = getattr(signal, name, None)
                if number is not None and (name in ("SIGINT", "SIGTERM") or callable(signal.getsignal(number))):
                    self._previous[number] = signal.signal(number, self._hold)
        return self

    def _hold(self, number: int, frame: FrameType | None) -> None:
        # torchrun forwards a Ctrl-C that its ranks have already had, so it takes a third to mean "now".
        if number == signal.SIGINT and self.pending.count(number) == 2:
            raise KeyboardInterrupt
        self.pending.append(number)
        if not self._holds:
            self.deliver()

    def deliver(self) -> None:
        """Do what the signals would have done. This returns if their handlers let the process go on."""
        while self.pending:
            number = self.pending.pop(0)
            if callable(handler := self._previous[number]):
                handler(number, None)
            else:
                raise KeyboardInterrupt if number == signal.SIGINT else Terminated

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def from_signal(error: BaseException) -> bool:
    """Whether a signal's handler raised it, as a scheduler's does when it pre-empts a job."""
    return any(frame.f_code is HeldSignals.deliver.__code__ for frame, _ in traceback.walk_tb(error.__traceback__))
