"""The `${name:...}` functions that configs may call. Hydra's launchers carry them to their workers."""

from typing import Any

from omegaconf import DictConfig, OmegaConf

from dsac_cli.config.components import TARGET
from dsac_cli.config.job_names import job_folder, short_job_folder
from dsac_cli.config.schema import default_critic_form


def register_resolvers() -> None:
    for resolver in (job_folder, short_job_folder, if_equal, if_stepped, if_toy_text, critic_form):
        OmegaConf.register_new_resolver(resolver.__name__, resolver, replace=True)


def if_equal(first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    return then if first == second else otherwise


def if_toy_text(env_id: str, then: Any, otherwise: Any) -> Any:
    return then if str(env_id).startswith(("FrozenLake", "CliffWalking", "Taxi")) else otherwise


def if_stepped(then: Any, otherwise: Any, *, _root_: DictConfig) -> Any:
    """`then` for an outside env that is stepped, and `otherwise` for a built-in one or one sampled from its table."""
    env = _root_.env
    if TARGET in env or env.get("name") in ("pettingzoo", "vmas"):
        return then
    if env.get("name") != "gymnasium":
        return otherwise
    return if_toy_text(env.get("id"), otherwise, then) if env.get("use_table", True) else then


def critic_form(*, _root_: Any) -> str:
    return default_critic_form(_root_.critic)
