"""Errors that are the user's to fix, and how to word them."""

import contextlib
import difflib
import re
import warnings
from collections.abc import Callable, Iterable, Iterator


class UserError(Exception):
    """Bad input or a hostile machine. The message names the key or file and the fix, and is shown without traceback."""


class Terminated(KeyboardInterrupt):
    """SIGTERM, which ends a command as Ctrl-C does."""

    # Set by a process that is ending anyway, and must not be cut short before it has said why.
    ignored = False


class Notice(UserWarning):
    """Input that may not mean what the user thinks, or a run that may not have done what they wanted."""


# From the outermost to the innermost. Each says whether a message goes on to the next.
_listeners: list[Callable[[str], bool]] = []


def warn(message: str) -> None:
    """Listeners come before Python's filters, so that code which ignores all warnings cannot empty a run's log."""
    if all(hear(message) for hear in reversed(_listeners)):
        warnings.simplefilter("always", Notice, append=True)  # Python would show it for a first run alone.
        warnings.warn(message, Notice, stacklevel=2)


@contextlib.contextmanager
def hearing_notices(listen: Callable[[str], None], pass_on: bool) -> Iterator[None]:
    """Tells `listen` each distinct warning of the block. With `pass_on`, it is then shown as it would have been."""
    heard = set()

    def hear(message: str) -> bool:
        if message in heard:
            return False
        heard.add(message)
        listen(message)
        return pass_on

    _listeners.append(hear)
    try:
        yield
    finally:
        _listeners.remove(hear)


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, UserError) else f"{type(error).__name__}: {error}"


def require(condition: object, message: str) -> None:
    if not condition:
        raise UserError(message)


def suggestion(word: str, options: Iterable[str]) -> str:
    """A sentence that offers the nearest options, or else all of them."""
    options = sorted(options)
    return did_you_mean(near) if (near := nearest(word, options)) else f"Choose from: {', '.join(options)}."


def nearest(word: str, options: Iterable[str]) -> list[str]:
    """The options that a misspelt or shortened word may mean."""
    options = sorted(options)
    word = word.lower()
    for near in (
        difflib.get_close_matches(word, options, n=1, cutoff=0.8),
        [option for option in options if len(word) > 1 and re.search(rf"(^|[._]){re.escape(word)}", option.lower())],
        difflib.get_close_matches(word, options, n=1),
        [option for option in options if option in re.split(r"[._-]", word)],
    ):
        if near:
            return near
    return []


def did_you_mean(options: list[str]) -> str:
    return f"Did you mean {' or '.join(f'{option!r}' for option in options[:4])}?"


def require_choice(key: str, value: object, options: Iterable[str]) -> None:
    options = list(options)
    if value not in options:
        raise UserError(f"{key}={value} is not an option. {suggestion(str(value), options)}")
