"""How far a curve is from another curve, or from points."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jbez import measures
from jbez._core.checks import as_floats, broadcast_batches, check_choice
from jbez._core.numerics import largest, safe_norm
from jbez.bernstein import product
from jbez.bernstein._internal import raise_degree
from jbez.curves import Bezier, Spline
from jbez.curves._internal import CurveLike, as_curve, as_curve_or_spline, broadcast_curve

NORMS = ("max", "l2")


def size_of(errors: Array, weights: Array, norm: str) -> Array:
    """The norm of `errors` along the last axis. `weights` sum to one, and count for `"l2"` only."""
    if norm == "l2":
        return safe_norm(errors * jnp.broadcast_to(jnp.sqrt(weights), errors.shape))
    return jnp.where(jnp.isnan(errors).any(-1), jnp.nan, largest(jnp.abs(errors)))


def parametric_error(f: CurveLike, g: CurveLike, *, norm: str = "max") -> Array:
    """The size of `|f(t) - g(t)|` for curves of any degrees, whose batches broadcast: `(...)`.

    `"max"` is its largest value, which bounds the Hausdorff distance, and `"l2"` its root mean square over t.
    """
    f = as_curve(f, "f")
    g = as_curve(g, "g", f.dim)
    broadcast_batches(f=f.shape, g=g.shape)
    check_choice(norm, "norm", NORMS)
    return _parametric_error(f, g, norm)


@partial(jax.jit, static_argnums=2)
def _parametric_error(f: Bezier, g: Bezier, norm: str) -> Array:
    batch, dtype = jnp.broadcast_shapes(f.shape, g.shape), jnp.result_type(f.dtype, g.dtype)
    f, g = broadcast_curve(f, batch, dtype), broadcast_curve(g, batch, dtype)
    a, b = ((curve.points - f.points[..., :1, :]).swapaxes(-1, -2) for curve in (f, g))
    if f.weights is None and g.weights is None:
        degree = max(f.degree, g.degree)
        return measures.norm((raise_degree(a, degree) - raise_degree(b, degree)).swapaxes(-1, -2), norm)
    v, w = ((jnp.ones_like(c.points[..., 0]) if c.weights is None else c.weights)[..., None, :] for c in (f, g))
    v, w = (jnp.where(weights > 0, weights / weights.max(-1, keepdims=True), jnp.nan) for weights in (v, w))
    weights = product(v, w)
    difference = (product(a * v, w) - product(b * w, v)) / weights
    return measures.norm(Bezier(difference.swapaxes(-1, -2), weights[..., 0, :]), norm)


def point_error(curve: CurveLike | Spline, points: Any, *, mask: Any = None, norm: str = "l2") -> Array:
    """The size of the distances from `points`, `(..., k, d)`, to the nearest places on a curve or spline: `(...)`.

    `"l2"` is their root mean square and `"max"` the largest. Points where `mask`, `(..., k)`, is false do not count and
    may hold anything; with none left the error is zero.
    """
    curve = as_curve_or_spline(curve)
    points, mask = as_masked_points(points, mask, curve.dtype)
    if points.shape[-1] != curve.dim:
        raise ValueError(f"points must have shape (..., k, {curve.dim}), got {points.shape}")
    broadcast_batches(curve=curve.shape, points=points.shape[:-2])
    check_choice(norm, "norm", NORMS)
    return _point_error(curve, points, mask, norm)


def as_masked_points(points: Any, mask: Any, dtype: Any = None) -> tuple[Array, Array]:
    """Points `(..., k, d)` and their mask `(..., k)`, with one batch."""
    points = as_floats(points, "points", dtype)
    if points.ndim < 2 or 0 in points.shape[-2:]:
        raise ValueError(f"points must have shape (..., k, d) with k >= 1 and d >= 1, got {points.shape}")
    count = points.shape[-2]
    mask = jnp.ones(count, bool) if mask is None else jnp.asarray(mask)
    if mask.shape[-1:] != (count,) or mask.dtype != bool:
        raise ValueError(f"mask must be booleans of shape (..., {count}), got {mask.dtype} of shape {mask.shape}")
    batch = broadcast_batches(points=points.shape[:-2], mask=mask.shape[:-1])
    return jnp.broadcast_to(points, batch + points.shape[-2:]), jnp.broadcast_to(mask, (*batch, count))


def shares(mask: Array, dtype: Any) -> Array:
    """Equal weights on the points that count."""
    return mask.astype(dtype) / jnp.maximum(mask.sum(-1, dtype, keepdims=True), 1)


@partial(jax.jit, static_argnums=3)
def _point_error(curve: Bezier | Spline, points: Array, mask: Array, norm: str) -> Array:
    distances = measures.nearest(curve[..., None], jnp.where(mask[..., None], points, 0)).distance
    return size_of(jnp.where(mask, distances, 0), shares(mask, curve.dtype), norm)
