"""Splines meet where their pieces do: one search over the pairs of pieces, then one hit for each contact.

The search on curves is passed in, with its options bound, by the public function that dispatches here.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jbez._core.checks import broadcast_batches, check_integer
from jbez._core.numerics import epsilon
from jbez._core.status import Status
from jbez.curves import Bezier, Spline
from jbez.curves._internal import CurveLike, as_curve_or_spline
from jbez.intersection._hits import Hits, Kind
from jbez.intersection.paths._joints import (
    HitGroups,
    Pieces,
    Side,
    describe_pieces,
    group_hits,
    is_overlap_end,
    locate_hits,
)

_REPORTS_OF_A_CONTACT = 4  # Where a joint meets a joint.


class _Rows(NamedTuple):
    """Slots of `Hits` along one flat axis, with the pieces that each is on."""

    i: Array
    j: Array
    t: Array
    s: Array
    points: Array
    t_interval: Array
    s_interval: Array
    kind: Array
    overlap: Array


def intersect_splines(
    search: Callable[[Bezier, Bezier], Hits], f: CurveLike | Spline, g: CurveLike | Spline, max_hits: int | None
) -> Hits:
    """`intersect` where either argument is a spline. `t` and `s` are knot parameters."""
    f, g = _as_spline(f, "f"), _as_spline(g, "g")
    broadcast_batches(f=f.shape, g=g.shape)
    i, j = np.indices((f.pieces.shape[-1], g.pieces.shape[-1]), np.int32)
    hits = search(_take(f, np.s_[:, None]), _take(g, np.s_[None, :]))
    return _merge([(i, j, hits)], f, g, _checked(max_hits))


def self_intersect_spline(
    search: Callable[[Bezier, Bezier], Hits], loops: Callable[[Bezier], Hits], spline: Spline, max_hits: int | None
) -> Hits:
    """`self_intersect` of a spline: the loops of its pieces and their contacts with each other, bar the joints."""
    spline = _as_spline(spline, "curve")
    own = np.arange(spline.pieces.shape[-1], dtype=np.int32)
    found = [(own, own, loops(spline.pieces))]
    if len(own) > 1:
        i, j = (index.astype(np.int32) for index in np.triu_indices(len(own), 1))
        found.append((i, j, search(_take(spline, (i,)), _take(spline, (j,)))))
    return _merge(found, spline, None, _checked(max_hits))


def _as_spline(curve: CurveLike | Spline, name: str) -> Spline:
    curve = as_curve_or_spline(curve, name, 2)
    return curve if isinstance(curve, Spline) else Spline(curve[..., None])


def _take(spline: Spline, index: tuple[Any, ...]) -> Bezier:
    return spline.pieces[(..., *index)]


def _checked(max_hits: int | None) -> int | None:
    return None if max_hits is None else check_integer(max_hits, "max_hits", 1)


@partial(jax.jit, static_argnums=3)
def _merge(found: list[tuple[Array, Array, Hits]], f: Spline, g: Spline | None, max_hits: int | None) -> Hits:
    """Map `_merge_pair` over the batch. Each entry of `found` has the pieces' numbers and their hits."""
    i, _, hits = found[0]
    batch, dtype = hits.status.shape[: -i.ndim], hits.t.dtype

    def spread(spline: Spline) -> Spline:
        rank = len(spline.shape)
        return jax.tree.map(lambda leaf: jnp.broadcast_to(leaf.astype(dtype), batch + leaf.shape[rank:]), spline)

    merge = partial(_merge_pair, [(i, j) for i, j, _ in found], max_hits)
    for _ in batch:
        merge = jax.vmap(merge)
    return merge([hits for _, _, hits in found], spread(f), None if g is None else spread(g))


def _merge_pair(
    numbers: list[tuple[Array, Array]], max_hits: int | None, found: list[Hits], f: Spline, g: Spline | None
) -> Hits:
    one_set, g = g is None, f if g is None else g
    f_pieces, g_pieces = _describe(f), _describe(g)
    flat = [_flatten(i, j, hits, f_pieces, g_pieces) for (i, j), hits in zip(numbers, found, strict=True)]
    rows, statuses = jax.tree.map(lambda *parts: jnp.concatenate(parts), *flat)
    usable = jnp.all(statuses != Status.INVALID_INPUT) & _increases(f.knots) & _increases(g.knots)

    # Room for every pair of pieces would grow with the product of their numbers; real splines need the sum at most.
    usual = min(len(rows.t), (len(f_pieces.size) + len(g_pieces.size)) * max(hits.t.shape[-1] for hits in found))
    slots = max_hits or usual
    room = max(slots, min(len(rows.t), _REPORTS_OF_A_CONTACT * max(slots, usual)))
    reported = (rows.kind != Kind.NONE) & usable
    rows = _gather(rows, jnp.flatnonzero(reported, size=room), jnp.arange(room) < reported.sum())

    fixed = lax.stop_gradient(rows)
    sides = locate_hits(jnp, f_pieces, g_pieces, fixed, fixed.t_interval, fixed.s_interval)
    contacts = group_hits(jnp, fixed, *sides, one_set)
    # An overlap is cut at a seam, so that both parameters run straight from its start to its end.
    ends_kept, chain = _join_overlaps(contacts, _on_seam(f_pieces, sides[0]) | _on_seam(g_pieces, sides[1]))
    keep = ends_kept | (contacts.leads & ~contacts.is_joint)

    t, t_interval = _in_knots(jnp.where(usable, f.knots, 0), rows.i, rows.t, rows.t_interval)
    s, s_interval = _in_knots(jnp.where(usable, g.knots, 0), rows.j, rows.s, rows.s_interval)
    t_interval, s_interval = _enclose_groups(contacts.group, rows, t_interval, s_interval)
    rows = rows._replace(t=t, s=s, t_interval=t_interval, s_interval=s_interval, kind=contacts.kind)
    order = jnp.lexsort((lax.stop_gradient(s), rows.kind != Kind.OVERLAP_END, lax.stop_gradient(t), ~keep))
    starts = (keep & (rows.kind == Kind.OVERLAP_START))[order]
    number = jnp.zeros(room, jnp.int32).at[chain[order]].max(jnp.cumsum(starts, dtype=jnp.int32) * starts)
    valid = keep[order[:slots]]
    rows = _gather(rows._replace(overlap=number[chain]), order[:slots], valid)

    overflow = (reported.sum() > room) | (keep.sum() > slots)
    status = jnp.where(usable, jnp.maximum(statuses.max(), overflow * Status.TOO_MANY_HITS), Status.INVALID_INPUT)
    count = valid.sum(dtype=found[0].count.dtype)
    return Hits(*rows[2:-1], valid, count, status.astype(statuses.dtype), rows.overlap)


