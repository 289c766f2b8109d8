"""A run that has not worked says so, and one that has is left in peace."""

import shutil

import numpy as np
import pytest
import torch

import dsac_cli
from dsac_cli.algorithms.ppo import policy_loss
from dsac_cli.run.checks.outcome import is_flat, is_plain_at_ratio_one, late_rise
from dsac_cli.storage.checkpoints import Checkpoints

ITERATIONS = np.arange(1, 81)
# The sum of step sizes that fall linearly to zero.
TRAINED = 1 - (1 - ITERATIONS / 80) ** 2
BRIEF = "env.n_agents=2 train.horizon=10 train.batch=16 log.figures=0 eval.episodes=50"
FROZEN = f"{BRIEF} train.actor_lr=1e-9 train.critic_lr=1e-7 utility=constrained utility.budget=500"


@pytest.mark.parametrize(
    ("curve", "flat", "climbing"),
    [
        (0 * TRAINED, True, False),
        (-TRAINED, True, False),
        (1 - np.exp(-8 * TRAINED), False, False),
        (TRAINED, False, True),
    ],
)
def test_noisy_curves_are_told_apart(curve, flat, climbing):
    runs = curve + np.random.default_rng(0).normal(0, 0.05, (100, 80))
    assert np.mean([is_flat(run) for run in runs]) == pytest.approx(int(flat), abs=0.1 if flat else 0.01)
    assert np.mean([late_rise(ITERATIONS, run) > 0 for run in runs]) == pytest.approx(int(climbing), abs=0.03)


def warnings_of(run):
    return [line for line in (run / "train.log").read_text().splitlines() if line.startswith("warning")]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_run_that_learns_nothing_says_so_once_even_if_it_was_interrupted(tmp_path):
    whole = dsac_cli.train(f"{FROZEN} train.iterations=24 checkpoint.every=12", tmp_path / "whole").path
    said = warnings_of(whole)
    for line, words in zip(said, ("no better than untrained", "far from spent", "explains nothing"), strict=True):
        assert words in line
    copy = shutil.copytree(whole, tmp_path / "copy", ignore=shutil.ignore_patterns("00000024*", "train.log"))
    dsac_cli.resume(copy)
    dsac_cli.resume(copy, "eval.episodes=60")
    assert warnings_of(copy) == said
    assert Checkpoints(copy).latest()["outcome"] == Checkpoints(whole).latest()["outcome"]


@pytest.mark.slow
@pytest.mark.parametrize("job", ["train.iterations=19", "train.iterations=24 algo=random"])
def test_a_run_that_could_not_have_learned_is_not_told_so(tmp_path, job):
    log = dsac_cli.train(f"{BRIEF} utility=constrained utility.budget=500 {job}", tmp_path).path / "train.log"
    assert not log.exists() or warnings_of(tmp_path) == []


def with_kl(log_prob, old, advantage, entropy, weights, bonus):
    return -((log_prob - old).exp() * advantage - (log_prob - old).square()).mean()


def with_squashed_advantages(log_prob, old, advantage, *rest):
    return policy_loss(log_prob, old, torch.tanh(advantage), *rest)


def with_more_entropy(*arguments):
    return policy_loss(*arguments[:5], 2 * arguments[5])


def test_only_a_loss_that_differs_in_its_ratio_alone_is_idle():
    losses = policy_loss, with_kl, with_squashed_advantages, with_more_entropy
    assert [is_plain_at_ratio_one(loss, 2) for loss in losses] == [True, True, False, False]


@pytest.mark.slow
@pytest.mark.parametrize("passes", [1, 2])
def test_a_users_kl_penalty_needs_several_passes(dsac, tiny, request, passes):
    examples = request.config.rootpath / "docs/examples"
    said = dsac("train", "-cd", examples, *tiny, "algo=kl_penalty", f"algo.passes={passes}").stderr
    assert ("algo.passes=4" in said) == (passes == 1)
