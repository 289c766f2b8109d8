"""Splitting text into rows and cells that remember where they stood, and reading the cells as numbers."""

import csv
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsac_cli.errors import UserError, require

MAX_LINES = 1_000_000
MAX_CELLS = 10_000_000
MAX_LINE_LENGTH = 100_000
MAX_TITLE_ROWS = 20

# The comma comes late, because it may be the decimal mark in a file that has any of the others.
_SEPARATORS = "\t;|, "
_NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+−]?[0-9]+)?")
# A spreadsheet's #N/A or #DIV/0! is a bad cell, not a comment.
COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")
_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}")


class Row(NamedTuple):
    line: int  # from 1
    cells: list[str]  # trimmed, and without the empty ones at the end

    @property
    def is_comment(self) -> bool:
        return COMMENT.match(self.cells[0]) is not None

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """The rows that are not blank. Columns count from 0 here and from 1 in messages."""

    source: str
    separator: str
    rows: list[Row]

    def having(self, rows: list[Row]) -> "Table":
        return replace(self, rows=rows)

    def used_columns(self) -> list[int]:
        width = max((len(row.cells) for row in self.rows), default=0)
        return [column for column in range(width) if any(row.cell(column) for row in self.rows)]

    def fault(self, row: Row, column: int, problem: str) -> UserError:
        return UserError(f"{self.source}, row {row.line}, column {column + 1}: {problem}")

    def texts(self, column: int) -> list[str]:
        cells = [row.cell(column) for row in self.rows]
        if "" in cells:
            raise self.fault(self.rows[cells.index("")], column, "the cell is empty. Fill it in, or delete the row.")
        return cells

    def numbers(self, column: int) -> np.ndarray:
        cells = self.texts(column)
        self.check(column, [is_number(cell) for cell in cells], "is not a plain number. Write it like 1250 or -0.5.")
        if commas := [cell for cell in cells if "," in cell]:
            # Spreadsheets write semicolons exactly where the comma is the decimal mark.
            grouped = self.separator != ";" and all(map(_THOUSANDS.fullmatch, commas))
            if grouped or any("." in cell for cell in cells):
                problem = "may have a decimal comma or a thousands separator. Use one decimal mark and no separators."
                self.check(column, ["," not in cell for cell in cells], problem)
        values = np.array([to_number(cell) for cell in cells])
        self.check(column, np.isfinite(values), "is too large. Correct it.")
        return values

    def whole_numbers(self, column: int) -> np.ndarray:
        values = self.numbers(column)
        whole = (values >= 0) & (values < 2**31) & (values % 1 == 0)
        self.check(column, whole, f"is not a whole number from 0 to {2**31 - 1}. Correct it.")
        return values.astype(np.int64)

    def check(self, column: int, good: Sequence[bool] | np.ndarray, problem: str) -> None:
        """Refuse the first cell of the column that is not good."""
        if not np.all(good):
            row = self.rows[int(np.argmin(good))]
            raise self.fault(row, column, f"'{row.cell(column)[:40]}' {problem}")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def to_number(cell: str) -> float:
    return float(cell.replace(",", ".").replace("−", "-"))


def split_table(text: str, source: str) -> Table:
    require(text.count("\n") <= MAX_LINES, f"{source} has more than the limit of {MAX_LINES:,} lines. Shorten it.")
    lines = text.split("\n")
    too_long = f"{source} has a line of more than the limit of {MAX_LINE_LENGTH:,} characters. Put a row on each line."
    require(max(map(len, lines)) <= MAX_LINE_LENGTH, too_long)
    if declared := re.fullmatch(r"sep=([\t;|,]) *", lines[0], re.IGNORECASE):  # Excel's own hint
        lines[0] = ""
    separator = declared[1] if declared else _separator(lines)
    count = sum(len(line.split(separator.strip(" ") or None)) for line in lines)
    require(count <= MAX_CELLS, f"{source} has {count:,} cells, over the limit of {MAX_CELLS:,}. Shorten it.")
    rows = [Row(number, cells) for number, line in enumerate(lines, 1) if (cells := split_line(line, separator))]
    require(rows, f"{source} is empty. Check that it was saved.")
    return Table(source, separator, rows)


def split_line(line: str, separator: str) -> list[str]:
    """A space as the separator stands for any run of white space."""
    if separator == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    cells = [cell.strip() for cell in cells or line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(lines: list[str]) -> str:
    """The first separator that most lines have, so that a title cannot decide it."""
    content = (line for line in lines if line.strip() and not line.lstrip().startswith("#"))
    sample = [re.sub(r'"[^"]*"', "x", line.strip()) for line in itertools.islice(content, 100)]
    counts = {separator: sum(separator in line for line in sample) for separator in _SEPARATORS}
    most = max(counts.values())
    separator = next(separator for separator, count in counts.items() if count > len(sample) / 2 or count == most)
    # '0 1 0,5', and a mixture of tabs and spaces, leave several numbers in one cell.
    cells = (cell.split() for line in sample for cell in line.split(separator))
    if separator in "\t," and any(len(words) > 1 and all(map(is_number, words)) for words in cells):
        spaced = sum(len(line.split()) > 1 and ", " not in line for line in sample)
        return " " if spaced > len(sample) / 2 else separator
    return separator
