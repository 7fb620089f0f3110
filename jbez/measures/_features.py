"""Where curves turn round along an axis, and where they change the side to which they bend."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jbez._core.indexing import first_lowest, take
from jbez._core.numerics import epsilon, safe_norm, unit
from jbez._core.status import Status
from jbez.bernstein import Roots, product
from jbez.bernstein._internal import _casteljau, differentiate, find_roots, pack
from jbez.curves import Bezier
from jbez.curves._internal import CurveLike, as_curve, tangent_polynomial
from jbez.measures._pieces import pieces_of, relative_to, unit_sized


def extrema(curve: CurveLike) -> Roots:
    """Where, inside (0, 1), each coordinate has a local minimum or maximum: `Roots` with `t` of shape `(..., d, K)`.

    K is n-1, or 2n-2 for a rational curve. A coordinate that is constant to within rounding has none.
    """
    return _extrema(as_curve(curve))


def inflections(curve: CurveLike) -> Roots:
    """Where, inside (0, 1), a curve changes the side to which it bends: `Roots` with `t` of shape `(..., K)`.

    K is 2n-4, or 3n-6 for a rational curve. A straight curve has none, and an ordinary cusp is not one. Beyond the
    plane, the curvature must pass through zero there.
    """
    return _inflections(as_curve(curve))


def _direction(curve: Bezier) -> tuple[Array, Array, Array]:
    """Polynomials `(..., d, k)` parallel to the velocity, how far the points' rounding moves them, and the status."""
    pieces, ok = pieces_of(curve)
    curve = pieces[..., 0]
    moved, scale = unit_sized(relative_to(curve, curve.points[..., 0, :]))
    rows = jnp.swapaxes(tangent_polynomial(moved), -1, -2)
    noise = (2 * curve.degree * epsilon(curve.dtype) * jnp.abs(curve.points).max(-2) / scale[..., None])[..., None]
    if curve.weights is not None and curve.degree > 0:
        noise *= product(curve.weights[..., :-1] + curve.weights[..., 1:], curve.weights)[..., None, :]
    status = jnp.where(ok, jnp.int32(Status.OK), jnp.int32(Status.INVALID_INPUT))
    return rows, jnp.broadcast_to(lax.stop_gradient(noise), rows.shape), status


@jax.jit
def _extrema(curve: Bezier) -> Roots:
    rows, noise, status = _direction(curve)
    found = find_roots(rows, noise, crossings_only=True)
    slots = max(curve.degree - 1, 0) * (1 if curve.weights is None else 2)
    return pack(found.t, found.valid, jnp.broadcast_to(status[..., None], found.status.shape), slots)


@jax.jit
def _inflections(curve: Bezier) -> Roots:
    rows, noise, status = _direction(curve)
    slots = max(curve.degree - 2, 0) * (2 if curve.weights is None else 3)
    if slots == 0 or curve.dim == 1:
        return pack(rows[..., 0, :], jnp.zeros_like(rows[..., 0, :], bool), status, slots)
    change = differentiate(rows)
    i, j = (index.astype(np.int32) for index in np.triu_indices(curve.dim, 1))
    bend = product(rows[..., i, :], change[..., j, :]) - product(rows[..., j, :], change[..., i, :])
    noise = noise.max(-2)
    change_noise = (rows.shape[-1] - 1) * (noise[..., :-1] + noise[..., 1:])
    noise = lax.stop_gradient(product(noise, jnp.abs(change).sum(-2)) + product(jnp.abs(rows).sum(-2), change_noise))

    # All components of the wedge product must vanish: solve along its main direction, and check the rest.
    vectors = jnp.swapaxes(lax.stop_gradient(bend), -1, -2)
    main = unit(take(vectors, first_lowest(-safe_norm(vectors)), 1))
    t, valid, _, _ = find_roots(jnp.sum(main[..., None] * bend, -2), noise, crossings_only=True)
    if curve.dim > 2:
        left = safe_norm(_casteljau.value(vectors[..., None, :, :], t[..., None], -2))
        valid &= left <= 4 * _casteljau.value(noise[..., None, :], t)
    return pack(t, valid, status, slots)
