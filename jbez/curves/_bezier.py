"""The `Bezier` container, and its conversions to and from plain arrays."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import Tracer
from jax.typing import ArrayLike, DTypeLike

from jbez._core.checks import as_floats, broadcast_batches
from jbez._core.numerics import epsilon
from jbez._core.pytree import Pytree


class Batch(Pytree):
    """`len` and iteration for the containers that have a batch `shape` and index over it."""

    _data: ClassVar[tuple[str, ...]] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        raise NotImplementedError

    def __getitem__(self, index: Any) -> Any:
        raise NotImplementedError

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"a single {type(self).__name__} has no batch to count or iterate over")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Self]:
        return (self[i] for i in range(len(self)))


class Bezier(Batch):
    """A batch of Bézier curves of one degree n in d dimensions; an immutable pytree.

    `points` is `(..., n+1, d)`. `weights`, `(..., n+1)`, makes the curves rational; the two batches broadcast.
    Indexing, `len` and iteration work on the batch, and `curve(t)` evaluates.
    """

    _data = ("points", "weights")
    points: Array
    weights: Array | None

    def __init__(self, points: Any, weights: Any = None) -> None:
        points = as_points(points, "points")
        if weights is not None:
            weights = as_floats(weights, "weights", points.dtype)
            count = points.shape[-2]
            if weights.shape[-1:] != (count,):
                raise ValueError(f"weights must have shape (..., {count}), one for each point, got {weights.shape}")
            batch = broadcast_batches(points=points.shape[:-2], weights=weights.shape[:-1])
            points = jnp.broadcast_to(points, batch + points.shape[-2:])
            weights = jnp.broadcast_to(weights, (*batch, count))
        self._fill(points, weights)

    @property
    def degree(self) -> int:
        """n, one less than the number of control points."""
        return self.points.shape[-2] - 1

    @property
    def dim(self) -> int:
        """d, the dimension of the space."""
        return self.points.shape[-1]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch."""
        return self.points.shape[:-2]

    @property
    def dtype(self) -> jnp.dtype:
        """The float type of the points and weights."""
        return self.points.dtype

    def __getitem__(self, index: Any) -> "Bezier":
        weights = None if self.weights is None else index_batch(self.weights, index, 1)
        return Bezier._unchecked(index_batch(self.points, index, 2), weights)

    def __call__(self, t: Any) -> Array:
        """The points at `t`, which broadcasts with the batch: `(..., d)`."""
        from jbez.curves._evaluation import evaluate

        return evaluate(self, t)


CurveLike: TypeAlias = Bezier | ArrayLike | Sequence[Any]


def index_batch(array: Array, index: Any, trailing: int) -> Array:
    """`array[index]`, with the index confined to the axes before the last `trailing` ones."""
    parts = tuple(_as_index(part) for part in (index if type(index) is tuple else (index,)))
    if not any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(parts)):
        # JAX clamps an index that is out of range, which would hand back the wrong curve. NumPy raises.
        np.broadcast_to(False, array.shape[: array.ndim - trailing])[parts]
    return array[parts + (slice(None),) * trailing]


def _as_index(part: Any) -> Any:
    if not isinstance(part, list | range):
        return part
    if any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(part)):
        return jnp.asarray(part)
    return np.asarray(part, None if part else np.int32)


def as_points(value: Any, name: str) -> Array:
    points = as_floats(value, name)
    if points.ndim < 2 or 0 in points.shape[-2:]:
        raise ValueError(f"{name} must have shape (..., n+1, d) with n >= 0 and d >= 1, got {points.shape}")
    return points


def as_curve(curve: CurveLike, name: str = "curve", dim: int | None = None) -> Bezier:
    """A `Bezier` from any form of curve that public functions accept, of dimension `dim` if that is given."""
    if isinstance(curve, Pytree) and not isinstance(curve, Bezier):
        hint = "".join(f"; pass its .{field}" for field in ("pieces", "curves", "curve") if field in dir(curve))
        raise ValueError(f"{name} must be a Bezier or an array of control points, got a {type(curve).__name__}{hint}")
    if not isinstance(curve, Bezier):
        curve = Bezier._unchecked(as_points(curve, name), None)
    if dim is not None and curve.dim != dim:
        raise ValueError(f"{name} must have points of shape (..., n+1, {dim}), got {curve.points.shape}")
    return curve


def as_parameter(value: Any, name: str, curve: Any) -> Array:
    """`value` in the float type of `curve`, checked to broadcast with its batch."""
    array = as_floats(value, name, curve.dtype)
    broadcast_batches(curve=curve.shape, **{name: array.shape})
    return array


def broadcast_curve(curve: Bezier, batch: tuple[int, ...], dtype: DTypeLike | None = None) -> Bezier:
    points = jnp.broadcast_to(jnp.asarray(curve.points, dtype), batch + curve.points.shape[-2:])
    weights = None if curve.weights is None else jnp.broadcast_to(jnp.asarray(curve.weights, dtype), points.shape[:-1])
    return Bezier._unchecked(points, weights)


def homogeneous(curve: Bezier) -> Array:
    """`(w p, w)` for a rational curve, `(..., n+1, d+1)`; the points themselves for a polynomial one."""
    if curve.weights is None:
        return curve.points
    weights = curve.weights[..., None]
    return jnp.concatenate([curve.points * weights, weights], -1)


def from_homogeneous(coordinates: Array, rational: bool) -> Bezier:
    if not rational:
        return Bezier._unchecked(coordinates, None)
    # A zero weight puts its point at infinity, as in a quadratic half circle. One rounding error brings it back.
    weights = coordinates[..., -1]
    rounding = epsilon(weights.dtype) * lax.stop_gradient(jnp.max(jnp.abs(weights), -1, keepdims=True))
    weights = weights + jnp.where(weights == 0, rounding, 0)
    return Bezier._unchecked(coordinates[..., :-1] / weights[..., None], weights)


def with_ends(curve: Bezier, first: Array | None, last: Array | None) -> Bezier:
    """The curve with end points `(..., d)` put in place of their rounded copies, so that outlines stay closed."""
    points, index = curve.points, np.arange(curve.degree + 1)[:, None]
    for place, end in ((0, first), (curve.degree, last)):
        if end is not None:
            points = jnp.where(index == place, end[..., None, :], points)
    return Bezier._unchecked(points, curve.weights)


def map_homogeneous(operation: Callable[[Array], Array], curve: Bezier) -> Bezier:
    """Apply a linear operation on control points to a polynomial or rational curve."""
    return from_homogeneous(operation(homogeneous(curve)), curve.weights is not None)
