"""`actor.shared`, `view=local_actor`, and the baselines that reviewers know."""

import json

import numpy as np
import pytest

import dsac_cli
from dsac_cli.algorithms.sharing import leaders_of
from dsac_cli.errors import UserError
from dsac_cli.run.evaluation.scores import fresh_episodes

SHORT = "env=pettingzoo train.iterations=16 train.batch=16 algo.passes=4 train.actor_lr=0.004 algo.critic_steps=4"
SHARED = "view=local_actor actor.shared=true"
NAVIGATION = "env.layout=random train.batch=3 train.horizon=6"


def team(name, **settings):
    return {"_target_": f"known_teams.{name}", **settings}


def rovers(actions):
    return {"_target_": "toy_rovers.Rovers", "actions": actions}


@pytest.fixture
def learned(build, iterate):
    def learned(env, overrides):
        experiment = build(f"{SHORT} {overrides}", env=env)
        iterate(experiment)
        return fresh_episodes(experiment, 100).rewards.sum(1).mean()

    return learned


@pytest.mark.slow
def test_under_local_actor_a_policy_reads_its_own_view_and_the_value_the_state(build, iterate):
    experiment = build(f"{SHORT} view=local_actor", env=team("Callers"))
    iterate(experiment, 2)
    policy = experiment.algorithm.actors.probabilities(np.array([[5.0, 0, 5, 0], [5, 0, 8, 0]]), 0)
    assert (policy[:, :, 0] != policy[:, :, 1]).any((1, 2)).tolist() == [False, True]
    assert experiment.algorithm.critics.estimator.gae.value.stack.sizes[0] == 4 + 1


@pytest.mark.parametrize(
    ("actions", "shared", "leaders"),
    [("masked", True, [0, 0, 0]), ("box", True, [0, 0, 2]), ("masked", [["rover_2", 1]], [0, 1, 1])],
)
def test_kinds_go_by_spaces_or_by_the_groups_named(build, actions, shared, leaders):
    assert leaders_of(build(SHORT, env=rovers(actions)).parts.spec, shared).tolist() == leaders


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("actor.shared=true", "Add view=local_actor"),
        (f"{SHARED} mixing.rounds=0", "mixing.rounds=0 has none"),
        ("view=local actor.shared=[[0,2],[1,3]]", r"\[0, 2\] share a policy, but cannot all reach"),
        ("view=local actor.shared=[[0,9]]", "names the agent 9"),
        ("view=local actor.shared=[[0,1],[1,2]]", "twice"),
        ("view=local actor.shared=yes_please", "true, false, or a list"),
    ],
)
def test_what_cannot_be_shared_is_refused(build, overrides, words):
    with pytest.raises(UserError, match=words):
        build(overrides)


@pytest.mark.slow
def test_a_group_needs_equal_spaces(build):
    with pytest.raises(UserError, match="differ in their observation or action spaces"):
        build(f"{SHORT} view=local actor.shared=[[1,2]]", env=rovers("box"))


@pytest.mark.slow
@pytest.mark.parametrize(("rounds", "reached"), [(1, [0, 1, 7]), (2, [0, 1, 2, 6, 7])])
def test_a_shared_policy_moves_m_hops_and_its_bytes_are_counted(build, iterate, rounds, reached):
    roles = [{"name": "roles", "agents": [role], "default": "return"} for role in ("return", "entropy")]
    job = f"{NAVIGATION} {SHARED} env.n_agents=8 algo=selfish mixing.rounds={rounds}"
    runs = [build(job, utility=utility) for utility in roles]
    for run in runs:
        iterate(run, 1)
    first, second = (run.algorithm.actors.stack.parameters for run in runs)
    assert (first != second).any(1).nonzero().ravel().tolist() == reached
    assert runs[0].parts.gossip.bytes_sent == rounds * 16 * 2 * first[0].nbytes


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["dsac mixing.rounds=40", "mappo", "ippo"])
def test_agents_of_a_kind_act_alike_on_one_observation_and_kinds_stay_apart(build, iterate, algo):
    groups = "actor.shared=[[0,1]] graph=path"
    experiment = build(f"{SHORT} view=local_actor algo={algo} {groups}", env=rovers("parts"))
    iterate(experiment, 3)
    first, second, third = experiment.algorithm.actors.probabilities(np.tile([0.5, -1, 1], (1, 3)), 1)
    np.testing.assert_allclose(first, second, atol=1e-5)
    assert np.abs(first - third).max() > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["dsac", "mappo"])
