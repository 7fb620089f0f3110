"""The point of a curve that is nearest to a given point."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.indexing import first_lowest, take
from jbez.curves import Bezier, Spline, evaluate
from jbez.curves._internal import CurveLike, as_curve_or_spline
from jbez.measures._optima import follow_optimum, search_optimum
from jbez.measures._pieces import (
    Path,
    as_point,
    finite_point,
    fold_pieces,
    or_nan,
    path_parameter,
    pieces_of,
    relative_to,
    take_piece,
)


class Nearest(NamedTuple):
    """The nearest point of a curve."""

    t: Array  # (...)
    point: Array  # (..., d)
    distance: Array  # (...)


def nearest(curve: CurveLike | Spline, point: Any) -> Nearest:
    """The point of a curve or spline that is globally nearest to `point`, `(..., d)`, which broadcasts with the batch.

    Where several are equally near, it is one of them. On the curve, the distance has zero gradient.
    """
    curve = as_curve_or_spline(curve)
    return _nearest(curve, as_point(point, curve))


@jax.jit
def _nearest(path: Path, point: Array) -> Nearest:
    (pieces, ok), (point, finite) = pieces_of(path), finite_point(point)
    index, t = search_nearest(pieces, point)
    piece = take_piece(pieces, index)
    t, distance = follow_optimum(relative_to(piece, point), t)
    return or_nan(ok & finite, Nearest(path_parameter(path, index, t), evaluate(piece, t), distance))


def search_nearest(pieces: Bezier, point: Array, counts: Array | None = None) -> tuple[Array, Array]:
    """The nearest of the `pieces`, `(..., m)`, and the parameter on it. The mask `counts` may rule some out."""
    pieces, point = lax.stop_gradient((pieces, point))
    batch = jnp.broadcast_shapes(pieces.shape[:-1], point.shape[:-1])

    def absorb(best: tuple[Array, ...], group: Bezier, numbers: Array) -> tuple[Array, ...]:
        t, distance, _ = search_optimum(relative_to(group, point[..., None, :]))
        numbers = jnp.minimum(numbers, pieces.shape[-1] - 1)
        if counts is not None:
            distance = jnp.where(counts[..., numbers], distance, jnp.inf)
        which = first_lowest(distance)
        found = take(distance, which), numbers[which], take(t, which)
        return tuple(jnp.where(found[0] < best[0], new, old) for new, old in zip(found, best, strict=True))

    zero = jnp.zeros_like(pieces.points[..., 0, 0, 0] + point[..., 0])
    start: tuple[Array, ...] = (zero + jnp.inf, zero.astype(jnp.int32), zero)
    _, index, t = fold_pieces(absorb, start, pieces, batch)
    return index, t
