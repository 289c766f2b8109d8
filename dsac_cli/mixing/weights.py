"""Symmetric, doubly stochastic mixing matrices with a positive diagonal."""

import math

import networkx as nx
import numpy as np


def mixing_matrix(graph: nx.Graph, rule: str) -> np.ndarray:
    """M, by the rule `metropolis`, `lazy` (half Metropolis, half identity) or `laplacian` (equal weights)."""
    adjacency = nx.to_numpy_array(graph, nodelist=range(len(graph)), weight=None)
    degrees = adjacency.sum(1)
    matrix = adjacency / (1 + (degrees.max() if rule == "laplacian" else np.maximum.outer(degrees, degrees)))
    if rule == "lazy":
        matrix /= 2
    return matrix + np.diag(1 - matrix.sum(1))


def contraction(matrix: np.ndarray) -> float:
    """ρ: the most of any disagreement that survives one round, the norm of M - 11ᵀ/N."""
    rho = float(np.abs(np.linalg.eigvalsh(matrix - 1 / len(matrix))).max())
    return rho if rho > 1e-12 else 0.0


def rounds_for(rho: float, tolerance: float) -> int:
    """The least m with ρ^m ≤ tolerance."""
    return 1 if rho <= tolerance else math.ceil(math.log(tolerance) / math.log(rho))
