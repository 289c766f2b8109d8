"""What a reader sees in place of a config key, a metric's column or a coordinate's number."""

import hashlib
import json
import re
from collections.abc import Iterable
from typing import Any

from dsac_cli.config.symbols import SYMBOLS

METRICS = {
    "utility": "team utility",
    "entropy": "entropy (nats)",
    "return": "return",
    "cost": "discounted cost",
    "episode_cost": "cost of an episode",
    "success": "success rate",
    "team_entropy": "team's entropy (nats)",
    "least_return": "least return",
    "consensus_error": "consensus error",
    "relative_consensus_error": "relative consensus error",
    "explained": "share explained",
    "exact_utility": "exact utility",
    "exact_gap": "exact gap to the optimum",
    "exact_squared_gradient": "exact squared gradient norm",
}
# Before a dot and a user's name: one of several rewards or costs, what a budget bounds, or an entry of the info.
PARTS = ("return", "cost", "episode_cost", "constraint", "info", "info_sum", "info_last")
INFO = {"info": "mean {}", "info_sum": "sum of {}", "info_last": "last {}"}
MEANINGS = {
    "z": "penalty",
    "C": "cost budget",
    "m": "mixing rounds",
    "N": "agents",
    "T": "iterations",
    "B": "episodes in a batch",
    "H": "horizon",
    "γ": "discount",
}
POSITION_AND_VELOCITY = ("position", "velocity")
POINT_MASS = ("x", "y", "x velocity", "y velocity")
# By `env.name`, or by `env.id` without its version.
COORDINATES = {
    "coop_nav": POINT_MASS,
    "grid": ("column", "row"),
    "wireless": ("packet due now", "packet due next"),
    "mountain_car": POSITION_AND_VELOCITY,
    "MountainCar": POSITION_AND_VELOCITY,
    "MountainCarContinuous": POSITION_AND_VELOCITY,
    "CartPole": ("cart position", "cart velocity", "pole angle", "angular velocity"),
    "Pendulum": ("cos θ", "sin θ", "angular velocity"),
    "Acrobot": ("cos θ₁", "sin θ₁", "cos θ₂", "sin θ₂", "angular velocity 1", "angular velocity 2"),
    "LunarLander": (*POINT_MASS, "angle", "angular velocity"),
    "LunarLanderContinuous": (*POINT_MASS, "angle", "angular velocity"),
    "Hopper": ("height", "torso angle"),
    "Blackjack": ("player's sum", "dealer's card", "usable ace"),
    "mpe2.simple_spread": ("x velocity", "y velocity", "x", "y"),
}
WEIGHTS = "utility.weights."
MAPS = ("FrozenLake", "FrozenLake8x8", "CliffWalking")


def metrics_among(columns: Iterable[str]) -> list[str]:
    """The metrics, in the order in which a report shows them."""
    present = dict.fromkeys(columns)
    kinds = [*METRICS, "constraint", *INFO]
    metrics = [name for name in present if name in METRICS or name.startswith(tuple(f"{p}." for p in PARTS))]
    return sorted(metrics, key=lambda name: (kinds.index(name.partition(".")[0]), "." in name))


def is_usual_part(metric: str) -> bool:
    return metric.startswith(("return.", "cost.", "info"))


def metric_label(metric: str) -> str:
    kind, dot, name = metric.partition(".")
    if kind in INFO:
        return INFO[kind].format(name)
    return f"{METRICS.get(kind, kind)}: {name}" if dot else METRICS.get(kind, kind)


def heading(metric: str) -> str:
    label = metric_label(metric)
    return label[:1].upper() + label[1:]


def file_name(metric: str) -> str:
    """A user's name may hold anything. Where some of it has to go, a digest keeps it apart from other names."""
    name = metric.replace(".", "_", 1)
    if re.fullmatch(r"[a-z0-9_]{1,60}", name):
        return name
    digest = hashlib.sha256(metric.encode(errors="backslashreplace")).hexdigest()[:6]
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', name)[:60]}_{digest}"


def raw_key(key: str) -> str:
    """As on the command line."""
    return key.removesuffix(".name")


def short_key(key: str) -> str:
    if key.startswith(WEIGHTS):
        return f"{key.removeprefix(WEIGHTS)} weight"
    return SYMBOLS[key] if SYMBOLS.get(key) in MEANINGS else raw_key(key)


def axis_label(key: str) -> str:
    return f"{MEANINGS.get(short_key(key), '')} {short_key(key)}".strip()


def value_text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def label(choices: dict[str, Any]) -> str:
    """Such as "dsac, ring, z = 10"."""
    speak_for_themselves = ("algo.name", "graph.name", "env.name", "env.id", "utility.name")
    return ", ".join(
        value_text(value) if key in speak_for_themselves else f"{short_key(key)} = {value_text(value)}"
        for key, value in choices.items()
    )


def plane_axes(settings: dict[str, Any], wrapped: bool) -> tuple[str, str]:
    """The two coordinates of a run's heatmaps. A `wrapped` plane is a single coordinate, laid out in rows."""
    env = str(settings.get("env.id", settings.get("env.name"))).replace("_v", "-v").rsplit("-v", 1)[0]
    if env in MAPS:
        return "column", "row"
    chosen = settings.get("local_state.coordinates", "null")
    chosen = json.loads(chosen) if isinstance(chosen, str) else chosen
    chosen = [0, 1] if chosen is None else chosen if isinstance(chosen, list) else [chosen]
    known = COORDINATES.get(env, ())
    x, *others = (known[c] if c < len(known) else f"observation[{c}]" for c in chosen)
    return (f"{x}, in rows", "") if wrapped or not others else (x, others[0])
