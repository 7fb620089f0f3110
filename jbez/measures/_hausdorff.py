"""The Hausdorff distance between two curves."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jbez._core.checks import check_choice
from jbez._core.indexing import first_lowest, take
from jbez._core.numerics import epsilon, largest, safe_divide, unit
from jbez._solvers.best_first import PARTS, Expansion, branch_and_bound
from jbez.bernstein._internal import lerp
from jbez.curves import Bezier, Spline, elevate, segment
from jbez.curves._internal import CurveLike, as_curve_or_spline
from jbez.measures._optima import length_above_noise, motion, position, search_optimum
from jbez.measures._pairs import difference, in_common_frame, search_pairs
from jbez.measures._pieces import Path, check_pair, or_nan, relative_to, take_piece


def hausdorff(f: CurveLike | Spline, g: CurveLike | Spline, *, directed: bool = False) -> Array:
    """The farthest that a point of either curve or spline lies from the other; the batches broadcast: `(...)`.

    With `directed`, only points of `f` count. The search proves its answer to rounding, unless the distance is almost
    the same along a whole stretch. It then proves it to 1e-4 of the curves' size or better, or else gives NaN.
    First derivatives are right; second ones ignore that the farthest point moves.
    """
    f, g = as_curve_or_spline(f, "f"), as_curve_or_spline(g, "g")
    check_pair(f, g)
    check_choice(directed, "directed", (False, True))
    return _hausdorff(f, g, directed)


@partial(jax.jit, static_argnums=2)
def _hausdorff(f: Path, g: Path, directed: bool) -> Array:
    f, g, scale, ok = in_common_frame(f, g)
    if directed:
        value, proved = _directed(f, g)
        return or_nan(ok & proved, value * scale)
    if f.shape == g.shape:  # One search for both directions compiles in half the time.
        pair = _written_alike(f, g), _written_alike(g, f)
        values, proofs = _directed(*jax.tree.map(lambda *x: jnp.stack(x), pair, pair[::-1]))
    else:
        values, proofs = map(jnp.stack, zip(_directed(f, g), _directed(g, f), strict=True))
    return or_nan(ok & proofs.all(0), largest(jnp.moveaxis(values, 0, -1)) * scale)


def _written_alike(curve: Bezier, other: Bezier) -> Bezier:
    curve = elevate(curve, max(curve.degree, other.degree))
    if curve.weights is None and other.weights is not None:
        return Bezier(curve.points, jnp.ones_like(curve.points[..., 0]))
    return curve


def _directed(f: Bezier, g: Bezier) -> tuple[Array, Array]:
    value, (i, t), (j, s), proved = search_pairs(_search, f, g)

    # The peak can be a kink, where the nearest point jumps. Its gradient then mixes those of the distances to the two
    # nearest points, in the ratio in which their slopes cancel. At a smooth peak the two are the same.
    point, velocity = motion(take_piece(f, i)[..., None], t[..., None])
    away = point - position(take_piece(g[..., None, :], j), s)
    rise, fall = jnp.unstack(lax.stop_gradient(jnp.sum(unit(away) * velocity, -1)), axis=-1)
    share = jnp.clip(safe_divide(rise, rise - fall), 0, 1)
    share = jnp.where((rise > 0) & (fall >= 0), 1, jnp.where(rise <= 0, 0, share))
    lengths = length_above_noise(away)
    mixed = lerp(lengths[..., 0], lengths[..., 1], share)
    return value + (mixed - lax.stop_gradient(mixed)), proved


def _feet(g: Bezier, points: Array) -> tuple[Array, Array]:
    """The nearest parameter and the distance from `points`, `(..., d)`, on each piece of `g`, `(..., m)`."""
    return search_optimum(relative_to(g, points[..., None, :]))[:2]


def _search(f: Bezier, g: Bezier) -> tuple[Array, tuple[Array, Array], tuple[Array, Array], Array]:
    """The distance; the farthest point; the nearest points from just before and after it; whether it is proved."""
    count = f.shape[-1]
    whole = np.stack([np.arange(count), np.zeros(count), np.ones(count)], -1)
    regions = jnp.zeros_like(f.points[:, :1, :1, 0]) + whole.astype(f.dtype)[None]
    beam = 4 + count // 4
    expand = partial(_expand, f[:, None, None], g[:, None, None])
    value, place, proved = branch_and_bound(expand, regions, beam, 768 * beam, -np.inf)

    i, t = place[:, 0].astype(jnp.int32), place[:, 1]
    step = (8 * epsilon(f.dtype)) ** (2 / 3)
    beside = jnp.clip(jnp.stack([t - step, t + step], -1), 0, 1)
    s, distances = _feet(g[:, None], position(take_piece(f, i)[:, None], beside))
    j = first_lowest(distances)
    return -value, (i, t), (j, take(s, j)), proved


def _expand(f: Bezier, g: Bezier, regions: Array) -> Expansion:
    """A region is (i, t0, t1): a piece of f and a range on it. The search minimises, so distances are negated."""
    i, low, high = jnp.unstack(regions[..., None, :], axis=-1)
    t = lerp(low, high, jnp.asarray(np.linspace(0, 1, PARTS + 1, dtype=f.dtype)[None, None]))
    f = take_piece(f, i.astype(jnp.int32))
    points = position(f, t)
    s, distances = _feet(g, points)

    # Any pairing of a part of f with a part of g bounds the distance. Try the part between the two nearest points and,
    # in case these lie on different branches, the part that keeps pace with f from either of them.
    chords = jnp.diff(points, axis=-2)[..., None, :]
    velocity = motion(g, s)[1]

    def pace(velocity: Array) -> Array:
        damped = jnp.sum(velocity**2, -1) + jnp.linalg.norm(chords, axis=-1)
        return safe_divide(jnp.sum(chords * velocity, -1), damped)

    first, last = s[:, :, :-1], s[:, :, 1:]
    starts = jnp.clip(jnp.stack([first, first, last - pace(velocity[:, :, 1:])]), 0, 1)
    ends = jnp.clip(jnp.stack([last, first + pace(velocity[:, :, :-1]), last]), 0, 1)
    gaps = difference(segment(f, t[..., :-1], t[..., 1:])[None, ..., None], segment(g[None], starts, ends))
    bounds = jnp.sqrt(jnp.sum(gaps.points**2, -1).max(-1).min((0, -1)))

    parts, places = (jnp.stack(jnp.broadcast_arrays(i, *x), -1) for x in ((t[..., :-1], t[..., 1:]), (t, t)))
    return Expansion(parts, -bounds, -distances.min(-1), places)
