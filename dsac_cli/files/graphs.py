"""A communication graph from an edge list, an adjacency matrix or GraphML."""

import re
import warnings
from pathlib import Path
from xml.etree.ElementTree import ParseError

import networkx as nx

from dsac_cli.errors import UserError, require
from dsac_cli.files.adjacency import parse_matrix
from dsac_cli.files.edge_list import Links, parse_edges, without_titles
from dsac_cli.files.labels import canonical, listing, natural_ranks
from dsac_cli.files.table import COMMENT, split_table
from dsac_cli.files.text import read_text

MAX_GRAPH_BYTES = 4 * 2**20

# Comments, and the attributes that networkx writes after an edge: 0 1 {'weight': 2}.
_REMARKS = re.compile(rf"""^[ \t"]*{COMMENT.pattern}.*|[ \t]#[ \t].*|[ \t,;]\{{[}}'].*""", re.MULTILINE)


def read_graph(path: Path, n_agents: int) -> nx.Graph:
    """An undirected, connected graph on 0..n-1, in the natural order of the labels that `name` keeps."""
    text = read_text(path, MAX_GRAPH_BYTES)
    labels, edges = _graphml(text, path) if text.lstrip().startswith("<") else _tabular(text, path)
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


def _tabular(text: str, path: Path) -> Links:
    table = without_titles(split_table(_REMARKS.sub("", text), str(path)))
    return parse_matrix(table) or parse_edges(table)


def _graphml(text: str, path: Path) -> Links:
    require("<!ENTITY" not in text, f"{path} defines XML entities, which GraphML does not need. Remove them.")
    body = text.lstrip()
    # XML allows nothing before its declaration, and the text is decoded already. The rows keep their numbers.
    body = "\n" * text[: -len(body)].count("\n") + re.sub(r"\A<\?xml[^>]*>", "", body)
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(body)
    except ParseError as error:
        row, column = error.position
        cause = str(error).partition(":")[0]
        raise UserError(f"{path}, row {row}, column {column + 1}: broken XML ({cause}). Export it again.") from None
    except (nx.NetworkXError, AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise UserError(f"{path} is not valid GraphML ({error}). Export it again, or give an edge list.") from None
    require("None" not in graph, f"{path} has a node without an id, or an edge without a source or target. Add it.")
    # Graph editors make the ids up, and keep what the user typed in an attribute.
    nx.set_node_attributes(graph, {node: node for node in graph}, "id")
    for attribute in ("name", "label", "id"):
        labels = {node: str(label).strip() for node, label in graph.nodes(data=attribute, default="")}
        if all(labels.values()) and len(set(map(canonical, labels.values()))) == len(graph):
            return list(labels.values()), [(labels[a], labels[b]) for a, b in graph.edges()]
    raise UserError(f"{path} has node ids that are empty or differ only in case or spacing. Make them distinct.")
