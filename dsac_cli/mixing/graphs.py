"""Communication graphs on the nodes 0..N-1, on which every agent can reach every other."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from dsac_cli.config.components import accepts, build, custom, is_custom, parameters
from dsac_cli.config.schema import at_least, fractions
from dsac_cli.errors import UserError, require, warn
from dsac_cli.files.graphs.read import read_graph, require_connected
from dsac_cli.files.labels import natural_ranks
from dsac_cli.seeding import seeded_globals

REDRAWS = 1000


@dataclass(frozen=True)
class Ring:
    directed: bool = False

    def __call__(self, n: int, seed: int) -> nx.Graph:
        if self.directed:
            return nx.cycle_graph(n, nx.DiGraph) if n > 1 else nx.empty_graph(n, nx.DiGraph)
        return nx.cycle_graph(n) if n > 2 else nx.path_graph(n)


def _without_keys(make: Callable[[range], nx.Graph]) -> type:
    @dataclass(frozen=True)
    class Shape:
        def __call__(self, n: int, seed: int) -> nx.Graph:
            return make(range(n))

    return Shape


@dataclass(frozen=True)
class Lattice:
    """Filled row by row, so that the last row may be short."""

    columns: int | None = None

    def __call__(self, n: int, seed: int) -> nx.Graph:
        columns = math.ceil(math.sqrt(n)) if self.columns is None else min(self.columns, n)
        require(columns >= 1, f"graph.columns must be at least 1, not {columns}.")
        lattice = nx.grid_2d_graph(math.ceil(n / columns), columns)
        return nx.convert_node_labels_to_integers(lattice, ordering="sorted").subgraph(range(n)).copy()


@dataclass(frozen=True)
class ErdosRenyi:
    p: float = 0.5
    seed: int | None = None
    # Above this many agents, a sampler whose time goes with the edges. It makes another graph of the same seed.
    fast_above: int | None = 256
    directed: bool = False

    def __call__(self, n: int, seed: int) -> nx.Graph:
        fractions("graph", self, "p")
        fast = self.fast_above is not None and n > self.fast_above
        sample = nx.fast_gnp_random_graph if fast else nx.gnp_random_graph
        return _connected(lambda rng: sample(n, self.p, rng, self.directed), seed, self.seed, "Raise graph.p.")


@dataclass(frozen=True)
class SmallWorld:
    k: int = 3
    p: float = 0.5
    seed: int | None = None

    def __call__(self, n: int, seed: int) -> nx.Graph:
        at_least(2, "graph", self, "k")
        fractions("graph", self, "p")
        k = min(self.k, n)
        return _connected(lambda rng: nx.watts_strogatz_graph(n, k, self.p, rng), seed, self.seed, "Raise graph.k.")


@dataclass(frozen=True)
class FromFile:
    path: str | None = None
    directed: bool = False

    def __call__(self, n: int, seed: int) -> nx.Graph:
        require(self.path, "graph=file needs graph.path=FILE: an edge list, a matrix, or a format such as GML.")
        return read_graph(Path(str(self.path)), n, self.directed)


GRAPHS: dict[str, type] = {
    "ring": Ring,
    "complete": _without_keys(nx.complete_graph),
    "erdos_renyi": ErdosRenyi,
    "small_world": SmallWorld,
    "star": _without_keys(nx.star_graph),
    "path": _without_keys(nx.path_graph),
    "grid": Lattice,
    "file": FromFile,
}


def make_graph(config: Mapping[str, Any], n: int, seed: int) -> nx.Graph:
    settings = dict(config)
    directed = settings.pop("directed", False)
    require(type(directed) is bool, f"graph.directed must be true or false, not {directed!r}.")
    if not is_custom(config):
        require(
            not directed or hasattr(GRAPHS.get(config.get("name", ""), Ring), "directed"),
            f"graph={config.get('name')} has no direction. For graph.directed=true, choose graph=ring, erdos_renyi or "
            "file, or a graph of your own.",
        )
        return build(GRAPHS, config if directed else settings, "graph")(n, seed)
    graph = _users_graph(settings, n, seed, directed)
    if not nx.utils.graphs_equal(*(_bare(made) for made in (graph, _users_graph(settings, n, seed, directed)))):
        warn(
            "graph._target_ made two different graphs from one seed, so this run cannot be repeated. Give the "
            "function an argument named seed, and make its generator from that."
        )
    require_connected(graph, "The graph that graph._target_ made")
    return graph


def _bare(graph: nx.Graph) -> nx.Graph:
    return nx.from_edgelist(graph.edges(), type(graph))


def _users_graph(config: Mapping[str, Any], n: int, seed: int, directed: bool) -> nx.Graph:
    with seeded_globals(seed):
        make = custom(config, "graph")
        if _lacks_seed(make):
            make = partial(make, seed=seed)
        argument = parameters(make).get("directed")
        if argument and (directed or argument.default is argument.empty):
            make = partial(make, directed=directed)
        sized = accepts(make, n) and not (make.args and accepts(make))  # `_args_` may give the size already.
        arguments = (n,) if sized else ()
        graph: Any = make(*arguments) if accepts(make, *arguments) else None
    require(isinstance(graph, nx.Graph), "graph._target_ must take the number of agents and return a networkx graph.")
    require(len(graph) == n, f"graph._target_ made {len(graph)} nodes, but there are {n} agents.")
    # As text, 10 would come before 2.
    ranks = natural_ranks(map(str, graph)) if any(isinstance(node, str) for node in graph) else None
    nodes = sorted(graph, key=(lambda node: (ranks[str(node)], str(node))) if ranks else None)
    graph = nx.relabel_nodes(
        (nx.DiGraph if directed else nx.Graph)(graph), {node: agent for agent, node in enumerate(nodes)}
    )
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return graph


def _lacks_seed(make: Callable[..., Any]) -> bool:
    """A seed that the user has fixed, in the config or as a default, is left alone."""
    parameter = inspect.signature(make).parameters.get("seed")
    return parameter is not None and (parameter.default is None or parameter.default is parameter.empty)


def _connected(draw: Callable[[np.random.Generator], nx.Graph], seed: int, fixed: int | None, fix: str) -> nx.Graph:
    rng = np.random.default_rng(seed if fixed is None else abs(fixed))
    for _ in range(REDRAWS):
        graph = draw(rng)
        if (nx.is_strongly_connected if graph.is_directed() else nx.is_connected)(graph):
            return graph
    raise UserError(f"None of {REDRAWS} random graphs was connected. {fix}")
