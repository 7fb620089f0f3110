"""Writing the hits of a block of pairs into the arrays of `Hits`."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.indexing import gather, put
from jbez._core.lanes import lanewise
from jbez._core.scalars import Vec, pick
from jbez._core.status import Status
from jbez.curves import Bezier
from jbez.intersection._hits import Hits
from jbez.intersection.planar._pairs import ControlPolygon, polygon
from jbez.intersection.planar._pool import Findings, repeat


def empty_hits(size: int, slots: int, dtype: jnp.dtype) -> Hits:
    numbers, pairs = jnp.zeros((size, slots), dtype), jnp.zeros((size, slots, 2), dtype)
    labels, each = jnp.zeros((size, slots), jnp.int8), jnp.zeros(size, jnp.int32)
    return Hits(numbers, numbers, pairs, pairs, pairs, labels, labels > 0, each, each.astype(jnp.int8), labels)


def list_hits(count: Array, skip: Array, length: int) -> tuple[Array, Array, Array]:
    """Pair and slot of `length` hits, counted through the batch after the first `skip`, and which of them exist."""
    starts = jnp.cumsum(count, dtype=jnp.int32) - count - skip
    marks = jnp.where((count > 0) & (starts + count > 0), jnp.maximum(starts, 0), length)
    pair = lax.cummax(put(jnp.zeros_like(count, shape=length), marks, jnp.arange(len(count), dtype=jnp.int32)))
    slot = jnp.arange(length, dtype=jnp.int32) - gather(starts, pair)
    return pair, slot, slot < gather(count, pair)


def deliver(
    hits: Hits, findings: Findings, f: Bezier, valid: Array, offset: Array, first: Array, fuse: bool
) -> tuple[Hits, Array]:
    """Write each hit to its place in the order of t; the empty slots, which are most, are never touched.

    The block starts at pair `offset`, and is new from its own pair `first` on. Also returns the rounds taken.
    """
    slots, size, fields = findings.records.shape
    records, count = findings.records.reshape(slots * size, fields), jnp.minimum(findings.count, slots)
    order = jnp.arange(slots, dtype=jnp.int32)[:, None]

    def one_pass(number: Array, hits: Hits) -> Hits:
        pair, slot, filled = list_hits(count, number * size, size)
        record, last = (
            gather(records, jnp.where(filled, slot, 0) * size + pair),
            jnp.maximum(gather(count, pair) - 1, 0),
        )
        t, every_t = record[:, 0], gather(records.ravel(), (jnp.minimum(order, last) * size + pair) * fields)
        rank = jnp.sum((order <= last) & ((every_t < t) | ((every_t == t) & (order < slot))), 0, jnp.int32)
        place = offset + pair, jnp.where(filled, rank, slots)
        curve = polygon(jax.tree.map(lambda array: gather(array, pair), f))
        values = {
            "t": t,
            "s": record[:, 1],
            "points": jnp.stack(lanewise(_point, curve, t, fuse=fuse), -1),
            "t_interval": record[:, 2:4],
            "s_interval": record[:, 4:6],
            "kind": record[:, 6].astype(jnp.int8),
            "overlap": record[:, 7].astype(jnp.int8),
        }
        return hits._replace(**{name: put(getattr(hits, name), place, value) for name, value in values.items()})

    passes = lax.div(count.sum(dtype=jnp.int32) + (size - 1), jnp.int32(size))
    hits = repeat(passes, one_pass, hits, records)

    index, wanted = jnp.arange(size, dtype=jnp.int32), hits.t.shape[1]
    rows = jnp.where(index >= first, offset + index, len(hits.t))
    status = jnp.where(findings.count > wanted, jnp.int8(Status.TOO_MANY_HITS), jnp.int8(Status.OK))
    status = jnp.where(findings.exhausted, jnp.int8(Status.INCOMPLETE), status)
    status = jnp.where(valid, status, jnp.int8(Status.INVALID_INPUT))
    count = put(hits.count, rows, jnp.minimum(count, wanted))
    return hits._replace(count=count, status=put(hits.status, rows, status)), passes


def _point(curve: ControlPolygon, t: Array) -> Vec:
    """Exactly a control point at either end, so that joints compare equal."""
    inside = curve.piece().at(t)[0]
    return pick(t == 0, Vec(curve.x[0], curve.y[0]), pick(t == 1, Vec(curve.x[-1], curve.y[-1]), inside))
