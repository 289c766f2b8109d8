"""A run's policies in a new run, and under other settings."""

import json
import shutil

import numpy as np
import pytest
import torch
from gymnasium import spaces
from toy_envs import Clocked, Herd, Scripted, Shifts

import dsac_cli
from dsac_cli.errors import Notice, UserError
from dsac_cli.run.evaluation.scores import fresh_episodes
from dsac_cli.run.experiment.state import capture
from dsac_cli.run.policies.kinds import disagreement, warn_if_copies_differ
from dsac_cli.run.policies.policy import what_policies_read
from dsac_cli.run.policies.transfer import transplant
from dsac_cli.run.training import restored
from dsac_cli.storage.folder import RunFolder
from dsac_cli.storage.format_versions import FORMAT_VERSION

QUIET = "train.batch=3 log.figures=0 eval.episodes=4 train.actor_lr=0.05 train.iterations=4"
PENDULUM = "env=gymnasium env.id=Pendulum-v1 env.kwargs.max_episode_steps=6"
SOURCES = {
    "team": "train.horizon=6",
    "local": "train.horizon=6 view=local",
    "pendulum": PENDULUM,
    "released": f"{PENDULUM} algo.revision=2",
}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    return {name: dsac_cli.train(f"{QUIET} {text}", folder / name).path for name, text in SOURCES.items()}


def chances(run):
    policy = dsac_cli.load_policy(run)
    return np.array(policy.probabilities(np.random.default_rng(0).uniform(-0.5, 0.5, (3, len(policy.spec.state))), 4))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("team", "utility=entropy graph=star env.force=2 train.horizon=9 algo=cen_r"),
        ("local", "env.wall=2 env.radius=0.015"),
        ("released", "algo.revision=3"),
        ("pendulum", "env.kwargs.g=5"),
    ],
)
def test_with_no_iterations_it_is_the_same_policy_whatever_else_changes(sources, tmp_path, name, changes):
    job = f"{QUIET} {SOURCES[name]} {changes} seed=7 train.iterations=0"
    begun = dsac_cli.train(f"{job} train.start_from={sources[name]}", tmp_path / "begun").path
    np.testing.assert_array_equal(chances(begun), chances(sources[name]))
    assert RunFolder(begun).manifest()["started_from"] == {"path": str(sources[name]), "iteration": 4}
    assert np.abs(chances(dsac_cli.train(job, tmp_path / "fresh").path) - chances(begun)).max() > 0.01


@pytest.mark.slow
def test_a_sweep_keeps_its_copies_and_outlives_the_source(dsac, sources, tmp_path):
    source = shutil.copytree(sources["team"], tmp_path / "source")
    job = [*QUIET.split(), "train.horizon=6", "env.force=2", "train.start_from=source", "checkpoint.every=2"]
    dsac("train", "-m", *job, "hydra.sweep.dir=sweep", "hydra.sweep.subdir=job")
    shutil.rmtree(source)
    run = tmp_path / "sweep/job"
    for lost in ("checkpoints/00000004.pt", "checkpoints/*"):
        copy = shutil.copytree(run, tmp_path / f"copy{len(lost)}", ignore=lambda f, _: ["summary.json"])
        for path in copy.glob(lost):
            path.unlink()
        dsac("resume", copy)
        np.testing.assert_array_equal(chances(copy), chances(run))
    assert len(dsac_cli.load_runs(tmp_path / "sweep")) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("team", "env.n_agents=3", "of 4 agents, and here are 3"),
        ("team", "actor.hidden=[8] algo.time_input=false", r"need actor.hidden=\[64,64\] algo.time_input=true\."),
        ("team", "env.layout=random", "state of 16 numbers, and here it has 24"),
        ("local", "view.nearest=1", "view.nearest=3"),
        ("pendulum", "env.action_bins=7", "env.action_bins=null"),
        ("pendulum", "algo.revision=2", "they need algo.revision=4"),
        ("team", "train.start_from=nowhere", "train.start_from: nowhere is not a folder"),
    ],
)
def test_policies_that_do_not_fit_are_refused_before_anything_is_written(sources, tmp_path, name, changes, message):
    with pytest.raises(UserError, match=message):
        dsac_cli.train(f"{QUIET} {SOURCES[name]} train.start_from={sources[name]} {changes}", tmp_path / "run")
    assert not (tmp_path / "run/run.json").exists()


def score(dsac, run, *changes):
    dsac("eval", run, *changes)
    return json.loads((run / "eval.json").read_text())


