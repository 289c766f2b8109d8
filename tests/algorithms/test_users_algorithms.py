"""`algo._target_`, and the two examples of docs/learner.md."""

import re
import warnings
from pathlib import Path

import pytest
import torch
from toy_algorithms import KEPT

import dsac_cli
from dsac_cli.config.composition import compose
from dsac_cli.errors import Notice, UserError
from dsac_cli.run.checks.divergence import require_finite
from dsac_cli.run.evaluation.scores import fresh_episodes
from dsac_cli.run.experiment.state import capture, restore
from dsac_cli.storage.checkpoints import Checkpoints
from dsac_cli.storage.format_versions import FORMAT_VERSION

DOCS = Path(__file__).parents[2] / "docs"
EXAMPLES = DOCS / "examples"
SMALL = "train.batch=3 train.horizon=6"


def toy(name, more=""):
    return f"{SMALL} +algo._target_=toy_algorithms.{name} {more}"


def saved(run):
    state = Checkpoints(run).latest()
    return state["agents"] | state["public"] | {"bytes": state["bytes_sent"]}


def test_the_page_quotes_the_examples():
    quoted = re.findall(r"^```python\n(.*?)^```", (DOCS / "learner.md").read_text(), re.DOTALL | re.MULTILINE)
    assert quoted == [(EXAMPLES / name).read_text().split("\n", 2)[2] for name in ("my_critic.py", "my_actor.py")]


@pytest.mark.slow
def test_dsac_through_the_seam_is_dsac(build, iterate):
    runs = build(SMALL), build(toy("plain"))
    for run in runs:
        iterate(run, 3)
    torch.testing.assert_close(*(run.algorithm.tensors() for run in runs), rtol=0, atol=0)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::dsac_cli.errors.Notice")
def test_an_extra_message_is_mixed_and_counted(build, iterate):
    plain, census = build(SMALL), build(toy("Census", "+algo.scale=2 algo.clip=0.3"))
    for run in (plain, census):
        iterate(run, 12)
    assert census.algorithm.inner.given_clip == 0.3
    assert census.algorithm.inner.level.ravel().tolist() == pytest.approx([3] * 4, abs=1e-3)
    mixings = 12 * plain.config.algo.critic_steps
    assert census.parts.gossip.bytes_sent - plain.parts.gossip.bytes_sent == mixings * 8 * 4


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["algo=huber algo.delta=5", "algo=kl_penalty", "+algo._target_=toy_algorithms.Census"])
def test_a_users_algorithm_resumes_exactly_and_its_policy_loads(dsac, tiny, tmp_path, algo):
    job = ["--config-dir", EXAMPLES, *algo.split(), *tiny, "train.horizon=6"]
    dsac("train", *job, "hydra.run.dir=run")
    whole, metrics = saved(tmp_path / "run"), (tmp_path / "run/metrics.csv").read_text()
    (tmp_path / "run/checkpoints/00000006.pt").unlink()
    assert "Resuming at iteration 3" in dsac("resume", "run").stdout
    torch.testing.assert_close(saved(tmp_path / "run"), whole, rtol=0, atol=0)
    assert (tmp_path / "run/metrics.csv").read_text() == metrics
    assert whole["bytes"] > 0 and any(name.startswith("user.") for name in whole)
    assert dsac_cli.load_runs(tmp_path / "run")["consensus_error"].item() > 0
    assert len(dsac_cli.load_policy(tmp_path / "run").probabilities([[0.0] * 16])) == 4


@pytest.mark.slow
def test_a_users_critic_and_a_shared_policy_give_the_same_numbers_under_torchrun(dsac, spawn, tiny, tmp_path):
    job = ["train", "--config-dir", EXAMPLES, "algo=huber", "view=local", "actor.shared=true", *tiny]
    job += ["env=pettingzoo", "env.kwargs.max_cycles=4", "algo.passes=2", "algo.critic_steps=2"]
    ranks = spawn(*job, "hydra.run.dir=two", ranks=2)
    dsac(*job, "hydra.run.dir=one")
    assert ranks.wait(120) == 0, ranks.stdout.read()
    torch.testing.assert_close(saved(tmp_path / "two"), saved(tmp_path / "one"), rtol=1e-3, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["huber", "kl_penalty"])
@pytest.mark.parametrize(("rounds", "learns"), [(1, True), (0, False)])
def test_the_examples_learn_to_do_a_favour_and_need_mixing_for_it(build, iterate, algo, rounds, learns):
    job = f"env=pettingzoo algo={algo} mixing.rounds={rounds} train.iterations=24 train.batch=32 train.actor_lr=0.004"
    experiment = build(f"{job} algo.passes=4", EXAMPLES, env={"_target_": "known_teams.Favour"})
    iterate(experiment)
    assert (fresh_episodes(experiment, 100).rewards.sum(1).mean() > 2.4) == learns


def named(experiment, iterate):
    """The attributes of which two iterations warn."""
    with warnings.catch_warnings(record=True, action="always", category=Notice) as notices:
        iterate(experiment, 2)
    return [str(notice.message).split()[1] for notice in notices if "is not saved" in str(notice.message)]


@pytest.fixture
def keeper(build):
    algo = compose(toy("Keeper").split())["algo"]
    return lambda what, idle=False: build(SMALL, algo=algo | {"what": what, "idle": idle})


def resumed(experiment, fresh):
    restore(fresh, capture(experiment) | {"written_in": FORMAT_VERSION})
    return fresh.algorithm.inner.kept


@pytest.mark.slow
def test_what_changes_unsaved_is_named_once_and_the_run_still_resumes(keeper, iterate):
    for what in KEPT.keys() - {"infinity", "array"}:
        assert named(keeper(what, idle=True), iterate) == [], what
        experiment = keeper(what)
        assert named(experiment, iterate) == ["algorithm.kept"], what
        kept = resumed(experiment, keeper(what))
        if what in ("dtype", "shape"):
            torch.testing.assert_close(kept, KEPT[what][0]())


@pytest.mark.slow
@pytest.mark.parametrize(("what", "expected"), [("infinity", [[3, -torch.inf]] * 4), ("array", 9)])
def test_a_tensor_or_an_array_is_resumed_and_may_hold_infinity(keeper, iterate, what, expected):
    experiment = keeper(what)
    assert named(experiment, iterate) == []
    require_finite(experiment, 2, None)
    assert resumed(experiment, keeper(what)).tolist() == expected
    experiment.algorithm.actors.stack.parameters[0, 0] = torch.inf
    with pytest.raises(UserError, match=r"actor\.parameters holds NaN or infinity"):
        require_finite(experiment, 2, None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "names"),
    [
        (toy("fading"), ["loss.bonus"]),
        (toy("Scattered"), ["algorithm.networks", "algorithm.second", "algorithm.late"]),
        (f"{SMALL} algo=huber", []),
        (f"{SMALL} algo=kl_penalty view=local actor.shared=true", []),
    ],
)
def test_only_what_no_checkpoint_holds_is_named(build, iterate, overrides, names):
    assert named(build(overrides, EXAMPLES), iterate) == names


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (toy("WithModule"), "critics.network is a Linear"),
        (toy("Misshapen"), "must have the shape"),
        (toy("unsummed"), "must return one number"),
        (toy("needy"), "algo.alpha needs a value"),
        (toy("plain", "+algo.beta=1"), "beta"),
        (toy("nothing"), "must return a dsac_cli.Dsac"),
        ("algo.name=mine", "algo.name=mine is not an option"),
    ],
)
def test_a_mistake_is_named(build, iterate, overrides, words):
    with pytest.raises(UserError, match=words):
        iterate(build(overrides), 1)
