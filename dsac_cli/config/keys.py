"""Nested settings as dotted keys, and the paper's symbols for them."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

from dsac_cli.errors import did_you_mean, nearest, require, suggestion

SYMBOLS = {
    "utility.z": "z",
    "utility.budget": "C",
    "mixing.rounds": "m",
    "train.iterations": "T",
    "train.batch": "B",
    "train.horizon": "H",
    "train.actor_lr": "η_θ",
    "train.critic_lr": "η_w",
    "gamma": "γ",
    "env.n_agents": "N",
}
# The keys of `algo` by how likely a user is to change them, as `--cfg job` and `--help` show them.
ALGO_KEYS = {
    "Worth tuning": (
        "entropy_bonus", "trace_decay", "passes", "minibatch", "clip", "discount_weights", "smoothing", "influence",
        "critic_form", "critic_steps", "critic_outputs", "critic_residual", "critic_outcome",
    ),
    "Advanced": (
        "optimizer", "baseline", "own_returns", "share_moments", "critic_view_width", "critic_minibatch", "critic_pace",
        "critic_sketch", "scale_targets", "scale_decay", "time_input", "normalize_inputs", "novelty", "focus",
        "initial_deviation", "revision",
    ),
    "For algo=maxent alone": ("members",),
    "For algo=vpg alone": ("inner_steps", "dual_step"),
    "Retired": ("critic_correction", "critic_contrast", "center_advantages"),
}  # fmt: skip
MOST_KEYS_LISTED = 6
_SPELLINGS = {"eta": "η", "lr": "η", "theta": "θ", "gamma": "γ", "discount": "γ"}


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
        (*sections, name) = key.split(".")
        holder = config
        for depth, section in enumerate(sections, 1):
            holder = holder.setdefault(section, {})
            whole = ".".join(sections[:depth])
            require(isinstance(holder, dict), f"There is no key {key}: {whole} holds no keys. Set {whole} as a whole.")
        holder[name] = value
    return config


def meant_by_symbol(word: str) -> list[str]:
    """The keys for a symbol, in either case, in Greek or spelt out, and in whatever section it was looked for."""
    parts = [_SPELLINGS.get(part, part) for part in word.rpartition(".")[2].lower().split("_")]
    return [key for key, symbol in SYMBOLS.items() if symbol.lower().split("_")[: len(parts)] == parts]


def key_suggestion(key: str, options: Iterable[str], section: str = "") -> str:
    meant = [name for name in meant_by_symbol(key) if name not in (key, f"{section}.{key}")]
    known = list(options)
    if meant := meant or nearest(key, known):
        return did_you_mean(meant)
    if len(known) <= MOST_KEYS_LISTED:
        return suggestion(key, known)
    return "dsac list describes the groups, and dsac train --cfg job prints every key."
