"""Feeding any number of pairs to the search in chunks of one size, so that it compiles once and memory is bounded."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jbez._core.platforms import default_backend
from jbez.curves import Bezier
from jbez.intersection._hits import Hits
from jbez.intersection.paths._filters import CurveSet
from jbez.intersection.paths._joints import Side, is_overlap_end, locate_hits

Pairs = tuple[np.ndarray, np.ndarray]


class Rows(NamedTuple):
    i: np.ndarray
    j: np.ndarray
    t: np.ndarray
    s: np.ndarray
    points: np.ndarray
    kind: np.ndarray
    overlap: np.ndarray

    def take(self, index: np.ndarray) -> "Rows":
        return Rows(*(column.take(index, 0) for column in self))


class Found(NamedTuple):
    """Hits, the two sides of those that other pairs may have `shared`, and the pairs that are not `OK`."""

    rows: Rows
    shared: np.ndarray
    f: Side
    g: Side
    unresolved: np.ndarray
    status: np.ndarray

    @staticmethod
    def without_hits(dtype: np.dtype, unresolved: np.ndarray, status: np.ndarray) -> "Found":
        index, number, label = np.zeros(0, np.intp), np.zeros(0, dtype), np.zeros(0, np.int8)
        side = Side(index, number, number)
        rows = Rows(index, index, number, number, np.zeros((0, 2), dtype), label, label)
        return Found(rows, np.zeros(0, bool), side, side, unresolved, status)


def search_in_chunks(
    search: Callable[[Bezier, Bezier], Hits], f: CurveSet, g: CurveSet, pairs: Iterable[Pairs]
) -> Iterator[Found]:
    size = chunk_size(f.degree, g.degree)
    running = None
    for i, j in _rechunk(pairs, size):
        # JAX returns at once, so the device searches this chunk while the host reads the last and finds the next.
        started = i, j, search(_padded(f, i, size, 0), _padded(g, j, size, 1))
        if running:
            yield _collect(f, g, *running)
        running = started
    if running:
        yield _collect(f, g, *running)


def chunk_size(n: int, m: int) -> int:
    """What the platform searches at once; less where high degrees need many slots for hits."""
    return (80_000 if default_backend() == "cpu" else 2_500_000) // max(n * m, 10)


def _rechunk(pairs: Iterable[Pairs], size: int) -> Iterator[Pairs]:
    waiting: list[Sequence[np.ndarray]] = []
    count = 0
    for block in pairs:
        waiting.append(block)
        count += len(block[0])
        if count >= size:
            i, j = np.concatenate(waiting, 1)
            whole, count = count - count % size, count % size
            yield from ((i[start : start + size], j[start : start + size]) for start in range(0, whole, size))
            waiting = [(i[whole:], j[whole:])]
    if count:
        i, j = np.concatenate(waiting, 1)
        yield i, j


def _padded(curves: CurveSet, index: np.ndarray, size: int, height: float) -> Bezier:
    """The curves at `index`, filled up with level lines; at two heights, those are dismissed at the first look."""
    points = np.empty((size, curves.degree + 1, 2), curves.points.dtype)
    points[: len(index)] = curves.points.take(index, 0)
    points[len(index) :] = [(x, height) for x in range(curves.degree + 1)]
    if curves.weights is None:
        return Bezier(points)
    return Bezier(points, np.pad(curves.weights.take(index, 0), [(0, size - len(index)), (0, 0)], constant_values=1))


def _collect(f: CurveSet, g: CurveSet, i: np.ndarray, j: np.ndarray, hits: Hits) -> Found:
    valid, status = np.asarray(hits.valid)[: len(i)], np.asarray(hits.status)[: len(i)]
    slot = np.flatnonzero(valid)
    pair = slot // valid.shape[1]

    def filled(name: str) -> np.ndarray:
        column = np.asarray(getattr(hits, name))
        return column.reshape(-1, *column.shape[2:]).take(slot, 0)

    rows = Rows(i[pair], j[pair], *map(filled, Rows._fields[2:]))
    shared = f.has_joint[rows.i] | g.has_joint[rows.j] | is_overlap_end(rows.kind)
    intervals = filled("t_interval")[shared], filled("s_interval")[shared]
    sides = locate_hits(np, f.pieces, g.pieces, rows.take(np.flatnonzero(shared)), *intervals)
    at_end = (sides[0].site % 2 == 0) | (sides[1].site % 2 == 0) | is_overlap_end(rows.kind[shared])
    shared[np.flatnonzero(shared)] = at_end
    on_f, on_g = (Side(*(column[at_end] for column in side)) for side in sides)
    failed = np.flatnonzero(status)
    return Found(rows, shared, on_f, on_g, np.stack([i[failed], j[failed]], 1), status[failed])
