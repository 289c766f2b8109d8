"""DSAC less one part that has no config key. `algo._target_=ablated.without +algo.part=stretch` trains it."""

import math
from collections.abc import Callable

import torch

import dsac_cli
from dsac_cli.algorithms.build import Parts
from dsac_cli.algorithms.q_critic import AdditiveBatch
from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.networks.optimizers import Adam


def past_td(learner: dsac_cli.Dsac) -> None:
    learner.critics.estimator.gae.past_td_baseline = False


def stretch(learner: dsac_cli.Dsac) -> None:
    learner.shared_policies._stretch.fill_(1)


def gaussian_factors(learner: dsac_cli.Dsac) -> None:
    learner.actors.distribution.lr_scale = learner.update_policies.entropy_scale = 1.0


def barrier(learner: dsac_cli.Dsac) -> None:
    learner.update_policies.barrier = 0.0


def tether(learner: dsac_cli.Dsac) -> None:
    learner.update_policies.tether = math.inf


def fast_biases(learner: dsac_cli.Dsac) -> None:
    learner.actors.stack.lr_scale.fill_(1)


def centring(learner: dsac_cli.Dsac) -> None:
    """Of the Q critic's effects: the model of the usual actions stays uniform."""
    learner.critics.usual.fit = lambda *arguments: None


def common_steps(learner: dsac_cli.Dsac) -> None:
    """Each agent's Adam scales its own gradient of Q."""
    for network in (learner.critics.values, learner.critics.effects):
        network.optimizer = Adam(network.stack)


def summing(learner: dsac_cli.Dsac) -> None:
    """Over an agent's own actions: the actor follows the whole Q of the sampled action, as in the paper."""
    critics = learner.critics

    def sampled(data: AdditiveBatch, now: Iteration) -> torch.Tensor:
        surprise = critics.usual.surprise(data.batch, data.inputs, data.features, slice(None))
        return critics.predict(data.inputs, surprise)

    critics.advantages = sampled


def without(parts: Parts, part: str) -> dsac_cli.Dsac:
    learner = dsac_cli.Dsac(parts)
    remove: Callable[[dsac_cli.Dsac], None] = globals()[part]
    remove(learner)
    return learner
