"""Utilities of a single episode, against counts made by hand."""

import numpy as np
import pytest
import scipy.stats
import torch

import dsac_cli
from dsac_cli.errors import UserError
from dsac_cli.recording.metrics import agent_metrics, under_both_trials
from dsac_cli.utilities.measure import Measure

GAMMA = 0.9
JOB = f"env.n_agents=2 utility=entropy gamma={GAMMA} local_state.bins=6"


def single(**settings):
    return {"trials": "single", **settings}


def users(name, **settings):
    return single(_target_=f"memory_envs.{name}", **settings)


def played(build, utility, horizon=20, more=""):
    experiment = build(f"{JOB} {more}", utility=utility)
    return experiment.parts, experiment.algorithm.play(3, horizon, np.random.default_rng(0))


def entropies(episodes, of_team=False):
    """(agents, episodes)."""
    x, y = np.moveaxis(((episodes.observations[:, :-1, :, :2] + 1) * 3).astype(int).clip(0, 5), -1, 0)
    visits = np.einsum("itbc,t->ibc", np.eye(36)[6 * x + y], GAMMA ** np.arange(episodes.horizon))
    return scipy.stats.entropy(visits + visits[::-1] * of_team, axis=2)


@pytest.mark.parametrize("horizon", [20, 130])
@pytest.mark.parametrize(
    ("utility", "of_team"),
    [
        (single(name="entropy"), False),
        (users("branching_entropy"), False),
        (single(name="coverage"), True),
        (users("team_entropy"), True),
    ],
)
def test_the_value_is_the_mean_of_each_episodes_own_and_the_gains_add_up_to_that(build, utility, of_team, horizon):
    parts, episodes = played(build, utility, horizon)
    expected = entropies(episodes, of_team)
    np.testing.assert_allclose(agent_metrics(parts, episodes)["utility"], expected.mean(1), rtol=1e-5)
    rewards = parts.utilities.shadow_rewards(*parts.measured(episodes), training=True).reshape(2, horizon, 3)
    np.testing.assert_allclose(np.einsum("itb,t->ib", rewards, GAMMA ** np.arange(horizon)), expected, rtol=1e-4)


def test_a_steps_pay_does_not_depend_on_what_follows_it(build):
    parts, episodes = played(build, single(name="entropy"))
    before = parts.utilities.shadow_rewards(*parts.measured(episodes)).reshape(2, 20, 3)
    episodes.observations[:, 12:] *= -1
    after = parts.utilities.shadow_rewards(*parts.measured(episodes)).reshape(2, 20, 3)
    assert before[:, :12].equal(after[:, :12]) and not before.equal(after)


def test_a_budget_stays_on_the_expectation_beside_an_objective_of_single_episodes(build):
    bound = {"roam": {"of": "entropy", "at_least": 1}}
    parts, episodes = played(build, single(name="constrained", objective="entropy", constraints=bound))
    metrics = agent_metrics(parts, episodes)
    np.testing.assert_allclose(metrics["utility"], entropies(episodes).mean(1), rtol=1e-5)
    assert (metrics["entropy"] > metrics["utility"]).all()


@pytest.mark.parametrize("trials", ["single", "infinite"])
def test_a_run_with_an_entropy_has_both_figures(build, trials):
    parts, episodes = played(build, {"name": "entropy", "trials": trials})
    expected = {
        "utility_single": entropies(episodes).mean(),
        "utility_pooled": agent_metrics(parts, episodes)["entropy"].mean(),
    }
    assert under_both_trials(parts, episodes) == pytest.approx(expected, rel=1e-5)


def test_a_users_function_with_an_argument_named_trials_still_gets_it(build):
    parts, episodes = played(build, {"_target_": "memory_envs.repeated_entropy", "trials": 3})
    metrics = agent_metrics(parts, episodes)
    np.testing.assert_allclose(metrics["utility"], 3 * metrics["entropy"], rtol=1e-6)


@pytest.mark.parametrize(
    ("utility", "counts"),
    [
        (single(name="penalty"), None),
        (single(name="entropy"), 36),
        (users("pair_entropy"), 180),
        ({"name": "entropy"}, None),
    ],
)
def test_a_policy_reads_the_visits_that_its_utility_counts(build, utility, counts):
    visits = getattr(build(JOB, utility=utility).algorithm.actors.encoder, "visits", None)
    assert (visits and visits.size) == counts


@pytest.mark.parametrize("env", ["env.n_agents=3", "env.n_agents=3 view=local", "env=grid", "env=wireless env.side=2"])
@pytest.mark.parametrize("utility", ["utility=entropy", "utility=kl_prior utility.over=state_actions"])
def test_the_kernel_counts_visits_as_a_policy_does_step_by_step(build, env, utility):
    algorithm = build(f"{env} {utility} utility.trials=single train.horizon=8").algorithm
    actors = algorithm.actors
    batch = algorithm.rollout(actors, 3, 8, np.random.default_rng(0), learning=True)
    fused = actors.stack.read(batch.inputs(actors.encoder)).unflatten(1, (8, 3))
    memory = None
    for t in range(8):
        outputs, memory = actors.outputs(batch.episodes.states[t], t, memory)
        memory = actors.noted(memory, batch.episodes.actions[:, t], t)
        torch.testing.assert_close(fused[:, t], outputs, atol=1e-8, rtol=1e-4)


