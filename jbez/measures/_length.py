"""Arc length, its inverse, and evenly spaced points."""

from functools import partial
from math import sqrt
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jbez._core.checks import broadcast_batches, check_integer
from jbez._core.indexing import take
from jbez._core.numerics import epsilon, safe_divide
from jbez._solvers.implicit import follow_zero
from jbez._solvers.newton import Probe, solve_bracketed
from jbez.bernstein._internal import lerp
from jbez.curves import Bezier, Spline, evaluate
from jbez.curves._internal import CurveLike, as_curve_or_spline, as_parameter
from jbez.measures._pieces import Path, or_nan, path_parameter, pieces_of, relative_to, take_piece, unit_sized
from jbez.measures._speed import Speed, Stretches, stretches


def arc_length(curve: CurveLike | Spline, a: Any = None, b: Any = None) -> Array:
    """The length of a curve or spline from the parameter `a` to `b`, by default its ends: `(...)`.

    `a` and `b` broadcast with the batch, and the length is negative where `b < a`. They are clipped to the range of
    parameters, except on a closed spline, where they wrap around.
    """
    curve = as_curve_or_spline(curve)
    limits = {name: as_parameter(value, name, curve) for name, value in (("a", a), ("b", b)) if value is not None}
    broadcast_batches(**{name: value.shape for name, value in limits.items()})
    return _arc_length(curve, limits.get("a"), limits.get("b"))


def _prepare(path: Path, rank: int) -> tuple[Bezier, Array, Stretches, Array]:
    """The pieces at unit size, with `rank` batch axes before their own; their scales and stretches; soundness."""
    pieces, ok = pieces_of(path)
    pieces = pieces[(None,) * (rank - len(path.shape))]
    pieces, scale = unit_sized(relative_to(pieces, pieces.points[..., 0, :]))
    return pieces, scale, stretches(pieces), ok


def _wraps(path: Path) -> bool:
    return isinstance(path, Spline) and path.closed


def _laps(value: Array, period: Array) -> Array:
    """How many periods to take from `value` to bring it into [0, period]."""
    return jnp.where((value < 0) | (value > period), jnp.floor(safe_divide(value, period)), 0)


def _progress(path: Path, u: Array) -> tuple[Array, Array]:
    """How far along each piece, `(..., m)`, the parameter `u` has come, and its whole laps."""
    knots = path.knots if isinstance(path, Spline) else jnp.arange(2, dtype=u.dtype)
    period = knots[..., -1] - knots[..., 0]
    laps = _laps(u - knots[..., 0], period) if _wraps(path) else jnp.zeros_like(u)
    u = (u - laps * period)[..., None]
    t = safe_divide(u - knots[..., :-1], jnp.diff(knots))
    # At a knot, only the piece that starts there may feel the gradient.
    passed = (u >= knots[..., 1:]).at[..., -1].set(u[..., 0] > knots[..., -1])
    return jnp.where(passed, 1, jnp.where(t < 0, 0, t)), laps


@jax.jit
def _arc_length(path: Path, a: Array | None, b: Array | None) -> Array:
    batch = jnp.broadcast_shapes(path.shape, *(u.shape for u in (a, b) if u is not None))
    pieces, scale, (breaks, slowing), ok = _prepare(path, len(batch))
    speed = Speed.of(pieces)

    def between(breaks: Array, scale: Array) -> Array:
        return jnp.sum(speed.integral(breaks[:-1], breaks[1:], slowing).sum(0) * scale, -1)

    if a is None and b is None:
        return or_nan(ok, between(breaks, scale))

    def limit(u: Array | None, default: int) -> tuple[Array, Array, Array]:
        zero = jnp.zeros((*batch, pieces.shape[-1]), path.dtype)
        if u is None:
            return zero + default, zero[..., 0], ok
        known = jnp.isfinite(u) if _wraps(path) else ~jnp.isnan(u)
        t, laps = _progress(path, jnp.broadcast_to(jnp.where(known, u, 0), batch))
        return t, laps, ok & known

    (start, laps_before, a_ok), (end, laps_after, b_ok) = limit(a, 0), limit(b, 1)
    backwards = end < start
    low, high = jnp.where(backwards, end, start)[None], jnp.where(backwards, start, end)[None]
    clipped = jnp.concatenate([low, lax.stop_gradient(jnp.clip(breaks[1:-1], low, high)), high])
    length = between(clipped, jnp.where(backwards, -scale, scale))
    if _wraps(path):
        length += (laps_after - laps_before) * between(breaks, scale)
    return or_nan(a_ok & b_ok, length)


