"""The least distance between two curves."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jbez._core.numerics import epsilon, safe_divide, unit
from jbez._solvers.best_first import PARTS, Expansion, branch_and_bound
from jbez._solvers.implicit import at_optimum
from jbez.bernstein._internal import lerp
from jbez.curves import Bezier, Spline, segment
from jbez.curves._internal import CurveLike, as_curve_or_spline
from jbez.measures._optima import length_above_noise, motion, position
from jbez.measures._pairs import in_common_frame, search_pairs
from jbez.measures._pieces import Path, check_pair, or_nan, path_parameter, take_piece

_POLISHING_STEPS = 6


class Distance(NamedTuple):
    """Where two curves are closest."""

    t: Array  # (...), on f
    s: Array  # (...), on g
    distance: Array  # (...)


def distance(f: CurveLike | Spline, g: CurveLike | Spline) -> Distance:
    """The global least distance between two curves or splines, whose batches broadcast, and its parameters: `(...)`.

    Curves that meet have a distance of zero to within rounding, and zero gradient. The search proves its answer to
    rounding, unless the curves stay almost equally close along a whole bent stretch. It then proves it to 1e-4 of
    their size or better, or else gives NaN.
    """
    f, g = as_curve_or_spline(f, "f"), as_curve_or_spline(g, "g")
    check_pair(f, g)
    return _distance(f, g)


@jax.jit
def _distance(f: Path, g: Path) -> Distance:
    pair = in_common_frame(f, g)
    i, j, where, proved = search_pairs(_search, pair.f, pair.g)
    curves = take_piece(pair.f, i), take_piece(pair.g, j)
    held = lax.stop_gradient(curves)
    where = _polish(held, where)
    free = (where > 0) & (where < 1)
    slope = partial(_slope, curves)
    where = lax.custom_root(slope, where, lambda _, found: found, partial(_solve, free))
    gap = at_optimum(_gap, curves, where) * pair.scale
    return or_nan(
        pair.ok & proved, Distance(path_parameter(f, i, where[..., 0]), path_parameter(g, j, where[..., 1]), gap)
    )


def _dot(a: Array, b: Array) -> Array:
    return jnp.sum(a * b, -1)


def _search(f: Bezier, g: Bezier) -> tuple[Array, Array, Array, Array]:
    """A region is (i, j, t0, t1, s0, s1, on_f): a piece of each path, a range on each, and which to cut next."""
    m, n = f.shape[-1], g.shape[-1]
    whole = np.concatenate([np.indices((m, n)).reshape(2, -1).T, np.tile([0, 1, 0, 1, 1], (m * n, 1))], -1)
    regions = jnp.zeros_like(f.points[:, :1, :1, 0]) + whole.astype(f.dtype)[None]
    beam = 4 + 2 * (m + n)
    expand = partial(_expand, f[:, None, None], g[:, None, None])
    _, place, proved = branch_and_bound(expand, regions, beam, 128 * beam, 0)
    return place[:, 0].astype(jnp.int32), place[:, 1].astype(jnp.int32), place[:, 2:6:2], proved


def _expand(f: Bezier, g: Bezier, regions: Array) -> Expansion:
    i, j, t0, t1, s0, s1, on_f = jnp.unstack(regions[..., None, :], axis=-1)
    shares = np.linspace(0, 1, PARTS + 1, dtype=f.dtype)[None, None]

    def cut(low: Array, high: Array, chosen: Array) -> tuple[Array, Array]:
        nodes = lerp(low, high, jnp.asarray(shares))
        return jnp.where(chosen, nodes[..., :-1], low), jnp.where(chosen, nodes[..., 1:], high)

    (t0, t1), (s0, s1) = cut(t0, t1, on_f > 0), cut(s0, s1, on_f == 0)
    f, g = take_piece(f, i.astype(jnp.int32)), take_piece(g, j.astype(jnp.int32))
    p, q = segment(f, t0, t1).points, segment(g, s0, s1).points
    offset = p[..., 0, :] - q[..., 0, :]
    p, q = p - p[..., :1, :], q - q[..., :1, :]

    # The closest points of the two chords suggest both a pair of parameters and a direction that parts the hulls.
    a, b = p[..., -1, :], q[..., -1, :]
    u, v = _closest_on_chords(offset, a, b)
    apart = unit(offset + u[..., None] * a - v[..., None] * b)
    bounds = _dot(apart, offset) + _dot(apart[..., None, :], p).min(-1) - _dot(apart[..., None, :], q).max(-1)
    t, s = lerp(t0, t1, u), lerp(s0, s1, v)
    values = jnp.linalg.norm(position(f, t) - position(g, s), axis=-1)

    on_f = (jnp.abs(p).max((-2, -1)) >= jnp.abs(q).max((-2, -1))).astype(f.dtype)
    parts, places = (jnp.stack(jnp.broadcast_arrays(i, j, *x, on_f), -1) for x in ((t0, t1, s0, s1), (t, t, s, s)))
    return Expansion(parts, bounds, values, places)


def _closest_on_chords(offset: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """The u and v in [0, 1] that make `offset + u a - v b` shortest."""

    def share(vector: Array, along: Array) -> Array:
        return safe_divide(_dot(vector, along), _dot(along, along))

    u = jnp.clip(share(-offset, a - share(a, b)[..., None] * b), 0, 1)
    v = jnp.clip(share(offset + u[..., None] * a, b), 0, 1)
    return jnp.clip(share(v[..., None] * b - offset, a), 0, 1), v


def _gap(curves: tuple[Bezier, Bezier], where: Array) -> Array:
    return length_above_noise(position(curves[0], where[..., 0]) - position(curves[1], where[..., 1]))


def _slope(curves: tuple[Bezier, Bezier], where: Array) -> Array:
    """The gradient, `(..., 2)`, of half the squared distance."""
    (p, dp), (q, dq) = motion(curves[0], where[..., 0]), motion(curves[1], where[..., 1])
    return jnp.stack([_dot(p - q, dp), _dot(q - p, dq)], -1)


def _solve(free: Array, hessian: Callable[[Array], Array], right: Array) -> Array:
    """Solve for the `free` parameters. One along which the distance is flat stays put, and t does in a valley."""
    eps = epsilon(right.dtype)
    axes = jnp.moveaxis(jnp.broadcast_to(jnp.eye(2, dtype=right.dtype), (*free.shape, 2)), -1, 0)
    by_t, by_s = jax.vmap(hessian)(axes)
    tt, ts, ss = by_t[..., 0], by_t[..., 1], by_s[..., 1]
    ss = jnp.where(free[..., 1] & (ss > 64 * eps), ss, 0)
    coupling = safe_divide(ts, ss)
    reduced = tt - coupling * ts
    reduced = jnp.where(free[..., 0] & (reduced > 64 * eps * jnp.maximum(tt, 1)), reduced, 0)
    dt = safe_divide(right[..., 0] - coupling * right[..., 1], reduced)
    return jnp.stack([dt, safe_divide(right[..., 1] - ts * dt, ss)], -1)


def _polish(curves: tuple[Bezier, Bezier], where: Array) -> Array:
    """Newton steps: the search compares values, which fixes only half of the parameters' digits."""
    allowed = _gap(curves, where) + 2 * epsilon(where.dtype)

    def step(_: Array, where: Array) -> Array:
        slope, hessian = jax.linearize(partial(_slope, curves), where)
        free = ((where > 0) | (slope < 0)) & ((where < 1) | (slope > 0))
        ahead = jnp.clip(where - _solve(free, hessian, slope), 0, 1)
        return jnp.where((_gap(curves, ahead) <= allowed)[..., None], ahead, where)

    return lax.fori_loop(0, _POLISHING_STEPS, step, where)
