"""Tab completion. Hydra's scripts for each shell call `dsac -sc query=SHELL`, and know nothing of subcommands."""

import argparse
import contextlib
import os
from collections.abc import Iterable

from dsac_cli.cli.commands import COMMANDS
from dsac_cli.config.composition import hydra_app
from dsac_cli.errors import UserError, require
from dsac_cli.run.resuming import CHANGEABLE

SHELLS = ("bash", "zsh", "fish")
REQUESTS = [f"{action}={shell}" for action in ("install", "uninstall", "query") for shell in SHELLS]


def complete(request: list[str]) -> int:
    require(
        len(request) == 1 and request[0] in REQUESTS,
        f'For tab completion, run eval "$(dsac -sc install=bash)". The shells are {", ".join(SHELLS)}.',
    )
    if request[0].startswith("query="):
        line = os.environ.get("COMP_LINE", "")
        with contextlib.suppress(UserError, argparse.ArgumentError):  # A line that is half typed may be wrong.
            _query(line[: int(os.environ.get("COMP_POINT") or len(line))], request)
    else:
        with hydra_app([]) as app:
            app.hydra.shell_completion(app.name, request)
    return 0


def _query(line: str, request: list[str]) -> None:
    """Where nothing is offered, the shell completes file names."""
    *words, last = [*line.split(), ""] if line.endswith(" ") or not line else line.split()
    if len(words) < 2:
        _offer(COMMANDS, last)
    elif words[1] == "resume" and len(words) > 2:
        _offer((f"{key}=" for key in CHANGEABLE), last)
    elif words[1] in ("train", "check", "solve") and not last.startswith("-"):
        flags = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
        for flag in (("--config-dir", "-cd"), ("--config-path", "-cp"), ("--config-name", "-cn")):
            flags.add_argument(*flag)
        args, rest = flags.parse_known_args(words[2:])
        overrides = [word for word in rest if "=" in word and not word.startswith("-")]
        with hydra_app(overrides, args.config_dir, args.config_path, args.config_name) as app:
            # Only the choices of groups decide which keys there are.
            choices = [override.split(",")[0] for override in app.overrides if "." not in override.partition("=")[0]]
            os.environ["COMP_LINE"] = " ".join(["dsac", *choices, last])
            app.hydra.shell_completion(app.name, request)


def _offer(candidates: Iterable[str], typed: str) -> None:
    print("\n".join(candidate for candidate in candidates if candidate.startswith(typed)))
