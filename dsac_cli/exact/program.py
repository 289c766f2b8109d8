"""The global optimum of a concave utility: a convex program over the occupancies that some policy can reach."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse
import torch

from dsac_cli.errors import UserError, require
from dsac_cli.exact.dynamic import Problem
from dsac_cli.utilities.constrained import Constrained
from dsac_cli.utilities.functions import Cost, Entropy, Mix, Penalty, Return, TimeIn, Utility
from dsac_cli.utilities.measure import Measure
from dsac_cli.utilities.priors import KlPrior

MAX_VARIABLES = 1_000_000
NOT_CONCAVE = "dsac solve needs a concave utility: return, entropy, penalty, kl_prior, or a mix or budgets of them."


@dataclass(frozen=True)
class Solution:
    optimum: float
    occupancy: np.ndarray  # (states, joint actions)
    variables: int


def solve(problem: Problem, limit: int = MAX_VARIABLES) -> Solution:
    """For a team this is an upper bound: the program may correlate the agents' actions, and their policies cannot."""
    columns = _reachable_pairs(problem, limit)
    try:
        import cvxpy as cp
    except ImportError:
        raise UserError("The exact optimum needs cvxpy. Install it: pip install cvxpy") from None
    flow, initial, discounting = _flow(problem, columns)
    visits = cp.Variable(flow.shape[1], nonneg=True)
    used = np.unique(np.concatenate(columns))
    occupancy = cp.Variable(len(used))
    constraints = [flow @ visits == initial, occupancy == discounting[used] @ visits]
    n = problem.parts.spec.n_agents
    agents = [_Agent(cp, problem, i, occupancy, used, constraints) for i in range(n)]
    utility = sum(agent.expression(problem.parts.utilities.of(agent.index)) for agent in agents) / n
    program = cp.Problem(cp.Maximize(utility), constraints)
    require(program.is_dcp(), NOT_CONCAVE)
    for solver in (cp.CLARABEL, cp.SCS):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                program.solve(solver=solver)
            break
        except cp.SolverError:
            continue
    require("infeasible" not in str(program.status), "No policy meets all of utility's budgets. Loosen them.")
    require(visits.value is not None, f"The solver found no optimum ({program.status}). Try a shorter train.horizon.")
    found = (discounting @ np.asarray(visits.value).clip(0)).reshape(problem.model.legal.shape)
    return Solution(problem.utility(found), found, flow.shape[1])


def _reachable_pairs(problem: Problem, limit: int) -> list[np.ndarray]:
    """For each step, the legal (state, joint action) pairs that can occur on it: the program's variables."""
    legal, reachable = problem.model.legal, problem.model.initial > 0
    columns, count = [], 0
    for _ in range(problem.horizon):
        pairs = (legal & reachable[:, None]).ravel()
        columns.append(np.flatnonzero(pairs))
        count += len(columns[-1])
        require(
            count <= limit,
            f"The convex program has more than the limit of {limit:,} variables (steps × joint states × joint "
            "actions). Use a shorter train.horizon, fewer agents or a smaller map.",
        )
        reachable = problem.transitions.T @ pairs > 0
    return columns


def _flow(problem: Problem, columns: list[np.ndarray]) -> tuple[Any, np.ndarray, Any]:
    """A and b of the flow equations A·visits = b, and the matrix that turns visits into λ."""
    states, joint = problem.model.legal.shape
    pairs, steps = np.concatenate(columns), np.repeat(np.arange(problem.horizon), list(map(len, columns)))
    variables, shape = np.arange(len(pairs)), (problem.horizon * states, len(pairs))
    leaving = sparse.csr_array((np.ones(len(pairs)), (steps * states + pairs // joint, variables)), shape=shape)
    moves = problem.transitions[pairs[steps < problem.horizon - 1]].tocoo()
    arriving = sparse.csr_array((moves.data, ((steps[moves.row] + 1) * states + moves.col, moves.row)), shape=shape)
    rows = np.unique(steps * states + pairs // joint)
    initial = np.pad(problem.model.initial, (0, shape[0] - states))
    discounting = sparse.csr_array((problem.discounts[steps], (pairs, variables)), shape=(states * joint, len(pairs)))
    return (leaving - arriving)[rows], initial[rows], discounting


@dataclass
class _Agent:
    """One agent's utility in cvxpy's terms, as a function of the occupancy on the pairs `used`."""

    cp: Any
    problem: Problem
    index: int
    occupancy: Any
    used: np.ndarray
    constraints: list[Any]

    def expression(self, utility: Utility) -> Any:
        cp, model = self.cp, self.problem.model
        match utility:
            case Return():
                return self._integral(model.rewards)
            case Cost():
                return self._integral(model.costs)
            case Penalty():
                excess = self._integral(model.costs) - utility.budget
                excess = excess if utility.two_sided else cp.pos(excess)
                return self._integral(model.rewards) - utility.z * cp.square(excess)
            case Entropy():
                return cp.sum(cp.entr(self._histogram(self._cells)[0]))
            case TimeIn():
                shares, cells = self._histogram(self._cells)
                return utility.inside[self.index].numpy()[cells] @ shares
            case KlPrior():
                choices = model.masks.shape[-1]
                own_actions = model.actions[self.index, self.used % model.actions.shape[1]]
                shares, bins = self._histogram(
                    self._cells * choices + own_actions if utility.with_actions else self._cells
                )
                return cp.sum(cp.entr(shares)) + utility.log_prior[self.index].numpy()[bins] @ shares
            case Mix():
                return sum(weight * self.expression(term) for weight, term in utility.terms)
            case Constrained():
                self.constraints += [b.sign * (self.expression(b.quantity) - b.limit) <= 0 for b in utility.budgets]
                return self.expression(utility.objective)
        raise UserError(NOT_CONCAVE)

    def _integral(self, values: np.ndarray) -> Any:
        return (values[self.index] * self.problem.model.probabilities).sum(-1).ravel()[self.used] @ self.occupancy

    @cached_property
    def _cells(self) -> np.ndarray:
        probabilities = self.problem.model.probabilities
        cells = Measure(torch.zeros(probabilities.size), self.problem.steps, self.index).cells.numpy()
        return cells[self.used * probabilities.shape[2]]

    def _histogram(self, bins: np.ndarray) -> tuple[Any, np.ndarray]:
        present, rows = np.unique(bins, return_inverse=True)
        shares = np.full(len(bins), 1 / self.problem.discounts.sum())
        return sparse.csr_array((shares, (rows, np.arange(len(bins))))) @ self.occupancy, present
