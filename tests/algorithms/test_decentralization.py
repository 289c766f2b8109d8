import numpy as np
import pytest
import torch

from dsac_cli.recording.metrics import over_team, team_metrics

RING = "env.n_agents=8 train.batch=3 train.horizon=8"
AS_ON_OUTSIDE_ENVS = "algo.passes=2 algo.minibatch=8 algo.center_advantages=true algo.critic_correction=true"


def changed_agents(first, second):
    tensors = first.algorithm.tensors(), second.algorithm.tensors()
    return {name: (t != tensors[1][name]).any(1).nonzero().ravel().tolist() for name, t in tensors[0].items()}


@pytest.mark.parametrize(
    "algo",
    ["dsac", "dsac view=local", f"dsac {AS_ON_OUTSIDE_ENVS}", "dsac algo.critic_form=additive", "dsac_paper"],
)
@pytest.mark.parametrize(("rounds", "reached"), [(0, [0]), (1, [0, 1, 7]), (2, [0, 1, 2, 6, 7])])
def test_one_agents_utility_reaches_exactly_m_hops(build, iterate, algo, rounds, reached):
    roles = [{"name": "roles", "agents": [role], "default": "return"} for role in ("return", "entropy")]
    runs = [
        build(f"{RING} algo={algo} algo.critic_steps=1 mixing.rounds={rounds}", utility=utility) for utility in roles
    ]
    for run in runs:
        iterate(run, 1)
    changed = changed_agents(*runs)
    assert changed["critic.parameters"] == reached
    assert all(set(agents) <= set(reached) for agents in changed.values())
    if "additive" in algo:
        assert all(agents == [0] for name, agents in changed.items() if name.startswith("baseline"))
    assert all(agents == [0] for name, agents in changed.items() if name.startswith("rewards"))


@pytest.mark.parametrize(
    ("overrides", "statistics"),
    [("", ["mean_square"]), ("algo.critic_form=additive", ["mean_square"]), ("view=local", ["mean_square", "mean"])],
)
def test_only_the_critic_and_its_statistics_are_sent(build, iterate, monkeypatch, overrides, statistics):
    experiment, sent = build(f"{RING} {overrides} algo.critic_steps=3"), []
    monkeypatch.setattr(experiment.parts.gossip, "mix", lambda tensors, *_: sent.extend(tensors))
    iterate(experiment, 1)
    names = [name for name, tensor in experiment.algorithm.tensors().items() if any(tensor is other for other in sent)]
    assert names == [f"critic.{name}" for name in ("parameters", "second_moment", *statistics)]
    assert len(sent) == 3 * len(names)


def test_a_local_view_hides_the_rest_of_the_state_and_the_size_of_the_team(build):
    small, large = (build(f"env=wireless view=local env.side={side}").algorithm for side in (3, 6))
    assert [t.shape[1:] for t in small.tensors().values()] == [t.shape[1:] for t in large.tensors().values()]
    states = np.zeros((2, 72))
    states[1, 2 * 14] = 1  # Agent (2, 2).
    policy = large.actors.probabilities(states, 0)
    assert (policy[:, :, 0] != policy[:, :, 1]).any((1, 2)).nonzero()[0].tolist() == [7, 8, 9, 13, 14, 15, 19, 20, 21]


def consensus_error(experiment, iterate):
    episodes = iterate(experiment, 5)
    return over_team(team_metrics(experiment.parts, episodes, experiment.algorithm.critic_parameters))[
        "consensus_error"
    ]


def test_consensus_error_is_rounding_on_a_complete_graph_and_falls_with_rounds_on_a_ring(build, iterate):
    errors = [consensus_error(build(f"{RING} mixing.rounds={m}"), iterate) for m in (0, 1, 3, 10)]
    assert np.all(np.diff(np.log(errors)) < -1)
    assert consensus_error(build(f"{RING} graph=complete"), iterate) < 1e-10 < errors[-1]


@pytest.mark.parametrize("critic", ["mlp", "linear"])
def test_the_papers_algorithm_on_a_complete_graph_equals_a_central_critic(build, iterate, critic):
    paper = (
        f"algo=dsac_paper algo.optimizer=sgd graph=complete critic={critic} train.critic_lr=1e-4 train.actor_lr=1e-4"
    )
    mixed, central = build(paper), build(f"{paper} algo.name=cen_ac")
    start = central.algorithm.critic_parameters.clone()
    for run in (mixed, central):
        iterate(run, 10)
    moved = central.algorithm.critic_parameters
    assert (moved - start).abs().max() > 0.01
    torch.testing.assert_close(mixed.algorithm.critic_parameters, moved.expand(4, -1), rtol=0, atol=1e-5)
    torch.testing.assert_close(*(run.algorithm.actors.stack.parameters for run in (mixed, central)), rtol=0, atol=1e-5)