@pytest.mark.parametrize(("index", "low", "high"), [(True, 3.5, 4), (False, 1.6, 2.4)])
def test_agents_who_look_alike_take_roles_only_with_their_index(learned, algo, index, low, high):
    job = f"{SHARED} algo={algo} actor.agent_index={index} train.iterations=30"
    assert low < learned(team("Callers", roles=True), job) <= high


@pytest.mark.slow
@pytest.mark.parametrize(("algo", "best"), [("mappo", 3.4), ("ippo", 3.4), ("selfish", 2.0)])
def test_ppo_follows_the_teams_reward_and_the_selfish_learner_its_own(learned, algo, best):
    assert learned(team("Password"), f"algo={algo} train.iterations=24") == pytest.approx(best, abs=0.35)


def test_the_selfish_learner_sends_nothing_even_if_its_utility_reads_the_team(build, iterate):
    experiment = build(f"{NAVIGATION} algo=selfish utility=coverage")
    iterate(experiment, 2)
    assert experiment.parts.gossip.bytes_sent == 0


@pytest.mark.slow
def test_a_shared_policy_plays_exports_and_trains_on_in_a_team_of_another_size(dsac, tmp_path):
    (tmp_path / "env").mkdir()
    (tmp_path / "env/callers.yaml").write_text("_target_: known_teams.Callers\nagents_count: 3\n")
    job = ["--config-dir=.", "env=callers", "utility=return", *f"{SHORT} {SHARED} log.figures=0".split()[1:]]
    dsac("train", *job, "hydra.run.dir=three")
    dsac("eval", "three", "env.agents_count=7")
    (scores,) = (tmp_path / "three").glob("eval*.json")
    assert json.loads(scores.read_text())["team"]["return"]["mean"] > 3.7
    one_more = ["train.start_from=three", "train.iterations=1", "algo.entropy_bonus=0"]
    dsac("train", *job, "env.agents_count=5", *one_more, "hydra.run.dir=five")
    assert dsac_cli.load_runs(tmp_path / "five")["return"].item() > 3.7
    assert "do not agree" not in dsac("export", "three").stderr
    hasty = ["graph=path", "schedule=constant", "train.iterations=1", "train.actor_lr=0.1"]
    dsac("train", *job, *hasty, "hydra.run.dir=young")
    assert "do not agree" in dsac("export", "young").stderr
    assert [path.name for path in (tmp_path / "three/onnx").iterdir()] == ["agent_0.onnx"]

    dsac("train", *job, "actor.shared=false", "train.iterations=1", "hydra.run.dir=apart")
    assert "actor.shared=true" in dsac("eval", "apart", "env.agents_count=7", status=1).stderr
    assert "trained apart" in dsac("train", *job, "train.start_from=apart", status=1).stderr


@pytest.mark.slow
def test_a_navigating_policy_is_the_same_in_a_larger_team(dsac, tiny, tmp_path):
    job = [*tiny, *NAVIGATION.split(), "view=local", "actor.shared=true", "graph=complete"]
    dsac("train", *job, "hydra.run.dir=small")
    dsac(
        "train",
        *job,
        "env.n_agents=6",
        "env.radius=0.02",
        "train.start_from=small",
        "train.iterations=0",
        "hydra.run.dir=large",
    )
    agents, goals = np.random.default_rng(0).uniform(-0.2, 0.2, (4, 4)), np.full((6, 2), 0.5)
    far = np.array([[0.9, 0.9, 0, 0], [-0.9, -0.9, 0, 0]])
    small = dsac_cli.load_policy(tmp_path / "small").probabilities([np.r_[agents.ravel(), goals[:4].ravel()]])
    large = dsac_cli.load_policy(tmp_path / "large").probabilities([np.r_[agents.ravel(), far.ravel(), goals.ravel()]])
    np.testing.assert_allclose(large[:4], small, atol=1e-6)
