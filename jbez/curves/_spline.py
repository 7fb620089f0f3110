"""The `Spline` container: Bézier pieces over knots."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jbez._core.checks import as_floats, broadcast_batches
from jbez.curves._bezier import Batch, Bezier, CurveLike, as_curve, broadcast_curve, index_batch


class Spline(Batch):
    """A batch of splines of m pieces each; an immutable pytree.

    `pieces` is a `Bezier` with batch `(..., m)`. Piece i runs from `knots[..., i]` to `knots[..., i+1]`; the knots,
    `(..., m+1)`, increase, and are uniform on [0, 1] by default. A `closed` spline has a joint from its last piece to
    its first, and a periodic parameter. Indexing, `len` and iteration work on the batch, and `spline(u)` evaluates.
    """

    _data = ("pieces", "knots")
    _static = ("closed",)
    pieces: Bezier
    knots: Array
    closed: bool

    def __init__(self, pieces: CurveLike, knots: Any = None, closed: bool = False) -> None:
        pieces = as_curve(pieces, "pieces")
        if not pieces.shape or pieces.shape[-1] == 0:
            raise ValueError(f"pieces must have points of shape (..., m, n+1, d), m >= 1, got {pieces.points.shape}")
        count = pieces.shape[-1]
        knots = as_knots(knots, count, pieces.dtype)
        batch = broadcast_batches(pieces=pieces.shape[:-1], knots=knots.shape[:-1])
        self._fill(broadcast_curve(pieces, (*batch, count)), jnp.broadcast_to(knots, (*batch, count + 1)), bool(closed))

    @property
    def degree(self) -> int:
        """The degree of the pieces."""
        return self.pieces.degree

    @property
    def dim(self) -> int:
        """The dimension of the space."""
        return self.pieces.dim

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch of splines, without the axis of the pieces."""
        return self.pieces.shape[:-1]

    @property
    def dtype(self) -> jnp.dtype:
        """The float type of the pieces and knots."""
        return self.pieces.dtype

    def __getitem__(self, index: Any) -> "Spline":
        points, weights = self.pieces.points, self.pieces.weights
        pieces = Bezier(index_batch(points, index, 3), None if weights is None else index_batch(weights, index, 2))
        return Spline._unchecked(pieces, index_batch(self.knots, index, 1), self.closed)

    def __call__(self, u: Any) -> Array:
        """The points at `u`, which broadcasts with the batch: `(..., d)`."""
        from jbez.curves._evaluation import evaluate

        return evaluate(self, u)


def as_curve_or_spline(curve: CurveLike | Spline, name: str = "curve", dim: int | None = None) -> Bezier | Spline:
    if not isinstance(curve, Spline):
        return as_curve(curve, name, dim)
    as_curve(curve.pieces, name, dim)
    return curve


def as_knots(knots: Any, count: int, dtype: DTypeLike) -> Array:
    """The knots of `count` pieces: uniform on [0, 1] if none are given."""
    knots = as_floats(np.arange(count + 1) / count if knots is None else knots, "knots", dtype)
    if knots.shape[-1:] != (count + 1,):
        raise ValueError(f"knots must have shape (..., {count + 1}) for {count} pieces, got {knots.shape}")
    return knots


def knot_spans(knots: Array) -> Array:
    """The length of each piece's range of parameters, `(..., m)`; all NaN where the knots do not increase."""
    spans = jnp.diff(knots)
    return jnp.where(jnp.all(spans > 0, -1, keepdims=True), spans, jnp.nan)


def locate(spline: Spline, u: Array) -> tuple[Bezier, Array, Array]:
    """The piece that holds each `u`, the parameter within it, and its knot span (NaN if the knots do not increase).

    A knot belongs to the piece that starts there. The end pieces of an open spline extend beyond the knots.
    """
    knots = spline.knots
    if spline.closed:
        first, last = knots[..., 0], knots[..., -1]
        u = jnp.where((u < first) | (u > last), first + (u - first) % (last - first), u)
    batch = jnp.broadcast_shapes(spline.shape, u.shape)
    which = jnp.indices(spline.shape, jnp.int32, sparse=True)

    low, high = jnp.zeros(batch, jnp.int32), jnp.full(batch, knots.shape[-1] - 1, jnp.int32)
    for _ in range((knots.shape[-1] - 2).bit_length()):
        middle = (low + high) // 2
        after = u >= knots[(*which, middle)]
        low, high = jnp.where(after, middle, low), jnp.where(after, high, middle)

    start, span = knots[(*which, low)], knot_spans(knots)[(*which, low)]
    return spline.pieces[(*which, low)], (u - start) / span, span
