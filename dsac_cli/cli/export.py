"""dsac export"""

from dsac_cli.cli.commands import parser_for
from dsac_cli.cli.display import print_text
from dsac_cli.errors import require
from dsac_cli.files.text import expanded
from dsac_cli.storage.folder import RunFolder


def main(arguments: list[str]) -> int:
    parser = parser_for("export")
    parser.add_argument("run", metavar="RUN")
    parser.add_argument("--out", type=expanded, metavar="DIR", help="where the files go (default: onnx/ in RUN)")
    args = parser.parse_args(arguments)
    folder = RunFolder.open(args.run)
    out = args.out or folder.path / "onnx"
    require(not out.is_file(), f"{out} is a file. Give --out a folder.")

    from dsac_cli.export.files import export

    first, *others = export(folder, out)
    shapes = [f"{name} ({', '.join(['batch', *map(str, shape)])})" for name, shape in first.inputs.items()]
    more = f" and {len(others):,} more beside it. Each file's metadata names its agents" if others else ""
    print_text(f"Wrote {first.path}{more}.")
    print_text(f"Inputs of {first.path.name}: {', '.join(shapes)}.")
    print_text(f"Outputs: {', '.join(first.outputs)}.")
    return 0
