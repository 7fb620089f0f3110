"""Best-first branch and bound, for the least value of a function of curves of unit size."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jbez._core.indexing import first_lowest, take
from jbez._core.numerics import epsilon

PARTS = 4
_ROUNDS = 256
# A search aims at rounding. One that runs out of rounds or room must at least have proved this much.
_LARGEST_DOUBT = 1e-4


class Expansion(NamedTuple):
    """What cutting B regions of each of T problems into `PARTS` parts has shown."""

    parts: Array  # (T, B, PARTS, c)
    bounds: Array  # (T, B, PARTS): no value in the part is lower
    values: Array  # (T, B, k): values that the function takes
    places: Array  # (T, B, k, c): where it takes them


class _Search(NamedTuple):
    regions: Array
    bounds: Array
    best: Array
    place: Array
    dropped: Array  # The lowest bound of any region for which there was no room.
    rounds: Array


def branch_and_bound(
    expand: Callable[[Array], Expansion], regions: Array, beam: int, room: int, floor: float
) -> tuple[Array, Array, Array]:
    """The least value over `regions`, `(T, R, c)`, its place, `(T, c)`, and whether it is proved to be the least.

    Each round cuts the `beam` regions with the lowest bounds. Up to `room` more regions than at the start can wait.
    No value is below `floor`.
    """
    problems, count, _ = regions.shape
    tolerance = 8 * epsilon(regions.dtype)
    problem = jnp.arange(problems, dtype=jnp.int32)[:, None]

    def open_gap(best: Array, bound: Array) -> Array:
        return best - jnp.maximum(bound, floor)

    def unfinished(search: _Search) -> Array:
        waiting = open_gap(search.best, search.bounds.min(-1)) > tolerance
        return waiting.any() & (search.rounds < _ROUNDS + count // beam)

    def advance(search: _Search) -> _Search:
        def highest(values: Array, k: int) -> Array:
            return lax.top_k(values.astype(jnp.float32), k)[1]  # Only float32 avoids a full sort.

        best = search.best[:, None]
        chosen = highest(best - search.bounds, beam)
        live = (open_gap(best, search.bounds[problem, chosen]) > tolerance)[..., None]
        found = expand(search.regions[problem, chosen])

        values = lax.collapse(jnp.where(live, found.values, jnp.inf), 1, 3)
        which = first_lowest(values)
        value, place = take(values, which), take(lax.collapse(found.places, 1, 3), which, 1)
        better = value < search.best

        bounds = search.bounds.at[problem, chosen].set(jnp.inf)
        slots = highest(bounds - best, beam * PARTS)
        return _Search(
            search.regions.at[problem, slots].set(lax.collapse(found.parts, 1, 3)),
            bounds.at[problem, slots].set(lax.collapse(jnp.where(live, found.bounds, jnp.inf), 1, 3)),
            jnp.where(better, value, search.best),
            jnp.where(better[:, None], place, search.place),
            jnp.minimum(search.dropped, bounds[problem, slots].min(-1)),
            search.rounds + 1,
        )

    zero = jnp.zeros_like(regions[:, 0, 0])
    bounds = jnp.pad(jnp.full_like(regions[..., 0], -jnp.inf), ((0, 0), (0, room)), constant_values=jnp.inf)
    pool = jnp.pad(regions, ((0, 0), (0, room), (0, 0)), "edge")
    start = _Search(pool, bounds, zero + 1e30, regions[:, 0], zero + jnp.inf, jnp.int32(0))
    end = lax.while_loop(unfinished, advance, start)
    return end.best, end.place, open_gap(end.best, jnp.minimum(end.dropped, end.bounds.min(-1))) <= _LARGEST_DOUBT
