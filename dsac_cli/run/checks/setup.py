"""Tries a new run's networks and link before anything is written. A stored run is spared this, so that it opens."""

from functools import partial

import torch

from dsac_cli.errors import warn
from dsac_cli.mixing.messages import Message
from dsac_cli.networks.user_modules import require_separate, require_stateless
from dsac_cli.run.experiment.assembly import Experiment


def check_setup(experiment: Experiment) -> None:
    """Call it after `try_utilities`, which settles what the agents tell each other of the team."""
    _check_modules(experiment)
    _check_link(experiment)


def _check_modules(experiment: Experiment) -> None:
    actor = experiment.parts.actor
    critic = experiment.parts.critic
    if callable(actor.kind):
        make = partial(actor.kind, actor.encoder.width, experiment.algorithm.actors.distribution.width)
        if experiment.setting.n_agents > 1 and not actor.sharing.shared:
            require_separate(make)
        require_stateless(make, actor.encoder.width, "actor")
    if callable(critic.kind):
        require_stateless(partial(critic.kind, critic.encoder.width, 1), critic.encoder.width, "critic")


def _check_link(experiment: Experiment) -> None:
    """By the bulk of the message, which is known already. The link checks the whole at its first mixing."""
    gossip = experiment.parts.gossip
    algo = experiment.config.algo
    sizes = experiment.step_sizes(0)
    copies = experiment.algorithm.critic_parameters
    # A centre holds a single copy, which nobody sends.
    if copies is None or len(copies) < len(experiment.parts.own) or not (sizes.rounds and len(gossip.edges)):
        return
    tracked = torch.empty(len(copies), experiment.parts.utilities.tracker.message_size, device="meta")
    moments = [copies] if algo.optimizer == "adam" and algo.share_moments else []
    gossip.check(Message([copies], moments=moments, tracked=[tracked]), sizes.rounds)

    link = gossip.link
    first_arrival = link.every * (link.delay + 1)
    fits = round(sizes.iterations * algo.critic_steps)
    if 0 < fits < first_arrival:
        warn(
            f"With link.every={link.every} and link.delay={link.delay}, the first message arrives after "
            f"{first_arrival:,} fits of the critic, and this run makes about {fits:,}. So each agent learns alone. "
            "Lower those keys, or train for longer."
        )
