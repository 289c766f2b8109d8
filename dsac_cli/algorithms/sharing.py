"""One policy for all agents of a kind: by mixing it over the graph, or at a centre by pooling their gradients."""

from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from dsac_cli.envs.spec import Spec
from dsac_cli.errors import UserError, require
from dsac_cli.mixing.messages import Message
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.mixing.weights import mixing_matrix
from dsac_cli.networks.actors import Actors
from dsac_cli.networks.optimizers import Optimizer
from dsac_cli.networks.stacked import AutogradMlp, Stack

# Of the first weights from an agent's index, which tell the agents apart from the start.
INDEX_DEVIATION = 0.5


def spaces_of(spec: Spec, agent: int) -> Any:
    """What two agents must have in common for one policy to serve both."""
    described = spec.interface["action_spaces"][agent] if spec.interface else None
    return spec.observations[agent].plain(), list(spec.actions[agent]), described


def leaders_of(spec: Spec, shared: bool | list[list[Any]]) -> np.ndarray:
    """(N,): the first agent of each agent's kind. Kinds go by the spaces, unless `shared` lists groups of agents."""
    spaces = [spaces_of(spec, agent) for agent in range(spec.n_agents)]
    if shared is True:
        return np.array([spaces.index(own) for own in spaces])
    names = spec.interface["agents"] if spec.interface else []
    numbers = {name: number for number, name in enumerate(names)} | {number: number for number in range(len(spaces))}
    leaders = np.arange(spec.n_agents)
    listed = [agent for group in shared or () for agent in group]
    for agent in listed:
        known = f"a number from 0 to {spec.n_agents - 1}" + (f", or one of {', '.join(names)}" if names else "")
        require(agent in numbers, f"actor.shared names the agent {agent!r}. Give {known}.")
    require(
        len({numbers[agent] for agent in listed}) == len(listed), "actor.shared lists an agent twice. List it once."
    )
    for group in shared or ():
        members = sorted(numbers[agent] for agent in group)
        require(
            all(spaces[agent] == spaces[members[0]] for agent in members),
            f"The agents {group} of actor.shared differ in their observation or action spaces. Put them in two groups.",
        )
        leaders[members] = members[:1]
    return leaders


def matrix_within_kinds(graph: nx.Graph, leaders: np.ndarray, rule: str) -> scipy.sparse.csr_array:
    """The mixing matrix of the edges that join agents of one kind."""
    within = nx.empty_graph(len(graph), type(graph))
    within.add_edges_from((a, b) for a, b in graph.edges() if leaders[a] == leaders[b])
    connected = nx.is_strongly_connected if graph.is_directed() else nx.is_connected
    for leader in np.unique(leaders):
        members = np.flatnonzero(leaders == leader).tolist()
        require(
            connected(within.subgraph(members)),
            f"The agents {members} share a policy, but cannot all reach each other along edges among themselves. "
            "Choose a graph that links them, such as graph=complete, or list other groups in actor.shared.",
        )
    return mixing_matrix(within, rule)


def add_agent_index(stack: Stack, rngs: list[np.random.Generator]) -> slice:
    """Gives each network its agent's index as an input, and returns the parameters that stay with the agent.

    A one-hot index only adds a vector of the agent's own to the first layer, so that layer's bias is its weights.
    """
    if not isinstance(stack, AutogradMlp):
        raise UserError("actor.agent_index needs actor=mlp, gru or linear. Or put the index into the observations.")
    weights = int(stack.sizes[0] * stack.sizes[1])
    bias = slice(weights, weights + int(stack.sizes[1]))
    drawn = np.stack([rng.normal(0, INDEX_DEVIATION, stack.sizes[1]) for rng in rngs])
    stack.parameters[:, bias] += torch.from_numpy(drawn).to(stack.parameters)
    return bias


