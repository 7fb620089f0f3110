"""The regions that planar outlines enclose: area, winding number and signed distance."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jbez._core.checks import check_choice
from jbez._core.numerics import cross, epsilon
from jbez._core.tiles import in_tiles
from jbez.bernstein._internal import TILE, normalised, prober, raise_degree, sign_changes
from jbez.curves import Bezier, Drawing, Spline, elevate, normal
from jbez.curves._internal import CurveLike, homogeneous
from jbez.measures._figures import Row
from jbez.measures._nearest import search_nearest
from jbez.measures._optima import follow_optimum, motion, position
from jbez.measures._pieces import (
    Figure,
    as_figure,
    as_point,
    finite_point,
    fold_pieces,
    or_nan,
    pieces_of,
    relative_to,
    take_piece,
)
from jbez.measures._quadrature import quadratic_rule


class _Loops(NamedTuple):
    """An outline's m pieces, and then m straight bridges, each from a piece's end to the start of its successor."""

    edges: Bezier  # (..., 2m)
    drawn: Array  # (..., 2m): false for a bridge of no length
    origins: Array  # (..., 2m, 2): the start of each edge's contour
    ok: Array


def _loops(outline: Figure) -> _Loops:
    pieces, ok = pieces_of(outline)
    pieces = elevate(pieces, max(pieces.degree, 1))
    numbers = jnp.arange(pieces.shape[-1], dtype=jnp.int32)
    contour = jnp.asarray(outline.contour) if isinstance(outline, Drawing) else jnp.zeros_like(numbers)
    first = lax.cummax(jnp.where(contour != jnp.roll(contour, 1), numbers, 0))
    successor = jnp.where(jnp.roll(first, -1) == first, jnp.roll(numbers, -1), first)
    starts, ends = pieces.points[..., 0, :], pieces.points[..., -1, :]
    gaps = jnp.stack([ends, starts[..., successor, :]], -2)
    points = jnp.concatenate([pieces.points, raise_degree(gaps, pieces.degree, -2)], -3)
    weights = None if pieces.weights is None else jnp.concatenate([pieces.weights, jnp.ones_like(pieces.weights)], -2)
    open_gaps = jnp.any(gaps[..., 0, :] != gaps[..., 1, :], -1)
    drawn = jnp.concatenate([jnp.ones_like(open_gaps), open_gaps], -1)
    return _Loops(Bezier(points, weights), drawn, starts[..., jnp.tile(first, 2), :], ok)


def area(outline: CurveLike | Spline | Drawing) -> Array:
    """The signed area inside a planar curve, a spline or a whole drawing, positive anticlockwise: `(...)`.

    Straight lines close whatever is open. Each region counts as often as the outline winds around it.
    """
    return _area(as_figure(outline, "outline", 2))


@jax.jit
def _area(outline: Figure) -> Array:
    edges, _, origins, ok = _loops(outline)
    starts = edges.points[..., 0, :]
    edges = relative_to(edges, starts)
    t, shares = quadratic_rule(edges)
    bulges = jnp.sum(shares * cross(*motion(edges, t)), 0)
    return or_nan(ok, jnp.sum(bulges + cross(starts - origins, edges.points[..., -1, :]), -1) / 2)


def winding(outline: CurveLike | Spline | Drawing, point: Any) -> Array:
    """How often a planar curve, a spline or a whole drawing winds anticlockwise around `point`, `(..., 2)`: `(...)`.

    Straight lines close whatever is open. The result is a whole number in the outline's float type, or NaN for bad
    input. A point on the outline gets the number of a region that it borders.
    """
    outline = as_figure(outline, "outline", 2)
    return _winding(outline, as_point(point, outline, "outline"))


@jax.jit
def _winding(outline: Figure, point: Array) -> Array:
    loops, (point, finite) = _loops(outline), finite_point(point)
    return or_nan(loops.ok & finite, _count_turns(loops.edges, point).astype(point.dtype))


def _count_turns(edges: Bezier, point: Array) -> Array:
    edges, point = lax.stop_gradient((edges, point))
    count = edges.shape[-1]
    batch = jnp.broadcast_shapes(edges.shape[:-1], point.shape[:-1])

    def absorb(turns: Array, group: Bezier, numbers: Array) -> Array:
        seen = relative_to(group, point[..., None, :])
        crossings = in_tiles(_ray_crossings, seen.shape, TILE, homogeneous(seen)[..., :2])
        return turns + jnp.sum(crossings * jnp.broadcast_to(numbers < count, seen.shape), -1, jnp.int32)

    return fold_pieces(absorb, jnp.zeros_like(point, jnp.int32, batch), edges, batch)


def _ray_crossings(points: Array) -> Array:
    """Upward less downward crossings of the positive x axis.

    Each point is either above the axis or not, and two edges agree exactly about their joint. So a ray through a
    joint, or one that touches a curve, counts as a ray just above it would.
    """
    t, direction = sign_changes(points[:, 1])
    x = prober(normalised(points[:, 0]), len(points) - 1)(t).value
    return jnp.sum(jnp.where(x > 0, direction, 0), 0, jnp.int32)


def signed_distance(outline: CurveLike | Spline | Drawing, point: Any, *, fill_rule: str = "nonzero") -> Array:
    """The distance from `point`, `(..., 2)`, to a planar curve, a spline or a whole drawing, negative inside: `(...)`.

    Straight lines close whatever is open. `fill_rule` is `"nonzero"` or `"evenodd"`. On the outline the gradient is
    the outward normal. Where contours overlap, the edges hidden inside count too.
    """
    check_choice(fill_rule, "fill_rule", ("nonzero", "evenodd"))
    outline = as_figure(outline, "outline", 2)
    return _signed_distance(outline, as_point(point, outline, "outline"), fill_rule)


@partial(jax.jit, static_argnums=2)
def _signed_distance(outline: Figure, point: Array, fill_rule: str) -> Array:
    (edges, drawn, _, ok), (point, finite) = _loops(outline), finite_point(point)
    if edges.shape[-1] == 0:
        return or_nan(finite, jnp.full_like(point[..., 0], np.inf))
    index, t = search_nearest(Row(edges, edges.points[..., 0, 0], False), point)
    edge = relative_to(take_piece(edges, index), point)
    distance = follow_optimum(edge, t)[1]

    # On the outline, look just to its left to learn which side is inside.
    rounding = epsilon(point.dtype) * jnp.abs(edge.points).max((-2, -1))
    touching = distance <= 8 * rounding
    left = normal(lax.stop_gradient(edge), t)
    step = jnp.where(touching, 64 * rounding + 4 * epsilon(point.dtype) * jnp.abs(point).max(-1), 0)
    turns = _count_turns(edges, point + step[..., None] * left)
    distance = jnp.where(touching, -jnp.sum(left * position(edge, t), -1), distance)
    inside = (turns if fill_rule == "nonzero" else turns % 2) != 0
    return or_nan(ok & finite, jnp.where(inside, -distance, distance))
