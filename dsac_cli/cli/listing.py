"""dsac list"""

from dsac_cli.cli.commands import parser_for
from dsac_cli.config.groups import GROUPS, options


def main(arguments: list[str]) -> int:
    parser_for("list").parse_args(arguments)
    for group in GROUPS:
        for option, description in options(group).items():
            print(f"{f'{group}={option}':<36}{description}")
    return 0
