"""Demonstrations: a CSV file with a row for each episode, step and agent."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsac_cli.errors import UserError, require
from dsac_cli.files.demonstration_columns import KEYS, Columns
from dsac_cli.files.labels import listing, natural_ranks
from dsac_cli.files.occupancy import read_occupancy
from dsac_cli.files.table import MAX_TITLE_ROWS, Row, Table, is_number, split_table
from dsac_cli.files.text import expanded, read_text

__all__ = ["Demonstrations", "read_demonstrations", "read_occupancy", "write_demonstrations"]

_FORM = "Name the columns episode, step and agent, then the state's; or give their own names in utility.columns."


@dataclass(frozen=True, eq=False)
class Demonstrations:
    """An entry for each row of the file, in its order. Episodes, steps and agents count from 0."""

    episode: np.ndarray
    step: np.ndarray
    agent: np.ndarray
    states: np.ndarray  # (rows, columns)
    actions: np.ndarray | None
    columns: tuple[str, ...]


def read_demonstrations(path: Path, names: Columns | None = None) -> Demonstrations:
    names = names or Columns()
    header, table = _header_and_body(split_table(read_text(path), str(path)), names)
    require(table.rows, f"{path} has no rows of data. Add a row for each episode, step and agent.")
    if header:
        keys, states = _named_columns(header, table, names)
    else:
        used = table.used_columns()
        keys, states = dict(zip(KEYS, used, strict=False)), {f"s{k}": column for k, column in enumerate(used[3:])}
    require(not names.action or "action" in keys, f"{path} has no column '{names.action}'. Correct utility.columns.")
    states = names.states(states, str(path))
    require(states, f"{path} has no state column. {_FORM}")
    for column in states.values():
        if not any(is_number(row.cell(column)) for row in table.rows):
            problem = "is not a number. If the column is no part of the state, list those that are in utility.columns."
            table.check(column, [False], problem)
    step = table.whole_numbers(keys["step"])
    rows = Demonstrations(
        episode=_codes(table.texts(keys["episode"])),
        step=step - (step.min() == 1),
        agent=_agents(table, keys["agent"]),
        states=np.stack([table.numbers(column) for column in states.values()], 1),
        actions=table.whole_numbers(keys["action"]) if "action" in keys else None,
        columns=tuple(states),
    )
    seen: dict[tuple[int, int, int], int] = {}
    triples = zip(rows.episode.tolist(), rows.step.tolist(), rows.agent.tolist(), strict=True)
    for row, triple in zip(table.rows, triples, strict=True):
        if seen.setdefault(triple, row.line) != row.line:
            shown = ", ".join(f"{key} {row.cell(keys[key])}" for key in KEYS)
            raise UserError(f"{path}, row {row.line}: {shown} is already in row {seen[triple]}. Keep one of them.")
    return rows


def write_demonstrations(
    path: Path, states: np.ndarray, actions: np.ndarray | None, observed: np.ndarray | None = None
) -> None:
    """`states` is (agents, steps, episodes, columns) and `actions` (agents, steps, episodes).

    `observed`, (steps, episodes), is False after a truncation, and those steps get no rows.
    """
    agents, steps, episodes, columns = states.shape
    try:
        with expanded(path).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow([*KEYS, *(f"s{k}" for k in range(columns)), *([] if actions is None else ["action"])])
            for episode, step, agent in np.ndindex(episodes, steps, agents):
                if observed is not None and not observed[step, episode]:
                    continue
                action = [] if actions is None else [int(actions[agent, step, episode])]
                writer.writerow([episode, step, agent, *map(float, states[agent, step, episode]), *action])
    except OSError as error:
        raise UserError(f"{path} cannot be written: {error.strerror}. Choose another path.") from None


def _uncommented(row: Row, separator: str) -> Row:
    """numpy.savetxt writes its header as a comment."""
    first = row.cells[0].lstrip("# ")
    return Row(row.line, [first, *row.cells[1:]] if first or separator != " " else row.cells[1:])


def _header_and_body(table: Table, names: Columns) -> tuple[Row | None, Table]:
    top = [_uncommented(row, table.separator) for row in table.rows[: MAX_TITLE_ROWS + 1]]
    # The last one, since a title can mention the columns too.
    headers = [row for row in top if set(KEYS) <= set(map(names.role, row.cells))]
    rows = [row for row in table.rows if not row.is_comment]
    if headers:
        header = next(row for row in headers if row.cells == headers[-1].cells)
        return header, table.having([row for row in rows if row.line > header.line and row.cells != header.cells])
    start = 0
    for row in top if rows else []:
        filled = [cell for cell in row.cells if cell]
        if 2 * sum(map(is_number, filled)) > len(filled) or (len(filled) > 3 and is_number(filled[1])):
            break
        missing = [key for key in KEYS if key not in map(names.role, filled)]
        if len(filled) > 1 and (len(row.cells) == len(rows[-1].cells) or len(missing) == 1):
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
