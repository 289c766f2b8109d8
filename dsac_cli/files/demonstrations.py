"""Demonstrations: a CSV file with a row for each episode, step and agent."""

import csv
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from dsac_cli.errors import UserError, require, warn
from dsac_cli.files.demonstration_columns import KEYS, Columns, next_states
from dsac_cli.files.demonstration_episodes import flags, last_rows, steps_within_episodes, terminations, tracks
from dsac_cli.files.labels import listing, natural_ranks
from dsac_cli.files.occupancy import read_occupancy
from dsac_cli.files.table import MAX_TITLE_ROWS, Row, Table, is_number, split_table
from dsac_cli.files.text import expanded, read_text

__all__ = ["Demonstrations", "read_demonstrations", "read_occupancy", "write_demonstrations"]

_FORM = (
    "Name the columns episode, step and, for a team, agent, then the state's; or give their own names in "
    "utility.columns."
)
_NEEDED = ("episode", "step")
_BLANK = ("", "nan", "na", "none", "null")


@dataclass(frozen=True, eq=False)
class Demonstrations:
    """An entry for each state that an agent was in. Episodes, steps within them and agents count from 0."""

    episode: np.ndarray
    step: np.ndarray
    agent: np.ndarray
    states: np.ndarray  # (rows, columns)
    # (rows,) from one column, which may hold indices; or (rows, parts), in the env's units. NaN where none was taken.
    actions: np.ndarray | None
    columns: tuple[str, ...] | None  # None where the states are known to be whole observations
    # Whether the agent stays in this state, having terminated. None if the file does not say how episodes end.
    terminal: np.ndarray | None = None

    def taking(self, rows: np.ndarray) -> "Demonstrations":
        arrays: dict[str, Any] = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)


def read_demonstrations(path: Path, names: Columns | None = None, with_actions: bool = True) -> Demonstrations:
    """The file's rows in their order, and then any terminal states that it has in columns such as next_x."""
    names, source = names or Columns(), str(path)
    header, table = _header_and_body(split_table(read_text(path), source), names)
    require(table.rows, f"{path} has no rows of data. Add a row for each episode, step and agent.")
    if header:
        keys, others = _named_columns(header, table, names)
    else:
        used = table.used_columns()
        keys, others = dict(zip(KEYS, used, strict=False)), {f"s{k}": column for k, column in enumerate(used[3:])}
    parts = [keys["action"]] if "action" in keys else names.action_parts(others)
    require(parts or not names.action, f"{path} has no column '{names.action}'. Correct utility.columns.")
    require("agent" in keys or not names.agent, f"{path} has no column '{names.agent}'. Correct utility.columns.")
    states = names.states({heading: column for heading, column in others.items() if column not in parts}, source)
    require(states, f"{path} has no state column. {_FORM}")
    for column in states.values():
        if not any(is_number(row.cell(column)) for row in table.rows):
            problem = "is not a number. If the column is no part of the state, list those that are in utility.columns."
            table.check(column, [False], problem)

    episode, step = _codes(table.texts(keys["episode"])), table.whole_numbers(keys["step"])
    agent = _agents(table, keys["agent"]) if "agent" in keys else np.zeros_like(step)
    _require_distinct(table, keys, episode, step, agent)
    values = np.stack([table.numbers(column) for column in states.values()], 1)
    step, track = steps_within_episodes(episode, step, agent, source), tracks(episode, agent)
    terminal = _terminal(table, names, others, episode, step, track)
    acted = np.any([_filled(table, column) for column in parts], 0) if parts else None
    actions = _actions(table, parts) if parts and with_actions else None
    last = last_rows(track, step)
    if actions is not None and acted is not None:
        table.check(parts[0], acted | last, "is no action. Only an episode's last row may lack one.")
        actions = actions[:, 0] if "action" in keys else actions
    rows = Demonstrations(episode, step, agent, values, actions, tuple(states), terminal)
    rows = _with_terminal_states(rows, table, next_states(states, others), acted)
    if acted is None or not acted.any():
        return rows
    # The final observation of an episode that was cut short is no step of it.
    spare = last & ~acted & (step > 0) & (terminal is not None and ~terminal)
    return rows.taking(np.delete(np.arange(len(rows.step)), np.flatnonzero(spare)))


