"""The mathematics of the links, apart from learning."""

import io

import networkx as nx
import numpy as np
import pytest
import torch
from toy_links import Plain

from dsac_cli.errors import Notice, UserError
from dsac_cli.mixing.codes import CODES
from dsac_cli.mixing.gossip import Gossip
from dsac_cli.mixing.link import Link
from dsac_cli.mixing.messages import Message, RoutedRows
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.mixing.weights import contraction, mixing_matrix, stationary_weights

# Neither is regular, and in the second, agents differ in how many they send to and hear from.
KITE = nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4)])
ONE_WAY = nx.DiGraph([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2), (0, 3), (3, 2)])


def gossip_on(graph, drop=0.0, **link):
    return Gossip(mixing_matrix(graph, "metropolis"), drop, Ranks(), link=Link(**link), directed=graph.is_directed())


def vectors(n=5, size=64):
    return torch.from_numpy(np.random.default_rng(1).normal(size=(n, size)))


def error(values, mean):
    return float((values - mean).norm())


def mixed(gossip, message, times, rounds=1):
    rng = np.random.default_rng(0)
    for _ in range(times):
        gossip.mix(message, rounds, rng)
    return message.tensors[0]


@pytest.mark.parametrize("graph", [KITE, ONE_WAY], ids=["undirected", "directed"])
@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize(
    ("link", "times"),
    [({}, 90), ({"delay": 2}, 160), ({"peers": "one", "drop": 0.2, "delay": 1, "every": 2}, 600)],
    ids=["at once", "late", "all at a time"],
)
def test_each_link_drives_fixed_vectors_to_their_true_mean(graph, code, link, times):
    before = vectors() * torch.logspace(0, -2, 5)[:, None]
    after = mixed(gossip_on(graph, code=code, **link), Message([before.clone()]), times)
    assert error(after, before.mean(0)) < 2e-3 * error(before, before.mean(0))


def rate(gossip, n, start, span):
    values = vectors(n)
    mean = values.mean(0)
    first = error(mixed(gossip, Message([values]), start), mean)
    return (error(mixed(gossip, Message([values]), span), mean) / first) ** (1 / span)


@pytest.mark.parametrize(
    ("graph", "link"), [(ONE_WAY, {}), (nx.cycle_graph(8, nx.DiGraph), {}), (KITE, {"code": "int8"})]
)
def test_disagreement_shrinks_by_rho_in_each_round(graph, link):
    rho = contraction(mixing_matrix(graph, "metropolis"))
    assert rate(gossip_on(graph, **link), len(graph), 10, 20) == pytest.approx(rho, abs=0.02)


def test_signs_mix_as_the_lazy_matrix_does():
    ring = nx.cycle_graph(12)
    assert rate(gossip_on(ring, code="sign"), 12, 60, 60) == pytest.approx(
        contraction(mixing_matrix(ring, "lazy")), abs=2e-3
    )


def test_late_news_mixes_at_the_largest_root_of_its_recurrence():
    """On a ring, x(t + 1) = (1 - 2s) x(t) + 2s cos(θ) x(t - d), with the share s = 2 / (3 (d + 1))."""
    delay, share = 3, 1 / 6
    roots = np.roots([1, 2 * share - 1, *[0] * (delay - 1), -2 * share * np.cos(2 * np.pi / 8)])
    assert rate(gossip_on(nx.cycle_graph(8), delay=delay), 8, 60, 40) == pytest.approx(abs(roots).max(), abs=1e-3)


@pytest.mark.parametrize("n", [8, 300])
def test_rho_of_a_one_way_ring_is_its_known_eigenvalue(n):
    rho = contraction(mixing_matrix(nx.cycle_graph(n, nx.DiGraph), "metropolis"))
    assert rho == pytest.approx(np.cos(np.pi / n), abs=1e-9)


def test_rho_of_a_large_directed_graph_is_its_second_eigenvalue():
    matrix = mixing_matrix(nx.gnp_random_graph(260, 0.04, 0, directed=True), "metropolis")
    np.testing.assert_allclose(matrix.sum(0), 1)
    assert contraction(matrix) == pytest.approx(np.sort(abs(np.linalg.eigvals(matrix.toarray())))[-2])


