"""Stops a run whose numbers are no longer finite, and finds out why."""

import numpy as np

from dsac_cli.envs.base import Episodes
from dsac_cli.errors import UserError
from dsac_cli.run.experiment.assembly import Experiment


def require_finite(experiment: Experiment, iteration: int, episodes: Episodes | None) -> None:
    """A sum is the cheapest look at a whole tensor. The cause is sought only after a failure."""
    tensors = experiment.algorithm.tensors()
    # Users keep infinity on purpose: in a network's buffer as a mask, or in their learner as the best score so far.
    if experiment.config.algo.custom:
        tensors = {name: tensor for name, tensor in tensors.items() if name.endswith(".parameters")}
    tensors = {name: tensor for name, tensor in tensors.items() if ".buffer." not in name}
    broken = [name for name, tensor in tensors.items() if not (tensor.sum().isfinite() or tensor.isfinite().all())]
    if broken:
        cause = _bad_input(experiment, episodes) if episodes else None
        raise UserError(f"The loss is no longer finite by iteration {iteration}. {cause or _step_too_large(broken)}")


def _bad_input(experiment: Experiment, episodes: Episodes) -> str | None:
    if episodes.controls is not None and not np.isfinite(episodes.controls).all():
        return None  # The policies broke first, and the env only passed that on.
    for name in ("rewards", "costs", "observations", "states"):
        if not np.isfinite(getattr(episodes, name)).all():
            return f"The env's {name} hold NaN or infinity. Correct the env."
    if not experiment.parts.utilities.shadow_rewards(*experiment.parts.measured(episodes)).isfinite().all():
        return "The utility's gradient holds NaN or infinity. Look in it for a logarithm, a root or a division at zero."
    return None


def _step_too_large(broken: list[str]) -> str:
    """A broken critic breaks the actors next, so it is the one to blame."""
    critics = [name for name in broken if not name.startswith(("actor", "member"))]
    name, key = (critics[0], "train.critic_lr") if critics else (broken[0], "train.actor_lr")
    return f"{name} holds NaN or infinity. Lower {key}, and check that the rewards and the utility are always finite."
