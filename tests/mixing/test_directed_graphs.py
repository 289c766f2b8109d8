import json

import networkx as nx
import pytest
import scipy.io

from dsac_cli.errors import UserError
from dsac_cli.mixing.graphs import make_graph
from dsac_cli.storage.stored_graph import load_graph, save_graph

ARROWS = nx.DiGraph([(0, 1), (0, 2), (1, 2), (2, 3), (3, 0)])
WRITERS = {
    "edge list": nx.write_edgelist,
    "target first": lambda graph, path: nx.to_pandas_edgelist(graph)[["target", "source"]].to_csv(path),
    "matrix": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "graphml": nx.write_graphml,
    "gml": nx.write_gml,
    "gexf": nx.write_gexf,
    "pajek": nx.write_pajek,
    "market": lambda graph, path: scipy.io.mmwrite(path, nx.to_scipy_sparse_array(graph)),
    "json matrix": lambda graph, path: path.write_text(json.dumps(nx.to_numpy_array(graph).tolist())),
    "json adjacency": lambda graph, path: path.write_text(json.dumps(nx.adjacency_data(graph))),
    "json lists": lambda graph, path: path.write_text(json.dumps(nx.to_dict_of_lists(graph))),
}


def arrows(n):
    return ARROWS


def from_file(path, directed=True):
    return make_graph({"name": "file", "path": str(path), "directed": directed}, 4, 0)


@pytest.mark.parametrize("name", WRITERS)
def test_a_files_edges_keep_their_direction(tmp_path, name):
    WRITERS[name](ARROWS, tmp_path / "g.mtx")
    assert sorted(from_file(tmp_path / "g.mtx").edges) == sorted(ARROWS.edges)


@pytest.mark.parametrize("name", ["graphml", "gml", "gexf", "pajek", "market", "json adjacency"])
def test_what_a_file_calls_undirected_goes_both_ways(tmp_path, name):
    WRITERS[name](nx.path_graph(4), tmp_path / "g.mtx")
    assert sorted(from_file(tmp_path / "g.mtx").edges) == sorted(nx.path_graph(4).to_directed().edges)


def test_without_the_key_arrows_are_undirected(tmp_path):
    nx.write_graphml(ARROWS, tmp_path / "g")
    for graph in (from_file(tmp_path / "g", False), make_graph({"_target_": f"{__name__}.arrows"}, 4, 0)):
        assert nx.utils.edges_equal(graph.edges, ARROWS.to_undirected().edges)
        assert not graph.is_directed()


def test_a_users_arrows_are_stored_as_arrows(tmp_path):
    (tmp_path / "inputs").mkdir()
    save_graph(tmp_path, make_graph({"_target_": f"{__name__}.arrows", "directed": True}, 4, 0))
    assert sorted(load_graph(tmp_path).edges) == sorted(ARROWS.edges)


@pytest.mark.parametrize("name", ["ring", "erdos_renyi"])
@pytest.mark.parametrize("n", [1, 2, 7])
def test_built_in_directed_graphs_are_strongly_connected(name, n):
    graph = make_graph({"name": name, "directed": True}, n, 0)
    assert len(graph) == n
    assert nx.is_strongly_connected(graph)
    assert not nx.number_of_selfloops(graph)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b\nb c\nc a\nd a", r"agent 3 \('d'\) cannot be reached from agent 0 \('a'\)"),
        ("0 1\n1 2\n2 0\n2 3", "agent 0 cannot be reached from agent 3"),
    ],
)
def test_an_agent_that_cannot_be_reached_is_named(tmp_path, text, message):
    (tmp_path / "g.txt").write_text(text)
    with pytest.raises(UserError, match=message):
        from_file(tmp_path / "g.txt")


def test_a_graph_with_no_direction_refuses_one():
    with pytest.raises(UserError, match="graph=star has no direction"):
        make_graph({"name": "star", "directed": True}, 4, 0)