def _describe(spline: Spline) -> Pieces:
    points = lax.stop_gradient(spline.pieces.points)
    return describe_pieces(jnp, points, jnp.zeros(len(points), jnp.int32), spline.closed)


def _increases(knots: Array) -> Array:
    return jnp.all(jnp.isfinite(knots)) & jnp.all(jnp.diff(knots) > 0)


def _flatten(i: Array, j: Array, hits: Hits, f: Pieces, g: Pieces) -> tuple[_Rows, Array]:
    """All slots and all statuses, with those of padding pieces blanked."""
    padding = (f.redundant[i] | g.redundant[j]) & (hits.status != Status.INVALID_INPUT)
    hits = hits._replace(kind=hits.kind * ~padding[..., None])
    numbers = (jnp.broadcast_to(index[..., None], hits.t.shape) for index in (i, j))
    columns = (*numbers, *(getattr(hits, name) for name in _Rows._fields[2:]))
    return _Rows(*(c.reshape(-1, *c.shape[hits.t.ndim :]) for c in columns)), (hits.status * ~padding).ravel()


def _gather(rows: _Rows, index: Array, valid: Array) -> _Rows:
    return _Rows(*(jnp.where(valid.reshape(-1, *[1] * (column.ndim - 1)), column[index], 0) for column in rows))


def _on_seam(pieces: Pieces, side: Side) -> Array:
    return (side.site == pieces.start_site[0]) & (side.site == pieces.end_site[-1])


def _join_overlaps(contacts: HitGroups, cut: Array) -> tuple[Array, Array]:
    """Cancel each overlap's end against a start at the same contact.

    Returns which ends and starts remain, and for every row that of the last end in its chain of overlaps.
    """
    group, kind = contacts.group, contacts.kind
    row, start, end = jnp.arange(len(kind)), kind == Kind.OVERLAP_START, kind == Kind.OVERLAP_END
    starts, ends = (jnp.zeros_like(row).at[group].add(flag)[group] for flag in (start, end))
    key = 3 * group + start + 2 * end
    order = jnp.argsort(key)
    place = jnp.zeros_like(row).at[order].set(row)
    rank = place - jnp.searchsorted(key[order], key)
    cancelled = is_overlap_end(kind) & (rank < jnp.minimum(starts, ends)) & ~cut
    onward = jnp.where(start, contacts.partner, jnp.where(cancelled, order[place - starts], row))
    chain = lax.fori_loop(0, len(row).bit_length(), lambda _, link: link[link], onward)
    return is_overlap_end(kind) & ~cancelled, chain


def _in_knots(knots: Array, piece: Array, t: Array, interval: Array) -> tuple[Array, Array]:
    low, high = knots[piece], knots[piece + 1]
    u = (1 - t) * low + t * high
    u = u + lax.stop_gradient(jnp.clip(u, low, high) - u)
    low, high = low[:, None], high[:, None]
    rounding = 2 * epsilon(t.dtype) * jnp.maximum(jnp.abs(low), jnp.abs(high)) * jnp.array([-1, 1], t.dtype)
    bounds = jnp.clip((1 - interval) * low + interval * high + rounding, knots[0], knots[-1])
    return u, lax.stop_gradient(bounds)


def _enclose_groups(group: Array, rows: _Rows, *intervals: Array) -> tuple[Array, ...]:
    """Widen the intervals over all the reports of a contact, which may lie on either side of its joint.

    Reports from the two sides of a seam are left as they are: together they would span the whole spline.
    """
    sign = jnp.array([-1, 1], rows.t.dtype)

    def hull(bounds: Array) -> Array:
        return sign * (sign * bounds).at[group].set(-jnp.inf).at[group].max(sign * bounds)[group]

    def spread(piece: Array, t: Array) -> Array:
        return jnp.diff(hull(jnp.stack([piece + lax.stop_gradient(t)] * 2, -1)))

    near = (spread(rows.i, rows.t) < 0.5) & (spread(rows.j, rows.s) < 0.5)
    return tuple(jnp.where(near, hull(interval), interval) for interval in intervals)
