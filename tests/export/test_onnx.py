"""Exported policies in onnxruntime, against policy.act."""

from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch

import dsac_cli
from dsac_cli.envs.spec import Space
from dsac_cli.export.files import export
from dsac_cli.export.inputs import encoded
from dsac_cli.networks.features import Dense, Index
from dsac_cli.storage.folder import RunFolder

onnx = pytest.importorskip("onnx")
runtime = pytest.importorskip("onnxruntime")
EXAMPLES = Path(__file__).parents[2] / "docs/examples"
BRIEF = "train.iterations=3 train.batch=3 train.horizon=6 eval.episodes=1 log.figures=0 train.actor_lr=0.02"
pytestmark = [pytest.mark.filterwarnings("ignore:The horizon"), pytest.mark.slow]


@pytest.fixture
def exported(dsac, tmp_path):
    """The policy, and for each agent a function from named rows to named outputs."""

    def session(path):
        values = onnx.shape_inference.infer_shapes(onnx.load(path)).graph.value_info
        assert onnx.TensorProto.DOUBLE not in {value.type.tensor_type.elem_type for value in values}
        model = runtime.InferenceSession(path)
        assert [given.name for given in model.get_inputs()][:2] == ["observation", "t"]
        kinds = {"tensor(float)": np.float32, "tensor(int64)": np.int64, "tensor(bool)": bool}
        names = [output.name for output in model.get_outputs()]

        def call(**given):
            feed = {i.name: np.array(given[i.name], kinds[i.type]) for i in model.get_inputs()}
            return dict(zip(names, model.run(None, feed), strict=True))

        return call

    def exported(overrides, folder=EXAMPLES):
        dsac_cli.train(f"{BRIEF} exact.enabled=false {overrides}", tmp_path / "run", folder)
        said = dsac("export", "run", "--out", "out")
        assert "agent_0.onnx" in said.stdout
        assert not said.stderr
        return dsac_cli.load_policy("run"), list(map(session, sorted((tmp_path / "out").iterdir())))

    return exported


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        "env.n_agents=2",
        "view=local env.layout=random env.radius=0.1",
        "view=local env.n_agents=3 actor=tanh algo.time_input=false",
        "env=wireless env.side=2 view=local",
        "env=grid actor=tabular actor.per_step=true",
        "env=mountain_car actor=tabular",
    ],
)
def test_a_built_in_teams_probabilities_and_actions(exported, overrides):
    policy, agents = exported(overrides)
    space = policy.spec.state
    states = np.random.default_rng(0).uniform(space.low, space.high, (5, len(space)))
    states = np.where(space.discrete, states.round(), states).astype(np.float32)
    for t in (0, 4, 50):
        found = [agent(observation=states, t=[t] * 5) for agent in agents]
        np.testing.assert_allclose([f["probabilities"] for f in found], policy.probabilities(states, t), atol=1e-5)
        assert [f["action"][2, 0] for f in found] == np.ravel(policy.act(states[2], t, greedy=True)).tolist()


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_local_agent_needs_its_own_observation_alone_and_can_sample(exported):
    from mpe2 import simple_spread_v4

    policy, agents = exported("env=pettingzoo env.kwargs.continuous_actions=true view=local")
    observations, _ = simple_spread_v4.parallel_env(continuous_actions=True).reset(seed=0)
    noise, actions = np.random.default_rng(1).standard_normal((3, 5), np.float32), policy.act(observations, 2, rng=1)
    for agent, name, own in zip(agents, observations, noise, strict=True):
        found = agent(observation=[observations[name]], t=[2])
        np.testing.assert_allclose((found["mean"] + own * found["deviation"])[0].clip(0, 1), actions[name], atol=1e-5)


@pytest.mark.slow
def test_every_agent_on_wireless_has_a_file_that_plays_its_shared_policy(dsac):
    dsac_cli.train(f"{BRIEF} env=wireless env.side=4 algo=mappo actor.shared=true", "run")
    files = [runtime.InferenceSession(file.path) for file in export(RunFolder.open("run"), Path("out"))]
    by_name = {name: file for file in files for name in file.get_modelmeta().custom_metadata_map["agent"].split(", ")}
    assert len(files) == 9  # four corners, four sides and the middle
    bits = np.random.default_rng(0).integers(2, size=(5, 4, 4, 2))
    padded = np.pad(bits, ((0, 0), (1, 1), (1, 1), (0, 0)), constant_values=7)
    for agent, expected in enumerate(dsac_cli.load_policy("run").probabilities(bits.reshape(5, -1), 2)):
        row, column = divmod(agent, 4)
        view = np.float32(padded[:, row : row + 3, column : column + 3].reshape(5, -1))
        _, found = by_name[f"agent_{agent}"].run(None, {"observation": view, "t": np.full(5, 2)})
        np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.slow
def test_files_of_an_earlier_export_are_named_and_kept(dsac):
    dsac_cli.train(f"{BRIEF} algo=mappo actor.shared=[[0,1],[2,3]]", "run")
    for name in ("agent_1.onnx", "agent_2.onnx"):
        Path(name).write_text("earlier")
    assert "also holds agent_1.onnx, of an earlier export" in dsac("export", "run", "--out", ".").stderr
    assert Path("agent_1.onnx").read_text() == "earlier"


