"""How hits move with the curves."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.batching import batched, is_traced
from jbez._core.indexing import add_at, gather
from jbez._core.scalars import Vec
from jbez._solvers.implicit import follow
from jbez.curves import Bezier
from jbez.intersection._hits import Hits, Kind
from jbez.intersection.planar._delivery import list_hits
from jbez.intersection.planar._engine import find_hits
from jbez.intersection.planar._pairs import ControlPolygon, in_one_type, polygon
from jbez.intersection.planar._settings import Settings

# For fewer, a second way to compute the changes is not worth its compilation.
_FEW_PAIRS = 256

_Places = tuple[Array, Array, Array]


def differentiable_hits(settings: Settings, f: Bezier, g: Bezier) -> Hits:
    """The hits of two batches that broadcast."""
    hits = find_hits(f, g, **settings._asdict())[0]
    if not is_traced((f, g)):
        return hits
    t, s, points = follow(_hit_motion, (f, g, hits.kind), (hits.t, hits.s, hits.points))
    return hits._replace(t=t, s=s, points=points)


def _hit_motion(inputs: tuple[Bezier, Bezier, Array], places: _Places, changes: tuple[Any, ...]) -> _Places:
    f, g, kind = inputs
    return _changes_of_hits((f, changes[0]), (g, changes[1]), (*places[:2], kind))


@batched(2, 2, 1, tile=(2000, 2**17))
def _changes_of_hits(f: tuple[Bezier, Bezier], g: tuple[Bezier, Bezier], hits: tuple[Array, Array, Array]) -> _Places:
    t, s, kind = hits
    size, slots = t.shape
    count = jnp.sum(kind != int(Kind.NONE), -1, jnp.int32)
    # Most slots are empty, so it is cheaper to work on a list of the hits, whenever they fit in a short one.
    room = max(size, size * slots // 8)

    def on_every_slot(curves: Any, t: Array, s: Array) -> _Places:
        return _changes(jax.tree.map(lambda x: x[:, None], curves), t, s, kind)

    def on_a_list(curves: Any, t: Array, s: Array) -> _Places:
        pair, slot, filled = list_hits(count, jnp.int32(0), room)
        place = pair * slots + jnp.where(filled, slot, 0)
        t_list, s_list, kinds = (gather(x.ravel(), place) for x in (t, s, kind))
        changes = _changes(jax.tree.map(lambda x: gather(x, pair), curves), t_list, s_list, jnp.where(filled, kinds, 0))
        spread = (add_at(jnp.zeros_like(x, shape=(t.size, *x.shape[1:])), place, x) for x in changes)
        dt, ds, points = (x.reshape(size, slots, *x.shape[1:]) for x in spread)
        return dt, ds, points

    operands = (*in_one_type(f[0], g[0]), *in_one_type(f[1], g[1])), t, s
    if size < _FEW_PAIRS:
        return on_every_slot(*operands)
    # Without the checkpoint, reverse mode would store the intermediate arrays of both branches.
    return jax.checkpoint(partial(lax.cond, count.sum() <= room, on_a_list, on_every_slot), prevent_cse=False)(
        *operands
    )


def _changes(curves: tuple[Bezier, ...], t: Array, s: Array, kind: Array) -> _Places:
    """f(t) = g(s) keeps holding: f' dt - g' ds makes up for the drift of the curves at fixed parameters."""
    f, g, f_change, g_change = curves
    moves = kind == int(Kind.TRANSVERSAL)
    f_heading, f_speed, f_drift = _motion(f, f_change, t, moves)
    g_heading, g_speed, g_drift = _motion(g, g_change, s, moves)
    inverse = jnp.where(moves, 1 / jnp.where(moves, f_heading.cross(g_heading), 1), 0)
    gap = g_drift.minus(f_drift)
    along_f, along_g = gap.cross(g_heading) * inverse, gap.cross(f_heading) * inverse
    return along_f / f_speed, along_g / g_speed, jnp.stack(f_drift.plus(f_heading.times(along_f)), -1)


def _motion(curve: Bezier, change: Bezier, t: Array, moves: Array) -> tuple[Vec, Array, Vec]:
    """The velocity at `t` as a heading and a speed, so that products cannot overflow, and the point's drift."""

    def at(curve: Bezier) -> tuple[Vec, Vec]:
        # Invalid input has no hits, and must not turn their zero gradient into NaN.
        x, y, weights = jax.tree.map(lambda value: jnp.where(moves, value, 1), polygon(curve))
        x, y = ([value - lax.stop_gradient(axis[0]) for value in axis] for axis in (x, y))
        return ControlPolygon(x, y, weights).piece().at(t)

    (_, velocity), (drift, _) = jax.jvp(at, (curve,), (change,))
    speed = jnp.where(moves, lax.stop_gradient(velocity.taxicab()), 1)
    return velocity.times(1 / speed), speed, drift
