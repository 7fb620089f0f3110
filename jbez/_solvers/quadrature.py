"""Quadrature rules on [0, 1], as nodes and weights."""

from functools import cache

import numpy as np


@cache
def gauss_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def graded_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's rule under the substitution sinh(3 u)**2, which resolves sqrt(t**2 + e**2) at 0 for every e at once."""
    u, weights = gauss_rule(count)
    weights = weights * np.sinh(6 * u)
    return (np.sinh(3 * u) / np.sinh(3)) ** 2, weights / weights.sum()
