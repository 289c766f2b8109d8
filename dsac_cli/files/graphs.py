"""A communication graph from a file in any format, checked against the team."""

import re
from pathlib import Path

import networkx as nx

from dsac_cli.errors import UserError, require
from dsac_cli.files.adjacency import parse_matrix
from dsac_cli.files.edge_list import Links, parse_edges, without_counts, without_titles
from dsac_cli.files.graph_formats import parse_known_format
from dsac_cli.files.labels import listing, natural_ranks
from dsac_cli.files.table import COMMENT, split_table
from dsac_cli.files.text import read_text

MAX_GRAPH_BYTES = 4 * 2**20

# Comments, and the attributes that networkx writes after an edge: 0 1 {'weight': 2}.
_REMARKS = re.compile(rf"""^[ \t"]*{COMMENT.pattern}.*|^%.*|[ \t]#[ \t].*|[ \t,;]\{{[}}'].*""", re.MULTILINE)


def read_graph(path: Path, n_agents: int) -> nx.Graph:
    """An undirected, connected graph on 0..n-1, in the natural order of the labels that `name` keeps."""
    text = read_text(path, MAX_GRAPH_BYTES)
    labels, edges = parse_known_format(text, path) or _tabular(text, path, n_agents)
    ranks = natural_ranks(labels)
    names = {rank: label for label, rank in reversed(ranks.items())}  # the first spelling wins
    graph = nx.Graph()
    graph.add_nodes_from((rank, {"name": names[rank]}) for rank in sorted(names))
    graph.add_edges_from(sorted({tuple(sorted((ranks[a], ranks[b]))) for a, b in edges if ranks[a] != ranks[b]}))
    require(names, f"{path} has no nodes. Add a node for each agent.")
    require(
        len(graph) == n_agents,
        f"{path} has {len(graph)} nodes ({listing(names[node] for node in graph)}), but there are {n_agents} agents. "
        f"Set env.n_agents={len(graph)}, or correct the file (put # before a title or header listed here).",
    )
    require_connected(graph, str(path))
    return graph


def require_connected(graph: nx.Graph, source: str) -> None:
    parts = sorted(map(sorted, nx.connected_components(graph)))
    if len(parts) > 1:
        names = [(str(graph.nodes[node].get("name", node)) for node in part) for part in parts[:8]]
        shown = " ".join("{" + listing(part) + "}" for part in names)
        raise UserError(
            f"{source} is not connected: it has {len(parts)} components, {shown}{' ...' * (len(parts) > 8)}. "
            "Add edges that join them."
        )


def _tabular(text: str, path: Path, n_agents: int) -> Links:
    table = split_table(_REMARKS.sub("", text), str(path))
    if text.lstrip().lower().startswith("%%matrixmarket"):
        dense = "array" in text.lstrip().partition("\n")[0].lower()
        require(not dense, f"{path} is a dense Matrix Market file. Write it as a sparse one, or with numpy.savetxt.")
        return parse_edges(table.having(table.rows[1:]))  # the first row gives the sizes
    table = without_titles(table)
    if len(table.rows[0].cells) > 1 and (links := parse_matrix(table)):
        return links
    rest = without_counts(table, n_agents)
    return (rest is not table and parse_matrix(rest)) or parse_edges(rest)
