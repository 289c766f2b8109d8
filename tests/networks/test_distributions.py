from dataclasses import replace

import numpy as np
import pytest
import torch

from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.config.compat import rules_for
from dsac_cli.envs.spec import Space, Spec
from dsac_cli.networks.distributions import Advantages, Bonus, Categorical, Gaussian
from dsac_cli.networks.optimizers import Minibatches

SPACE = Space.box([0], [1])
# The second agent has one control fewer.
SPEC = Spec(SPACE, (SPACE,) * 2, ((7, 7), (7,)), 10, continuous=True)


def gaussian():
    return Gaussian(SPEC, [0, 1], 0.5, torch.device("cpu"))


def test_the_gaussians_gradient_is_that_of_torchs_normal():
    torch.manual_seed(0)
    outputs, actions = (0.3 * torch.randn(2, 9, 4)).requires_grad_(), torch.randn(2, 9, 2)
    taken, weights, used = torch.randn(2, 9), torch.rand(2, 9), torch.tensor([[[1, 1]], [[1, 0]]])
    normal = torch.distributions.Normal(outputs[..., :2], 0.5 * outputs[..., 2:].exp())
    density, entropy = (normal.log_prob(actions) * used).sum(2), (normal.entropy() * used).sum(2)
    (weights * (taken * density + 0.2 * entropy)).sum().backward()
    ours = gaussian()
    policy = ours.policy(outputs.detach(), None)
    torch.testing.assert_close(
        ours.gradient(policy, actions, Advantages(taken), Bonus(0.2, 0.1), weights), outputs.grad
    )
    torch.testing.assert_close(ours.entropy(policy), entropy.detach())
    assert (ours.log_prob(policy, actions) - density).std(1).max() < 1e-5


@pytest.mark.parametrize("compiled", [False, True])
def test_the_barrier_lifts_a_legal_action_that_the_entropy_has_given_up(compiled):
    outputs = torch.tensor([[[0.0, 1.0, -30.0, 2.0]]], requires_grad=True)
    legal = outputs[0, 0, :3].log_softmax(0)
    (0.3 * legal[1] - 0.2 * (legal.exp() * legal).sum() + 0.06 * legal.mean()).backward()
    ours = Categorical(Spec(SPACE, (SPACE,), ((4,),), 10), compiled)
    policy = ours.policy(outputs.detach(), torch.tensor([True, True, True, False]))
    arguments = policy, torch.tensor([[[1]]]), Advantages(torch.tensor([[0.3]]))
    gradient = ours.gradient(*arguments, Bonus(0.2, 0.06), torch.ones(1, 1))
    torch.testing.assert_close(gradient, outputs.grad)
    torch.testing.assert_close(ours.barrier(policy)[0, 0], legal.mean().detach())
    assert gradient[0, 0, 2] == pytest.approx(0.02)
    assert ours.gradient(*arguments, Bonus(0.2), torch.ones(1, 1))[0, 0, 2] < 1e-9


@pytest.mark.parametrize("make", [gaussian, lambda: Categorical(SPEC, False)])
def test_levels_are_drawn_as_often_as_their_shares(make):
    distribution, rng = make(), np.random.default_rng(0)
    outputs = rng.normal(0, 0.5, (2, 1, distribution.width)).astype(np.float32)
    shares = distribution.probabilities(distribution.policy(torch.from_numpy(outputs), None))
    actions, _ = distribution.draw(outputs.repeat(40_000, 1), None, distribution.noise((2, 40_000, 2), rng))
    np.testing.assert_allclose(np.bincount(actions[0, :, 1]) / 40_000, shares[0, :, 0, 1], atol=0.01)


def test_each_pass_visits_every_sample_once_and_steps_are_numbered_on(build):
    algorithm, rng = build("env.n_agents=1").algorithm, np.random.default_rng(0)
    batch = algorithm.rollout(algorithm.actors, 3, 4, rng)
    steps = list(Minibatches(2, 4)(batch, algorithm.actors.stack, [torch.arange(12)[None], None], 3, rng))
    assert [count for count, _ in steps] == list(range(19, 25))
    first, second = torch.cat([rows for _, (rows, _) in steps], 1).view(2, 12).tolist()
    assert sorted(first) == sorted(second) == list(range(12))
    assert first != second


@pytest.mark.parametrize(("clip", "low", "high"), [(0.1, 1.1, 1.35), (1000, 4.0, 5.0)])
def test_clipping_stops_many_passes_from_running_away(build, clip, low, high):
    experiment = build(f"env.n_agents=1 actor=linear algo.optimizer=sgd algo.passes=300 algo.clip={clip}")
    actors, rng = experiment.algorithm.actors, np.random.default_rng(0)
    batch = experiment.parts.rollout(actors, 200, 1, rng)
    before = actors.probabilities(batch.episodes.states[0], 0)[0, 0].mean()
    now = Iteration(0, replace(experiment.step_sizes(0), actor=0.2), rng)
    experiment.algorithm.update_policies(batch, (batch.actions[..., 0] == 0).float(), 0.0, now)
    assert low < actors.probabilities(batch.episodes.states[0], 0)[0, 0].mean() / before < high


@pytest.mark.parametrize(("revision", "least"), [(3, -4), (4, -8)])
def test_a_stored_gaussian_keeps_its_least_deviation(revision, least):
    distribution = Gaussian(SPEC, [0], 1.0, torch.device("cpu"), rules_for(revision))
    outputs = torch.tensor([[[0.0, 0.0, -20.0, -20.0]]])
    assert (distribution.policy(outputs, None)[:, 1] == least).all()
    _, controls = distribution.draw(outputs.numpy(), None, np.ones((1, 1, 2), np.float32))
    assert controls == pytest.approx(np.exp(least))
