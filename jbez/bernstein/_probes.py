"""Evaluating polynomials together with their slopes and their rounding.

Coefficients and parameters lie along the first axis here, and the batch along the last.
"""

from collections.abc import Callable
from math import comb, sqrt

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jbez._core.numerics import epsilon
from jbez._solvers.newton import Probe

_UNROLLED_DEGREE = 8


def prober(coefficients: Array, degree: int | Array) -> Callable[[Array], Probe]:
    """Evaluates the polynomial held in the first `degree + 1` rows, in time linear in the degree."""
    rows, dtype = len(coefficients) - 1, coefficients.dtype
    most = jnp.finfo(dtype).maxexp - 8  # Binomial coefficients reach 2**degree.
    if rows > most:
        raise ValueError(f"roots in {dtype} need a polynomial of degree at most {most}, got one of degree {rows}")
    table = np.array([[float(comb(k, i)) for i in range(rows)] for k in range(rows)], dtype)
    binomials = jnp.asarray(table)[degree - 1][:, None]
    lefts, rights = binomials * coefficients[:-1], binomials * coefficients[1:]

    def probe(t: Array) -> Probe:
        # Horner's rule gives the last two points of de Casteljau's scheme, and the size of the terms behind them.
        def add_term(i: int | Array, sums: tuple[Array, ...]) -> tuple[Array, ...]:
            left, right, size, power = sums
            decay = jnp.where(i < degree, 1 - t, 1)
            a, b = lefts[i][None], rights[i][None]
            term = (1 - t) * jnp.abs(a) + t * jnp.abs(b)
            return left * decay + a * power, right * decay + b * power, size * decay + term * power, power * t

        sums: tuple[Array, ...] = (*[jnp.zeros_like(t)] * 3, jnp.ones_like(t))
        if rows <= _UNROLLED_DEGREE:
            for i in range(rows):
                sums = add_term(i, sums)
        else:
            sums = lax.fori_loop(jnp.int32(0), jnp.int32(degree), add_term, sums)
        left, right, size, _ = sums
        slope = jnp.asarray(degree, dtype) * (right - left)
        return Probe((1 - t) * left + t * right, slope, epsilon(dtype) * ((1 + sqrt(rows)) * size + jnp.abs(slope)))

    return probe
