"""Features in seeded random combinations. DSAC_EXAMPLES=200 tries more of them than the suite has time for."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from toy_rovers import Rovers

import dsac_cli
from dsac_cli.export.files import export
from dsac_cli.export.inputs import own_view
from dsac_cli.run.evaluation.scores import fresh_episodes
from dsac_cli.run.training import restored
from dsac_cli.storage.checkpoints import Checkpoints
from dsac_cli.storage.folder import RunFolder

runtime = pytest.importorskip("onnxruntime")

BRIEF = (
    "train.iterations=4 checkpoint.every=2 train.batch=3 train.actor_lr=0.02 algo.critic_steps=2 algo.passes=2 "
    "log.every=1 log.figures=0 eval.episodes=2 exact.enabled=false"
)
ENVS = [
    "env=rovers +env.actions=masked",
    "env=rovers +env.actions=box",
    "env=rovers +env.actions=box env.action_bins=3",
    "env=rovers +env.actions=parts",
    "env=rovers +env.actions=uneven",
    "env=coop_nav env.n_agents=3 env.radius=0.1 train.horizon=5",
    "env=wireless env.side=2 train.horizon=5",
]
VIEWS = ["view=local", "view=global", "view=local_actor"]
LINKS = [
    "link=thin link.every=2 link.delay=1",
    "link=exact",
    "link.code=int8 mixing.drop=0.3 mixing.rounds=2",
    "graph=ring graph.directed=true link.delay=2",
    "+link._target_=toy_links.Largest link.delay=1",
]
UTILITIES = [
    "utility=coverage",
    "utility=return",
    "utility=entropy",
    "utility=risk",
    "utility=risk utility.trials=single",
    "utility=entropy utility.trials=single local_state.bins=2",
    "utility=kl_prior utility.over=state_actions utility.trials=single local_state.bins=2",
    "utility=fair utility.offset=200",
    "utility=constrained utility.budget=1",
    "utility=constrained utility.budget=1 utility.per=episode utility.shared=true",
]
ALGORITHMS = [
    "algo=dsac",
    "algo=dsac algo.critic_outputs=mean",
    "algo=dsac_q",
    "algo=dec_r",
    "algo=cen_ac",
    "algo=selfish",
    "algo=mappo",
]
ACTORS = ["actor=mlp", "actor=gru"]
SHARING = ["", "actor.shared=true actor.agent_index=true graph=complete", "actor.shared=true graph=complete"]


@st.composite
def jobs(draw):
    # Not sampled_from, whose first few examples would differ in one feature alone.
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    env = rng.choice(ENVS)
    utilities = [text for text in UTILITIES if "wireless" not in env or "constrained" not in text]  # It has no cost.
    history = rng.integers(1, 4) if "rovers" in env else 1
    others = " ".join(rng.choice(options) for options in (VIEWS, LINKS, utilities, ALGORITHMS, ACTORS))
    can_share = "global" not in others and "directed" not in others
    # Agents who share one file must hold equal copies, which takes an exact link.
    sharing = rng.choice(SHARING[: 3 if "link=exact" in others else 2]) if can_share else ""
    return f"{BRIEF} {env} {others} {sharing} view.history={history}"


def outcome(run):
    state = Checkpoints(run).latest()
    return state["agents"], state["public"], state["memory"], state["bytes_sent"]


def evaluated(run, changes=None):
    """The greedy episode that `dsac eval` plays: what the env showed at each step, and the actions that it got."""
    with restored(RunFolder(run), changes) as (experiment, _):
        episodes = fresh_episodes(experiment, 1, 5, True)
        if experiment.parts.spec.interface:
            return list(Rovers.last_episode)
    states = episodes.states[:, 0].astype(np.float32)
    return [(states[t], None, tuple(episodes.actions[:, t, 0, 0])) for t in range(episodes.steps)]


def flat(actions):
    return np.hstack(list(actions.values()) if isinstance(actions, dict) else actions)


def through_onnx(run, episode):
    """Each step's actions, from files that are fed as the manual says."""
    files = [runtime.InferenceSession(file.path) for file in export(RunFolder(run), run / "onnx")]
    by_name = {name: file for file in files for name in file.get_modelmeta().custom_metadata_map["agent"].split(", ")}
    sessions = [by_name[name] for name in sorted(by_name)]
    encoder = dsac_cli.load_policy(run)._actors.dense
    past = []  # for each step, the latest first: each agent's observation and choice
    for t, (shown, infos, _) in enumerate(episode):
        now = []
        for i, session in enumerate(sessions):
            shapes = {given.name: given.shape[1:] for given in session.get_inputs()}
            own = "own" in session.get_modelmeta().custom_metadata_map["observation"]
            if own and not isinstance(shown, dict):
                observation = own_view(encoder, i, torch.from_numpy(shown)[None])[0].numpy()
            else:
                observation = shown[f"rover_{i}"] if own else flat(shown)
            inputs = {"observation": np.float32([observation]), "t": np.int64([t])}
            if "mask" in shapes:
                inputs["mask"] = np.array([infos[f"rover_{i}"]["action_mask"]], bool)
            if "past_choices" in shapes:
                inputs |= {name: np.ones((1, *shapes[name]), np.float32) for name in shapes if "past" in name}
                for lag, step in enumerate(past[: shapes["past_choices"][0]]):
                    inputs["past_observations"][0, lag] = step[i]["observation"]
                    inputs["past_choices"][0, lag] = np.hstack([a["choice"] for a in ([step[i]] if own else step)])
            if "memory" in shapes:
                inputs["memory"] = past[0][i]["next_memory"][None] if t else np.ones((1, *shapes["memory"]), np.float32)
            if "last_choices" in shapes:
                last = ([past[0][i]] if shapes["last_choices"] == [1] else past[0]) if t else []
                inputs["last_choices"] = np.int64([[a["choice"][0] for a in last] or [0] * shapes["last_choices"][0]])
            outputs = zip(session.get_outputs(), session.run(None, inputs), strict=True)
            now.append({"observation": observation} | {output.name: rows[0] for output, rows in outputs})
        past.insert(0, now)
        yield np.hstack([agent["action"] for agent in now])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@given(jobs())
