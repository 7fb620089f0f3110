"""Affine maps and reversal."""

from typing import Any, overload

import jax
import jax.numpy as jnp
from jax import Array

from jbez._core.checks import as_floats, broadcast_batches
from jbez.curves._bezier import Bezier, CurveLike
from jbez.curves._drawing import Drawing
from jbez.curves._spline import Spline, as_curve_or_spline


@overload
def reverse(curve: Spline) -> Spline: ...
@overload
def reverse(curve: CurveLike) -> Bezier: ...
def reverse(curve: CurveLike | Spline) -> Bezier | Spline:
    """The same curve or spline run backwards over the same range of parameters; all shapes stay."""
    return _reverse(as_curve_or_spline(curve))


@jax.jit
def _reverse(curve: Bezier | Spline) -> Bezier | Spline:
    if isinstance(curve, Spline):
        knots = curve.knots[..., :1] + (curve.knots[..., -1:] - curve.knots[..., ::-1])
        return Spline(_reverse(curve.pieces)[..., ::-1], knots, curve.closed)
    return Bezier(curve.points[..., ::-1, :], None if curve.weights is None else curve.weights[..., ::-1])


@overload
def transform(curve: Spline, matrix: Any = None, offset: Any = None) -> Spline: ...
@overload
def transform(curve: Drawing, matrix: Any = None, offset: Any = None) -> Drawing: ...
@overload
def transform(curve: CurveLike, matrix: Any = None, offset: Any = None) -> Bezier: ...
def transform(curve: CurveLike | Spline | Drawing, matrix: Any = None, offset: Any = None) -> Bezier | Spline | Drawing:
    """The image of a curve, spline or drawing under `p -> matrix @ p + offset`: points `(..., n+1, e)`.

    `matrix` is `(..., e, d)` and `offset` is `(..., e)`; either may be left out, and both broadcast with the batch.
    """
    if isinstance(curve, Drawing):
        moved = transform(curve.curves, matrix, offset)
        return Drawing(moved, *(getattr(curve, field) for field in Drawing._data[1:] + Drawing._static))
    curve = as_curve_or_spline(curve)
    matrix = jnp.eye(curve.dim, dtype=curve.dtype) if matrix is None else as_floats(matrix, "matrix", curve.dtype)
    if matrix.ndim < 2 or matrix.shape[-1] != curve.dim:
        raise ValueError(f"matrix must have shape (..., e, {curve.dim}), got {matrix.shape}")
    dim = matrix.shape[-2]
    offset = jnp.zeros(dim, curve.dtype) if offset is None else as_floats(offset, "offset", curve.dtype)
    if offset.shape[-1:] != (dim,):
        raise ValueError(f"offset must have shape (..., {dim}), got {offset.shape}")
    broadcast_batches(curve=curve.shape, matrix=matrix.shape[:-2], offset=offset.shape[:-1])
    return _transform(curve, matrix, offset)


@jax.jit
def _transform(curve: Bezier | Spline, matrix: Array, offset: Array) -> Bezier | Spline:
    if isinstance(curve, Spline):
        pieces = _transform(curve.pieces, matrix[..., None, :, :], offset[..., None, :])
        return Spline(pieces, curve.knots, curve.closed)
    columns = (curve.points[..., k, None] * matrix[..., None, :, k] for k in range(curve.dim))
    return Bezier(sum(columns) + offset[..., None, :], curve.weights)
