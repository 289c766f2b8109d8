"""The built-in utilities in cvxpy's terms."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from dsac_cli.errors import UserError, require
from dsac_cli.exact.dynamic import Problem
from dsac_cli.utilities.constrained import Budget, Constrained
from dsac_cli.utilities.functions import Entropy, Fair, Mix, OfTeam, Penalty, Return, Sum, TimeIn, Utility
from dsac_cli.utilities.priors import KlPrior

NOT_CONCAVE = (
    "The exact optimum needs a concave utility: return, entropy, coverage, fair, penalty, kl_prior, or a mix or "
    "budgets of them."
)
# From a matrix with a column for each (state, joint action) to the expression for its product with the occupancy,
# or with the counts if its second argument is true.
Linear = Callable[[Any, bool], Any]


@dataclass(frozen=True)
class Bound:
    """One agent's budget. Its excess counts in units of `scale`, so that no tolerance depends on the user's units."""

    agent: int
    budget: Budget
    quantity: Any
    scale: float

    def excess(self, quantity: Any) -> Any:
        return self.budget.sign * (quantity - self.budget.limit) / self.scale


class TeamUtility:
    def __init__(self, problem: Problem, pairs: np.ndarray, linear: Linear) -> None:
        """`pairs` are the (state, joint action) pairs that can occur."""
        self.uniform = problem.sums(problem.uniform_policy())
        self.bounds: list[Bound] = []
        n, scale = problem.parts.spec.n_agents, max(1.0, abs(problem.utility(*self.uniform)))
        shared: dict[str, Any] = {}
        agents = [_Agent(problem, [i], pairs, linear, self.uniform, self.bounds, shared) for i in range(n)]
        self.value = sum(agent.expression(problem.parts.utilities.of(agent.index)) for agent in agents) / (n * scale)

    def maximise(self, constraints: list[Any], weight: float, price: float) -> float:
        """`weight` times the utility, less `price` times the excesses over budgets."""
        excess = sum(cp.pos(bound.excess(bound.quantity)) for bound in self.bounds)
        program = cp.Problem(cp.Maximize(weight * self.value - price * excess), constraints)
        require(program.is_dcp(), NOT_CONCAVE)
        for solver in (cp.CLARABEL, cp.SCS):
            try:
                with warnings.catch_warnings(action="ignore", category=UserWarning):
                    program.solve(solver=solver)
            except cp.SolverError:
                continue
            if program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return float(program.solution.opt_val)
        raise UserError("The solvers found no optimum. Try a shorter train.horizon.")


@dataclass
class _Agent:
    problem: Problem
    members: list[int]  # whose mean occupancy is read: the agent alone, or the team
    pairs: np.ndarray
    linear: Linear
    uniform: np.ndarray  # the uniform policy's occupancy and counts
    bounds: list[Bound]
    shared: dict[str, Any]  # the team's expressions so far, by scope

    @property
    def index(self) -> int:
        return self.members[0]

    def expression(self, utility: Utility) -> Any:
        match utility:
            case Sum():
                return self._sum(utility.values(self.problem.steps), utility.per)
            case Penalty():
                excess = self.expression(utility.cost) - utility.budget
                excess = excess if utility.two_sided else cp.pos(excess)
                return self.expression(Return()) - utility.z * cp.square(excess)
            case Fair():
                earned, above = self.expression(utility.gain) + utility.offset, cp.Variable(nonneg=True) + utility.floor
                power = 1 - utility.alpha
                curve = cp.power(above, power) / power if power else cp.log(above)
                return curve - cp.pos(above - earned) * utility.floor**-utility.alpha if utility.alpha else earned
            case OfTeam():
                if utility.scope not in self.shared:
                    team = replace(self, members=list(range(self.problem.parts.spec.n_agents)))
                    self.shared[utility.scope] = team.expression(utility.utility)
                return self.shared[utility.scope]
            case Entropy():
                return cp.sum(cp.entr(self._histogram(with_actions=False)[0]))
            case TimeIn():
                shares, cells = self._histogram(with_actions=False)
                return utility.inside[self.index].numpy()[cells] @ shares
            case KlPrior():
                shares, bins = self._histogram(utility.with_actions)
                return cp.sum(cp.entr(shares)) + utility.log_prior[self.index].numpy()[bins] @ shares
            case Mix():
                return sum(weight * self.expression(term) for weight, term in utility.terms)
            case Constrained():
                for budget in utility.budgets:
                    typical = self.problem.value(budget.quantity, self.index, *self.uniform)
                    scale = max(abs(budget.limit), abs(typical)) or 1.0
                    self.bounds.append(Bound(self.index, budget, self.expression(budget.quantity), scale))
                return self.expression(utility.objective)
        raise UserError(NOT_CONCAVE)

    def _sum(self, values: np.ndarray, per: str) -> Any:
        expected = (values[self.members].mean(0) * self.problem.model.probabilities).sum(-1)
        return self.linear(sparse.csr_array(expected.reshape(1, -1)), per == "episode")[0]

    def _histogram(self, with_actions: bool) -> tuple[Any, np.ndarray]:
        """The shares of the bins that can occur, and their numbers."""
        model, local = self.problem.model, self.problem.parts.local
        require(not local.gridless, "The exact optimum needs local_state.estimator=grid.")
        states, joint = np.divmod(self.pairs, model.actions.shape[1])
        bins = np.stack([local.cells(local.points(model.observations[i], i), i)[states] for i in self.members])
        if with_actions:
            bins = bins * model.masks.shape[-1] + model.actions[self.members][:, joint]
        present, rows = np.unique(bins.ravel(), return_inverse=True)
        shares = np.full(bins.size, 1 / (len(bins) * self.problem.discounts.sum()))
        shape, columns = (len(present), self.problem.transitions.shape[0]), np.tile(self.pairs, len(bins))
        return self.linear(sparse.csr_array((shares, (rows, columns)), shape=shape), False), present
