"""Whether two bodies that move along curves in the same time come too close."""

from math import sqrt
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.checks import as_floats, broadcast_batches
from jbez._core.numerics import epsilon, safe_norm, unit
from jbez._solvers.implicit import follow_zero
from jbez._solvers.newton import Probe, solve_bracketed
from jbez.bernstein import product
from jbez.bernstein._internal import as_coefficients
from jbez.curves import Bezier
from jbez.curves._internal import CurveLike, as_curve, broadcast_curve, from_homogeneous, homogeneous
from jbez.measures._bounds import bounding_box
from jbez.measures._optima import follow_optimum, motion, position, search_optimum
from jbez.measures._pairs import difference, in_common_frame
from jbez.measures._pieces import check_pair, or_nan


class Collision(NamedTuple):
    """The encounter of two moving bodies; each field has the shape of the batch."""

    collides: Array  # Whether they ever come within the radius.
    time: Array  # When they first do; zero if they never do.
    separation: Array  # Their least distance at any one time.
    closest_time: Array  # When that is.


def collide(f: CurveLike, g: CurveLike, radius: Any, *, f_timing: Any = None, g_timing: Any = None) -> Collision:
    """Whether and when `f(f_timing(time))` and `g(g_timing(time))` come within `radius`, for a time in [0, 1].

    A timing is a polynomial by its Bernstein coefficients, `(..., k+1)`, with values in [0, 1]; by default it is the
    time itself. All batches broadcast with that of `radius`, `(...)`. Bad values, a negative radius or a timing that
    leaves [0, 1] give NaN, and count as a collision.
    """
    f, g = as_curve(f, "f"), as_curve(g, "g")
    check_pair(f, g)
    dtype = jnp.promote_types(f.dtype, g.dtype)
    radius = as_floats(radius, "radius", dtype)
    given = (("f_timing", f_timing), ("g_timing", g_timing))
    timings = {name: as_coefficients(as_floats(x, name, dtype), name) for name, x in given if x is not None}
    broadcast_batches(f=f.shape, g=g.shape, radius=radius.shape, **{name: x.shape[:-1] for name, x in timings.items()})
    return _collide(f, g, radius, timings.get("f_timing"), timings.get("g_timing"))


def _clearance(inputs: tuple[Bezier, Array], time: Array) -> Array:
    return safe_norm(position(inputs[0], time)) - inputs[1]


@jax.jit
def _collide(f: Bezier, g: Bezier, radius: Array, f_timing: Array | None, g_timing: Array | None) -> Collision:
    pair = in_common_frame(f, g)
    (f, f_ok), (g, g_ok) = _retimed(pair.f[..., 0], f_timing), _retimed(pair.g[..., 0], g_timing)
    gap = difference(f, g)
    gap = broadcast_curve(gap, jnp.broadcast_shapes(gap.shape, radius.shape))
    ok = pair.ok & f_ok & g_ok & (radius >= 0)
    radius = jnp.where(ok, radius, 0) / pair.scale
    eps = epsilon(gap.dtype)

    closest = search_optimum(gap)
    closest_time, separation = follow_optimum(gap, closest.t)
    held, reach = lax.stop_gradient((gap, radius))

    def probe(time: Array) -> Probe:
        offset, velocity = motion(held, time)
        return Probe(safe_norm(offset) - reach, jnp.sum(unit(offset) * velocity, -1), jnp.full_like(time, 4 * eps))

    # The distance is monotone between turns, so it crosses the radius once before the first turn that is within it.
    zero = jnp.zeros_like(closest.t)
    turns = jnp.concatenate([zero[None], jnp.moveaxis(closest.turns, -1, 0), closest.t[None]])
    within = jnp.linalg.norm(position(held, turns), axis=-1) <= reach[None] + 4 * eps
    collides = within.any(0)
    end = jnp.where(collides, jnp.min(jnp.where(within, turns, 1), 0), 0)
    time = solve_bracketed(probe, zero, end, zero > 0, end / 2)
    head_on = (time > 0) & (probe(time).slope < -8 * sqrt(eps))
    time = follow_zero(_clearance, (gap, jnp.where(head_on, radius, 0)), time, head_on)
    return Collision(collides | ~ok, *or_nan(ok, (time, separation * pair.scale, closest_time)))


def _retimed(curve: Bezier, timing: Array | None) -> tuple[Bezier, Array]:
    """The curve composed with its timing, and whether that stays in [0, 1]."""
    if timing is None:
        return curve, jnp.ones((), bool)
    lowest, highest = bounding_box(lax.stop_gradient(timing)[..., None])
    slack = 4 * timing.shape[-1] * epsilon(timing.dtype)
    ok = (lowest[..., 0] >= -slack) & (highest[..., 0] <= 1 + slack)
    timing = jnp.where(ok[..., None], timing, 0)[..., None, None, :]
    rows = homogeneous(curve)[..., None]
    for _ in range(curve.degree):  # De Casteljau's scheme, with a polynomial for the parameter.
        rows = product(rows[..., :-1, :, :], 1 - timing) + product(rows[..., 1:, :, :], timing)
    composed = from_homogeneous(jnp.swapaxes(rows[..., 0, :, :], -1, -2), curve.weights is not None)
    return broadcast_curve(composed, jnp.broadcast_shapes(curve.shape, ok.shape)), ok