def test_one_peer_at_a_time_averages_a_cube_exactly_in_three_rounds():
    gossip, before = gossip_on(nx.convert_node_labels_to_integers(nx.hypercube_graph(3)), peers="one"), vectors(8)
    assert error(mixed(gossip, Message([before.clone()]), 3), before.mean(0)) < 1e-12
    assert gossip.bytes_sent == 3 * 8 * 64 * 8


@pytest.mark.parametrize("rounds", [1, 2])
def test_news_arrives_as_many_mixings_late_as_asked_and_one_way_only(rounds):
    gossip, values = gossip_on(nx.cycle_graph(5, nx.DiGraph), delay=3, every=2), torch.eye(5)[:, :1].clone()
    assert not mixed(gossip, Message([values]), 7, rounds)[1:].any()
    assert mixed(gossip, Message([values]), 1, rounds)[1:, 0].bool().tolist() == [True, False, False, False]


@pytest.mark.parametrize("link", [{}, {"code": "sign", "delay": 2, "drop": 0.2}])
def test_what_agents_learn_between_rounds_counts_alike_whatever_their_weights(link):
    gossip, values, rng = gossip_on(ONE_WAY, **link), torch.zeros(5, 64, dtype=torch.float64), np.random.default_rng(0)
    for _ in range(20):
        gossip.mix(Message([values.add_(vectors() / 20)]), 1, rng)
    assert error(mixed(gossip, Message([values]), 150), vectors().mean(0)) < 5e-3


def test_a_late_link_counts_all_agents_steps_on_a_model_by_the_same_factor():
    gossip, values = gossip_on(ONE_WAY, delay=3), torch.zeros(5, 5, dtype=torch.float64)
    message = Message([values], initial=[values[:1].clone()])
    mixed(gossip, message, 10).add_(torch.eye(5))
    counts = 5 * mixed(gossip, message, 150)
    assert 1 / 3 < counts[0, 0] < 1
    torch.testing.assert_close(counts, counts[0, 0].expand(5, 5), rtol=1e-3, atol=0)


def test_the_ends_of_an_edge_agree_on_what_was_said_after_losses():
    gossip = gossip_on(nx.path_graph(2), code="sign", drop=0.5)
    mixed(gossip, Message([vectors(2)]), 9)
    first, second = (agent["rule"]["kept"] for agent in gossip.state())
    assert 0 < gossip.bytes_sent < 9 * 2 * (4 + 8)
    assert torch.equal(first["said.averaged0"], second["heard.averaged0"])
    assert torch.equal(second["said.averaged0"], first["heard.averaged0"])


def test_coded_moments_stay_positive_and_statistics_keep_their_own_units():
    moments, scales = vectors().mul(3).exp(), vectors(5, 3).abs() * torch.tensor([1e-9, 1, 1e9])
    gossip, mean = gossip_on(KITE, code="sign"), scales.mean(0)
    for _ in range(150):
        assert mixed(gossip, Message(moments=[moments], statistics=[scales]), 1).min() > 0
    torch.testing.assert_close(scales, mean.expand(5, -1), rtol=1e-3, atol=0)


def test_agents_that_start_alike_have_nothing_to_tell():
    start = vectors(1)
    values = mixed(gossip_on(KITE, code="sign", drop=0.3), Message([start.repeat(5, 1)], initial=[start]), 5)
    assert torch.equal(values, start.expand(5, -1))


@pytest.mark.parametrize(("code", "size"), [("none", 400), ("int8", 4 + 100), ("sign", 4 + 13)])
@pytest.mark.parametrize(("graph", "arcs", "weight"), [(KITE, 10, 0), (ONE_WAY, 8, 4)])
def test_bytes_are_those_of_the_packed_messages(code, size, graph, arcs, weight):
    gossip = gossip_on(graph, code=code, every=3)
    mixed(gossip, Message([torch.ones(5, 100)], statistics=[torch.ones(5, 2)]), 7, rounds=2)
    assert gossip.bytes_sent == 2 * 2 * arcs * (size + 8 + weight)


