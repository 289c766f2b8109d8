"""Warnings about input, as the terminal shows them."""

import os
import sys
from contextlib import AbstractContextManager

from dsac_cli.errors import hearing_notices


def leads() -> bool:
    """Under torchrun, only rank 0 speaks."""
    return os.environ.get("RANK", "0") == "0" or "MASTER_ADDR" not in os.environ


def printing_notices() -> AbstractContextManager[None]:
    return hearing_notices(_print, pass_on=False)


def _print(message: str) -> None:
    if leads():
        print(f"warning: {message}", file=sys.stderr)
