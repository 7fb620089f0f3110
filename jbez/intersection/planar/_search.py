"""Running either stage on the pool, and keeping what it finds for each pair."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jbez._core.indexing import add_at, gather, put
from jbez._solvers.intervals import Interval
from jbez._solvers.pool import Children, Effort, Limits, explore
from jbez.intersection.clipping._boxes import ParameterBox
from jbez.intersection.planar._pairs import Pair, PairTable

_UNIT_BOX = ParameterBox(Interval(0, 1), Interval(0, 1))  # type: ignore[arg-type]


class Verdict(NamedTuple):
    """What examining a box gave: boxes to go on with, and, where `found`, a record to keep (a pytree)."""

    children: Children
    found: Array
    record: Any
    hopeless: Array  # This search will not finish the pair.


class Findings(NamedTuple):
    records: Array  # (slots, pairs, fields); each pair's first `count` are set.
    count: Array  # type: ignore[assignment]
    exhausted: Array  # A limit was reached.
    effort: Effort


class _Ledger(NamedTuple):
    records: Array
    count: Array  # type: ignore[assignment]
    serial: Array  # Records so far.
    last: Array  # The serial number of each pair's latest record.


def search(
    examine: Callable[[Pair, ParameterBox], Verdict],
    table: PairTable,
    count: Array,
    limits: Limits,
    slots: int,
    fields: int,
) -> Findings:
    """Search the first `count` pairs for up to `slots` records each, of `fields` numbers."""
    size, dtype = len(table), table.rows.dtype

    def visit(ledger: _Ledger, pair: Array, box: ParameterBox, active: Array) -> tuple[_Ledger, Children, Array]:
        verdict = examine(table.take(pair).pairs(), box)
        found = active & verdict.found
        # A pair's records of this round have consecutive numbers, so they differ in their distance from the last.
        numbers = ledger.serial + jnp.cumsum(found, dtype=jnp.int32)
        count = add_at(ledger.count, pair, found.astype(jnp.int32))
        last = ledger.last.at[pair].max(numbers, mode="promise_in_bounds", wrap_negative_indices=False)
        slot = gather(count, pair) - 1 - (gather(last, pair) - numbers)
        row = jnp.where(found, slot * size + pair, len(ledger.records))
        records = put(ledger.records, row, jnp.stack(jax.tree.leaves(verdict.record), -1))
        return _Ledger(records, count, numbers[-1], last), verdict.children, verdict.hopeless

    zeros = jnp.zeros(size, jnp.int32)
    start = _Ledger(jnp.zeros((slots * size, fields), dtype), zeros, jnp.int32(0), zeros)
    ledger, exhausted, effort = explore(visit, start, _UNIT_BOX, dtype, size, count, limits)
    records = ledger.records.reshape(slots, size, fields)
    return Findings(records, jnp.minimum(ledger.count, slots), exhausted | (ledger.count > slots), effort)
