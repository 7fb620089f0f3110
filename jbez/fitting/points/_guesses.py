"""Where fits start: linear least squares, for several guesses at the parameter of each point."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from jbez._core.numerics import safe_divide
from jbez.fitting.optimizers._gauss_newton import contract
from jbez.fitting.points._feet import Feet, values_at
from jbez.fitting.points._strokes import Family, Stroke, length, offsets_from_chords

# The start ties neighbouring control points together this weakly, which places those that no data point reaches.
_TIE = 1e-4


class Guess(NamedTuple):
    power: float  # Parameters lie apart as the points' distances to this power.
    skew: float  # Moves the middle parameters towards an end.
    spread: float  # Moves them towards both ends.
    cornered: bool  # Whether the stroke's corners then go to the knots.
    caution: float  # The weight of the curve's distance from the stroke.


# On exact samples of random cubics each guess without caution ends in a wrong local minimum one time in 10 to 50, and
# all of them together about one time in 1,000. Each costs as much time as another.
GUESSES = (
    Guess(0.5, 0, 0, False, 0),
    Guess(1, 0, 0, True, 0),
    Guess(0, 0, 0, False, 0),
    Guess(0, 0.8, 0, False, 0),
    Guess(0, -0.8, 0, False, 0),
    Guess(1, 0.7, 0, False, 0),
    Guess(1, -0.7, 0, False, 0),
    Guess(1, 0, 0.8, False, 0),
    Guess(1, 0, -0.45, False, 0),
    Guess(1, 0, 0, False, 1),
    Guess(0.5, 0, 0, False, 1),
    Guess(1, 0, 0, True, 1),
)


def guess_nodes(family: Family, stroke: Stroke) -> Array:
    """For each guess, the points' parameters in [0, 1]: `(guesses, k)`."""
    lengths, index = length(stroke.chords), jnp.arange(len(stroke.shares), dtype=jnp.int32)
    power, skew, spread, cornered, _ = np.array(GUESSES, lengths.dtype).T[..., None]
    nodes = _travelled(jnp.where(lengths[None] > 0, lengths[None] ** power, 0))
    bump = nodes * (1 - nodes)
    nodes = nodes + bump * (skew + spread * (4 * nodes - 2))
    nodes = jnp.where(cornered > 0, _cornered_nodes(family, stroke)[None], nodes)
    return nodes if family.closed else jnp.where((index >= jnp.maximum(stroke.size - 1, 1))[None], 1, nodes)


def _travelled(spacings: Array) -> Array:
    """The share of the sum that lies before each place."""
    total = jnp.cumsum(spacings, -1)
    return safe_divide(jnp.concatenate([jnp.zeros_like(total[..., :1]), total[..., :-1]], -1), total[..., -1:])


def _cornered_nodes(family: Family, stroke: Stroke) -> Array:
    """Parameters that give each leg of the simplified stroke an equal range (Douglas and Peucker, 1973)."""
    count, dtype = len(stroke.shares), stroke.shares.dtype
    legs, index = max(family.pieces or 1, 2), jnp.arange(count + 1, dtype=jnp.int32)
    size, first, order = jnp.maximum(stroke.size, 1), jnp.int32(0), jnp.minimum(index, count - 1)
    if family.closed:  # Start at a corner of the convex hull.
        centre = jnp.sum(stroke.points * stroke.shares[None], -1, keepdims=True)
        first = lax.argmax(length(stroke.points - centre), 0, jnp.int32)
        order = (first + jnp.minimum(index, size)) % size
    points = stroke.points[:, order]
    along = _travelled(length(jnp.diff(points, append=points[:, -1:])))

    def corners_around(corners: Array) -> tuple[Array, Array]:
        return lax.cummax(jnp.where(corners, index, 0)), lax.cummin(jnp.where(corners, index, count), reverse=True)

    def split(_: Array, corners: Array) -> Array:
        left, right = corners_around(corners)
        offsets = offsets_from_chords(points, points[:, left], points[:, right] - points[:, left])[0]
        # Where all legs are straight, halve the longest.
        need = length(offsets) + 1e-4 * jnp.minimum(along - along[left], along[right] - along)
        return corners | ((index == lax.argmax(need, 0, jnp.int32)) & (need > 0))

    corners = lax.fori_loop(0, legs - 1, split, (index == 0) | (index == count))
    left, right = corners_around(corners)
    leg = jnp.cumsum(corners.astype(dtype)) - 1
    nodes = (leg + safe_divide(along - along[left], along[right] - along[left])) / leg[-1]
    if not family.closed:
        return nodes[:-1]
    nodes = nodes[jnp.where(index[:-1] < size, index[:-1] - first, -first) % size]
    return (nodes - jnp.round(nodes[0] * (family.pieces or 1)) / (family.pieces or 1)) % 1


def linear_fit(family: Family, stroke: Stroke, feet: Feet) -> tuple[Array, Array]:
    """The best control points for these feet, `(count, d)`, and moves of them that are orthonormal over the points."""
    dtype, count, free = stroke.points.dtype, family.count, family.free
    basis = values_at(family.basis(dtype), jax.lax.stop_gradient(feet))
    weighted, legs = basis * stroke.shares[None], np.diff(np.eye(count), axis=0)
    normal = contract("ik,jk->ij", weighted, basis) + (_TIE / count * legs.T @ legs).astype(dtype)
    factor = jnp.linalg.cholesky(normal[free, free])
    moves = solve_triangular(factor, jnp.eye(len(factor), dtype=dtype), lower=True).T
    moves = lax.stop_gradient(jnp.pad(moves, ((free.start, count - free.stop), (0, 0))))
    known = jnp.zeros((count, len(stroke.points)), dtype).at[-1].set(stroke.points[:, -1] if family.pinned else 0)
    pull = contract("ik,dk->id", weighted, stroke.points) - contract("ij,jd->id", normal, known)
    return known + contract("ia,ad->id", moves, contract("ja,jd->ad", moves, pull)), moves
