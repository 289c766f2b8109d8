"""dsac report"""

from typing import TYPE_CHECKING, Any

from dsac_cli.cli.commands import parser_for
from dsac_cli.cli.display import print_table, print_text
from dsac_cli.errors import require
from dsac_cli.files.text import expanded

if TYPE_CHECKING:
    from dsac_cli.report.markup import Table


def main(arguments: list[str]) -> int:
    parser = parser_for("report")
    parser.add_argument("folders", nargs="+", type=expanded, metavar="DIR", help="folders with runs in or below them")
    parser.add_argument(
        "--out", type=expanded, metavar="DIR", help="where to write (default: report/ in the first DIR)"
    )
    listed: dict[str, Any] = {"action": "extend", "type": _words, "default": []}
    parser.add_argument("--metrics", metavar="A,B", help="only these, such as return,cost,consensus_error", **listed)
    parser.add_argument("--group-by", metavar="KEY,KEY", help="pool runs that agree on these, such as z,algo", **listed)
    parser.add_argument(
        "--order", action="append", default=[], metavar="A,B", help="put the methods with these labels first"
    )
    args = parser.parse_intermixed_args(arguments)
    out = args.out or args.folders[0] / "report"
    require(not out.is_file(), f"{out} is a file. Give --out a folder.")

    from dsac_cli.report.page import MAX_OPEN_ROWS, heading, remarks, write_report
    from dsac_cli.report.runs import read_runs

    runs, keys = read_runs(args.folders, args.group_by, args.order)
    results, *others = write_report(runs, keys, out, list(dict.fromkeys(args.metrics)))
    print_text(heading(runs))
    _print(results)
    print_text("\n".join(["", results.note, *remarks(runs, keys)]))
    for table in others:
        if table.name == "budgets" or len(table.rows) <= MAX_OPEN_ROWS:
            print_text(f"\n{table.title}")
            _print(table)
            print_text(f"\n{table.note}")
    print(f"\nWrote {out / 'index.html'}, with the tables and figures beside it.")
    return 0


def _print(table: "Table") -> None:
    """With numbers centred under their headings."""
    columns = []
    for column in table.columns:
        texts = [column.header, *column.cells]
        columns.append([text.center(max(map(len, texts))) for text in texts] if column.numeric else texts)
    header, *rows = map(list, zip(*columns, strict=True))
    print_table(header, rows)


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()