@pytest.mark.slow
def test_a_policy_is_scored_under_other_settings_and_the_run_stays_as_it_was(dsac, tiny, tmp_path):
    (tmp_path / "env").mkdir()
    (tmp_path / "env/gauge.yaml").write_text("_target_: toy_envs.Gauge\nrate: 1.0\n")
    dsac("train", *tiny, "--config-dir=.", "env=gauge", "utility=return", "hydra.run.dir=run")
    before = {path: path.read_bytes() for path in (tmp_path / "run").rglob("*") if path.is_file()}
    scored = score(dsac, tmp_path / "run", "env.rate=3", "env.steps=5", "log.info=[speed]")
    assert (scored["team"]["return"]["mean"], scored["team"]["info_last.speed"]["mean"]) == (15, 5)
    assert scored["changes"]["env.rate"] == 3
    assert {path: path.read_bytes() for path in before} == before
    assert "unexpected keyword argument 'rat'" in dsac("eval", "run", "env.rat=3", status=1).stderr
    assert "but not gamma" in dsac("eval", "run", "gamma=0.5", status=1).stderr


@pytest.mark.slow
def test_other_bounds_do_not_rescale_what_the_policy_sees(dsac, sources, tmp_path):
    """In six steps no agent comes near either wall."""
    run = shutil.copytree(sources["team"], tmp_path / "run")
    near, far = (score(dsac, run, f"env.wall={wall}")["team"]["return"] for wall in (5, 50))
    assert near == far
    assert "do not fit that env: they are of 4 agents" in dsac("eval", run, "env.n_agents=5", status=1).stderr


def outside(build, make, more=""):
    return build(f"env=gymnasium train.horizon=3 {more}", env={"_target_": "toy_envs.made_by", "make": make})


def checkpoint(experiment):
    return capture(experiment) | {"written_in": FORMAT_VERSION}


def in_order(*keys):
    space = spaces.Dict([(key, spaces.Discrete(9)) for key in keys])
    return lambda: Scripted(observation_space=space, observation=lambda env: dict.fromkeys(keys, env.t))


@pytest.mark.parametrize(
    ("there", "here", "message"),
    [
        (
            lambda: Scripted(action_space=spaces.Box(-1, 1, (1,))),
            lambda: Scripted(action_space=spaces.Box(-2, 2, (1,))),
            r"action space was Box\(1, from -1 to 1\)",
        ),
        (Scripted, lambda: Scripted(action_space=spaces.Discrete(3, start=1)), "would be other actions"),
        (Shifts, lambda: Shifts(possible_agents=["c", "b", "a"]), "in the order a, b, c"),
        (in_order("x", "y"), in_order("y", "x"), "in the order x, y"),
        (type("Stated", (Clocked,), {"state": lambda env: [env.t, 0, 1]}), Shifts, r"they read state\(\)"),
    ],
)
def test_arrays_of_one_size_that_mean_other_things_are_refused(build, there, here, message):
    trained = outside(build, there)
    with pytest.raises(UserError, match=message):
        transplant(outside(build, here), trained.config, capture(trained), "No")


@pytest.mark.slow
@pytest.mark.parametrize("revision", [2, 3])
def test_another_radius_does_not_rescale_the_view_that_is_scored(build, revision):
    trained, other = (build(f"view=local algo.revision={revision} env.radius={radius}") for radius in (0.05, 0.015))
    states = np.random.default_rng(0).uniform(-0.3, 0.3, (5, 16))

    def inputs(experiment):
        return experiment.parts.actor.dense(states, np.zeros(5)).tolist()

    assert inputs(other) != inputs(trained)
    transplant(other, trained.config, checkpoint(trained), "No")
    assert inputs(other) == inputs(trained)


SHARED = "view=local actor.shared=true graph=complete"
PACK = "wolf_0:9 wolf_1:9 hare_0:8"


def herd(build, agents, overrides=SHARED):
    """`agents` are written name:bound."""
    names, bounds = zip(*(agent.split(":") for agent in agents.split()), strict=True)
    return outside(build, lambda: Herd(list(names), list(map(int, bounds))), overrides)


def dealt(build, there, here, overrides=SHARED):
    """For each agent here, the agent there whose policy it gets."""
    trained, playing = (herd(build, agents, overrides) for agents in (there, here))
    trained.algorithm.actors.stack.parameters[:] = torch.arange(3)[:, None]
    transplant(playing, trained.config, checkpoint(trained), "No")
    return playing.algorithm.actors.stack.parameters[:, 0].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("there", "here", "sources"),
    [
        (PACK, PACK, [0, 1, 2]),
        (PACK, "wolf_0:9 hare_0:8 hare_1:8", [0, 2, 2]),
        (PACK, "hare_0:8 wolf_0:9 wolf_1:9 wolf_2:9", [2, 0, 0, 0]),
        (PACK, "wolf_0:5 hare_0:6 hare_1:6", [0, 2, 2]),
        ("a_0:9 a_1:9 a_2:8", "a_0:8 a_1:8 a_2:9", [2, 2, 0]),
        ("a_0:9 a_1:9 a_2:8", "a_0:5 a_1:5 a_2:6", [0, 1, 2]),
    ],
)
def test_each_agent_gets_the_policy_of_its_kind(build, there, here, sources):
    assert dealt(build, there, here) == sources