def _require_distinct(table: Table, keys: dict[str, int], *numbers: np.ndarray) -> None:
    seen: dict[tuple[int, ...], int] = {}
    for row, triple in zip(table.rows, zip(*(own.tolist() for own in numbers), strict=True), strict=True):
        if seen.setdefault(triple, row.line) != row.line:
            shown = ", ".join(f"{key} {row.cell(keys[key])}" for key in KEYS if key in keys)
            team = "" if "agent" in keys else " For a team, head a column agent, or name it in utility.columns."
            raise UserError(
                f"{table.source}, row {row.line}: {shown} is already in row {seen[triple]}. Keep one of them.{team}"
            )


def _terminal(
    table: Table, names: Columns, others: dict[str, int], episode: np.ndarray, step: np.ndarray, track: np.ndarray
) -> np.ndarray | None:
    terminated, truncated, done = (
        flags(table, names.end(kind, others, table.source)) for kind in ("terminated", "truncated", "done")
    )
    cut = np.zeros(len(step), bool) if truncated is None else truncated
    if terminated is None and done is None:
        return None if truncated is None else np.zeros_like(cut)
    ended = done & ~cut if terminated is None and done is not None else terminated
    assert ended is not None
    if truncated is None and done is not None:
        cut = done & ~ended
    return terminations(table, episode, step, track, ended, cut)


def _with_terminal_states(
    rows: Demonstrations, table: Table, following: list[int] | None, acted: np.ndarray | None
) -> Demonstrations:
    """A log of transitions flags the step that leads to the terminal state, and has that state in the same row."""
    if rows.terminal is None or not rows.terminal.any():
        return rows
    if following is None:
        if acted is not None and (unsure := rows.terminal & acted).any():
            warn(
                f"{table.source}, row {table.rows[unsure.argmax()].line}: the episode terminates in a row that has an "
                "action, and that row's state is held to the horizon. If it is the state before the action, add the "
                "terminal one: as a last row with no action, or in columns such as next_x."
            )
        return rows
    leading = np.flatnonzero(rows.terminal & _filled(table, following[0]))
    count, ends = len(rows.step), table.having([table.rows[row] for row in leading])
    rows = rows.taking(np.concatenate([np.arange(count), leading]))
    assert rows.terminal is not None
    rows.states[count:] = np.stack([ends.numbers(column) for column in following], 1)
    rows.step[count:] += 1
    rows.terminal[leading] = False
    if rows.actions is not None:
        rows.actions[count:] = np.nan
    return rows


def _filled(table: Table, column: int) -> np.ndarray:
    return np.array([row.cell(column).casefold() not in _BLANK for row in table.rows])


def _actions(table: Table, parts: list[int]) -> np.ndarray:
    actions = np.full((len(table.rows), len(parts)), np.nan)
    for values, column in zip(actions.T, parts, strict=True):
        filled = _filled(table, column)
        own = table.having(list(compress(table.rows, filled)))
        binary = all(row.cell(column).casefold() in ("true", "false") for row in own.rows)
        values[filled] = flags(own, column) if binary else own.numbers(column)
    return actions


