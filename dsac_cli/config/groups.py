"""Where the built-in configs are, and what they offer."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package in a wheel, and beside it in a checkout.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
GROUPS = ("env", "utility", "graph", "link", "schedule", "algo", "actor", "critic", "view", "experiment")


def options(group: str) -> dict[str, str]:
    """Each option with its description, which is the first comment in its file."""
    found = {}
    for path in sorted((CONF / group).glob("*.yaml")):
        lines = path.read_text(encoding="utf-8").splitlines()
        found[path.stem] = next((line[2:] for line in lines if line.startswith("# ") and "@package" not in line), "")
    return found
