"""The `${name:...}` functions that configs may call. Hydra's launchers carry them to their workers."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any

from omegaconf import DictConfig, ListConfig, OmegaConf

from dsac_cli.config.keys import SYMBOLS
from dsac_cli.config.layers import TOY_TEXT, base_for, layer, setting
from dsac_cli.config.overrides import key_of
from dsac_cli.config.schema import default_critic_form

MAX_NAME_BYTES = 180
# Interpolations whose values depend on when and where a job is launched, and so do not tell one job from another.
PER_LAUNCH = re.compile(r"\$\{(now|hydra):")


def register_resolvers() -> None:
    for resolver in (
        job_folder,
        short_job_folder,
        layer,
        if_equal,
        if_stepped,
        if_dsac_shares,
        if_of_occupancy,
        if_toy_text,
        critic_form,
    ):
        OmegaConf.register_new_resolver(resolver.__name__, resolver, replace=True)


def if_equal(first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    return then if first == second else otherwise


def if_stepped(then: Any, otherwise: Any, *, _root_: DictConfig) -> Any:
    return then if base_for(_root_) == "stepped" else otherwise


def if_dsac_shares(then: Any, otherwise: Any, *, _root_: DictConfig) -> Any:
    return then if setting(_root_, "algo.name") == "dsac" and setting(_root_, "actor.shared") else otherwise


def if_of_occupancy(then: Any, otherwise: Any, *, _root_: DictConfig) -> Any:
    return then if _root_.utility.get("name") in ("entropy", "coverage", "kl_prior", "mix") else otherwise


def job_folder(overrides: Sequence[str]) -> str:
    """A sweep job's folder, which also names it in TensorBoard: all of its overrides, sorted."""
    return _safe(",".join(sorted(override.lstrip("+") for override in _lasting(overrides))))


def short_job_folder(*swept: str, _root_: DictConfig) -> str:
    """The values of the swept keys alone, each under its symbol or else the last part of its key."""
    values = {key_of(override): override.partition("=")[2] for override in _lasting(_root_.hydra.overrides.task)}
    names = {key: SYMBOLS.get(key, key).rpartition(".")[2] for key in swept}
    names |= {key: key for key, name in names.items() if list(names.values()).count(name) > 1}
    return _safe(",".join(f"{name}={values[key]}" for key, name in names.items() if key in values))


def _lasting(overrides: Sequence[str]) -> list[str]:
    written: Any = OmegaConf.to_container(overrides) if isinstance(overrides, ListConfig) else overrides
    return [text if PER_LAUNCH.search(text) else overrides[index] for index, text in enumerate(written)]


def _safe(name: str) -> str:
    """A name that had to be altered gets a hash, and so stays unique."""
    name = name or "defaults"
    safe = re.sub(r"[^\w.,=@+\[\]-]", "_", name).encode()[:MAX_NAME_BYTES].decode(errors="ignore")
    return safe if safe == name else f"{safe}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"


# No file in conf/ calls the rest, but users' copies of earlier ones do.


def if_toy_text(env_id: str, then: Any, otherwise: Any) -> Any:
    return then if str(env_id).startswith(TOY_TEXT) else otherwise


def critic_form(*, _root_: Any) -> str:
    return default_critic_form(_root_.critic)
