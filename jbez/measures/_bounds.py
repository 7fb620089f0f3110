"""Boxes and circles that hold a curve."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.indexing import first_lowest, take
from jbez._core.numerics import epsilon, largest, safe_norm, unit
from jbez._core.tiles import in_tiles
from jbez._solvers.implicit import at_optimum
from jbez.bernstein._internal import TILE, follow_root, sign_changes
from jbez.curves import Bezier, Drawing, Spline
from jbez.curves._internal import Box, CurveLike, as_curve, tangent_polynomial
from jbez.measures._optima import position
from jbez.measures._pieces import Figure, as_figure, or_nan, pieces_of, relative_to, unit_sized


class Circle(NamedTuple):
    """A circle, or a sphere in more dimensions."""

    center: Array  # (..., d)
    radius: Array  # (...)


def control_box(curve: CurveLike | Spline | Drawing) -> Box:
    """The box of the control points of a curve, a spline or a whole drawing: `lower` and `upper`, each `(..., d)`."""
    return _control_box(as_figure(curve))


@jax.jit
def _control_box(figure: Figure) -> Box:
    pieces, ok = pieces_of(figure)
    return or_nan(ok, _box_of(pieces.points))


def _box_of(points: Array) -> Box:
    coordinates = jnp.swapaxes(lax.collapse(points, points.ndim - 3, points.ndim - 1), -1, -2)
    return Box(-largest(-coordinates), largest(coordinates))


def bounding_box(curve: CurveLike | Spline | Drawing) -> Box:
    """The smallest box around a curve, a spline or a whole drawing: `lower` and `upper`, each `(..., d)`."""
    return _bounding_box(as_figure(curve))


@jax.jit
def _bounding_box(figure: Figure) -> Box:
    pieces, ok = pieces_of(figure)
    weights = None if pieces.weights is None else pieces.weights[..., None, :]
    coordinates = Bezier(jnp.swapaxes(pieces.points, -1, -2)[..., None], weights)
    start = coordinates.points[..., 0, :]
    moved, scale = unit_sized(relative_to(coordinates, start))
    slope = tangent_polynomial(moved)[..., 0]
    t, direction = in_tiles(sign_changes, moved.shape, TILE, slope)
    inside = (direction != 0) & (t > 0) & (t < 1)
    t = follow_root(slope[..., None, :], t, inside)
    turns = start + scale[..., None] * at_optimum(position, moved[..., None], t)[..., 0]
    extremes = jnp.concatenate([jnp.where(inside, turns, start), start, coordinates.points[..., -1, :]], -1)
    return or_nan(ok, _box_of(jnp.swapaxes(extremes, -1, -2)))


def oriented_box(curve: CurveLike) -> Array:
    """The corners, `(..., 4, 2)` anticlockwise, of a rectangle around the control points of a planar curve.

    Its first side is parallel to the line through the two control points that are farthest apart.
    """
    return _oriented_box(as_curve(curve, dim=2))


@jax.jit
def _oriented_box(curve: Bezier) -> Array:
    pieces, ok = pieces_of(curve)
    points = pieces.points[..., 0, :, :]
    origin = points[..., :1, :]
    spans = (points[..., :, None, :] - points[..., None, :, :]).reshape(*curve.shape, points.shape[-2] ** 2, 2)
    longest = -take(spans, first_lowest(-safe_norm(spans)), 1)
    along = jnp.where(jnp.all(longest == 0, -1, keepdims=True), jnp.eye(2, dtype=curve.dtype)[0], unit(longest))
    across = jnp.stack([-along[..., 1], along[..., 0]], -1)
    # The corners are rounded, and must still hold every point.
    margin = 4 * epsilon(curve.dtype) * jnp.max(jnp.abs(lax.stop_gradient(points)), (-2, -1))

    def sides(axis: Array) -> tuple[Array, Array]:
        shadows = jnp.sum((points - origin) * axis[..., None, :], -1)
        return -(largest(-shadows) + margin)[..., None] * axis, (largest(shadows) + margin)[..., None] * axis

    (back, front), (right, left) = sides(along), sides(across)
    return or_nan(ok, origin + jnp.stack([back + right, front + right, front + left, back + left], -2))


def bounding_circle(curve: CurveLike) -> Circle:
    """The circle about the centroid of the control points that holds them: `center` `(..., d)`, `radius` `(...)`."""
    return _bounding_circle(as_curve(curve))


@jax.jit
def _bounding_circle(curve: Bezier) -> Circle:
    pieces, ok = pieces_of(curve)
    points = pieces.points[..., 0, :, :]
    center = points.mean(-2)
    radius = largest(safe_norm(points - center[..., None, :]))
    return or_nan(ok, Circle(center, radius * (1 + 4 * epsilon(curve.dtype))))