def parameter_at_length(curve: CurveLike | Spline, length: Any) -> Array:
    """The parameter at which a curve or spline has run for `length`, which broadcasts with the batch: `(...)`.

    Lengths beyond the ends give the ends, except on a closed spline, where the parameter runs on into further laps.
    Where the curve stops for an instant, as at a cusp, the gradient is zero.
    """
    curve = as_curve_or_spline(curve)
    return _parameter_at_length(curve, as_parameter(length, "length", curve))


@jax.jit
def _parameter_at_length(path: Path, length: Array) -> Array:
    index, t, laps, ok = _walk(path, length, False)
    u = path_parameter(path, index, t)
    return or_nan(ok, u + laps * (path.knots[..., -1] - path.knots[..., 0]) if isinstance(path, Spline) else u)


def sample_evenly(curve: CurveLike | Spline, count: int) -> Array:
    """`count` points at equal steps of arc length: `(..., count, d)`.

    They include both ends, except on a closed spline, whose start is not repeated.
    """
    return _sample_evenly(as_curve_or_spline(curve), check_integer(count, "count", 1))


@partial(jax.jit, static_argnums=1)
def _sample_evenly(path: Path, count: int) -> Array:
    shares = np.linspace(0, 1, count, endpoint=not _wraps(path), dtype=path.dtype)
    path = path[..., None]
    index, t, _, ok = _walk(path, jnp.asarray(shares), True)
    return or_nan(ok, evaluate(take_piece(pieces_of(path)[0], index), t))


def _excess(inputs: tuple[Speed, Array, Array, Array], t: Array) -> Array:
    speed, goal, low, slowing = inputs
    return speed.integral(low, t, slowing) - goal[None]


def _walk(path: Path, length: Array, relative: bool) -> tuple[Array, Array, Array, Array]:
    """The piece, the parameter on it and the whole laps after `length`, or that share of the total; and soundness."""
    batch = jnp.broadcast_shapes(path.shape, length.shape)
    pieces, scale, (breaks, slowing), ok = _prepare(path, len(batch))
    eps = epsilon(path.dtype)

    def in_order(array: Array) -> Array:
        """`(k, ..., m)` -> `(..., m k)`."""
        return lax.collapse(jnp.moveaxis(array, 0, -1), array.ndim - 2)

    lengths = in_order(Speed.of(pieces).integral(breaks[:-1], breaks[1:], slowing) * scale[None])
    ends = jnp.cumsum(lengths, -1)
    total = ends[..., -1]
    known = jnp.isfinite(length) if _wraps(path) else ~jnp.isnan(length)
    length = jnp.broadcast_to(jnp.where(known, length, 0), batch)
    length = length * total if relative else length
    laps = _laps(length, total) if _wraps(path) else jnp.zeros_like(length)
    length -= laps * total
    within = (length >= 0) & (length <= total)
    length, finished = jnp.where(within, length, jnp.where(length < 0, 0, total)), (length >= total) & (length > 0)

    row = jnp.where(finished, ends.shape[-1] - 1, jnp.sum(ends[..., :-1] < length[..., None], -1, jnp.int32))
    index = row // len(slowing)
    low, high, slowing = (take(in_order(array), row)[None] for array in (breaks[:-1], breaks[1:], slowing))
    size = take(scale, index)
    goal = (length - take(ends - lengths, row)) / size
    speed = Speed.of(take_piece(pieces, index))

    held_speed, held_goal, stretch = lax.stop_gradient((speed, goal, take(lengths, row) / size))
    noise = 4 * eps * stretch[None]
    t = solve_bracketed(
        lambda t: Probe(_excess((held_speed, held_goal, low, slowing), t), held_speed(t), noise),
        low,
        high,
        jnp.ones_like(slowing),
        lerp(low, high, jnp.clip(safe_divide(held_goal, stretch), 0, 1)[None]),
    )
    t = jnp.where(finished[None], 1, t)
    t = follow_zero(_excess, (speed, goal, low, slowing), t, within[None] & (held_speed(t) > 8 * sqrt(eps)))
    return index, t[0], laps, ok & known
