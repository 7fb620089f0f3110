"""Cubics as quadratic splines, in the form that TrueType outlines take."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jbez import measures
from jbez._core.checks import check_integer
from jbez._core.numerics import cross, epsilon, largest, safe_divide, safe_norm
from jbez._core.status import Status
from jbez.bernstein._internal import _casteljau, differentiate, raise_degree
from jbez.curves import Bezier, tangent
from jbez.curves._internal import CurveLike, as_curve, as_parameter, broadcast_curve
from jbez.measures._internal import is_valid, relative_to, unit_sized

_INTERVALS = 32


class Quadratics(NamedTuple):
    """The pieces of quadratic splines in K slots: the valid ones first, and then zeros."""

    pieces: Bezier  # Points (..., K, 3, 2). Piece i stands for t from i / count to (i + 1) / count.
    valid: Array  # (..., K)
    count: Array  # type: ignore[assignment]  # (...)
    error: Array  # (...), the largest distance at equal parameters.
    status: Array  # (...), values of `Status`


def to_quadratics(curve: CurveLike, tol: Any, *, max_pieces: int = 16, shared_axis: int | None = None) -> Quadratics:
    """Planar cubics as splines of few quadratics, each within `tol`, `(...)`, of its cubic. K is `max_pieces`.

    End points and end tangents are kept, and every joint lies midway between its two neighbouring control points.
    Curves along the batch axis `shared_axis`, such as the masters of a variable font, get equally many pieces. The
    status is `INCOMPLETE` where `max_pieces` are too few, and `INVALID_INPUT` for a bad curve or tolerance.
    """
    curve = as_curve(curve, dim=2)
    if curve.degree != 3 or curve.weights is not None:
        got = "a rational curve" if curve.degree == 3 else f"degree {curve.degree}"
        raise ValueError(f"curve must be a polynomial cubic, got {got}; see elevate and fit_reduced")
    tol = as_parameter(tol, "tol", curve)
    rank = len(jnp.broadcast_shapes(curve.shape, tol.shape))
    if shared_axis is not None:
        shared_axis = check_integer(shared_axis, "shared_axis", -rank, rank - 1)
    return _to_quadratics(curve, tol, check_integer(max_pieces, "max_pieces", 1), shared_axis)


@partial(jax.jit, static_argnums=(2, 3))
def _to_quadratics(curve: Bezier, tol: Array, slots: int, shared_axis: int | None) -> Quadratics:
    curve = broadcast_curve(curve, jnp.broadcast_shapes(curve.shape, tol.shape))
    ok = is_valid(curve) & (jnp.broadcast_to(tol, curve.shape) > 0)
    curve = Bezier(jnp.where(ok[..., None, None], curve.points, 0))
    local, scale = unit_sized(relative_to(curve, curve.points[..., 0, :]))
    cubic = _Cubic.of(local)
    tol = jnp.where(ok, tol, 1)
    count = _count_pieces(*lax.stop_gradient((cubic, tol / scale)), slots, shared_axis)
    error = largest(measures.norm(cubic.worst_gaps(count), "max")) * scale

    index = jnp.broadcast_to(jnp.arange(slots, dtype=jnp.int32), (*curve.shape, slots))
    controls = curve.points[..., :1, :] + scale[..., None, None] * cubic.control(count, index)
    points = _joined(curve.points, jnp.roll(controls, 1, -2), controls, jnp.roll(controls, -1, -2), count, index)
    # Copied and not computed twice, so that both pieces at a joint have the very same bits.
    points = points.at[..., 1:, 0, :].set(points[..., :-1, 2, :])
    met = (error <= tol) & ((count > 1) | cubic.has_corner)
    status = jnp.where(ok, jnp.where(met, jnp.int32(Status.OK), Status.INCOMPLETE), Status.INVALID_INPUT)
    count = jnp.where(ok, count, 0)
    valid = index < count[..., None]
    return Quadratics(Bezier(jnp.where(valid[..., None, None], points, 0)), valid, count, error, status)


class _Cubic(NamedTuple):
    points: Array
    directions: Array  # (..., 2, 2): the unit tangents at the two ends, both pointing inwards.
    corner: Array  # (..., 2): the control point of a single quadratic.
    has_corner: Array  # Whether that keeps both tangents.

    @classmethod
    def of(cls, curve: Bezier) -> "_Cubic":
        points = curve.points
        first, last = tangent(curve, 0), -tangent(curve, 1)
        chord = points[..., 3, :] - points[..., 0, :]
        middle = _midpoint_control(points, jnp.full(curve.shape, 0.5, curve.dtype), jnp.ones(curve.shape, curve.dtype))
        # Where the tangents are all but parallel their meeting point is noise, and one that is on both will do.
        noise = 32 * epsilon(curve.dtype)
        on_both = (jnp.abs(cross(first, middle)) <= noise) & (jnp.abs(cross(last, middle - chord)) <= noise)
        meet = ~on_both & (jnp.abs(cross(first, last)) > noise)
        reach = safe_divide(cross(chord, last), jnp.where(meet, cross(first, last), 0))
        corner = jnp.where(meet[..., None], reach[..., None] * first, middle)
        ahead = (jnp.sum(first * corner, -1) >= 0) & (jnp.sum(last * (corner - chord), -1) >= 0)
        has_corner = (on_both | meet) & ahead
        return cls(points, jnp.stack([first, last], -2), jnp.where(has_corner[..., None], corner, middle), has_corner)

    def control(self, count: Array, index: Array) -> Array:
        """The middle control points of the pieces `index`, `(..., k)`, out of `count`: `(..., k, 2)`."""
        width = 1 / count[..., None].astype(self.points.dtype)
        controls = _midpoint_control(self.points[..., None, :, :], (index.astype(width.dtype) + 0.5) * width, width)
        # The outer two move onto the end tangents by the shortest way that leaves them a handle.
        is_first, is_last = (index == 0)[..., None], (index == count[..., None] - 1)[..., None]
        end = jnp.where(is_first, self.points[..., :1, :], self.points[..., 3:, :])
        direction = jnp.where(is_first, self.directions[..., :1, :], self.directions[..., 1:, :])
        handle = controls - end
        length = jnp.maximum(jnp.sum(handle * direction, -1), jnp.abs(handle).max(-1) / 4)
        controls = jnp.where(is_first | is_last, end + length[..., None] * direction, controls)
        return jnp.where(is_first & is_last, self.corner[..., None, :], controls)

    def worst_gaps(self, count: Array) -> Array:
        """The cubic minus five of the pieces, `(..., 5, 4, 2)`: two at each end, and one for all the alike others."""
        index = jnp.stack([0 * count, 0 * count + 1, 0 * count + 2, count - 2, count - 1], -1)
        index = jnp.clip(index, 0, count[..., None] - 1)
        before, controls, after = (self.control(count, index + shift) for shift in (-1, 0, 1))
        pieces = _joined(self.points, before, controls, after, count, index)
        width = 1 / count[..., None, None].astype(self.points.dtype)
        low = index[..., None].astype(width.dtype) * width
        return _casteljau.restrict(self.points[..., None, :, :], low, low + width, -2) - raise_degree(pieces, 3, -2)


def _midpoint_control(points: Array, t: Array, width: Array) -> Array:
    """Of the quadratic that meets the cubic at `t` and half a `width` to either side. Those of equal widths join C1."""
    t, width = t[..., None], width[..., None]
    return _casteljau.value(points, t, -2) - width**2 / 8 * _casteljau.value(differentiate(points, 2, -2), t, -2)


def _joined(cubic: Array, before: Array, controls: Array, after: Array, count: Array, index: Array) -> Array:
    start = jnp.where((index == 0)[..., None], cubic[..., :1, :], (before + controls) / 2)
    end = jnp.where((index == count[..., None] - 1)[..., None], cubic[..., 3:, :], (controls + after) / 2)
    return jnp.stack([start, controls, end], -2)


def _bound(cubics: Array) -> Array:
    """A little more than the max norm, at a fraction of its cost: the largest sample, plus the sag between two."""
    rows = jnp.moveaxis(cubics, (-1, -2), (0, 1))
    nodes = jnp.asarray(np.linspace(0, 1, _INTERVALS + 1), rows.dtype)

    def visit(peak: Array, t: Array) -> tuple[Array, None]:
        x, y = (_casteljau.value(row, t, -row.ndim) for row in rows)
        return jnp.maximum(peak, x**2 + y**2), None

    peak = lax.scan(visit, jnp.zeros_like(rows[0, 0]), nodes, unroll=11)[0]
    (x0, x1), (y0, y1) = jnp.abs(differentiate(rows, 2, 1))
    return jnp.sqrt(peak) + jnp.maximum(x0 + y0, x1 + y1) / (8 * _INTERVALS**2)


def _count_pieces(cubic: _Cubic, tol: Array, most: int, shared_axis: int | None) -> Array:
    def widest(values: Array) -> Array:
        if shared_axis is None or values.size == 0:
            return values
        return jnp.broadcast_to(values.max(shared_axis, keepdims=True), values.shape)

    def attempt(state: tuple[Array, Array]) -> tuple[Array, Array]:
        count = state[0] + state[1]
        gaps = cubic.worst_gaps(count)
        return count, widest((_bound(gaps).max(-1) > tol) | ((count == 1) & ~cubic.has_corner)) & (count < most)

    # By Chebyshev's bound, no quadratics at all can do with fewer pieces.
    third = safe_norm(jnp.diff(cubic.points, 3, -2)[..., 0, :])
    least = widest(jnp.clip(jnp.ceil(jnp.cbrt(safe_divide(third, 32 * tol))), 1, most).astype(jnp.int32))
    return lax.while_loop(lambda state: state[1].any(), attempt, (least - 1, least > 0))[0]
