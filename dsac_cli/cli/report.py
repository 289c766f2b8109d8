"""dsac report"""

from pathlib import Path

from dsac_cli.cli.display import print_table
from dsac_cli.cli.main import parser_for


def main(arguments: list[str]) -> int:
    parser = parser_for("report")
    parser.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="report/ is written in the first")
    folders = parser.parse_args(arguments).folders

    from dsac_cli.report.page import write_report
    from dsac_cli.report.runs import read_runs
    from dsac_cli.report.tables import NOTE

    out = folders[0] / "report"
    table = write_report(*read_runs(folders), out)
    print_table(list(table), table.to_numpy().tolist())
    print(f"\n{NOTE}\nWrote {out / 'index.html'}, with the tables and figures beside it.")
    return 0
