"""Which column of a file of demonstrations is which, by its heading."""

import re
from dataclasses import dataclass

from dsac_cli.errors import require, warn
from dsac_cli.files.labels import canonical, listing

KEYS = ("episode", "step", "agent")
# What logs hold beside the state: a heading with one of these words in it, or with nothing but one of the last few.
_NOT_STATE = re.compile(
    r"(?<![a-z])(rew|reward|cost|return|penalty|done|terminated|terminal|termination|truncated|truncation|trunc|timeout"
    r"|success|info|next|action|mask|discount|advantage|log.?prob|episode|timestamp|seed|is.?first|is.?last)s?(?![a-z])"
    r"|^(value|time|score|term|index|iteration)s?$"
)


@dataclass(frozen=True)
class Columns:
    """The headings that the user has named. The others are known by the usual words."""

    episode: str | None = None
    step: str | None = None
    agent: str | None = None
    action: str | None = None
    state: tuple[str, ...] | None = None

    def role(self, heading: str) -> str:
        """'Agent ID' and 'actions' are the agent and the action; any other heading is itself."""
        name = canonical(heading)
        named = {canonical(given): role for role in (*KEYS, "action") if (given := getattr(self, role))}
        known = re.fullmatch(r"(?:time[ _]?(?=step))?(episode|step|agent|action)(?:s|[ _-]?(?:id|no\.?|number))?", name)
        if name in named or not known:
            return named.get(name, name)
        return f"unused {name}" if known[1] in named.values() else known[1]

    def states(self, others: dict[str, int], source: str) -> dict[str, int]:
        """Of the columns that are neither keys nor the action, those of the state, in its order."""
        if self.state is None:
            axes = [axis for axis in map(canonical, others) if axis in ("x", "y", "z")]
            if axes != sorted(axes):
                warn(f"{source} is read in its own order, {listing(axes)}. Name the right one in utility.columns.")
            words = {heading: canonical(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading)) for heading in others}
            return {
                heading: column
                for heading, column in others.items()
                if not _NOT_STATE.search(words[heading]) and not self.role(heading).startswith("unused ")
            }
        headings = {canonical(heading): heading for heading in others}
        for name in self.state:
            require(
                canonical(name) in headings,
                f"{source} has no column '{name}'. In utility.columns, choose from: {listing(others, 30)}.",
            )
        return {heading: others[heading] for heading in (headings[canonical(name)] for name in self.state)}
