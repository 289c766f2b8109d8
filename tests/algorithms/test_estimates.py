"""Sampled quantities against dynamic programming, with the policy held still."""

import numpy as np
import pytest
import torch

from dsac_cli.algorithms.schedules import Iteration
from dsac_cli.algorithms.streams import Stream
from dsac_cli.networks.distributions import Advantages
from dsac_cli.recording.metrics import cooperation_metrics
from dsac_cli.run.evaluation.ground_truth import finite_problem

CORRIDOR = {"name": "grid", "map": "1!A\n2.B\n", "slip": 0.2}
DOORWAY = {"name": "grid", "map": "1A2\n", "slip": 0.2}
STILL = "env=grid gamma=0.9 train.horizon=5 train.actor_lr=0 actor=tabular algo.entropy_bonus=0 algo.critic_steps=1"
# Agent 0's rewards are a hundred times agent 1's.
UNEQUAL = {"name": "roles", "agents": [{"name": "mix", "weights": {"return": 100.0}}], "default": "return"}


def skew_policy(experiment):
    parameters = experiment.algorithm.actors.stack.parameters
    parameters.normal_(0, 0.5, generator=torch.Generator().manual_seed(0))
    return finite_problem(experiment)


def mean_gradient(experiment, warm_up):
    """Of what the training loop itself hands to the actors' optimizer."""
    gradients, total = [], experiment.config.train.iterations
    experiment.algorithm.update_policies.optimizer.descend = lambda gradient, *_: gradients.append(gradient.clone())
    for k in range(total):
        experiment.algorithm.iterate(k, experiment.step_sizes(k), Stream.ITERATION.rng(0, k))
    return torch.stack(gradients[warm_up:]).mean(0)


def relative_error(estimate, truth):
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "utility"),
    [("cen_r", "entropy"), ("cen_r", "penalty"), ("dec_r", "risk"), ("vpg", "entropy"), ("vpg", "penalty")],
)
def test_the_sampled_gradients_mean_is_the_exact_gradient(build, algo, utility):
    sizes = "train.batch=2000 train.iterations=120 algo.scale_targets=false algo.trace_decay=1 algo.dual_step=0.2"
    experiment = build(f"{STILL} algo={algo} utility={utility} {sizes} critic=linear", env=CORRIDOR)
    exact = skew_policy(experiment).gradient(experiment.algorithm.actors)
    assert relative_error(mean_gradient(experiment, 30), exact) < 0.05


@pytest.mark.slow
def test_the_mixed_additive_critic_gives_the_teams_gradient(build):
    """Nearly all of agent 1's gradient is its effect on agent 0, which it can learn of only through the critic."""
    sizes = "train.batch=400 train.iterations=500 train.critic_lr=0.6 critic=tabular algo.baseline=false"
    experiment = build(
        f"{STILL} {sizes} critic.per_step=true algo.critic_minibatch=null", env=CORRIDOR, utility=UNEQUAL
    )
    exact = skew_policy(experiment).gradient(experiment.algorithm.actors)
    sampled = mean_gradient(experiment, 200) * experiment.algorithm.critics.scale.root()
    assert relative_error(sampled[0], exact[0]) < 0.1
    assert relative_error(sampled[1], exact[1]) < 0.2


def exact_q_of_own_actions(problem, actors, episodes):
    """(agents, samples, choices): the team's exact Q, of each action of an agent's beside the other's sampled one."""
    q = problem.shadow_q(problem.policy(actors))
    states = (episodes.states[:-1, :, None] == problem.model.states).all(-1).argmax(-1)
    q = q[np.arange(episodes.horizon)[:, None], states].reshape(-1, 5, 5)
    first, second = episodes.actions.reshape(2, -1)
    return torch.from_numpy(np.stack([q[range(len(q)), :, second], q[range(len(q)), first]])).float()


