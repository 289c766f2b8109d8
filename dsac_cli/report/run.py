"""One run, as a report knows it."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from dsac_cli.report import names


@dataclass
class Run:
    path: Path
    settings: dict[str, Any]
    overridden: set[str]  # keys from the command line, both with any leading + and without
    summary: dict[str, Any]
    history: pd.DataFrame
    status: str  # for a person: it tells a run that is still going from one that was interrupted
    choices: dict[str, Any] = field(default_factory=dict)  # its values of the keys that vary
    group: str = "unreadable"  # those as overrides
    label: str = "unreadable"  # and for a legend
    repeats: Path | None = None  # the run with the same settings and seed that counts in its place

    @property
    def finished(self) -> bool:
        return self.summary["status"] == "finished"

    @property
    def counts(self) -> bool:
        return self.finished and self.repeats is None

    @property
    def budgets(self) -> list[dict[str, Any]]:
        """The verdict on each, once it has finished."""
        return self.summary.get("budgets", [])

    @cached_property
    def outcome(self) -> dict[str, float]:
        """The final metrics; for those that only the log has, its last row; and the mean consensus error."""
        logged = self.history.iloc[-1].dropna().to_dict() if len(self.history) else {}
        if "consensus_error" in logged:
            logged["mean_consensus_error"] = self.history["consensus_error"].mean()
        return logged | self.summary.get("final", {})

    def join_group(self, keys: list[str]) -> None:
        self.choices = {key: self.settings[key] for key in keys if key in self.settings}
        unnamed = f"no {names.raw_key(keys[0])}" if keys else "all runs"
        self.group = ", ".join(f"{names.raw_key(key)}={value}" for key, value in self.choices.items()) or unnamed
        self.label = names.label(self.choices) or unnamed
