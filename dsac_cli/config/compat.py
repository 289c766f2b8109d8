"""What stored runs are owed: their policies see and act as they did, and their configs get the keys that they lack."""

from dataclasses import dataclass, replace
from typing import Any

from dsac_cli.errors import require


@dataclass(frozen=True)
class Rules:
    """How a policy sees and acts, as far as no config key says so. The defaults are today's. None is about learning."""

    # Standardizing a local view keeps a coordinate that never varies, since it may be the agent's role.
    keep_constant_inputs: bool = True
    # No input is magnified, or starts to vary at full size, under a trained network. The clock is one of them.
    tolerant_inputs: bool = True
    # A policy reads a wrapped env's observations, and not the state of the env inside.
    heeds_wrappers: bool = True
    # Legal actions also come from `get_avail_actions()`, as in SMAC.
    avail_actions: bool = True
    # A vector in one agent's own info is refused, and not taken for an entry for each agent.
    own_infos: bool = True
    # Policies that start from another run's keep its clock and its range of sight, beside its bounds and its horizon.
    whole_frame: bool = True
    # Under wide bounds, a Gaussian policy acts on a logarithmic scale about zero.
    symlog_actions: bool = True
    # A Gaussian policy's deviation may fall to e⁻⁸ of its unit, and not only to e⁻⁴.
    fine_deviations: bool = True


TODAY = Rules()
_REVISION_1 = Rules(*[False] * len(vars(TODAY)))
# Revision 1 is that of formats 1 and 2, revision 2 that of format 3, and revision 3 that of format 4.
_RULES = {
    1: _REVISION_1,
    2: replace(_REVISION_1, keep_constant_inputs=True),
    3: replace(TODAY, fine_deviations=False),
    4: TODAY,
}


def rules_for(revision: int) -> Rules:
    require(revision in _RULES, f"algo.revision must be 1, 2, 3 or 4, not {revision}.")
    return _RULES[revision]


ADDED: dict[str, dict[str, Any]] = {
    "train": {"steps": None, "batch_steps": 2048, "start_from": None},
    "graph": {"directed": False},
    "link": {"code": "none", "every": 1, "delay": 0, "peers": "all"},
    "view": {"name": "global", "history": 1},
    "log": {"info": []},
    "algo": {
        "critic_steps": 1,
        "critic_minibatch": None,
        "critic_view_width": None,
        "critic_pace": 1.0,
        "scale_decay": 0.99,
        "passes": 1,
        "minibatch": None,
        "clip": 0.2,
        "discount_weights": True,
        "normalize_inputs": False,
        "novelty": 0.0,
        "initial_deviation": 0.6,
        "critic_residual": False,
        "critic_outputs": "each",
        "critic_sketch": 0,
        "critic_outcome": False,
        "influence": False,
        "revision": 1,
    },
}


def with_added_keys(config: dict[str, Any]) -> dict[str, Any]:
    config = config | {"link": config.get("link", {"name": "exact"}), "label": config.get("label")}
    for section, keys in ADDED.items():
        if isinstance(stored := config.get(section, {}), dict):
            config[section] = stored | {key: value for key, value in keys.items() if key not in stored}
    if config.get("graph", {}).get("name") == "erdos_renyi":
        config["graph"] = config["graph"] | {"fast_above": config["graph"].get("fast_above")}
    return config
