"""The whole search for a flat batch of pairs: both stages, a block at a time, into the arrays of `Hits`."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.lanes import separated
from jbez.curves import Bezier
from jbez.intersection._hits import Hits
from jbez.intersection.clipping._rules import rule_for
from jbez.intersection.planar import _contacts, _crossings
from jbez.intersection.planar._delivery import deliver, empty_hits
from jbez.intersection.planar._merging import merge
from jbez.intersection.planar._pairs import PairTable
from jbez.intersection.planar._pool import Effort, Findings, Limits, repeat, search
from jbez.intersection.planar._refinement import refine
from jbez.intersection.planar._settings import Settings

# Plain crossings are settled well before this depth; the second stage is quicker for the rest.
_FIRST_STAGE_DEPTH = 18


def default_slots(n: int, m: int) -> int:
    """Bézout's bound, or the ends of as many overlaps as a straight curve can have by doubling back."""
    return max(n * m, 2 * n, 2 * m)


@partial(jax.jit, static_argnums=0)
def find_hits(settings: Settings, f: Bezier, g: Bezier) -> tuple[Hits, Effort]:
    """The hits of two batches of shape `(pairs,)`, and the effort that they took."""
    size, zero = len(f), jnp.int32(0)
    start = empty_hits(size, settings.slots, f.dtype), Effort(zero, zero)
    if size == 0:
        return start
    slots = max(settings.slots, default_slots(f.degree, g.degree))
    blocks = -(-size // max(settings.platform.block * 10 // max(slots, 10), 1))
    block = -(-size // blocks)

    def one_block(number: Array, state: tuple[Hits, Effort]) -> tuple[Hits, Effort]:
        # The last block reaches back so as to be full, and skips the pairs that are already done.
        offset = jnp.minimum(number * block, size - block)
        f_block, g_block = jax.tree.map(lambda array: lax.dynamic_slice_in_dim(array, offset, block), (f, g))
        first = number * block - offset
        table = PairTable.of(f_block, g_block, settings.platform.fuse)
        findings = _second_stage(settings, table, _first_stage(settings, table, first, slots))
        hits, rounds = deliver(
            state[0], findings, f_block, table.pairs().valid(), offset, first, settings.platform.fuse
        )
        return hits, state[1].plus(findings.effort).plus(Effort(rounds, zero))

    hits, effort = repeat(blocks, one_block, start, f.points)
    return hits._replace(valid=jnp.arange(settings.slots, dtype=jnp.int32) < hits.count[:, None]), effort


def _tile(most: int, pairs: int, boxes_a_pair: int) -> int:
    return min(most, 8 * -(-pairs * boxes_a_pair // 8))


def _first_stage(settings: Settings, table: PairTable, first: Array, slots: int) -> Findings:
    size, bezout = len(table), table.bezout_bound()
    tile = _tile(settings.platform.tile, size, 2)
    limits = Limits(tile, min(settings.max_depth, _FIRST_STAGE_DEPTH), 32 + 8 * bezout, slots)
    examine = partial(_crossings.examine, rule_for(settings.method, settings.bound), settings)
    return search(examine, table, first, jnp.int32(size), limits, _crossings.HIT_FIELDS, settings.platform.fuse)


def _second_stage(settings: Settings, table: PairTable, findings: Findings) -> Findings:
    """Search afresh the pairs that the first stage gave up on. If there are none, this costs nothing."""
    platform, (slots, size, _), bezout = settings.platform, findings.records.shape, table.bezout_bound()
    block = min(platform.hard_block, size)
    limits = Limits(_tile(platform.hard_tile, block, 4), settings.max_depth, 2048 + 32 * bezout, 80 + 2 * bezout)
    numbers = jnp.cumsum(findings.exhausted, dtype=jnp.int32)

    def one_block(number: Array, done: Findings) -> Findings:
        place = jnp.where(findings.exhausted & (numbers > number * block), numbers - 1 - number * block, block)
        index = jnp.full(block, size, jnp.int32).at[place].set(jnp.arange(size, dtype=jnp.int32), mode="drop")
        hard = table.take(jnp.minimum(index, size - 1))
        end = jnp.minimum(numbers[-1] - number * block, block)
        zones = search(
            partial(_contacts.examine, settings), hard, jnp.int32(0), end, limits, _contacts.ZONE_FIELDS, platform.fuse
        )
        pairs = separated(hard.pairs(), platform.fuse)
        hits = refine(pairs, merge(pairs, zones, platform.fuse), slots, settings)
        return Findings(
            done.records.at[:, index].set(hits.records, mode="drop"),
            done.count.at[index].set(hits.count, mode="drop"),
            done.exhausted.at[index].set(zones.exhausted | hits.exhausted, mode="drop"),
            done.effort.plus(zones.effort).plus(hits.effort),
        )

    return repeat(lax.div(numbers[-1] + (block - 1), jnp.int32(block)), one_block, findings, table.rows)
