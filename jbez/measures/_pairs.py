"""What the measures between two curves share: a common frame, and the difference of two curves."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jbez._core.numerics import power_of_two_below
from jbez.bernstein import product
from jbez.bernstein._internal import raise_degree
from jbez.curves import Bezier
from jbez.curves._internal import broadcast_curve, from_homogeneous, homogeneous
from jbez.measures._pieces import Path, pieces_of


class CommonFrame(NamedTuple):
    """The pieces of two paths, with one batch shape and float type, moved and scaled together to unit size."""

    f: Bezier  # (..., m)
    g: Bezier  # (..., m')
    scale: Array
    ok: Array


def in_common_frame(f: Path, g: Path) -> CommonFrame:
    batch, dtype = jnp.broadcast_shapes(f.shape, g.shape), jnp.promote_types(f.dtype, g.dtype)
    (f, f_ok), (g, g_ok) = pieces_of(f), pieces_of(g)
    f, g = (broadcast_curve(pieces, (*batch, pieces.shape[-1]), dtype) for pieces in (f, g))
    origin = lax.stop_gradient(f.points[..., :1, :1, :])
    p, q = f.points - origin, g.points - origin
    scale = power_of_two_below(jnp.maximum(*(jnp.abs(x).max((-3, -2, -1), keepdims=True) for x in (p, q))))
    return CommonFrame(Bezier(p / scale, f.weights), Bezier(q / scale, g.weights), scale[..., 0, 0, 0], f_ok & g_ok)


def difference(f: Bezier, g: Bezier) -> Bezier:
    """The curve f(t) - g(t)."""

    def times_weights(rows: Array, other: Bezier) -> Array:
        return rows if other.weights is None else product(rows, other.weights[..., None, :])

    a, b = (times_weights(jnp.swapaxes(homogeneous(x), -1, -2), y) for x, y in ((f, g), (g, f)))
    degree = max(a.shape[-1], b.shape[-1]) - 1
    a, b = (jnp.swapaxes(raise_degree(rows, degree), -1, -2) for rows in (a, b))
    points = a[..., : f.dim] - b[..., : f.dim]
    if f.weights is None and g.weights is None:
        return Bezier(points)
    weights = jnp.broadcast_to((b if f.weights is None else a)[..., -1:], (*points.shape[:-1], 1))
    return from_homogeneous(jnp.concatenate([points, weights], -1), True)
