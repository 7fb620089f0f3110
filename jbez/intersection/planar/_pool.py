"""The pooled search: one stack of boxes for many pairs, examined a tile at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.indexing import add_at, gather, put
from jbez._core.lanes import lanewise
from jbez._core.scalars import pick
from jbez._solvers.intervals import Interval
from jbez.intersection.clipping._boxes import Children, ParameterBox
from jbez.intersection.planar._pairs import Pair, PairTable

State = TypeVar("State")


def loop(condition: Callable[[State], Array], body: Callable[[State], State], start: State, like: Array) -> State:
    """`while_loop` whose state starts out varying across devices as `like` does, which `shard_map` requires."""
    varying = jax.tree.map(lambda leaf: leaf + jnp.zeros_like(like, leaf.dtype, ()), start)
    return lax.while_loop(condition, body, varying)


def repeat(times: Array | int, body: Callable[[Array, State], State], start: State, like: Array) -> State:
    """`fori_loop` on top of `loop`."""
    return loop(lambda c: c[0] < times, lambda c: (c[0] + 1, body(*c)), (jnp.int32(0), start), like)[1]


class Verdict(NamedTuple):
    """What examining a box gave: boxes to go on with, and, where `found`, a record to keep (a pytree)."""

    children: Children
    found: Array
    record: Any
    hopeless: Array  # This search will not finish the pair.


class Limits(NamedTuple):
    tile: int
    depth: int
    work: int  # Boxes a pair.
    records: int  # A pair.


class Effort(NamedTuple):
    """Loop rounds, each a synchronisation with the host on an accelerator, and boxes examined."""

    rounds: Array
    boxes: Array

    def plus(self, other: "Effort") -> "Effort":
        return Effort(self.rounds + other.rounds, self.boxes + other.boxes)


class Findings(NamedTuple):
    records: Array  # (limits.records, pairs, fields); each pair's first `count` are set.
    count: Array  # type: ignore[assignment]
    exhausted: Array  # A limit was reached.
    effort: Effort


class _Pool(NamedTuple):
    stack: Array  # Rows of pair, depth and box. They stay sorted by pair, as children keep their parents' order.
    top: Array
    fresh: Array  # The next pair to admit.
    work: Array
    count: Array  # type: ignore[assignment]
    serial: Array  # Records so far.
    last: Array  # The serial number of each pair's latest record.
    records: Array
    effort: Effort


def search(
    examine: Callable[[Pair, ParameterBox], Verdict],
    table: PairTable,
    first: Array,
    end: Array,
    limits: Limits,
    fields: int,
    fuse: bool,
) -> Findings:
    """Search the pairs from `first` up to `end`, starting from the unit box, for records of `fields` numbers."""
    tile, size, dtype = limits.tile, len(table), table.rows.dtype
    lane = jnp.arange(tile, dtype=jnp.int32)
    # Taking from the top leaves at most a tile of boxes waiting on each level.
    capacity = tile * (limits.depth + 3)

    def admit(row: list[Array], lane: Array, taken: Array, fresh: Array, end: Array) -> tuple[Array, ...]:
        zero, one = jnp.zeros_like(row[0]), jnp.ones_like(row[0])
        newcomer = [(fresh + lane - taken).astype(dtype), zero, zero, one, zero, one]
        pair, *rest = pick(lane < taken, row, newcomer)
        return pair < end, jnp.minimum(pair, size - 1), *rest

    def one_round(pool: _Pool) -> _Pool:
        taken = jnp.minimum(pool.top, tile)
        base = pool.top - taken
        waiting = list(jnp.unstack(lax.dynamic_slice_in_dim(pool.stack, base, tile), axis=1))
        present, label, depth, t0, t1, s0, s1 = lanewise(admit, waiting, lane, taken, pool.fresh, end, fuse=fuse)
        pair = label.astype(jnp.int32)

        verdict = examine(table.take(pair).pairs(), ParameterBox(Interval(t0, t1), Interval(s0, s1)))

        active = present & (gather(pool.work, pair) <= limits.work)
        found = (active & verdict.found).astype(jnp.int32)
        stuck = ((depth >= limits.depth) | verdict.hopeless) & (verdict.children.count > 0)
        offspring = jnp.where(active & ~stuck, verdict.children.count, 0)
        work = add_at(pool.work, pair, active * jnp.where(stuck, jnp.int32(limits.work + 1), 1))
        pushed, numbered = _running_totals(offspring, found)

        # A pair's records of this round have consecutive numbers, so they differ in their distance from the last.
        count = add_at(pool.count, pair, found)
        last = pool.last.at[pair].max(numbered + pool.serial, mode="promise_in_bounds", wrap_negative_indices=False)
        slot = gather(count, pair) - 1 - (gather(last, pair) - pool.serial - numbered)
        row = jnp.where(found, slot * size + pair, len(pool.records))
        records = put(pool.records, row, jnp.stack(jax.tree.leaves(verdict.record), -1))

        stack = pool.stack
        for k, child in enumerate(verdict.children[1:]):
            # Absent children land on a spare row: writing them costs less than the mispredicted branch would.
            places = jnp.where(offspring > k, base + pushed - offspring + k, capacity - 1)
            stack = put(stack, places, jnp.stack([label, depth + 1, *jax.tree.leaves(child)], -1))
        fresh = jnp.minimum(pool.fresh + tile - taken, end)
        effort = pool.effort.plus(Effort(jnp.int32(1), taken + fresh - pool.fresh))
        return _Pool(stack, base + pushed[-1], fresh, work, count, pool.serial + numbered[-1], last, records, effort)

    zero, zeros = jnp.int32(0), jnp.zeros(size, jnp.int32)
    records = jnp.zeros((limits.records * size, fields), dtype)
    start = _Pool(jnp.zeros((capacity, 6), dtype), zero, first, zeros, zeros, zero, zeros, records, Effort(zero, zero))
    pool = loop(lambda pool: (pool.top > 0) | (pool.fresh < end), one_round, start, table.rows)
    exhausted = (pool.work > limits.work) | (pool.count > limits.records)
    records = pool.records.reshape(limits.records, size, fields)
    return Findings(records, jnp.minimum(pool.count, limits.records), exhausted, pool.effort)


def _running_totals(a: Array, b: Array) -> tuple[Array, Array]:
    """Cumulative sums of two arrays of numbers up to 2, in one pass where both totals fit in one integer."""
    if len(a) >= 2**14:
        return jnp.cumsum(a, dtype=jnp.int32), jnp.cumsum(b, dtype=jnp.int32)
    both = jnp.cumsum(a + (b << 16), dtype=jnp.int32)
    return both & 0xFFFF, both >> 16
