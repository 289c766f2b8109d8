"""The `${name:...}` functions that configs may call. Hydra's launchers carry them to their workers."""

from typing import Any

from omegaconf import DictConfig, OmegaConf

from dsac_cli.config.job_names import job_folder, short_job_folder
from dsac_cli.config.layers import TOY_TEXT, base_for, layer
from dsac_cli.config.schema import default_critic_form


def register_resolvers() -> None:
    for resolver in (job_folder, short_job_folder, layer, if_equal, if_stepped, if_toy_text, critic_form):
        OmegaConf.register_new_resolver(resolver.__name__, resolver, replace=True)


def if_equal(first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    return then if first == second else otherwise


# No file in conf/ calls the rest, but users' copies of earlier ones do.


def if_toy_text(env_id: str, then: Any, otherwise: Any) -> Any:
    return then if str(env_id).startswith(TOY_TEXT) else otherwise


def if_stepped(then: Any, otherwise: Any, *, _root_: DictConfig) -> Any:
    return then if base_for(_root_) == "stepped" else otherwise


def critic_form(*, _root_: Any) -> str:
    return default_critic_form(_root_.critic)
