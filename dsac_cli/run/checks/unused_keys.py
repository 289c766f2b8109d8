"""Says so when a key that the user set has no effect in this run, or the run's defaults do not fit its env."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from fnmatch import fnmatchcase
from typing import Any

from dsac_cli.algorithms.catalogue import recipe_for
from dsac_cli.config.compat import TODAY
from dsac_cli.envs.builtin.finite import TableEnv
from dsac_cli.networks.architectures import split_sharing
from dsac_cli.run.experiment.assembly import Experiment
from dsac_cli.utilities.constrained import terms_of
from dsac_cli.utilities.functions import Mix, Sum

# Patterns of keys, and why they have no effect. A key gets the first reason that applies to it.
Unused = tuple[Sequence[str], str]

LINK = ("link.code", "link.every", "link.delay", "link.peers", "mixing.weights", "mixing.drop")
# What to tell a user whose run has not read a key under `algo`.
NEEDS = {
    **dict.fromkeys(
        ("critic_residual", "critic_outputs", "critic_outcome", "critic_pace"),
        "It is for algo=dsac with algo.critic_form=one_step",
    ),
    **dict.fromkeys(
        ("critic_sketch", "influence", "own_returns"),
        "It needs algo=dsac, algo.critic_form=one_step and algo.critic_outputs=each",
    ),
    **dict.fromkeys(("critic_correction", "critic_contrast", "center_advantages"), "It is retired"),
    "clip": "A batch makes a single update: raise algo.passes, or set algo.minibatch",
    "initial_deviation": "It is for continuous actions",
    "normalize_inputs": "This env's inputs are scaled by their bounds",
    "novelty": "It needs an outside env, algo.normalize_inputs=true and algo.baseline=true, and PPO has none",
    "scale_decay": "It needs algo.scale_targets=true or algo.baseline=true",
    "trace_decay": "It needs algo.baseline=true",
}


def notices(experiment: Experiment, origin: Mapping[str, Any]) -> Iterator[str]:
    """`origin` has the run's `layers` and `set_keys`, unless an earlier release began it."""
    algo = experiment.config.algo
    waiting = list(origin.get("set_keys", ()))
    # The base is chosen from the env's id, before the env can be looked at.
    layers = () if "base" in waiting else origin.get("layers", ())
    if "base/table" in layers and not isinstance(experiment.env, TableEnv):
        yield "This env is stepped, but has the defaults for one that is sampled from its table. Add base=stepped."
    if "base/stepped" in layers and isinstance(experiment.env, TableEnv):
        yield "This env is sampled from its table, but has the defaults for one that is stepped. Add base=table."
    if algo.rules != TODAY:
        yield (
            f"This config has algo.revision={algo.revision}, as one from an earlier release does. Its policies read "
            "inputs and act as they did then, and learn by today's rules. For today's policies, set algo.revision=4."
        )
    if recipe_for(algo).values_read_state is False and experiment.config.view.name == "global":
        yield f"Under view=global every network reads the state, so algo={algo.name} is mappo. Use view=local."
    for patterns, reason in unused_keys(experiment):
        if keys := [key for key in waiting if any(fnmatchcase(key, pattern) for pattern in patterns)]:
            waiting = [key for key in waiting if key not in keys]
            yield f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect{reason}"


def unused_keys(experiment: Experiment) -> Iterator[Unused]:
    config = experiment.config
    yield from _of_any_run(experiment)
    if config.algo.custom:  # A user's algorithm may read any key.
        return
    yield from _of_the_algorithm(experiment)
    unread = [field.name for field in fields(config.algo) if field.name not in {*config.algo.read, "revision"}]
    if experiment.setting.n_agents == 1 and "own_returns" not in unread:
        lone = ": a lone agent follows its own returns. To let the critic guide it, add algo.own_returns=false."
        yield [f"algo.{key}" for key in unread if "critic_form" in unread and key.startswith("critic_")], lone
    for key in unread:
        yield [f"algo.{key}"], f" in this run. {NEEDS.get(key, 'No part of this learner reads it')}."


def _of_any_run(experiment: Experiment) -> Iterator[Unused]:
    config = experiment.config
    schedule = config.schedule.get("name")
    yield ["utility*.stiffness", "utility*.adaptive"], ": budgets have one controller, which measures its own gains."
    if config.train.steps is not None:
        yield ["train.iterations"], " while train.steps is set. Add train.steps=null to go by iterations."
    if schedule in ("theorem_constant", "theorem_adaptive", "multi_round"):
        yield ["train.actor_lr", "train.critic_lr", "train.batch"], f": schedule={schedule} sets its own."
    if schedule == "multi_round":
        yield ["mixing.rounds", "mixing.tolerance"], ": schedule=multi_round sets the rounds by schedule.epsilon."
    if not config.eval.auto:
        yield ["eval.min_episodes"], " without eval.episodes=auto."
    if config.train.batch != "auto":
        yield ["train.batch_steps"], " without train.batch=auto."
    if config.mixing.rounds != "auto":
        yield ["mixing.tolerance"], " without mixing.rounds=auto."
    if config.local_state.estimator != "kernel":
        yield ["local_state.features", "local_state.bandwidth"], " without local_state.estimator=kernel."
    if config.env.get("name") != "wireless":
        yield ["view.hops"], ": it is for env=wireless."
    if config.env.get("name") != "coop_nav":
        yield ["view.nearest"], ": it is for env=coop_nav."
    terms = [term for _, utility in experiment.parts.utilities.groups for term in terms_of(utility)]
    if all(isinstance(term, Sum | Mix) for term in terms):
        yield ["utility.trials"], ": a sum of rewards has the same mean over single episodes."
        yield ["algo.smoothing"], ": this utility is a sum of rewards, so its shadow rewards need no estimate."


def _of_the_algorithm(experiment: Experiment) -> Iterator[Unused]:
    config = experiment.config
    algo = config.algo
    recipe = recipe_for(algo)
    sharing, network = split_sharing(config.actor)
    if not recipe.learns:
        yield ["train.actor_lr", "actor.shared"], f": algo={algo.name} learns nothing."
    if not any(name.startswith(("critic.", "baseline.")) for name in experiment.algorithm.tensors()):
        yield ["critic", "critic.*", "train.critic_lr"], ": this run has no critic and no value function."
    if recipe.central or not recipe.learns or not (recipe.sends or sharing.shared):
        yield [*LINK, "link", "mixing.rounds"], f": algo={algo.name} sends no messages."
    if not sharing.shared and "agent_index" not in network:
        yield ["actor.agent_index"], " without actor.shared."
    if experiment.setting.n_agents == 1:
        yield [*LINK, "mixing.rounds"], ": a lone agent has no neighbours."
    if config.mixing.rounds == 0 and config.schedule.get("name") != "multi_round":
        yield LINK, ": with mixing.rounds=0 nothing is sent."
    if "critic_view_width" in algo.read and algo.critic_view_width:
        yield (
            ["critic.hidden", "critic.hidden.*"],
            f" on the mixed critic, whose width is algo.critic_view_width={algo.critic_view_width}. "
            "Change that key, or add algo.critic_view_width=null.",
        )
