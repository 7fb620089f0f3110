"""Raising and lowering the degree."""

from functools import partial
from typing import overload

import jax

from jbez._core.checks import check_integer
from jbez.bernstein._internal import _matrices, raise_degree
from jbez.curves._bezier import Bezier, CurveLike, as_curve, map_homogeneous, with_ends
from jbez.curves._spline import Spline, as_curve_or_spline


@overload
def elevate(curve: Spline, degree: int) -> Spline: ...
@overload
def elevate(curve: CurveLike, degree: int) -> Bezier: ...
def elevate(curve: CurveLike | Spline, degree: int) -> Bezier | Spline:
    """The same curve or spline written in a `degree` that is not lower: points `(..., degree+1, d)`."""
    curve = as_curve_or_spline(curve)
    degree = check_integer(degree, "degree", curve.degree)
    if isinstance(curve, Spline):
        return Spline(elevate(curve.pieces, degree), curve.knots, curve.closed)
    return curve if degree == curve.degree else _elevate(curve, degree)


@partial(jax.jit, static_argnums=1)
def _elevate(curve: Bezier, degree: int) -> Bezier:
    raised = map_homogeneous(lambda points: raise_degree(points, degree, -2), curve)
    return raised if curve.weights is None else with_ends(raised, curve.points[..., 0, :], curve.points[..., -1, :])


def reduce_degree(curve: CurveLike, degree: int, continuity: int | None = None) -> Bezier:
    """The nearest curve of a lower `degree` in the L2 norm, in closed form: points `(..., degree+1, d)`.

    `continuity=None` leaves the ends free, 0 keeps the end points, 1 the first derivatives there too, and so on.
    The curve must be polynomial; `fit_reduced` takes rational curves and other norms.
    """
    curve = as_curve(curve)
    if curve.weights is not None:
        raise ValueError("curve must be polynomial, got a rational one; fit_reduced approximates those")
    degree = check_integer(degree, "degree", 0, curve.degree)
    if continuity is not None:
        check_integer(continuity, "continuity")
    if degree == curve.degree:
        return curve
    return _reduce(curve, degree, check_continuity(continuity, degree))


def check_continuity(continuity: int | None, degree: int) -> int | None:
    """`continuity`, if a curve of `degree` has enough control points to keep that many derivatives at both ends."""
    if continuity is None:
        return None
    continuity = check_integer(continuity, "continuity")
    if 2 * continuity + 1 > degree:
        raise ValueError(f"continuity={continuity} needs a degree of at least {2 * continuity + 1}, got {degree}")
    return continuity


@partial(jax.jit, static_argnums=(1, 2))
def _reduce(curve: Bezier, degree: int, continuity: int | None) -> Bezier:
    matrix = _matrices.reduction(curve.degree, degree, continuity)
    # The matrix has large entries of both signs, which would amplify the rounding of a far-off position.
    origin = curve.points[..., :1, :]
    points = origin + _matrices.apply_matrix(matrix, curve.points - origin, -2)
    return Bezier(points if continuity is None else points.at[..., -1, :].set(curve.points[..., -1, :]))
