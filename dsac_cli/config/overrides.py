"""Command-line overrides: made acceptable to Hydra's grammar, and made into folder names."""

import hashlib
import os
import re
from collections.abc import Iterable

# Mappings whose keys are the user's own, where Hydra would ask for a leading +.
OPEN_MAPPINGS = re.compile(r"env\.kwargs\b|utility\.(weights|terms|constraints)\b|utility\.(objective|prior|default)\.")
PATH_KEYS = ("hydra.run.dir", "hydra.sweep.dir")
MAX_NAME_BYTES = 180


def prepared(override: str) -> str:
    """Opens the open mappings, and quotes a path, whose commas, spaces and accents Hydra would otherwise parse."""
    key, equals, value = override.partition("=")
    if equals and OPEN_MAPPINGS.match(key):
        key = f"++{key}"
    is_path = key in PATH_KEYS or os.path.exists(value)  # noqa: PTH110 (Path.exists raises on a long value)
    if is_path and re.search(r"[^\w./-]", value, re.ASCII) and not re.match(r"""['"]|.*\$\{""", value):
        value = "'" + value.replace("'", "\\'") + "'"
    return key + equals + value


def job_folder(overrides: Iterable[str]) -> str:
    """A sweep job's folder: its sorted overrides. A name that had to be altered gets a hash, and so stays unique."""
    name = ",".join(sorted(override.lstrip("+") for override in overrides)) or "defaults"
    safe = re.sub(r"[^\w.,=@+\[\]-]", "_", name).encode()[:MAX_NAME_BYTES].decode(errors="ignore")
    return safe if safe == name else f"{safe}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