@pytest.mark.parametrize(
    "env",
    [
        "env.layout=random",
        "env=grid",
        "env=wireless env.side=2",
        "env=mountain_car",
        "env=pettingzoo local_state.bins=3",
    ],
)
def test_the_visits_that_a_policy_reads_are_the_episodes_occupancy(build, env):
    experiment = build(f"{env} utility=entropy utility.trials=single train.horizon=8")
    episodes, encoder = experiment.algorithm.play(1, 8, np.random.default_rng(0)), experiment.algorithm.actors.encoder
    seen = encoder.of_episodes(episodes.states, episodes.actions)[0, -1, 0, encoder.dense.width :]
    counts = (3 * torch.from_numpy(seen).view(len(episodes.actions), -1)[:, :-1]).expm1()
    weights, steps = experiment.parts.measured(episodes)
    occupancy = Measure(weights.expand(len(counts), -1), steps, slice(None)).occupancy
    np.testing.assert_allclose(counts / counts.sum(1, keepdim=True), occupancy, atol=1e-5)


@pytest.mark.parametrize(
    ("utility", "more", "words"),
    [
        (single(name="coverage"), "view=local", "must see the others' states"),
        (users("team_reward"), "", "do not tell each other their rewards"),
        (single(name="entropy"), "local_state.bins=200", "Lower local_state.bins"),
        (single(name="entropy"), "algo=maxent", "mixes policies across episodes"),
        ({"name": "entropy", "trials": "once"}, "", "utility.trials=once is not an option"),
    ],
)
def test_what_has_no_meaning_or_needs_a_back_door_is_refused(build, utility, more, words):
    with pytest.raises(UserError, match=words):
        agent_metrics(*played(build, utility, more=more))


@pytest.mark.slow
@pytest.mark.parametrize(
    "job",
    [
        "env=pettingzoo env.kwargs.max_cycles=5 actor=gru view=local_actor actor.shared=true algo=dsac_q",
        "env=gymnasium env.id=Pendulum-v1 actor=gru view.history=2 utility=entropy utility.trials=single",
        "env.n_agents=2 utility=kl_prior utility.over=state_actions utility.trials=single",
        "env=grid view=local_actor utility=entropy utility.trials=single",
        "env=wireless env.side=2 view=local utility=entropy utility.trials=single",
    ],
)
def test_a_policy_with_memory_resumes_exactly_and_is_exported_and_scored(dsac, tmp_path, tiny, job):
    """Export holds the file's outputs and its next memory to the policy's, and fails if they differ."""
    brief = [*tiny, *job.split(), "train.horizon=5", "train.iterations=4", "local_state.bins=3", "algo.passes=1"]
    run = dsac_cli.train([*brief, "algo.critic_steps=1"], tmp_path / "run")
    (run.path / "checkpoints/00000004.pt").unlink()
    assert dsac_cli.resume(run.path).final == run.final
    assert "next_memory" in dsac("export", "run").stdout
    assert "utility" in dsac("eval", "run", "--episodes=2").stdout


@pytest.mark.slow
@pytest.mark.parametrize("memory", ["actor=gru", "utility.trials=single"])
def test_a_finite_problem_with_memory_trains_and_draws_but_has_no_exact_figures(dsac, tmp_path, tiny, memory):
    dsac("train", *tiny, "env=grid", "env.map=room", "train.horizon=4", "log.figures=1", memory, "hydra.run.dir=run")
    assert "exact_utility" not in (tmp_path / "run/metrics.csv").read_text()
    if "single" in memory:
        assert "do not apply" in dsac("solve", "env=grid", "env.map=room", memory, status=1).stderr


@pytest.mark.slow
def test_a_loaded_policy_keeps_its_memory_until_t_is_zero(tmp_path, tiny):
    (tmp_path / "env").mkdir()
    (tmp_path / "env/cue.yaml").write_text("_target_: memory_envs.Cue\n")
    job = "env=cue utility=return actor=gru train.iterations=15 train.batch=32 train.actor_lr=0.005 algo.passes=4"
    policy = dsac_cli.load_policy(dsac_cli.train([*tiny, *job.split()], tmp_path / "run", tmp_path).path)
    for cue in (0, 1, 0):
        assert [policy.act(seen, t=t, greedy=True) for t, seen in enumerate([1 + cue, 0, 0, 0])][-1] == cue
    with pytest.raises(UserError, match="at every step in turn"):
        policy.act(0, t=2)
    with pytest.raises(UserError, match="depends on the episode so far"):
        policy.probabilities([0])
