"""The GRU against torch's own, its kernels against their twin, and policies with memory in training."""

import numpy as np
import pytest
import torch

from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.networks.recurrent import RecurrentMlp, plain_recurrence

# Three episodes of 3, 1 and 2 steps, in the order of time.
EPISODES = torch.tensor([0, 1, 2, 0, 2, 0])


def test_the_recurrence_is_torchs_gru_on_each_episode():
    torch.manual_seed(0)
    reference, inputs = torch.nn.GRU(3, 4), torch.randn(6, 3)
    with torch.no_grad():
        reference.bias_hh_l0.zero_()
        drive = inputs @ reference.weight_ih_l0.T + reference.bias_ih_l0
        found = plain_recurrence(drive[None], reference.weight_hh_l0.T[None], EPISODES[None])[0]
        for episode in range(3):
            torch.testing.assert_close(found[episode == EPISODES], reference(inputs[episode == EPISODES])[0])


@pytest.mark.slow
def test_the_kernels_give_the_twins_outputs_and_gradient():
    torch.manual_seed(0)
    inputs, upstream = torch.cat([torch.randn(1, 6, 3), EPISODES[None, :, None]], 2), torch.randn(2, 6, 2)
    found = []
    for on_kernels in (True, False):
        stack = RecurrentMlp([3, 5, 4, 2], [np.random.default_rng(k) for k in (0, 1)], "cpu", on_kernels)
        found.append((stack.forward(inputs), stack.backward(upstream)))
    torch.testing.assert_close(*found, rtol=1e-4, atol=1e-7)


SINGLE = "utility=entropy utility.trials=single local_state.bins=2"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "env"),
    [
        ("env=gymnasium actor=gru algo.minibatch=16", None),
        (f"env=gymnasium {SINGLE} algo.minibatch=16", None),
        (f"env.n_agents=2 actor=gru view=local {SINGLE} train.horizon=6 algo.minibatch=8", None),
        ("env=pettingzoo actor=gru view=local algo.minibatch=4", {"_target_": "known_teams.Quitter"}),
    ],
)
def test_training_reads_the_policy_that_acted_so_ppos_ratio_starts_at_one(build, job, env):
    experiment = build(f"{job} train.actor_lr=0 algo.passes=1", **({"env": env} if env else {}))
    actors, rng = experiment.algorithm.actors, np.random.default_rng(0)
    actors.stack.parameters.normal_(0, 0.2, generator=torch.Generator().manual_seed(0))
    acted, outputs = [], actors.outputs
    actors.outputs = lambda *arguments: acted.append(outputs(*arguments)) or acted[-1]
    batch = experiment.parts.rollout(actors, 5, experiment.horizon, rng)
    inputs = batch.in_episodes(batch.agent_inputs(actors.encoder), actors.stack)
    played = batch.weights > 0
    in_play = torch.stack([step for step, _ in acted], 1)[:, batch.steps[played], batch.episode_numbers[played]]
    torch.testing.assert_close(actors.stack.read(inputs)[:, played], in_play, rtol=1e-4, atol=1e-4)

    ratios = []

    def loss(log_prob, old_log_prob, *_):
        ratios.append((log_prob - old_log_prob).detach().abs().max())
        return log_prob.sum()

    update = experiment.algorithm.update_policies
    update.loss = loss
    update(batch, batch.actor_weights, 0.0, Iteration(0, experiment.step_sizes(0), rng))
    assert len(ratios) > 1 and max(ratios) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("actor", "low", "high"), [("gru", 0.9, 1.0), ("mlp", 0.2, 0.8)])
def test_only_a_policy_with_memory_recalls_a_cue(build, iterate, actor, low, high):
    job = f"env=gymnasium actor={actor} train.iterations=15 train.batch=32 train.actor_lr=0.005 algo.passes=4"
    experiment = build(job, env={"_target_": "memory_envs.Cue"})
    assert low <= iterate(experiment).rewards.sum(1).mean() <= high