class Pooled(Optimizer):
    """An optimizer that gives each agent the mean gradient of its kind, so that equal networks stay equal."""

    def __init__(self, optimizer: Optimizer, leaders: np.ndarray, private: slice = slice(0)) -> None:
        self.optimizer = optimizer
        self.parameters = optimizer.parameters
        self.private = private
        _, kinds, sizes = np.unique(leaders, return_inverse=True, return_counts=True)
        self._kinds = torch.from_numpy(kinds).to(self.parameters.device)
        self._means = torch.from_numpy(np.eye(len(sizes))[:, kinds] / sizes[:, None]).to(self.parameters)

    def descend(self, gradient: Tensor, lr: float, step: int) -> None:
        pooled = (self._means @ gradient).index_select(0, self._kinds)
        pooled[:, self.private] = gradient[:, self.private]
        self.optimizer.descend(pooled, lr, step)

    def tensors(self) -> dict[str, Tensor]:
        return self.optimizer.tensors()


class SharedPolicies:
    """Each agent trains its copy on its own utility. After each update the copies are mixed (Chen, Li and Zhang, 2022).

    Adam's second moments and the statistics that standardize the inputs go with them. With a `central` learner the
    gradients are pooled, and only the statistics are left to average.
    """

    def __init__(
        self, actors: Actors, optimizer: Optimizer, leaders: np.ndarray, private: slice, ranks: Ranks, central: bool
    ) -> None:
        assert actors.dense.view is not None
        self.encoder = actors.dense
        self.agents = actors.agents
        self.leaders = leaders
        self.private = private
        self.ranks = ranks
        self.central = central
        self._mixed = [] if central else [optimizer.parameters, *optimizer.moments]
        self._seen = actors.dense.view.seen
        self._initial = optimizer.parameters[:1].clone()
        self._initial[:, private] = 0
        kind_sizes = torch.from_numpy(np.bincount(leaders)[leaders][self.agents]).to(optimizer.parameters)
        self._stretch = kind_sizes.sqrt()[:, None].repeat(1, optimizer.parameters.shape[1])
        self._stretch[:, private] = 1

    def note_parameters(self) -> None:
        """Call it before the update, so that `message` can lengthen that."""
        self._before = [rows.clone() for rows in self._mixed[:1]]

    def message(self) -> Message:
        """The copies, after an update that is √n times as long for n agents of a kind.

        Adam scales each agent's update by its own noise, and the mean of n such updates is √n times shorter. A larger
        step size would not do instead: over several passes it takes each copy to PPO's clip, and adds only noise.
        The private parameters are set aside until `receive`.
        """
        for rows, before in zip(self._mixed, self._before, strict=False):
            rows.copy_(before.lerp_(rows, self._stretch))
        self._kept = [rows[:, self.private].clone() for rows in self._mixed]
        for rows in self._mixed:
            rows[:, self.private] = 0
        statistics = self.encoder.statistics.by_coordinate() if self.encoder.statistics else []
        # (N, size): each agent's statistics of the coordinates that it sees.
        self._table = np.hstack([values[np.asarray(self._seen)] for values in statistics]) if statistics else None
        if self.central:
            return Message()
        sent = [] if self._table is None else [torch.from_numpy(self._table[self.agents])]
        return Message(self._mixed[:1], moments=self._mixed[1:], statistics=sent, initial=[self._initial])

    def receive(self) -> None:
        for rows, private in zip(self._mixed, self._kept, strict=True):
            rows[:, self.private] = private
        if self._table is None or not self.encoder.statistics:
            return
        statistics = self.encoder.statistics.by_coordinate()
        seen = np.asarray(self._seen)
        for values, part in zip(statistics, np.hsplit(self._of_all_agents(self._table), len(statistics)), strict=True):
            values[seen[seen >= 0]] = part[seen >= 0]
        self.encoder.refresh()

    def _of_all_agents(self, table: np.ndarray) -> np.ndarray:
        if self.central:
            same_kind = self.leaders[:, None] == self.leaders
            return same_kind @ table / same_kind.sum(1, keepdims=True)
        # Every process keeps everyone's for the checkpoint. A policy reads its own agent's part alone.
        joined = np.zeros_like(table)
        joined[self.agents] = table[self.agents]
        self.ranks.share_actions(joined)
        return joined