def write_demonstrations(
    path: Path, states: np.ndarray, actions: np.ndarray | None, observed: np.ndarray | None = None
) -> None:
    """`states` is (agents, steps, episodes, columns) and `actions` (agents, steps, episodes).

    `observed`, (steps, episodes), is False after a truncation, and those steps get no rows. A column then says so.
    """
    agents, steps, episodes, columns = states.shape
    lengths = np.full(episodes, steps) if observed is None else observed.sum(0)
    more = [*([] if actions is None else ["action"]), *(["truncated"] if lengths.min() < steps else [])]
    try:
        with expanded(path).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow([*KEYS, *(f"s{k}" for k in range(columns)), *more])
            for episode, step, agent in np.ndindex(episodes, steps, agents):
                if step >= lengths[episode]:
                    continue
                action = [] if actions is None else [int(actions[agent, step, episode])]
                cut = [int(step + 1 == lengths[episode])] if "truncated" in more else []
                writer.writerow([episode, step, agent, *map(float, states[agent, step, episode]), *action, *cut])
    except OSError as error:
        raise UserError(f"{path} cannot be written: {error.strerror}. Choose another path.") from None


def _uncommented(row: Row, separator: str) -> Row:
    """numpy.savetxt writes its header as a comment."""
    first = row.cells[0].lstrip("# ")
    return Row(row.line, [first, *row.cells[1:]] if first or separator != " " else row.cells[1:])


def _header_and_body(table: Table, names: Columns) -> tuple[Row | None, Table]:
    top = [_uncommented(row, table.separator) for row in table.rows[: MAX_TITLE_ROWS + 1]]
    # The last one, since a title can mention the columns too.
    headers = [row for row in top if set(_NEEDED) <= set(map(names.role, row.cells))]
    headers = [row for row in headers if "agent" in map(names.role, row.cells)] or headers
    rows = [row for row in table.rows if not row.is_comment]
    if headers:
        header = next(row for row in headers if row.cells == headers[-1].cells)
        return header, table.having([row for row in rows if row.line > header.line and row.cells != header.cells])
    start = 0
    for row in top if rows else []:
        filled = [cell for cell in row.cells if cell]
        if 2 * sum(map(is_number, filled)) > len(filled) or (len(filled) > 3 and is_number(filled[1])):
            break
        missing = [key for key in _NEEDED if key not in map(names.role, filled)]
        has_agent = "agent" in map(names.role, filled)
        if len(filled) > 1 and (len(row.cells) == len(rows[-1].cells) or (len(missing) == 1 and has_agent)):
            raise UserError(
                f"{table.source}, row {row.line}: the header ({listing(filled)}) lacks {listing(missing)}. {_FORM}"
            )
        start = row.line
    return None, table.having([row for row in rows if row.line > start])


def _named_columns(header: Row, table: Table, names: Columns) -> tuple[dict[str, int], dict[str, int]]:
    """Where the keys and the action are, and where the state columns are."""
    columns: dict[str, int] = {}
    for column in sorted({*table.used_columns(), *(k for k, cell in enumerate(header.cells) if cell)}):
        role = names.role(header.cell(column))
        if role in ("", "unnamed: 0"):
            if not columns and all(row.cell(column).isdigit() for row in table.rows):
                continue  # the row numbers that pandas and R write first
            problem = "is in a column with no heading. Name the column, or check the row for a stray separator."
            table.check(column, [not row.cell(column) for row in table.rows], problem)
        elif columns.setdefault(role, column) != column:
            raise table.fault(header, column, f"'{header.cell(column)}' repeats an earlier heading. Rename one.")
    keys = {role: columns.pop(role) for role in (*KEYS, "action") if role in columns}
    return keys, {header.cell(column): column for column in columns.values()}


def _codes(labels: list[str]) -> np.ndarray:
    ranks = natural_ranks(labels)
    return np.array([ranks[label] for label in labels], np.int64)


def _agents(table: Table, column: int) -> np.ndarray:
    labels = table.texts(column)
    if not any(map(is_number, set(labels))):
        return _codes(labels)
    agents = table.whole_numbers(column)
    present = np.unique(agents)
    require(
        present[0] <= 1 and present[-1] - present[0] == len(present) - 1,
        f"{table.source} has the agents {listing(map(str, present))}. Number them from 0 or 1, without gaps.",
    )
    return agents - present[0]
