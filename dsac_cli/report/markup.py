"""A table, with its numbers aligned on the decimal point, as HTML, LaTeX or Markdown. Users' text stays text."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from html import escape

import pandas as pd

DIGITS = 4
MAX_EXTRA_DECIMALS = 3
SMALL, LARGE = 1e-3, 1e15  # Numbers beyond these get a power of ten.
BOLD_NOTE = "Bold marks the best of the rows that compare and broke no budget, whether or not its lead is significant."
TEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}",
    "<": r"\textless{}", ">": r"\textgreater{}",
    "[": "{[}", "*": "{*}",  # After a row's closing backslashes, LaTeX would read either of these as an option.
    "±": r"$\pm$", "×": r"$\times$", "·": r"$\cdot$", "−": "$-$", "≤": r"$\leq$", "≥": r"$\geq$", "≈": r"$\approx$",
    "≠": r"$\neq$", "∞": r"$\infty$", "→": r"$\to$", "°": r"$^\circ$", "–": "--", "—": "---", "’": "'",
    "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "ł": r"\l{}", "Ł": r"\L{}",
}  # fmt: skip
GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"  # TeX has no command for those that look Latin.
TEX |= dict(zip("οΑΒΕΖΗΙΚΜΝΟΡΤΧ", "oABEZHIKMNOPTX", strict=True))
ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
# An underscore within a word is no markup, and stays as programs expect it.
MARKDOWN = re.compile(r"[\\|*`<>\[\]&$~]|(?<![^\W_])_|_(?![^\W_])")
FIT_TO_LINE = (
    r"\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi",
    r"\noindent\usebox0\endgroup",
)

# Nothing; a value; a mean and its standard deviation; or an estimate and the ends of its interval.
Entry = Sequence[float]


@dataclass
class Column:
    header: str
    cells: list[str]
    numeric: bool = False  # Its cells are then padded with spaces, so that their decimal points line up.
    bold: Collection[int] = ()


@dataclass
class Table:
    """`name` is that of its files, and `breaks` are the rows that begin a new block."""

    name: str
    title: str
    columns: list[Column]
    note: str = ""
    breaks: Collection[int] = ()

    @property
    def header(self) -> list[str]:
        return [column.header for column in self.columns]

    @property
    def caption(self) -> str:
        """The note, for a markup that has bold."""
        return f"{self.note} {BOLD_NOTE}" if any(column.bold for column in self.columns) else self.note

    @property
    def rows(self) -> list[list[str]]:
        return [list(row) for row in zip(*(column.cells for column in self.columns), strict=True)]


def numbers(header: str, entries: Sequence[Entry], scientific: bool = False, decimals: int | None = None) -> Column:
    """A column whose entries all have the same decimals. If `scientific`, each has a power of ten of its own."""
    sizes = [abs(entry[0]) for entry in entries if entry and math.isfinite(entry[0]) and entry[0]]
    if decimals is None and (scientific or not SMALL <= max(sizes, default=1) < LARGE):
        texts = [_scientific(entry, 1 if scientific else DIGITS - 1) for entry in entries]
    else:
        decimals = _decimals(entries, sizes) if decimals is None else decimals
        texts = [[f"{value:z.{decimals}f}" for value in entry] for entry in entries]
    widths = [max((len(parts[k]) for parts in texts if len(parts) > k), default=0) for k in range(3)]
    forms = ("", "{}", "{} ± {}", "{} [{}, {}]")
    cells = [forms[len(parts)].format(*map(str.rjust, parts, widths)) for parts in texts]
    return Column(header, [cell.ljust(max(map(len, cells))) for cell in cells], numeric=True)


def _decimals(entries: Sequence[Entry], sizes: list[float]) -> int:
    """Four digits of the largest number, but no more than two of the least spread.

    Up to three more decimals are added, so that each number shows two digits and the largest spread one.
    """
    spreads = [entry[1] if len(entry) == 2 else entry[2] - entry[1] for entry in entries if len(entry) > 1]
    decimals = _decimals_for(max(sizes, default=1), DIGITS)
    needed, most = _decimals_for(min(sizes, default=1), 2), decimals + MAX_EXTRA_DECIMALS
    if spreads := [spread for spread in spreads if 0 < spread < math.inf]:
        decimals = min(decimals, _decimals_for(min(spreads), 2))
        needed = max(needed, _decimals_for(max(spreads), 1))
    decimals = max(decimals, min(needed, most))
    values = [value for entry in entries for value in entry if math.isfinite(value)]
    while decimals and all(f"{value:.{decimals}f}".endswith("0") for value in values):
        decimals -= 1
    return decimals


def _decimals_for(size: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(size)), 0)


def _scientific(entry: Entry, decimals: int) -> list[str]:
    largest = max((abs(value) for value in entry if math.isfinite(value)), default=0)
    if not largest:
        return [f"{value:z.{decimals}f}    " for value in entry[:1]]  # The spaces stand where an exponent would.
    power = int(f"{largest:.{decimals}e}".partition("e")[2])
    return [f"{v / 10.0**power:z.{decimals}f}e{power:+03}" if math.isfinite(v) else str(v) for v in entry]


def html(table: Table) -> str:
    def cell(column: Column, row: int) -> str:
        text = escape(column.cells[row])
        return _element("td", column, f"<b>{text}</b>" if row in column.bold else text)

    lines = ["<tr>" + "".join(_element("th", column, escape(column.header)) for column in table.columns) + "</tr>"]
    for row in range(len(table.rows)):
        start = '<tr class="block">' if row in table.breaks else "<tr>"
        lines.append(start + "".join(cell(column, row) for column in table.columns) + "</tr>")
    return f'<div class="table"><table id="{table.name}_table">{"".join(lines)}</table></div>'


def _element(tag: str, column: Column, content: str) -> str:
    return f'<{tag} class="number">{content}</{tag}>' if column.numeric else f"<{tag}>{content}</{tag}>"


def markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(MARKDOWN.sub(r"\\\g<0>", " ".join(cell.split())) for cell in cells) + " |"

    rule = "".join("|:-:" if column.numeric else "|---" for column in table.columns) + "|"
    lines = [line(table.header), rule, *map(line, table.rows)]
    return "\n".join([*lines, "", table.note, ""])


def latex(table: Table) -> str:
    """A tabular for the booktabs package. Long headers take two lines, and graphicx shrinks it if it is too wide."""
    upper, lower = zip(*map(_two_lines, table.header), strict=True)
    alignment = "".join("r" if column.numeric else "l" for column in table.columns)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    for header in (upper, lower) if any(upper) else (lower,):
        lines.append(" & ".join(map(_tex, header)) + r" \\")
    for row, cells in enumerate(zip(*map(_tex_cells, table.columns), strict=True)):
        if row == 0 or row in table.breaks:
            lines.append(r"\midrule")
        lines.append(" & ".join(cells) + r" \\")
    comment = f"% {_tex(table.caption)}"
    return "\n".join([comment, r"\begingroup\sbox0{%", *lines, r"\bottomrule", r"\end{tabular}}%", *FIT_TO_LINE, ""])


def _two_lines(header: str) -> tuple[str, str]:
    upper, _, lower = header.rpartition(" ") if len(header) > 12 else ("", "", header)
    return upper, lower


def _tex(text: str) -> str:
    return "".join(map(_tex_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def _tex_character(character: str) -> str:
    """In ASCII, since pdflatex stops at most other characters. One that it cannot draw is shown as its code point."""
    if character in TEX or " " <= character <= "~":
        return TEX.get(character, character)
    if character in GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.capitalize() if character.isupper() else name.lower()}$"
    parts = unicodedata.normalize("NFKD", character)
    if parts[1:] in ACCENTS and (parts[0].isascii() or parts[0] in GREEK):
        return f"\\{ACCENTS[parts[1]]}{{{_tex_character(parts[0])}}}"
    kind = unicodedata.decomposition(character).partition(" ")[0]
    if kind.startswith("<") and character not in parts:  # Another form of plainer characters, such as ² or µ.
        wrapper = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}.get(kind, "")
        return f"{wrapper}{{{''.join(map(_tex_character, parts))}}}"
    return rf"\ifdefined\Umathchar\symbol{{{ord(character)}}}\else{{(U+{ord(character):04X})}}\fi{{}}"


def _tex_cells(column: Column) -> list[str]:
    """Numbers are aligned on the right, so what follows a cell's first number is made as wide as the column's widest.

    The series b, unlike that of \\textbf, has digits as wide as the plain ones.
    """
    if not column.numeric:
        return [_tex(cell) for cell in column.cells]
    parts = [_tex_number(cell) for cell in column.cells]
    widest = max((rest for _, rest in parts), key=len)
    cells = []
    for row, (first, rest) in enumerate(parts):
        same_shape = re.sub(r"\d", "0", rest) == re.sub(r"\d", "0", widest)
        text = first + (rest if same_shape else rf"\rlap{{{rest}}}\phantom{{{widest}}}")
        cells.append(rf"{{\fontseries{{b}}\selectfont {text}}}" if row in column.bold else text)
    return cells


def _tex_number(cell: str) -> tuple[str, str]:
    """The first number, and the rest. A mean and its spread share one power of ten, if they have any."""
    power = re.search(r"e([-+]\d+)", cell)
    first, space, rest = re.sub(r"e[-+]\d+", "", cell).strip().partition(" ")
    rest = re.sub(r" +", " ", space + rest).replace(" ± ", r"\,$\pm$\,")
    if power and space:
        first = f"({first}"
        rest = f"{rest})"
    first, rest = first.replace("-", "$-$"), rest.replace("-", "$-$")
    return first, rest + (rf"\,$\times$\,10$^{{{int(power[1])}}}$" if power else "")


def spreadsheet_safe(table: pd.DataFrame) -> pd.DataFrame:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    return table.assign(**texts.replace(r"^([-=+@\t\r])", r"'\1", regex=True))