@pytest.mark.slow
def test_with_an_exact_q_the_summed_estimator_and_the_papers_both_have_the_exact_gradient_as_their_mean(build):
    experiment = build(f"{STILL} algo=dsac_paper utility=entropy", env=CORRIDOR)
    algorithm, problem, rng = experiment.algorithm, skew_policy(experiment), np.random.default_rng(0)
    gradients = []
    algorithm.update_policies.optimizer.descend = lambda gradient, *_: gradients.append(gradient.clone())
    for _ in range(100):
        batch = algorithm.rollout(algorithm.actors, 1000, 5, rng)
        q = exact_q_of_own_actions(problem, algorithm.actors, batch.episodes)
        for values in (q.gather(2, batch.actions)[..., 0], Advantages(per_action=q.mT[..., None].contiguous())):
            algorithm.update_policies(batch, values, 0.0, Iteration(0, experiment.step_sizes(0), rng))
    papers, summed = torch.stack(gradients[::2]), torch.stack(gradients[1::2])
    exact = problem.gradient(algorithm.actors)
    assert relative_error(summed.mean(0), exact) < 0.03
    assert (papers.mean(0) - exact).norm() < 1.5 * papers.std(0).norm() / 10 < 0.5 * exact.norm()
    assert summed.std(0).norm() < papers.std(0).norm() / 3


class Frozen:
    """Stands in for a mixed network's stack: it gives the `outputs` of its inputs, and never learns."""

    compiled = recurrent = False

    def __init__(self, stack, outputs):
        self.parameters = stack.parameters
        self.read = self.forward = lambda inputs: outputs(inputs).expand(len(stack.parameters), -1, -1).contiguous()

    def backward(self, grad_output):
        return torch.zeros_like(self.parameters)


@pytest.mark.slow
@pytest.mark.parametrize("overrides", ["", "algo.own_returns=false", "algo=cen_ac"])
def test_with_an_exact_one_step_critic_the_actors_mean_step_is_the_teams_gradient(build, overrides):
    """Nearly all of agent 1's gradient is its effect on agent 0, which it can learn of only through the critic."""
    critic = "critic=tabular algo.critic_form=one_step algo.critic_residual=false"
    sizes = "train.batch=2000 train.iterations=150 train.critic_lr=0.3 algo.scale_targets=false"
    experiment = build(f"{STILL} {critic} {sizes} {overrides}", env=CORRIDOR, utility=UNEQUAL)
    problem, model = skew_policy(experiment), experiment.algorithm.critics.model
    rewards = problem.shadow_rewards(problem.visits(problem.policy(experiment.algorithm.actors)).sum(0))
    rewards = torch.from_numpy(rewards).permute(1, 2, 0).float()

    cells = problem.model.states.astype(int)
    numbers = np.zeros(cells.max(0) + 1, int)
    numbers[tuple(cells.T)] = np.arange(len(cells))

    def true_rewards(batch):
        episodes = batch.episodes
        states = numbers[tuple(episodes.states[:-1].astype(int).transpose(2, 0, 1))]
        return rewards[states.ravel(), (5 * episodes.actions[0] + episodes.actions[1]).ravel()][None]

    model.inputs = true_rewards
    model.network.stack = Frozen(model.network.stack, lambda inputs: inputs)
    exact, sampled = problem.gradient(experiment.algorithm.actors), mean_gradient(experiment, 10)
    assert relative_error(sampled[0], exact[0]) < 0.05
    assert relative_error(sampled[1], exact[1]) < 0.3


def blind(model):
    """Hold the model's output at zero, and leave the residual's as it is."""
    predict, backward, estimate = model.predict, model.backward, model.estimate
    kept = torch.tensor([0.0, 1.0][: model.predictions])[:, None, None]

    def without_model(*arguments, **options):
        found = estimate(*arguments, **options)
        return found._replace(outputs=found.outputs * kept)

    model.predict = lambda *arguments, **options: predict(*arguments, **options) * kept
    model.backward = lambda grad_output, *arguments: backward(grad_output * kept, *arguments)
    model.estimate = without_model


