"""Derivatives of what a search has found, from the equation that it solves."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.numerics import safe_divide


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def at_optimum(objective: Callable[[Any, Any], Array], inputs: Any, optimum: Any) -> Array:
    """`objective(inputs, optimum)`, whose first derivative ignores how the optimum moves.

    That term is zero in theory, but in floating point it is rounding times a rate that may be huge.
    """
    return objective(inputs, optimum)


@at_optimum.defjvp
def _at_optimum_jvp(objective: Callable[[Any, Any], Array], primals: Any, tangents: Any) -> tuple[Array, Array]:
    inputs, optimum = primals
    return at_optimum(objective, *primals), jax.jvp(lambda x: objective(x, optimum), (inputs,), tangents[:1])[1]


def follow_zero(residual: Callable[[Array], Array], t: Array, simple: Array) -> Array:
    """`t`, a zero of the elementwise `residual`, moving with all that this depends on where the zero is `simple`."""

    def solve(linear: Callable[[Array], Array], right: Array) -> Array:
        return safe_divide(right, jnp.where(simple, linear(jnp.ones_like(t)), 0))

    return lax.custom_root(residual, t, lambda _, found: found, solve)
