"""Mixing matrices with a positive diagonal, and how fast they mix.

That of an undirected graph is symmetric and doubly stochastic. Of a directed one, only the columns add up to 1.
"""

import math
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

MAX_DENSE_AGENTS = 256
RESTARTS = 30


def mixing_matrix(graph: nx.Graph, rule: str) -> sparse.csr_array:
    """M, by the rule `metropolis`, `lazy` (half Metropolis, half identity) or `laplacian` (equal weights)."""
    n = len(graph)
    ends = np.array(list(graph.edges()), np.int64).reshape(-1, 2)
    directed = graph.is_directed()
    rows, columns = (ends[:, ::-1] if directed else np.concatenate([ends, ends[:, ::-1]])).T
    degrees = np.bincount(columns, minlength=n)
    if rule == "laplacian":
        larger = np.full(len(rows), degrees.max())
    elif directed:
        larger = degrees[columns]  # One who only sends cannot learn the receiver's degree, and splits itself equally.
    else:
        larger = np.maximum(degrees[rows], degrees[columns])
    weights = (0.5 if rule == "lazy" else 1.0) / (1 + larger)
    edges = sparse.csr_array((weights, (rows, columns)), shape=(n, n))
    return sparse.csr_array(edges + sparse.diags_array(1 - edges.sum(0 if directed else 1)))


def contraction(matrix: sparse.csr_array) -> float:
    """ρ: the most of any disagreement that survives one round, the norm of M - 11ᵀ/N.

    Without symmetry, it is what survives each round in the long run: the size of M's second eigenvalue.
    """
    matrix = sparse.csr_array(matrix)
    n = matrix.shape[0]
    symmetric = not (matrix != matrix.T).nnz
    if n > MAX_DENSE_AGENTS:
        rho = round(_sparse_contraction(matrix, symmetric), 12)  # ARPACK's last digits can depend on its earlier calls
    elif symmetric:
        rho = float(np.abs(np.linalg.eigvalsh(matrix.toarray() - 1 / n)).max())
    else:
        rho = round(float(np.abs(np.linalg.eigvals(matrix.toarray() - 1 / n)).max()), 12)
    return rho if rho > 1e-12 else 0.0


def _sparse_contraction(matrix: sparse.csr_array, symmetric: bool) -> float:
    """The columns add up to 1, so M keeps a vector's sum at zero, and has all its other eigenvalues on such vectors.

    ARPACK is quick where a graph mixes well. One that mixes badly, as a ring or a grid does, has eigenvalues too close
    together for that, but also narrow cuts, which make it cheap to factorise and invert.
    """
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs, eigsh, splu

    n = matrix.shape[0]
    start = _centred(np.random.default_rng(0).standard_normal(n))
    solve = partial(eigsh, k=1, ncv=40) if symmetric else partial(eigs, k=8, ncv=60)

    def largest(product: Any, restarts: int | None = None) -> np.ndarray:
        operator = LinearOperator((n, n), lambda x: _centred(product(_centred(x))), dtype=float)
        return solve(operator, v0=start, maxiter=restarts, tol=1e-10, return_eigenvectors=False)

    def size_near(shift: float) -> float:
        # A definite matrix needs no pivoting, which would spoil the ordering that keeps it sparse.
        definite = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        factors = splu(sparse.csc_array(matrix - shift * sparse.eye_array(n)), **(definite if symmetric else {}))
        return float(np.abs(shift + 1 / largest(factors.solve)).max())

    if np.abs(matrix @ start).max() < 1e-12:  # a complete graph, which leaves nothing to iterate on
        return 0.0
    try:
        return float(np.abs(largest(matrix.dot, RESTARTS)).max())
    except ArpackNoConvergence:
        if not symmetric:  # A positive diagonal lets eigenvalues crowd near the unit circle only at 1.
            return size_near(1 + 1e-6)
        second = size_near(1 + 1e-9)
        floor = 2 * float(matrix.diagonal().min()) - 1  # Gershgorin's lower bound
        return second if second >= -floor else max(second, size_near(floor - 1e-9))


def _centred(values: np.ndarray) -> np.ndarray:
    return values - values.mean()


def stationary_weights(matrix: sparse.csr_array) -> np.ndarray:
    """Where w ← M w leads from all ones, after enough rounds for a weight to cross the team several times.

    Products of positive numbers keep the smallest weights accurate, which solving for them would not.
    """
    weights = np.ones(matrix.shape[0])
    for _ in range(100 + 8 * len(weights)):
        before = weights
        weights = matrix @ before
        if (weights >= before * (1 - 1e-6)).all():
            break
    return weights


def rounds_for(rho: float, tolerance: float) -> int:
    """The least m with ρ^m ≤ tolerance."""
    return 1 if rho <= tolerance else math.ceil(math.log(tolerance) / math.log(rho))
