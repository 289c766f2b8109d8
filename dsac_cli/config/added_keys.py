"""Keys that stored configs may lack, with the values that reproduce how those runs were trained."""

from typing import Any

ADDED_IN_FORMAT_2: dict[str, dict[str, Any]] = {
    "train": {"steps": None},
}


def with_added_keys(config: dict[str, Any]) -> dict[str, Any]:
    config = dict(config)
    for section, keys in ADDED_IN_FORMAT_2.items():
        stored = config.get(section, {})
        config[section] = stored | {key: value for key, value in keys.items() if key not in stored}
    return config
