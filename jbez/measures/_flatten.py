"""Polylines that stay within a tolerance of curves."""

from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jbez._core.checks import as_floats
from jbez._core.numerics import epsilon, safe_norm, unit
from jbez.curves import Bezier, Spline, evaluate, segment
from jbez.curves._internal import CurveLike, as_curve_or_spline, on_host
from jbez.measures._pieces import pieces_of, relative_to

_CHUNK = 2048
_MOST_PARTS = 8  # Into which one round cuts a chord; more would ignore how the bending varies along it.
_MOST_VERTICES = 50_000_000


class Polylines(NamedTuple):
    """The vertices of one polyline after another, as flat NumPy rows."""

    points: np.ndarray  # (M, d)
    t: np.ndarray  # (M,)
    offsets: np.ndarray  # (N+1,): polyline i of the flattened batch is rows offsets[i] to offsets[i+1]


def flatten(curve: CurveLike | Spline, tol: Any) -> Polylines:
    """A polyline for each curve or spline, with its vertices on it and a Hausdorff distance of at most `tol`.

    `tol` is a number, or one for each curve. The number of vertices depends on the data, so this cannot be
    traced; to differentiate, evaluate the curve at the returned `t`.
    """
    path = as_curve_or_spline(curve)
    limit = as_floats(tol, "tol", path.dtype)
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((path, limit))):
        raise ValueError("flatten needs concrete values, got traced ones: call it outside jit, vmap and grad")
    if limit.shape not in ((), path.shape):
        raise ValueError(f"tol must be a scalar or have the batch's shape {path.shape}, got {limit.shape}")
    pieces, ok = _pieces_of(path)
    if not np.all(ok):
        raise ValueError("curve must be finite, with positive weights and increasing knots")
    points, weights = on_host(pieces)
    count = pieces.shape[-1]
    limits = np.broadcast_to(np.asarray(limit), path.shape).reshape(-1).repeat(count)
    rounding = (4 + path.degree) * epsilon(path.dtype) * np.abs(points).max((1, 2))
    if not np.all(limits > 2 * rounding):
        raise ValueError(f"tol must exceed the curve's rounding, {2 * rounding.max():.2g}, got {limits.min():.2g}")

    row, t, vertices = _vertices(points, None if pieces.weights is None else weights, limits - rounding)
    # Where two pieces meet, one vertex serves both.
    keep = np.ones(len(row), bool)
    keep[:-1] = ~((t[:-1] == 1) & (row[:-1] % count < count - 1) & np.all(vertices[:-1] == vertices[1:], -1))
    row, t, vertices = row[keep], t[keep], vertices[keep]
    if isinstance(path, Spline):
        knots = np.asarray(path.knots)
        t = (1 - t) * knots[..., :-1].reshape(-1)[row] + t * knots[..., 1:].reshape(-1)[row]
    return Polylines(vertices, t, np.searchsorted(row // count, np.arange(prod(path.shape) + 1)))


_pieces_of = jax.jit(pieces_of)


def _vertices(points: np.ndarray, weights: np.ndarray | None, limits: np.ndarray) -> tuple[np.ndarray, ...]:
    """The row, parameter and position of each vertex, in order."""
    row: np.ndarray = np.arange(len(points))
    low, high = np.zeros_like(limits), np.ones_like(limits)
    found = [(row, high, points[:, -1])]
    while len(row):
        starts, errors = _in_chunks(points, weights, row, low, high)
        flat = errors <= limits[row]
        found.append((row[flat], low[flat], starts[flat]))
        row, low, high = row[~flat], low[~flat], high[~flat]
        needed = np.sqrt(errors[~flat] / limits[row])  # The error falls with the square of the step.
        if needed.sum() > _MOST_VERTICES or not np.all(high - low > epsilon(low.dtype)):
            raise ValueError(f"tol is too small: it needs finer parameters or over {_MOST_VERTICES:,} vertices")
        parts = np.maximum(np.ceil(np.where(needed > 4 * _MOST_PARTS, _MOST_PARTS, needed)), 2).astype(int)
        place = np.arange(parts.sum()) - (parts.cumsum() - parts).repeat(parts)
        row, low, high, parts = (array.repeat(parts) for array in (row, low, high, parts))
        low, high = (((1 - u) * low + u * high).astype(limits.dtype) for u in (place / parts, (place + 1) / parts))
    row, t, vertices = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((t, row))
    return row[order], t[order], vertices[order]


def _in_chunks(
    points: np.ndarray, weights: np.ndarray | None, row: np.ndarray, low: np.ndarray, high: np.ndarray
) -> list[np.ndarray]:
    """`_chord_errors` on chunks of one size, which compile once."""
    chunks = np.resize(np.arange(len(row)), (-(-len(row) // _CHUNK), _CHUNK))
    results = [
        _chord_errors(points[row[i]], None if weights is None else weights[row[i]], low[i], high[i]) for i in chunks
    ]
    return [np.concatenate(column)[: len(row)] for column in zip(*results, strict=True)]


@jax.jit
def _chord_errors(points: Array, weights: Array | None, low: Array, high: Array) -> tuple[Array, Array]:
    """The start of each part, and a bound on its distance from its chord."""
    curve = Bezier(points, weights)
    part = segment(relative_to(curve, points[:, 0]), low, high).points
    offsets = part - part[:, :1]
    direction = unit(offsets[:, -1:])
    along = jnp.sum(offsets * direction, -1)
    across = safe_norm(offsets - along[..., None] * direction).max(-1)
    overshoot = jnp.maximum(-along, along - along[:, -1:]).max(-1)
    # The end points lie on the chord, and on a polynomial curve they always hold some of the weight.
    pull = 1 - 2.0 ** (1 - max(curve.degree, 1)) if weights is None else 1
    return evaluate(curve, low), pull * jnp.hypot(across, overshoot)
