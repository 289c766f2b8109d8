"""Cooperative multi-agent RL with general utilities. Names load on first use, so that the command starts quickly."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsac_cli.algorithms.critics import Critics
    from dsac_cli.algorithms.dsac import Dsac
    from dsac_cli.algorithms.ppo import policy_loss
    from dsac_cli.api import resume, train
    from dsac_cli.errors import UserError
    from dsac_cli.mixing.messages import Message
    from dsac_cli.report.runs import load_runs
    from dsac_cli.run.policies.policy import load_policy
    from dsac_cli.utilities.measure import Measure

# Each release needs its own, since a run records it to tell whose defaults it has.
__version__ = "0.5.0"
__all__ = [
    "Critics",
    "Dsac",
    "Measure",
    "Message",
    "UserError",
    "load_policy",
    "load_runs",
    "policy_loss",
    "resume",
    "train",
]

_HOMES = {
    "Critics": "algorithms.critics",
    "Dsac": "algorithms.dsac",
    "Measure": "utilities.measure",
    "Message": "mixing.messages",
    "UserError": "errors",
    "load_policy": "run.policies.policy",
    "load_runs": "report.runs",
    "policy_loss": "algorithms.ppo",
    "resume": "api",
    "train": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
