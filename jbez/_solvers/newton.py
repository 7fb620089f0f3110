"""Newton's iteration."""

from collections.abc import Callable
from math import sqrt
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jbez._core.numerics import epsilon


class Probe(NamedTuple):
    """A function at some parameters."""

    value: Array
    slope: Array
    noise: Array  # How far rounding may have moved the value.

    def sign(self) -> Array:
        """The sign of the value, and zero where rounding hides it."""
        return jnp.where(jnp.abs(self.value) <= self.noise, 0, jnp.sign(self.value))


def solve_bracketed(probe: Callable[[Array], Probe], low: Array, high: Array, rising: Array, guess: Array) -> Array:
    """The root of a function that changes sign once from `low` to `high`, upwards where `rising`.

    Newton's method from `guess`, with bisection wherever it leaves the bracket or crawls.
    """
    eps = epsilon(low.dtype)

    def look(t: Array) -> tuple[Array, Array]:
        at = probe(t)
        return jnp.where(rising, at.sign(), -at.sign()), at.value / at.slope

    def unsettled(state: tuple[Array, ...]) -> Array:
        _, low, high, _, side, _, _ = state
        return (jnp.abs(side) > 0) & (high - low > eps)

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        t, low, high, stride, side, step, rounds = state
        moving = unsettled(state)
        low, high = jnp.where(moving & (side < 0), t, low), jnp.where(moving & (side > 0), t, high)
        trusted = (t - step >= low) & (t - step <= high) & (jnp.abs(step) < 0.7 * stride)
        ahead = jnp.where(moving, jnp.where(trusted, t - step, (low + high) / 2), t)
        stride = jnp.where(trusted & (rounds > 0), jnp.abs(step), high - low)
        return ahead, low, high, stride, *look(ahead), rounds + 1

    # The first round only steps to the guess, so that the function is traced once.
    start: tuple[Array, ...] = (
        low,
        low,
        high,
        jnp.full_like(low, 2),
        jnp.full_like(low, -1),
        low - guess,
        jnp.int32(0),
    )
    limit = 4 * jnp.finfo(low.dtype).bits
    t, low, high, _, _, step, _ = lax.while_loop(lambda s: unsettled(s).any() & (s[-1] < limit), advance, start)
    # At a multiple root the last step is noise over noise.
    return jnp.where((t - step >= low) & (t - step <= high) & (jnp.abs(step) < sqrt(eps)), t - step, t)