@pytest.mark.slow
def test_a_mixture_is_refused(dsac, tiny):
    dsac("train", *tiny, "env=mountain_car", "algo=maxent", "train.horizon=4", "hydra.run.dir=run")
    assert "algo=maxent" in dsac("export", "run", status=1).stderr


def own(folder, group, target):
    (folder / group).mkdir()
    (folder / group / "own.yaml").write_text(f"_target_: {target}\n")
    return folder


@pytest.mark.slow
def test_a_transformer_layer_is_exported_and_checked_without_onnxruntime(exported, tmp_path, monkeypatch):
    monkeypatch.setattr("dsac_cli.export.verification.find_spec", lambda name: None)
    policy, (agent,) = exported("env.n_agents=1 view=local actor=own", own(tmp_path, "actor", "toy_modules.Attending"))
    states = np.float32([[2, -2, 1, 0], [0.1] * 4, [0.5, 0, 3, -3]])
    found = agent(observation=states, t=[0] * 3)["probabilities"]
    np.testing.assert_allclose(found, policy.probabilities(states)[0], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "installed", "message"),
    [
        ("Branching", True, "gives other outputs"),
        ("Branching", False, "gives other outputs"),
        ("Sized", True, "on a batch of 5"),
        ("Bessel", True, "operator that ONNX lacks.*special_i0e"),
    ],
)
def test_a_module_that_onnx_would_not_follow_is_refused_in_one_line(
    tmp_path, capfd, monkeypatch, module, installed, message
):
    """The branch is taken on no state that the env can reach."""
    monkeypatch.setattr("dsac_cli.export.verification.find_spec", lambda name: installed)
    folder = own(tmp_path, "actor", f"toy_modules.{module}")
    run = dsac_cli.train(f"{BRIEF} env.n_agents=2 actor=own", tmp_path / "run", folder).path
    capfd.readouterr()
    with pytest.raises(dsac_cli.UserError, match=message):
        export(RunFolder.open(run), tmp_path / "out")
    assert capfd.readouterr() == ("", "")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_branch_that_no_trial_takes_gets_a_warning(dsac, tmp_path):
    dsac_cli.train(f"{BRIEF} env.n_agents=1 actor=own", "run", own(tmp_path, "actor", "toy_modules.Asserting"))
    assert "toy_modules.py, line" in dsac("export", "run").stderr


@pytest.mark.slow
def test_a_mask_that_only_the_trained_policy_meets_is_an_input(exported, tmp_path):
    learn = "train.horizon=20 train.iterations=12 train.batch=8 train.actor_lr=0.01 algo.passes=3"
    policy, (agent,) = exported(f"env=own utility=return {learn}", own(tmp_path, "env", "toy_modules.Corridor"))
    found = agent(observation=[[18]] * 3, t=[18] * 3, mask=[[True, True], [True, False], [False, False]])
    assert found["action"].tolist() == [[1], [0], [0]]
    assert found["probabilities"][1:].tolist() == [[1, 0]] * 2
    assert policy.act(np.float32([18]), 18, info={"action_mask": [0, 0]}) == 0


@pytest.mark.slow
def test_a_run_is_exported_where_its_env_cannot_be_made(dsac, monkeypatch):
    dsac_cli.train(f"{BRIEF} env=gymnasium env.id=Pendulum-v1 view.history=2", "run")
    monkeypatch.delitem(gymnasium.registry, "Pendulum-v1")
    assert "made-up states" in dsac("export", "run").stderr
    assert Path("run/onnx/agent_0.onnx").exists()


def test_single_precision_keeps_a_small_spread_around_a_large_mean():
    dense = Dense(Space.box([-np.inf], [np.inf]), 10, False, True, None)
    states = np.float32(1e4 + np.random.default_rng(0).normal(0, 0.01, (50, 1)))
    dense.statistics.update(states.astype(float))
    dense.refresh()
    found = encoded(dense, 0, torch.from_numpy(states), torch.zeros(50))
    torch.testing.assert_close(found, dense(states.astype(float), np.zeros(50))[0])


def test_a_state_on_the_edge_of_a_tables_cell_is_in_the_same_cell():
    index = Index(Space.box([-0.07, -1.2], [0.07, 0.6]), [0, 1], 18, 3)
    states = np.float32(np.linspace([-0.07, -1.2], [0.07, 0.6], 19))
    states[9, 0] = 0
    steps = np.arange(19) % 3
    found = encoded(index, 0, torch.from_numpy(states), torch.from_numpy(steps))
    assert torch.equal(found, index(states.astype(float), steps)[0])


@pytest.mark.slow
def test_a_navigating_agents_own_view_may_list_its_neighbours_in_any_order(build):
    encoder = build("view=local env.n_agents=4 view.nearest=2 env.radius=0.1").parts.actor.encoder
    places = np.array([[0.1, 0.2], [0.3, 0.1], [0.9, -0.9], [0.0, 0.3]])
    state = np.hstack([places, [[0.05, -0.02]] * 4]).ravel()
    view = [*places[0], 0.05, -0.02, *encoder.layout.goals[0], *places[1] - places[0], *places[3] - places[0]]
    found = encoded(encoder, 0, torch.tensor([view]).float(), torch.tensor([3]))
    torch.testing.assert_close(found, encoder(state[None], np.array([3]))[0])