TABLE = "critic=tabular critic.per_step=true algo.critic_form=one_step train.critic_lr=0.01"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "low", "high"),
    [
        (TABLE, 0, 0.2),
        (f"{TABLE} algo.trace_decay=0.5", 0, 0.2),
        (f"{TABLE} algo.critic_outputs=mean", 0, 0.2),
        ("view=local actor=linear algo.focus=0", 0, 0.2),
        (f"{TABLE} algo.critic_residual=false", 0.9, 1.1),
    ],
)
def test_with_a_useless_model_the_residual_alone_gives_the_teams_gradient(build, overrides, low, high):
    """Agent 1's gradient is all its effect on agent 0, whose goal it can block. The last case is the control."""
    sizes = "train.horizon=3 train.batch=300 train.iterations=250 algo.critic_minibatch=null schedule=constant"
    experiment = build(f"{STILL} {sizes} {overrides}", env=DOORWAY, utility=UNEQUAL)
    blind(experiment.algorithm.critics.model)
    experiment.algorithm.critics.estimator.scaled = False
    exact = finite_problem(experiment).gradient(experiment.algorithm.actors)
    assert low < relative_error(mean_gradient(experiment, 150)[1], exact[1]) < high


@pytest.mark.slow
@pytest.mark.parametrize(("rounds", "low", "high"), [(1, 0.97, 1.0), (0, -0.1, 0.1)])
def test_a_copy_explains_the_teams_reward_only_through_mixing(build, iterate, rounds, low, high):
    sizes = f"train.batch=100 train.iterations=150 algo.critic_steps=3 mixing.rounds={rounds}"
    experiment = build(f"{STILL} {sizes}", env=CORRIDOR, utility=UNEQUAL)
    iterate(experiment)
    assert low < cooperation_metrics(experiment.algorithm)["explained"][1] <= high


@pytest.mark.slow
def test_on_a_ring_every_copy_gives_each_agent_its_due_weight_despite_scales_a_hundred_times_apart(build, iterate):
    still = "env.n_agents=12 env.layout=random train.actor_lr=0 train.horizon=2 train.batch=32 train.iterations=500"
    experiment = build(
        f"{still} algo.critic_steps=3 critic=linear algo.critic_form=one_step train.critic_lr=0.02", utility=UNEQUAL
    )
    critics, rng = experiment.algorithm.critics, np.random.default_rng(0)
    # Rewards that a linear critic can hold: each agent's own x, and for agent 0 a hundred times that.
    factors = torch.tensor([100.0] + [1.0] * 11)[:, None]
    experiment.algorithm.shadow_rewards = lambda batch: (
        factors * torch.from_numpy(batch.episodes.observations[:, :-1, :, 0]).flatten(1).float()
    )
    iterate(experiment)
    batch = experiment.parts.rollout(experiment.algorithm.actors, 200, 2, rng)
    rewards = experiment.algorithm.shadow_rewards(batch)
    estimates = critics.reward_fit(critics.prepare(batch, rewards, Iteration(500, None, rng))).estimates
    weights = np.linalg.lstsq(np.vstack([rewards, np.ones(400)]).T, estimates.T, rcond=None)[0][:-1]
    np.testing.assert_allclose(weights, 1, atol=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(("share_moments", "converges"), [(True, True), (False, False)])
def test_mixed_critics_reach_the_teams_shadow_q_despite_unequal_scales(build, iterate, share_moments, converges):
    critic = f"critic=tabular critic.per_step=true algo.critic_form=joint algo.share_moments={share_moments}"
    sizes = "train.horizon=3 train.batch=600 train.iterations=600 train.critic_lr=0.05 schedule.final=0"
    env = {"name": "grid", "map": "1A#2B\n", "slip": 0.2}
    experiment = build(f"{STILL} {critic} {sizes} algo.baseline=false", env=env, utility=UNEQUAL)
    problem, algorithm = skew_policy(experiment), experiment.algorithm
    iterate(experiment)
    batch = algorithm.rollout(algorithm.actors, 500, 3, np.random.default_rng(1))
    q = algorithm.critics
    learned = (q.network(q.inputs(batch))[..., 0] * q.scale.root()).numpy()
    episodes = batch.episodes
    states = (episodes.states[:-1, :, None] == problem.model.states).all(-1).argmax(-1)
    joint = 5 * episodes.actions[0, ..., 0] + episodes.actions[1, ..., 0]
    exact = problem.shadow_q(problem.policy(algorithm.actors))[np.arange(3)[:, None], states, joint].ravel()
    assert [relative_error(copy, exact) < 0.08 for copy in learned] == [converges] * 2
