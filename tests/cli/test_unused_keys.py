"""A key does what it says, or the run says that it does nothing."""

import json
from fnmatch import fnmatchcase

import pytest
import torch

from dsac_cli.config.composition import compose
from dsac_cli.config.keys import flattened, with_changes
from dsac_cli.run.checks.unused_keys import notices, unused_keys

SHORT = "train.iterations=3 train.batch=3 train.horizon=6"
# For each key, a valid value that none of the runs below has.
OTHER = {
    "algo.critic_contrast": 0.5,
    "algo.critic_view_width": 8,
    "algo.critic_minibatch": 5,
    "algo.critic_pace": 20.0,
    "algo.critic_sketch": 3,
    "algo.critic_steps": 2,
    "algo.critic_correction": True,
    "algo.critic_outputs": "mean",
    "algo.critic_form": "joint",
    "algo.optimizer": "sgd",
    "algo.passes": 3,
    "algo.minibatch": 5,
    "algo.clip": 1e-9,
    "algo.scale_decay": 0.1,
    "algo.smoothing": 0.3,
    "algo.entropy_bonus": 5.0,
    "algo.trace_decay": 0.3,
    "algo.novelty": 1.0,
    "algo.initial_deviation": 0.1,
    "algo.members": 2,
    "algo.inner_steps": 1,
    "algo.dual_step": 0.9,
    "critic.hidden": [5],
    "train.actor_lr": 0.3,
    "train.critic_lr": 0.3,
    "train.batch": 7,
    "train.batch_steps": 7,
    "link.code": "sign",
    "link.every": 2,
    "link.delay": 1,
    "link.peers": "one",
    "mixing.weights": "lazy",
    "mixing.drop": 0.5,
    "mixing.rounds": 3,
    "mixing.tolerance": 0.5,
    "local_state.features": 3,
    "local_state.bandwidth": 0.9,
    "view.hops": 0,
    "view.nearest": 1,
}
SWITCHES = (
    "critic_residual",
    "critic_outcome",
    "share_moments",
    "own_returns",
    "baseline",
    "normalize_inputs",
    "influence",
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "run",
    [
        "view=local algo.critic_outputs=mean",
        "algo.critic_outputs=mean algo.optimizer=sgd critic=linear algo.critic_form=one_step",
        "algo=dsac_q mixing.rounds=0",
        "algo=dsac_paper schedule=multi_round",
        "algo=cen_ac",
        "algo=cen_r algo.baseline=false",
        "algo=dec_r",
        "algo=vpg utility=entropy",
        "algo=maxent env.n_agents=2 utility=entropy",
        "algo=random",
        "algo=selfish",
        "algo=mappo actor.shared=true",
        "env=gymnasium algo.normalize_inputs=false",
    ],
)
def test_a_key_that_is_said_to_have_no_effect_has_none(build, iterate, run):
    config = compose(f"{run} {SHORT}".split())
    first = build(**config)
    values = OTHER | {f"algo.{key}": not config["algo"][key] for key in SWITCHES}
    patterns = [pattern for patterns, _ in unused_keys(first) for pattern in patterns]
    if config["algo"]["name"] == "cen_ac":
        patterns.remove("critic.hidden")  # Its notice says that the value baseline does change.
    keys = [key for key in flattened(config) if key in values and any(fnmatchcase(key, p) for p in patterns)]
    second = build(**with_changes(config, {key: values[key] for key in keys}))
    iterate(first)
    iterate(second)
    assert len(keys) > 8
    assert torch.equal(first.algorithm.actors.stack.parameters, second.algorithm.actors.stack.parameters)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("typed", "fix"),
    [
        ("critic.hidden=[8,8]", "algo.critic_view_width=null"),
        ("critic=linear algo.critic_outputs=mean", "algo.critic_form=one_step"),
        ("env.n_agents=1 algo.critic_steps=2", "algo.own_returns=false"),
        ("train.steps=20", "train.steps=null"),
    ],
)
def test_the_fix_that_a_notice_names_ends_it(build, typed, fix):
    def said(overrides):
        experiment = build(overrides)
        keys = [override.partition("=")[0] for override in overrides.split()]
        return list(notices(experiment, {"set_keys": keys}))

    (notice,) = said(f"{typed} {SHORT}")
    assert fix in notice
    assert said(f"{typed} {SHORT} {fix}") == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "typed",
    [
        "algo.critic_outputs=mean algo.own_returns=false",
        "utility=return algo.smoothing=0.3",
        "algo=dsac_paper algo.scale_decay=0.5",
        "algo.critic_contrast=0.9",
        "utility=constrained utility.stiffness=2",
    ],
)
def test_the_last_of_these_keys_is_said_to_have_no_effect(build, typed):
    key = typed.split()[-1].partition("=")[0]
    (notice,) = notices(build(typed), {"set_keys": [key]})
    assert notice.startswith(f"{key} has no effect")


@pytest.mark.slow
def test_a_users_algorithm_may_read_any_key(build):
    keys = {"set_keys": ["algo.members", "critic.hidden", "train.batch_steps"]}
    assert list(notices(build("algo._target_=dsac_cli.Dsac"), keys)) == [
        "train.batch_steps has no effect without train.batch=auto."
    ]


@pytest.mark.slow
def test_a_base_that_does_not_fit_the_env_is_named(build):
    table = build("env=gymnasium env.id=FrozenLake-v1")
    assert list(notices(table, {"layers": ["base/table"]})) == []
    assert list(notices(table, {"layers": ["base/stepped"], "set_keys": ["base"]})) == []
    assert "base=table" in next(notices(table, {"layers": ["base/stepped"]}))
    stepped = build("env=gymnasium env.id=FrozenLake-v1 env.use_table=false")
    assert "base=stepped" in next(notices(stepped, {"layers": ["base/table"]}))


@pytest.mark.slow
def test_a_sweep_shows_its_layers_its_unswept_differences_and_its_unused_keys(dsac, tiny, tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/ablation.yaml").write_text("algo:\n  critic_residual: false\n")
    jobs = ["experiment=ablation", "critic=linear,mlp", "graph=star", "+names=short"]
    said = dsac("train", "-m", "-cd", ".", *tiny, "train.horizon=3", *jobs, "hydra.sweep.dir=out")
    differing = [line.split(":")[0].strip() for line in said.stderr.splitlines() if line.startswith("  ")]
    assert differing == ["algo.critic_form"]
    assert said.stderr.count("algo.critic_residual has no effect") == 1
    assert "tuned/coop_nav_penalty" in said.stdout
    linear = tmp_path / "out/critic=linear"
    assert "tuned/coop_nav_penalty" in json.loads((linear / "run.json").read_text())["layers"]
    assert "algo.critic_residual has no effect" in (linear / "train.log").read_text()
