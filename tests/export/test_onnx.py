"""Exported policies in onnxruntime, against policy.act."""

from pathlib import Path

import gymnasium
import numpy as np
import pytest

import dsac_cli

runtime = pytest.importorskip("onnxruntime")
EXAMPLES = Path(__file__).parents[2] / "docs/examples"
BRIEF = "train.iterations=3 train.batch=3 train.horizon=6 eval.episodes=1 log.figures=0 train.actor_lr=0.02"
pytestmark = pytest.mark.filterwarnings("ignore:The horizon")


@pytest.fixture
def exported(dsac, tmp_path):
    """The policy, and for each agent a function from named rows to named outputs."""

    def session(path):
        model = runtime.InferenceSession(path)
        kinds = {"tensor(float)": np.float32, "tensor(int64)": np.int64, "tensor(bool)": bool}
        names = [output.name for output in model.get_outputs()]

        def call(**given):
            feed = {i.name: np.array(given[i.name], kinds[i.type]) for i in model.get_inputs()}
            return dict(zip(names, model.run(None, feed), strict=True))

        return call

    def exported(overrides):
        dsac_cli.train(f"{BRIEF} exact.enabled=false {overrides}", tmp_path / "run", EXAMPLES)
        assert "agent_0.onnx" in dsac("export", "run", "--out", "out").stdout
        return dsac_cli.load_policy("run"), list(map(session, sorted((tmp_path / "out").iterdir())))

    return exported


@pytest.mark.parametrize(
    "overrides",
    [
        "env.n_agents=2",
        "view=local env.layout=random env.radius=0.1",
        "view=local env.n_agents=3 actor=tanh algo.time_input=false",
        "env=wireless env.side=2 view=local",
        "env=grid actor=tabular actor.per_step=true",
    ],
)
def test_a_built_in_teams_probabilities_and_actions(exported, overrides):
    policy, agents = exported(overrides)
    space = policy.spec.state
    states = np.random.default_rng(0).uniform(space.low, space.high, (5, len(space)))
    states = np.where(space.discrete, states.round(), states).astype(np.float32)
    for t in (0, 4, 50):
        found = [agent(observation=states, t=[t] * 5) for agent in agents]
        np.testing.assert_allclose(
            [f["probabilities"] for f in found], policy.probabilities(states, min(t, 5)), atol=1e-5
        )
        assert tuple(f["action"][2, 0] for f in found) == policy.act(states[2], t, greedy=True)


@pytest.mark.parametrize(
    "overrides",
    ["Pendulum-v1", "Pendulum-v1 env.action_bins=5 view.history=2", "Pendulum-v1 view.history=3", "Taxi-v4"],
)
def test_a_gymnasium_episode(exported, overrides):
    policy, (agent,) = exported(f"env=gymnasium env.id={overrides}")
    env, length = gymnasium.make(overrides.split()[0]), int(overrides.partition("history=")[2] or 1)
    observation, info = env.reset(seed=0)
    # Before the episode's start, anything will do.
    past, choices = np.full((length - 1, np.size(observation)), 9.0), np.ones((length - 1, 1))
    for t in range(8):
        row, mask = np.ravel(observation), info.get("action_mask")
        found = agent(observation=[row], t=[t], past_observations=[past], past_choices=[choices], mask=[mask])
        action = policy.act(observation, t, greedy=True, info=info)
        np.testing.assert_allclose(found["action"][0], np.ravel(action), atol=1e-5)
        if length > 1:
            past, choices = np.vstack([row, past[:-1]]), np.vstack([found["choice"], choices[:-1]])
        observation, *_, info = env.step(action)


def test_a_local_agent_needs_its_own_observation_alone_and_can_sample(exported):
    from mpe2 import simple_spread_v4

    policy, agents = exported("env=pettingzoo env.kwargs.continuous_actions=true view=local")
    observations, _ = simple_spread_v4.parallel_env(continuous_actions=True).reset(seed=0)
    noise, actions = np.random.default_rng(1).standard_normal((3, 5), np.float32), policy.act(observations, 2, rng=1)
    for agent, name, own in zip(agents, observations, noise, strict=True):
        found = agent(observation=[observations[name]], t=[2])
        np.testing.assert_allclose((found["mean"] + own * found["deviation"])[0].clip(0, 1), actions[name], atol=1e-5)


def test_a_mixture_is_refused(dsac, tiny):
    dsac("train", *tiny, "env=mountain_car", "algo=maxent", "train.horizon=4", "hydra.run.dir=run")
    assert "algo=maxent" in dsac("export", "run", status=1).stderr