@pytest.mark.parametrize("graph", [KITE, ONE_WAY])
@pytest.mark.parametrize("code", ["none", "int8"])
def test_each_batchs_returns_are_averaged_afresh(graph, code):
    gossip = gossip_on(graph, code=code)
    for size in (7, 20):
        after = mixed(gossip, Message(per_batch=[vectors(5, size)]), 1, rounds=60)
        torch.testing.assert_close(after, vectors(5, size).mean(0).expand(5, -1), rtol=0, atol=0.02)


def test_signs_of_a_batchs_returns_favour_nobody():
    before = vectors(4, 4000)
    after = mixed(
        gossip_on(nx.cycle_graph(4), code="sign", peers="one"), Message(per_batch=[before.clone()]), 1, rounds=2
    )
    torch.testing.assert_close(after.sum(0), before.sum(0))
    torch.testing.assert_close(after @ before.T / 4000, torch.full((4, 4), 0.25).double(), rtol=0, atol=0.05)


def test_late_returns_are_paid_for_and_of_no_use():
    gossip = gossip_on(KITE, code="sign", delay=1)
    with pytest.warns(Notice, match="after the batch is gone"):
        assert torch.equal(mixed(gossip, Message(per_batch=[vectors()]), 3), vectors())
    assert gossip.bytes_sent == 3 * 10 * (4 + 8 + 4)


def test_routed_rows_follow_the_arrows_and_are_late_at_each_hop():
    gossip = gossip_on(nx.cycle_graph(4, nx.DiGraph), delay=2, code="sign")
    routed = RoutedRows(gossip.graph, 1, np.array([[0, 1]]), 3, slice(0, 4), torch.device("cpu"))
    routed.write(vectors(4, 3).float())
    message = Message([torch.zeros(4, 8)], routed)
    mixed(gossip, message, 8)
    assert not routed.table[0, routed.slots[0]].any()
    mixed(gossip, message, 1)
    assert torch.equal(routed.table[0, routed.slots[0]], vectors(4, 3)[1].float())
    assert gossip.bytes_sent == 9 * (4 * (4 + 1 + 4) + 3 * 12)


def test_a_star_of_1024_keeps_as_much_as_it_has_edges():
    gossip = gossip_on(nx.star_graph(1023), code="int8", delay=2)
    mixed(gossip, Message([torch.ones(1024, 8)]), 4)
    agents = [agent["rule"] for agent in gossip.state()]
    assert sum(len(agent["kept"]["said.averaged0"]) for agent in agents) == 2 * 1023
    assert sum(len(messages) for agent in agents for _, messages in agent["transit"]) == 2 * 2 * 1023


LINKS = {
    "exact": {},
    "lossy": {"drop": 0.3},
    "thin": {"code": "sign", "every": 2, "peers": "one"},
    "late": {"code": "int8", "delay": 2},
    "protocol": {"protocol": Plain, "delay": 1},
}
each_link = pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
each_direction = pytest.mark.parametrize("graph", [KITE, ONE_WAY], ids=["undirected", "directed"])


@each_link
@each_direction
def test_routed_rows_travel_alone(graph, link):
    gossip = gossip_on(graph, **link)
    routed = RoutedRows(gossip.graph, 1, np.array([[0, 4]]), 3, slice(0, 5), torch.device("cpu"))
    routed.write(vectors(5, 3).float())
    rng = np.random.default_rng(0)
    for _ in range(40):
        gossip.mix(Message(routed=routed), 1, rng)
    assert torch.equal(routed.table[0, routed.slots[0]], vectors(5, 3)[4].float())
    assert gossip.bytes_sent > 0 == gossip.bytes_sent % 12


@each_link
@pytest.mark.parametrize("field", ["averaged", "statistics"])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_a_channel_on_a_subgraph_mixes_each_part_and_leaves_a_lone_agent_alone(kind, field, link):
    pairs = nx.empty_graph(5, kind)
    pairs.add_edges_from([(0, 1), (1, 0), (3, 4), (4, 3)])
    gossip = gossip_on(nx.complete_graph(5, kind), **link)
    channel = gossip.channel("pairs", mixing_matrix(pairs, "metropolis"))
    before = vectors()
    after = mixed(channel, Message(**{field: [before.clone()]}), 60)
    assert torch.equal(after[2], before[2])
    for pair in (slice(0, 2), slice(3, 5)):
        assert error(after[pair], before[pair].mean(0)) < 0.02 * error(before[pair], before[pair].mean(0))
    assert gossip.bytes_sent == channel.bytes_sent > 0


