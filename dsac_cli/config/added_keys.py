"""Keys that stored configs, and users' copies of them, may lack, with the values that reproduce their training."""

from typing import Any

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
        "critic_contrast": 0.0,
        "scale_decay": 0.99,
        "passes": 1,
        "minibatch": None,
        "clip": 0.2,
        "discount_weights": True,
        "normalize_inputs": False,
        "novelty": 0.0,
        "initial_deviation": 0.6,
        "center_advantages": False,
        "critic_correction": False,
        "critic_residual": False,
        "critic_outputs": "each",
        "critic_sketch": 0,
        "revision": 1,
    },
}


def with_added_keys(config: dict[str, Any]) -> dict[str, Any]:
    config = config | {"link": config.get("link", {"name": "exact"})}
    for section, keys in ADDED.items():
        if isinstance(stored := config.get(section, {}), dict):
            config[section] = stored | {key: value for key, value in keys.items() if key not in stored}
    return config
