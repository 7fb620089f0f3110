"""The line search of the default optimizer.

Bisecting for the weak Wolfe conditions also works at the kinks of a max norm, where optax's search for the strong ones
fails, and it stays in the precision of the parameters.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jbez._core.numerics import epsilon

_TRIALS = 40
_DECREASE, _FLATTENING = 1e-4, 0.9


class LineSearchState(NamedTuple):
    failures: Array  # How many searches in a row found no step.


def weak_wolfe() -> optax.GradientTransformationExtraArgs:
    return optax.GradientTransformationExtraArgs(lambda _: LineSearchState(jnp.int32(0)), _update)


def _update(
    direction: Any, state: LineSearchState, parameters: Any, *, value: Array, grad: Any, value_fn: Any, **_: Any
) -> tuple[Any, LineSearchState]:
    def scaled(size: Array) -> Any:
        return jax.tree.map(lambda leaf: size.astype(leaf.dtype) * leaf, direction)

    def slope_of(gradient: Any) -> Array:
        return jnp.sum(ravel_pytree(gradient)[0] * ravel_pytree(direction)[0])

    first_slope, rounding = slope_of(grad), 4 * epsilon(value.dtype) * jnp.abs(value)

    def attempt(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, size, _, trials = carry
        found, gradient = jax.value_and_grad(value_fn)(optax.apply_updates(parameters, scaled(size)))
        slope = slope_of(gradient)
        # Where the loss changes by less than its rounding, the slope still tells whether the step was too long.
        level = (found <= value + rounding) & (slope < -_FLATTENING * first_slope)
        fell = jnp.isfinite(slope) & ((found < value + _DECREASE * size * first_slope) | level)
        low, high = jnp.where(fell, size, low), jnp.where(fell, high, size)
        size = jnp.where(high == jnp.inf, 8 * low, jnp.where(low == 0, high / 4, (low + high) / 2))
        return low, high, size, ~(fell & (slope >= _FLATTENING * first_slope)), trials + 1

    zero = jnp.zeros_like(value)
    start: tuple[Array, ...] = (zero, zero + jnp.inf, zero + 1, first_slope < 0, jnp.int32(0))
    size = lax.while_loop(lambda carry: carry[3] & (carry[4] < _TRIALS), attempt, start)[0]
    return scaled(size), LineSearchState(jnp.where(size > 0, 0, state.failures + 1))
