"""The search under JAX's transformations: mapped axes are folded into the pool, and derivatives are implicit."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.indexing import add_at, gather
from jbez._core.scalars import Vec
from jbez.curves import Bezier
from jbez.intersection._hits import Hits, Kind
from jbez.intersection.planar._delivery import list_hits
from jbez.intersection.planar._engine import find_hits
from jbez.intersection.planar._pairs import ControlPolygon, polygon
from jbez.intersection.planar._settings import Settings

_FEW_PAIRS = 256


def _pooled(settings: Settings, f: Bezier, g: Bezier) -> Hits:
    @jax.custom_batching.custom_vmap
    def search(f: Bezier, g: Bezier) -> Hits:
        return find_hits(settings, f, g)[0]

    @search.def_vmap
    def _fold(size: int, mapped: list[Any], f: Bezier, g: Bezier) -> tuple[Hits, Hits]:
        spread = jax.tree.map(lambda x, has: x if has else jnp.broadcast_to(x, (size, *x.shape)), [f, g], mapped)
        pairs = spread[0].shape[1]
        hits = _pooled(settings, *jax.tree.map(lambda x: x.reshape(size * pairs, *x.shape[2:]), spread))
        return jax.tree.map(lambda x: x.reshape(size, pairs, *x.shape[1:]), hits), jax.tree.map(lambda _: True, hits)

    return search(f, g)


def differentiable_hits(settings: Settings, f: Bezier, g: Bezier) -> Hits:
    """The hits of two batches of shape `(pairs,)`."""
    hits = _pooled(settings, *lax.stop_gradient((f, g)))
    t, s, points = _follow(f, g, (hits.t, hits.s, hits.points), hits.kind, hits.count)
    return hits._replace(t=t, s=s, points=points)


_Places = tuple[Array, Array, Array]


@jax.custom_jvp
def _follow(f: Bezier, g: Bezier, places: _Places, kind: Array, count: Array) -> _Places:
    """The `t`, `s` and `points` that the search found, as functions of the curves."""
    return places


@_follow.defjvp
def _implicit(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[_Places, _Places]:
    f, g, _, kind, count = primals
    t, s, _ = places = _follow(*primals)
    size, slots = t.shape
    # Most slots are empty, so it is cheaper to work on a list of the hits, whenever they fit in a short one.
    room = max(size, size * slots // 8)

    def on_every_slot(curves: Any, t: Array, s: Array) -> _Places:
        return _changes(jax.tree.map(lambda x: x[:, None], curves), t, s, kind)

    def on_a_list(curves: Any, t: Array, s: Array) -> _Places:
        pair, slot, filled = list_hits(count, jnp.int32(0), room)
        place = pair * slots + jnp.where(filled, slot, 0)
        t_list, s_list, kinds = (gather(x.ravel(), place) for x in (t, s, kind))
        changes = _changes(jax.tree.map(lambda x: gather(x, pair), curves), t_list, s_list, kinds * filled)
        spread = (add_at(jnp.zeros_like(x, shape=(t.size, *x.shape[1:])), place, x) for x in changes)
        dt, ds, points = (x.reshape(size, slots, *x.shape[1:]) for x in spread)
        return dt, ds, points

    operands = (f, g, *tangents[:2]), t, s
    if size < _FEW_PAIRS:
        return places, on_every_slot(*operands)
    # Without the checkpoint, reverse mode would store the intermediate arrays of both branches.
    either = jax.checkpoint(partial(lax.cond, count.sum() <= room, on_a_list, on_every_slot), prevent_cse=False)
    return places, either(*operands)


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