@pytest.mark.slow
@pytest.mark.parametrize(
    ("there", "here", "overrides", "message"),
    [
        (PACK, "wolf_0:9 hare_0:8 hare_1:8", "view=local", "hare_0 would get the policy of wolf_1"),
        (PACK, "wolf_0:8 hare_0:9 hare_1:9", SHARED, "wolf_0 belongs to none"),
        (PACK, "wolf_0:9 wolf_1:9 owl_0:7", SHARED, "owl_0 belongs to none"),
        ("a_0:9 a_1:9 a_2:8", "a_0:5 a_1:6 a_2:6", SHARED, "a_0 belongs to several"),
    ],
)
def test_an_agent_of_no_certain_kind_is_refused(build, there, here, overrides, message):
    with pytest.raises(UserError, match=message):
        dealt(build, there, here, overrides)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::dsac_cli.errors.Notice")
@pytest.mark.parametrize("built_in", [True, False])
def test_copies_disagree_by_the_share_of_actions_in_which_they_differ(build, built_in):
    job = f"{SHARED} actor=linear"
    experiment = build(f"{job} env.n_agents=3") if built_in else herd(build, "a:9 b:9 c:9", job)
    warn_if_copies_differ(experiment.config, checkpoint(experiment), "the run")
    stack = experiment.algorithm.actors.stack
    # The bias of the last action, which the uniform policies take once in 5, or once in 2.
    stack.parameters.zero_()[2, stack.size - 1] = 50
    shares = disagreement(experiment.config, checkpoint(experiment), np.zeros(3, int))
    assert shares == pytest.approx([0, 0, 0.8 if built_in else 0.5])
    with pytest.warns(Notice, match="agents 0 and 2 differ in about [58]0%"):
        warn_if_copies_differ(experiment.config, checkpoint(experiment), "the run")


@pytest.mark.slow
def test_copies_that_standardize_their_inputs_differently_disagree(build):
    experiment = herd(build, "a:9 b:9 c:9", f"{SHARED} actor=linear")
    experiment.algorithm.actors.stack.parameters.zero_()[:, 0] = 5
    experiment.parts.actor.dense.statistics.update(np.array([[0.0, 0, 6], [2, 2, 8]]))
    shares = disagreement(experiment.config, checkpoint(experiment), np.zeros(3, int))
    assert shares[1] == 0 and shares[2] > 0.3


@pytest.mark.slow
def test_copies_that_disagree_are_named_wherever_they_are_used(dsac):
    job = f"{QUIET} train.horizon=4 view=local actor.shared=true schedule=constant"
    dsac_cli.train(f"{job} graph=path mixing.rounds=1 mixing.drop=0.9", "run")
    assert "policy of run do not agree" in dsac("eval", "run").stderr
    with pytest.warns(Notice, match="train.start_from do not agree"):
        dsac_cli.train(f"{job} train.start_from=run train.iterations=0", "next")


@pytest.mark.slow
def test_scoring_needs_neither_the_graph_nor_the_value_functions(tmp_path, monkeypatch):
    (tmp_path / "links.csv").write_text("source,target\n0,1\n1,2\n2,3\n")
    job = f"{QUIET} train.horizon=3 algo=mappo actor.shared=true graph=file graph.path={tmp_path}/links.csv"
    folder = RunFolder(dsac_cli.train(f"{job} critic.hidden=[256]", tmp_path / "run").path)
    # Sixty value functions of the state would take 90 MB with their optimizers.
    monkeypatch.setattr("dsac_cli.run.experiment.resources.available_memory", lambda: 20e6)
    with restored(folder, {"env.n_agents": 60}) as (experiment, _):
        assert fresh_episodes(experiment, 2).rewards.shape == (60, 3, 2)
        trained = dsac_cli.load_policy(folder.path)._actors.stack.parameters
        assert torch.equal(experiment.algorithm.actors.stack.parameters[59], trained[0])
    with pytest.raises(UserError, match=r"a small team cannot fill it.*view\.nearest"):
        restored(folder, {"env.n_agents": 3}).__enter__()


@pytest.mark.slow
def test_a_mixture_is_scored_with_its_members(tmp_path):
    job = f"{QUIET} env=mountain_car algo=maxent train.horizon=4 algo.members=3 train.iterations=8"
    folder = RunFolder(dsac_cli.train(job, tmp_path / "run").path)
    policy = dsac_cli.load_policy(folder.path)
    with restored(folder) as (experiment, _):
        weights, members = zip(*experiment.algorithm.mixture, strict=True)
    assert list(weights) == policy.weights.tolist() and len(weights) == 3
    assert all(
        torch.equal(a.stack.parameters, b._actors.stack.parameters)
        for a, b in zip(members, policy.members, strict=True)
    )


@pytest.mark.parametrize(
    ("make", "more", "words"),
    [
        (Clocked, "", "Each policy reads the env's state(), which"),
        (Clocked, "view=local", "only its own agent's observation."),
        (Shifts, "", "the observations of all agents."),
        (Scripted, "view.history=3", "Over the last 3 steps, the policy reads the env's observation."),
    ],
)
def test_a_sentence_says_what_the_policies_read(build, make, more, words):
    experiment = outside(build, make, more)
    assert words in what_policies_read(experiment.config, experiment.parts.spec)