def test_a_late_link_damps_steps_by_what_is_in_flight_in_their_own_component():
    def after_a_step(graph):
        gossip = gossip_on(graph, delay=3)
        values = torch.zeros(len(graph), 1, dtype=torch.float64)
        message = Message([values], initial=[values[:1].clone()])
        mixed(gossip, message, 5).add_(1)
        return mixed(gossip, message, 30)

    with_lone_agents = after_a_step(nx.disjoint_union(nx.path_graph(2), nx.empty_graph(3)))
    assert torch.equal(with_lone_agents[:2], after_a_step(nx.path_graph(2)))
    assert with_lone_agents[2:].eq(1).all()


@each_link
def test_a_channel_is_saved_with_its_parent(link):
    first, second = gossip_on(KITE, **link), gossip_on(KITE, **link)
    channels = first.channel("more"), second.channel("more")
    values = mixed(channels[0], Message([vectors()]), 3)
    second.restore(first.state())
    assert torch.equal(*(mixed(channel, Message([values.clone()]), 5) for channel in channels))


def test_joined_messages_keep_each_initial_row_beside_its_tensor():
    a, b, start, scale = torch.rand(4, 5, 2)
    joined = Message([a], statistics=[scale]) | Message([b], initial=[start[:1]])
    assert list(map(id, joined.tensors)) == [id(a), id(b), id(scale)]
    assert joined.initial[0] is None
    assert torch.equal(joined.initial[1], start[:1])


def test_returns_that_are_seldom_mixed_get_a_warning():
    with pytest.warns(Notice, match=r"one batch in 5.*link.every=1"):
        mixed(gossip_on(KITE, every=5), Message(per_batch=[vectors()]), 1)


def chain_with_a_base(n):
    """Each agent sends to the next and to agent 0, so that its weight is half of the one before."""
    return nx.DiGraph([*((i, i + 1) for i in range(n - 1)), *((i, 0) for i in range(1, n))])


def test_stationary_weights_are_accurate_however_small():
    weights = stationary_weights(mixing_matrix(chain_with_a_base(169), "metropolis"))
    np.testing.assert_allclose(weights[2:-1] / weights[1:-2], 0.5, rtol=1e-4)
    assert weights.sum() == pytest.approx(169)


def test_a_one_way_graph_that_hardly_hears_an_agent_gets_a_warning_or_is_refused():
    with pytest.warns(Notice, match=r"agent 2[89] .* rounds to count"):
        mixed(gossip_on(chain_with_a_base(30)), Message([vectors(30)]), 1)
    with pytest.raises(UserError, match=r"agent 16[78] .*graph.directed=false"):
        mixed(gossip_on(chain_with_a_base(169)), Message([vectors(169)]), 1)


def test_returns_are_averaged_on_a_chain_whose_weights_leave_single_precision():
    before = vectors(169, 2).float()
    after = mixed(gossip_on(chain_with_a_base(169)), Message(per_batch=[before.clone()]), 1, rounds=300)
    assert after.isfinite().all()
    torch.testing.assert_close(after[:60], before.mean(0).expand(60, -1), rtol=0, atol=1e-5)


@pytest.mark.parametrize("field", ["averaged", "tracked", "routed"])
def test_the_memory_guard_counts_what_is_in_flight_and_its_copy_in_a_checkpoint(monkeypatch, field):
    def fill():
        gossip = gossip_on(KITE, delay=20)
        content = [torch.ones(5, 1000)]
        if field == "routed":
            content = RoutedRows(KITE, 1, np.argwhere(np.ones((5, 5))), 1000, slice(0, 5), torch.device("cpu"))
        for _ in range(20):
            gossip.mix(Message(**{field: content}), 1, np.random.default_rng(0))
        return gossip.state()

    torch.save(fill(), saved := io.BytesIO())
    monkeypatch.setattr("dsac_cli.mixing.gossip.available_memory", lambda: 4 * saved.tell())
    fill()
    monkeypatch.setattr("dsac_cli.mixing.gossip.available_memory", lambda: 2 * saved.tell())
    with pytest.raises(UserError, match=r"memory.*link\.delay"):
        fill()
