"""Nested settings as dotted keys."""

import copy
from collections.abc import Mapping
from typing import Any

from dsac_cli.errors import require


def flattened(config: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, Mapping) and value:
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def with_changes(config: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with those dotted keys set."""
    config = copy.deepcopy(config)
    for key, value in changes.items():
        (*sections, name), holder = key.split("."), config
        for depth, section in enumerate(sections, 1):
            holder = holder.setdefault(section, {})
            whole = ".".join(sections[:depth])
            require(isinstance(holder, dict), f"There is no key {key}: {whole} holds no keys. Set {whole} as a whole.")
        holder[name] = value
    return config
