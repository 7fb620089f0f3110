"""Intervals of a parameter."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jbez._core.numerics import epsilon


class Interval(NamedTuple):
    """Empty where `low > high`."""

    low: Array
    high: Array

    def width(self) -> Array:
        return self.high - self.low

    def at(self, share: Array | float) -> Array:
        return jnp.where(share >= 1, self.high, self.low + share * self.width())

    def meet(self, other: "Interval") -> "Interval":
        return Interval(jnp.maximum(self.low, other.low), jnp.minimum(self.high, other.high))

    def hull(self, other: "Interval") -> "Interval":
        return Interval(jnp.minimum(self.low, other.low), jnp.maximum(self.high, other.high))

    def widened(self, margin: Array | float) -> "Interval":
        return Interval(self.low - margin, self.high + margin)

    def part(self, shares: "Interval") -> "Interval":
        """The sub-interval at `shares` of this one, rounded outwards."""
        return self.meet(Interval(self.at(shares.low), self.at(shares.high)).widened(epsilon(self.low.dtype)))


def whole(like: Array) -> Interval:
    return Interval(jnp.zeros_like(like), jnp.ones_like(like))
