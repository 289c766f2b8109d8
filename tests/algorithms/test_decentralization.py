import networkx as nx
import numpy as np
import pytest
import torch

from dsac_cli.recording.metrics import cooperation_metrics, over_team, team_metrics

RING = "env.n_agents=8 train.batch=3 train.horizon=8"
AS_ON_OUTSIDE_ENVS = "algo.passes=2 algo.minibatch=8 algo.critic_sketch=16 algo.trace_decay=0.9"


def changed_agents(first, second):
    tensors = first.algorithm.tensors(), second.algorithm.tensors()
    return {name: (t != tensors[1][name]).any(1).nonzero().ravel().tolist() for name, t in tensors[0].items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "algo",
    ["dsac", "dsac view=local", f"dsac {AS_ON_OUTSIDE_ENVS}", "dsac_q", "dsac_q view=local", "dsac_paper"],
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
    if "dsac_q" in algo:
        assert changed["critic.values.parameters"] == changed["critic.effects.parameters"] == reached
    elif "local" in algo:
        # Heads go to neighbours alone, and the features learn nothing while the heads are still zero.
        assert changed["critic.heard"] == ([0, 1, 7] if rounds else [0])
    else:
        assert changed["critic.parameters"] == reached
    assert all(set(agents) <= set(reached) for agents in changed.values())
    private = {name for name in changed if name.startswith("rewards")} - {"rewards.shared"}  # made of others' sketches
    assert all(changed[name] in ([0], []) for name in private)


@pytest.mark.slow
@pytest.mark.parametrize(("overrides", "fits"), [("utility=return", 3), ("utility=return view=local", 3), ("", 6)])
def test_at_the_defaults_news_travels_m_hops_for_each_fit(build, iterate, overrides, fits):
    roles = [{"name": "roles", "agents": [role], "default": "return"} for role in ("return", "entropy")]
    n = 4 * fits + 4
    runs = [build(f"{RING} env.n_agents={n} {overrides} mixing.rounds=2", utility=utility) for utility in roles]
    assert runs[0].config.algo.critic_steps == fits
    for run in runs:
        iterate(run, 1)
    hops = [min(agent, n - agent) for agents in changed_agents(*runs).values() for agent in agents]
    # A local view's features start to learn once its heads have left zero, which takes one fit.
    assert 2 * (fits - ("local" in overrides)) <= max(hops) <= 2 * fits


@pytest.mark.slow
@pytest.mark.parametrize("overrides", ["", "view=local", "algo.critic_outputs=mean"])
def test_on_an_outside_env_at_its_defaults_rewards_reach_m_hops_for_each_fit(build, iterate, overrides):
    job = f"env=pettingzoo train.batch=8 algo.critic_steps=3 {overrides}"
    teams = [{"_target_": "known_teams.Lottery", "agents_count": 12, "shares": [own] + [1] * 11} for own in (1, -2)]
    runs = [build(job, env=team) for team in teams]
    assert runs[0].config.algo.critic_sketch
    for run in runs:
        iterate(run, 1)
    hops = [min(agent, 12 - agent) for agents in changed_agents(*runs).values() for agent in agents]
    assert 3 - ("local" in overrides) <= max(hops) <= 3


OUTSIDE = "env=pettingzoo env.kwargs.max_cycles=4 train.batch=3 algo.passes=1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "statistics"),
    [
        (RING, {"mean_square", "notes"}),
        (f"{RING} algo.critic_outputs=mean", {"mean_square", "ending", "residual_square", "second_moment"}),
        (f"{RING} view=local", {"heard"}),
        (OUTSIDE, {"mean_square", "notes"}),
        (f"{OUTSIDE} view=local", {"heard"}),
    ],
)
def test_mixing_changes_only_the_critic_and_its_statistics(build, iterate, monkeypatch, overrides, statistics):
    experiment, changed = build(f"{overrides} algo.critic_steps=3"), set()
    mix = experiment.parts.gossip.mix

    def watched(*arguments):
        before = {name: tensor.clone() for name, tensor in experiment.algorithm.tensors().items()}
        mix(*arguments)
        changed.update(name for name, rows in experiment.algorithm.tensors().items() if not rows.equal(before[name]))

    monkeypatch.setattr(experiment.parts.gossip, "mix", watched)
    iterate(experiment, 1)
    # A terminal state's reward stays zero where no episode ends early.
    unused = {"notes", "ending"} if "pettingzoo" not in overrides else set()
    assert changed == {f"critic.{name}" for name in {"parameters"} | statistics - unused}


def test_dsac_q_sends_its_critic_and_its_scale_and_nothing_else(build, iterate):
    experiment = build(f"{RING} algo=dsac_q")
    iterate(experiment, 1)
    floats = experiment.algorithm.critic_parameters.shape[1] + 3  # the scales of the rewards, and of two gradients
    assert experiment.parts.gossip.bytes_sent == 16 * 4 * floats  # one-way edges, bytes


@pytest.mark.slow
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


@pytest.mark.slow
def test_consensus_error_is_rounding_on_a_complete_graph_and_falls_with_rounds_on_a_ring(build, iterate):
    errors = [consensus_error(build(f"{RING} mixing.rounds={m}"), iterate) for m in (0, 1, 3, 10)]
    assert np.all(np.diff(np.log(errors)) < -1)
    assert consensus_error(build(f"{RING} graph=complete"), iterate) < 1e-10 < errors[-1]


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        "view=local graph=star",
        "view=local graph.directed=true",
        "view=local algo=cen_ac",
        "view=local algo=cen_ac algo.critic_outputs=mean train.compiled=false",
        "view=local algo.own_returns=false algo.scale_targets=false",
        "view=local algo.own_returns=false env.n_agents=1",
        "view=local algo.critic_sketch=4 algo.critic_residual=false algo.baseline=false",
        "algo=cen_ac algo.critic_outputs=mean",
        "algo=cen_ac algo.critic_sketch=4 algo.scale_targets=false train.batch=1",
    ],
)
def test_the_critics_choices_combine(build, iterate, overrides):
    settings = "train.batch=3 train.horizon=16 train.iterations=80 train.actor_lr=0 utility=return"
    experiment = build(f"{settings} {overrides}")
    iterate(experiment, 1)
    before = cooperation_metrics(experiment.algorithm)["explained"].mean()
    iterate(experiment)
    assert cooperation_metrics(experiment.algorithm)["explained"].mean() > before + 0.2


@pytest.mark.slow
@pytest.mark.parametrize("graph", ["grid", "ring"])
def test_a_head_reaches_those_who_affect_its_owner_and_are_no_neighbours(build, graph):
    experiment = build(f"env=wireless env.side=3 view=local graph={graph}")
    model, rng = experiment.algorithm.critics.model, np.random.default_rng(0)
    model.routed.write(torch.arange(1.0, 10)[:, None].expand(-1, model.routed.table.shape[2]))
    heard = []
    for _ in range(4):
        experiment.parts.gossip.mix(model.message([]), 1, rng)
        heard.append(model.routed.table[model.readers, model.routed.slots, 0].numpy() == model.inputs.read + 1)
    hops = [
        nx.shortest_path_length(experiment.graph, *pair)
        for pair in zip(model.inputs.readers, model.inputs.read, strict=True)
    ]
    assert (np.argmax(heard, 0) + 1).tolist() == hops
    assert heard[-1].all() and max(hops) > 1