@settings(
    max_examples=int(os.environ.get("DSAC_EXAMPLES", 3)),
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
)
def test_a_run_resumes_exactly_and_is_one_policy_however_it_is_used(job):
    if "coop_nav" in job and "view=local" in job:
        job += " view.nearest=2"  # Three agents fill such a view, so a shared policy can join a larger team.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "env").mkdir()
        (folder / "env/rovers.yaml").write_text("_target_: toy_rovers.Rovers\n")
        whole = dsac_cli.train(job, folder / "whole", folder).path

        resumed = shutil.copytree(whole, folder / "resumed")
        (resumed / "checkpoints/00000004.pt").unlink()
        dsac_cli.resume(resumed)
        torch.testing.assert_close(outcome(resumed), outcome(whole), rtol=0, atol=0)
        assert (resumed / "metrics.csv").read_text() == (whole / "metrics.csv").read_text()

        begun = dsac_cli.train(f"{job} seed=1 train.iterations=0 train.start_from={whole}", folder / "begun", folder)
        episode = evaluated(whole)
        policy = dsac_cli.load_policy(whole)
        same_env = {"env.n_agents": policy.spec.n_agents}  # Any key under env moves the policies to a new one.
        uses = {
            "load_policy": [flat(policy.act(seen, t, True, info=info)) for t, (seen, info, _) in enumerate(episode)],
            "eval in another env": [flat(actions) for *_, actions in evaluated(whole, same_env)],
            "start_from": [flat(actions) for *_, actions in evaluated(begun.path)],
            "ONNX": list(through_onnx(begun.path, episode)),
        }
        for use, found in uses.items():
            np.testing.assert_allclose(found, [flat(actions) for *_, actions in episode], atol=1e-4, err_msg=use)
        if "coop_nav" in job and "actor.shared=true graph" in job:
            assert len(evaluated(whole, {"env.n_agents": 5})[0][-1]) == 5
