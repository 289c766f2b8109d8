"""The graph formats that programs write, each known by how its text begins."""

import json
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import networkx as nx

from dsac_cli.errors import UserError, require
from dsac_cli.files.edge_list import Links
from dsac_cli.files.labels import canonical
from dsac_cli.files.pajek import parse_pajek

Nodes = Iterable[tuple[Any, Mapping[str, Any]]]  # each node's id and attributes
Parsed = tuple[Nodes, Iterable[tuple[Any, Any]]]  # and the ids at each edge's ends

# The libraries' parsers meet a damaged file with whatever error its first oddity causes.
_DAMAGE = (nx.NetworkXException, AttributeError, LookupError, TypeError, ValueError, RecursionError, StopIteration)


def parse_known_format(text: str, path: Path) -> Links | None:
    """None for a plain table."""
    name, parse = _format(text, path)
    if parse is None:
        return None
    require("<!ENTITY" not in text, f"{path} defines XML entities, which {name} does not need. Remove them.")
    try:
        with warnings.catch_warnings(action="ignore"):
            return _labelled(*parse(text), path)
    except ElementTree.ParseError as error:
        row, column = error.position
        cause = str(error).partition(":")[0]
        raise UserError(f"{path}, row {row}, column {column + 1}: broken XML ({cause}). Export it again.") from None
    except _DAMAGE as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200] or "it ends early"
        raise UserError(f"{path} is not valid {name} ({cause}). Export it again, or give an edge list.") from None


def _format(text: str, path: Path) -> tuple[str, Callable[[str], Parsed] | None]:
    start, suffix = re.sub(r"^[ \t]*[#%].*", "", text, flags=re.MULTILINE).lstrip(), path.suffix.lower()
    require(
        not re.search(r"^\s*(strict\s+)?(di)?graph\b[^\n\[]*\s*\{", start, re.IGNORECASE | re.MULTILINE),
        f"{path} is in Graphviz's DOT language, which is not read. Convert it with gv2gml, or give an edge list.",
    )
    if start.startswith("<"):
        return ("GEXF", _gexf) if "<gexf" in start else ("GraphML", _graphml)
    if start.startswith((">>graph6<<", ">>sparse6<<")) or suffix in (".g6", ".s6"):
        return "graph6", _graph6
    if start.startswith(("{", "[")) or suffix == ".json":
        return "JSON", _json
    if re.search(r"^\s*graph\s*\[", start, re.IGNORECASE | re.MULTILINE):
        return "GML", _gml
    if re.search(r"^\s*\*vertices\b", start, re.IGNORECASE | re.MULTILINE):
        return "Pajek", parse_pajek
    if start.startswith("LEDA.GRAPH"):
        return "LEDA", lambda text: _parts(nx.parse_leda(text))
    # Nothing but its name, or the date that networkx writes above it, tells an adjacency list from an edge list.
    if suffix.endswith("adjlist") or re.match(r"#.*\n# GMT ", text):
        return "as an adjacency list", _adjacency_list
    return "", None


def _labelled(nodes: Nodes, edges: Iterable[tuple[Any, Any]], path: Path) -> Links:
    """Graph editors make the ids up, and keep what the user typed in an attribute."""
    nodes, ends = [(str(node), values) for node, values in nodes], [(str(a), str(b)) for a, b in edges]
    ids = {node for node, _ in nodes}
    require("None" not in ids, f"{path} has a node without an id, or an edge without a source or target. Add it.")
    require(len(ids) == len(nodes), f"{path} has two nodes with the same id. Make them distinct.")
    if unknown := [end for edge in ends for end in edge if end not in ids]:
        raise UserError(f"{path} has an edge to '{unknown[0][:40]}', which is not among its nodes. Add that node.")
    choices = [{node: str(values.get(key, "")).strip() for node, values in nodes} for key in ("name", "label")]
    for labels in (*choices, {node: node.strip() for node, _ in nodes}):
        if all(labels.values()) and len(set(map(canonical, labels.values()))) == len(nodes):
            return list(labels.values()), [(labels[a], labels[b]) for a, b in ends]
    raise UserError(f"{path} has node ids that are empty or differ only in case or spacing. Make them distinct.")


def _parts(graph: nx.Graph) -> Parsed:
    return graph.nodes(data=True), graph.edges()


def _xml(text: str) -> str:
    """XML allows nothing before its declaration, and the text is decoded already. The rows keep their numbers."""
    body = text.lstrip()
    return "\n" * text[: -len(body)].count("\n") + re.sub(r"\A<\?xml[^>]*>", "", body)


def _graphml(text: str) -> Parsed:
    return _parts(nx.parse_graphml(_xml(text)))


def _gexf(text: str) -> Parsed:
    """networkx refuses versions that it does not know, though nodes and edges are the same in all."""
    root = ElementTree.fromstring(_xml(text))
    nodes = [(node.attrib["id"], node.attrib) for node in root.iterfind(".//{*}node")]
    return nodes, [(edge.attrib["source"], edge.attrib["target"]) for edge in root.iterfind(".//{*}edge")]


def _gml(text: str) -> Parsed:
    """networkx takes ASCII alone, and repeated edges only in a multigraph."""
    text = re.sub(r"\bmultigraph\s+[01]\b", "", text.encode("ascii", "xmlcharrefreplace").decode())
    text = re.sub(r"^(\s*graph\s*\[)", r"\1 multigraph 1 ", text, count=1, flags=re.MULTILINE)
    return _parts(nx.parse_gml(text, label=None))


def _graph6(text: str) -> Parsed:
    data = text.strip().encode("ascii")
    return _parts((nx.from_sparse6_bytes if b":" in data else nx.from_graph6_bytes)(data))


def _adjacency_list(text: str) -> Parsed:
    lines = [line.replace(",", " ") if "{" not in line else line for line in text.splitlines()]
    lines = [line.strip() for line in lines if line.partition("#")[0].strip()]
    return _parts(nx.parse_multiline_adjlist(iter(lines)) if "{" in "".join(lines) else nx.parse_adjlist(lines))


def _json(text: str) -> Parsed:
    """Node-link data as networkx and d3 write it, Cytoscape's, each node's neighbours, or a list of pairs."""
    data = json.loads(text)
    if isinstance(data, list):
        return _parts(nx.Graph([_pair(edge) for edge in data]))
    data = data.get("elements", data)
    if "nodes" not in data:
        if not all(isinstance(others, list | dict) for others in data.values()):
            raise KeyError("nodes")
        if "edges" in data or "links" in data:
            return _parts(nx.Graph([_pair(edge) for edge in data.get("links") or data["edges"]]))
        return _parts(nx.from_dict_of_lists({node: list(map(str, others)) for node, others in data.items()}))
    entries = [node.get("data", node) if isinstance(node, dict) else {"id": node} for node in data["nodes"]]
    ids = [entry.get("id", place) for place, entry in enumerate(entries)]
    if "adjacency" in data:
        edges = [(a, b["id"]) for a, others in zip(ids, data["adjacency"], strict=True) for b in others]
    else:
        edges = [_pair(edge) for edge in data["links" if "links" in data else "edges"]]
    return zip(ids, entries, strict=True), edges


def _pair(edge: Any) -> tuple[str, str]:
    if isinstance(edge, dict):
        edge = edge.get("data", edge)
        return str(edge["source"]), str(edge["target"])
    if not isinstance(edge, list) or len(edge) != 2:
        raise ValueError(f"an edge is a pair of nodes, not {edge}")
    return str(edge[0]), str(edge[1])
