"""What a run takes of the machine: a rough count of its memory, and the threads that last as long as it does."""

import contextlib
from collections.abc import Iterator
from functools import partial

import torch

from dsac_cli.algorithms.build import mixed_critic_floats
from dsac_cli.algorithms.catalogue import recipe_for
from dsac_cli.algorithms.rollout import Rollout
from dsac_cli.cgroups import GIGABYTE, available_memory
from dsac_cli.config.schema import RunConfig
from dsac_cli.errors import require
from dsac_cli.kernels.threads import usable_cores, use_threads
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.features import Index


def require_memory(config: RunConfig, rollout: Rollout, actor: Architecture, critic: Architecture, batch: int) -> None:
    spec = rollout.env.spec
    agents = rollout.agents.stop - rollout.agents.start
    horizon = actor.horizon
    choices = spec.parts * spec.choices
    recipe = recipe_for(config.algo)
    parameters, working = mixed_critic_floats(config, critic, rollout.env) if recipe.mixed_critic else (0, 0)
    parameters += actor.parameter_count(actor.encoder.width, choices)
    parameters += recipe.learns * critic.parameter_count(critic.encoder.width, 1)
    # For each step: the floats that any episode records, and those of one that is trained on.
    recorded = agents * (24 + 4 * max(map(len, spec.observations))) + 4 * len(spec.state)
    if config.local_state.estimator == "kernel":
        recorded += agents * 6 * config.local_state.features
    trained = agents * (actor.floats(1, 2 * choices)[1] + sum(critic.hidden) + working)
    if not isinstance(actor.encoder, Index):
        trained += 3 * actor.dense.views * actor.encoder.width
    needed = 4 * (6 * agents * parameters + horizon * (batch * trained + (batch + config.eval.episodes) * recorded))
    available = available_memory()
    require(
        needed <= available,
        f"{spec.n_agents:,} agents with a batch of {batch:,} episodes of {horizon:,} steps need about "
        f"{needed / GIGABYTE:,.1f} GB of memory, and {available / GIGABYTE:.1f} GB is available to this job. "
        "Lower train.batch, train.horizon, eval.episodes, env.n_agents or the networks' size. "
        "A large team needs view=local.",
    )


@contextlib.contextmanager
def using_cores(count: int, compiled: bool) -> Iterator[None]:
    """Where `compiled` kernels do the work, torch keeps to one thread: its sums depend on how many it has."""
    before = torch.get_num_threads()
    try:
        torch.set_num_threads(1 if compiled else min(count, usable_cores()))
        # Saturated policies and idle Adam moments decay into denormal numbers, which are many times slower.
        torch.set_flush_denormal(True)
        use_threads(count, prepare=partial(torch.set_flush_denormal, True))
        yield
    finally:
        use_threads(1)
        torch.set_flush_denormal(False)
        torch.set_num_threads(before)
