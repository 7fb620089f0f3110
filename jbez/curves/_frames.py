"""Tangents, normals and curvature."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.numerics import cross, epsilon, safe_divide, safe_norm, unit
from jbez.bernstein import product
from jbez.bernstein._internal import _casteljau
from jbez.curves._bezier import Bezier, CurveLike, as_parameter
from jbez.curves._evaluation import evaluate, normalized, tangent_polynomial
from jbez.curves._spline import Spline, as_curve_or_spline, locate


def tangent(curve: CurveLike | Spline, t: Any) -> Array:
    """The unit tangent at `t`, which broadcasts with the batch: `(..., d)`.

    Where the derivative vanishes it is the direction in which the curve leaves (arrives, at its end). It is zero only
    for a curve that is a single point.
    """
    return _tangent(*_on_piece(curve, t))


def normal(curve: CurveLike | Spline, t: Any) -> Array:
    """The unit normal at `t`, which broadcasts with the batch: `(..., d)`.

    In the plane it is the tangent turned a quarter anticlockwise. In other dimensions it points to the centre of
    curvature, and is zero where the curve is straight.
    """
    return _normal(*_on_piece(curve, t))


def curvature(curve: CurveLike | Spline, t: Any) -> Array:
    """The curvature at `t`, which broadcasts with the batch: `(...)`.

    In the plane it is signed, positive in a left turn. Where the derivative vanishes it is zero.
    """
    return _curvature(*_on_piece(curve, t))


def _on_piece(curve: CurveLike | Spline, t: Any) -> tuple[Bezier, Array]:
    curve = as_curve_or_spline(curve)
    t = as_parameter(t, "t", curve)
    return _locate(curve, t)[:2] if isinstance(curve, Spline) else (curve, t)


_locate = jax.jit(locate)


def _retracted(curve: Bezier) -> Bezier:
    """Handles that only rounding keeps off an end point, as after `split` or `elevate`, put back onto it."""
    points = fixed = lax.stop_gradient(curve.points)
    for end in (fixed[..., :1, :], fixed[..., -1:, :]):
        apart = jnp.max(jnp.abs(fixed - end), -1, keepdims=True)
        rounding = 4 * epsilon(curve.dtype) * jnp.max(jnp.abs(end), -1, keepdims=True)
        points = jnp.where(apart <= jnp.minimum(rounding, jnp.max(apart, -2, keepdims=True) / 64), end, points)
    return Bezier._unchecked(points + (curve.points - fixed), curve.weights)


def _direction_and_noise(curve: Bezier) -> Array:
    """Control points of a positive multiple of the derivative; one more coordinate bounds their rounding."""
    curve = normalized(_retracted(curve))
    direction = tangent_polynomial(curve)
    if curve.weights is None or curve.degree == 0:
        size = jnp.max(jnp.abs(direction), (-2, -1))[..., None]
    else:
        # The quotient rule's two products, with every difference taken as a sum.
        weights = jnp.abs(curve.weights)
        factors = jnp.stack([weights, weights * jnp.max(jnp.abs(curve.points), -1)])
        size = curve.degree * product(factors[::-1], factors[..., 1:] + factors[..., :-1]).sum(0)
    noise = jnp.broadcast_to(direction.shape[-2] * epsilon(curve.dtype) * size, direction.shape[:-1])
    return jnp.concatenate([direction, lax.stop_gradient(noise)[..., None]], -1)


def _negligible(vectors: Array) -> Array:
    return jnp.all(jnp.abs(vectors[..., :-1]) <= jnp.abs(vectors[..., -1:]), -1)


@jax.jit
def _tangent(curve: Bezier, t: Array) -> Array:
    before, after = _casteljau.halves(_direction_and_noise(curve), t[..., None], -2)
    candidates = jnp.concatenate([after, before[..., ::-1, :]], -2)
    first = lax.argmin(_negligible(candidates), candidates.ndim - 2, jnp.int32)
    return unit(jnp.take_along_axis(candidates, first[..., None, None], -2)[..., 0, :-1])


def _motion(curve: Bezier, t: Array) -> tuple[Array, Array, Array]:
    """Speed (zero at a cusp), direction and acceleration."""
    stopped = _negligible(_casteljau.value(_direction_and_noise(curve), t[..., None], -2))
    velocity = jnp.where(stopped[..., None], 0, evaluate(curve, t, 1))
    return safe_norm(velocity), unit(velocity), evaluate(curve, t, 2)


def _sideways(direction: Array, acceleration: Array) -> Array:
    across = acceleration - direction * jnp.sum(direction * acceleration, -1, keepdims=True)
    straight = safe_norm(across) <= 16 * epsilon(across.dtype) * safe_norm(acceleration)
    return jnp.where(straight[..., None], 0, across)


@jax.jit
def _normal(curve: Bezier, t: Array) -> Array:
    direction = _tangent(curve, t)
    if curve.dim == 2:
        return jnp.stack([-direction[..., 1], direction[..., 0]], -1)
    return unit(_sideways(direction, evaluate(curve, t, 2)))


@jax.jit
def _curvature(curve: Bezier, t: Array) -> Array:
    speed, direction, acceleration = _motion(curve, t)
    bend = cross(direction, acceleration) if curve.dim == 2 else safe_norm(_sideways(direction, acceleration))
    return safe_divide(safe_divide(bend, speed), speed)
