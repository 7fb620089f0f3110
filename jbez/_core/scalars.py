"""The vocabulary of lane programs, which treat every number as an array of its own."""

from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.numerics import epsilon

Tree = TypeVar("Tree")


def pick(condition: Array, chosen: Tree, other: Tree) -> Tree:
    """`where` on each leaf of two pytrees."""
    return jax.tree.map(lambda a, b: lax.select(condition, a, b), chosen, other)


def least(values: Iterable[Array]) -> Array:
    """One instruction a value, where `minimum` takes several. In return, only a NaN in the first place is kept."""
    return reduce(lambda a, b: lax.select(b < a, b, a), values)


def greatest(values: Iterable[Array]) -> Array:
    """As `least`."""
    return reduce(lambda a, b: lax.select(b > a, b, a), values)


def total(values: Iterable[Array]) -> Array:
    return reduce(lax.add, values)


def clamp(value: Array, low: Any, high: Any) -> Array:
    """`value` held within limits. NaN becomes `low`."""
    raised = jnp.where(value > low, value, low)
    return jnp.where(raised < high, raised, high)


def tiny(like: Array) -> float:
    """A guard for denominators, far below the rounding of a pair scaled to size one and far above underflow."""
    return epsilon(like.dtype) ** 4


class Vec(NamedTuple):
    x: Array
    y: Array

    def plus(self, other: "Vec") -> "Vec":
        return Vec(self.x + other.x, self.y + other.y)

    def minus(self, other: "Vec") -> "Vec":
        return Vec(self.x - other.x, self.y - other.y)

    def times(self, factor: Any) -> "Vec":
        return Vec(self.x * factor, self.y * factor)

    def dot(self, other: "Vec") -> Array:
        return self.x * other.x + self.y * other.y

    def cross(self, other: "Vec") -> Array:
        return self.x * other.y - self.y * other.x

    def turned(self) -> "Vec":
        return Vec(-self.y, self.x)

    def length(self) -> Array:
        return lax.sqrt(self.dot(self))

    def taxicab(self) -> Array:
        """A cheap upper bound on the length."""
        return lax.abs(self.x) + lax.abs(self.y)

    def heading(self) -> "Vec":
        """Scaled to a taxicab length of one; the x axis for a vector that has no direction."""
        size = self.taxicab()
        usable, inverse = size > tiny(size), 1 / size
        return Vec(jnp.where(usable, self.x * inverse, 1), jnp.where(usable, self.y * inverse, 0))

    def direction(self) -> "Vec":
        """The heading as a unit vector."""
        heading = self.heading()
        # Dividing by the root would become an rsqrt, which stops XLA from vectorising the loop around it.
        return heading.times(lax.sqrt(1 / heading.dot(heading)))
