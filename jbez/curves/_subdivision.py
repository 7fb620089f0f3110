"""Cutting curves into parts."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jbez._core.checks import broadcast_batches, check_integer
from jbez.bernstein._internal import _casteljau
from jbez.curves._bezier import (
    Bezier,
    CurveLike,
    as_curve,
    as_parameter,
    from_homogeneous,
    homogeneous,
    map_homogeneous,
    with_ends,
)

# Up to here a blossom for each control point, written in one pass, beats storing the scheme's rows and joining them.
_BLOSSOM_DEGREE = 4


def split(curve: CurveLike, t: Any) -> tuple[Bezier, Bezier]:
    """The parts before and after `t`, which broadcasts with the batch: two curves with points `(..., n+1, d)`."""
    curve = as_curve(curve)
    return _split(curve, as_parameter(t, "t", curve))


@jax.jit
def _split(curve: Bezier, t: Array) -> tuple[Bezier, Bezier]:
    if curve.weights is None and curve.degree <= _BLOSSOM_DEGREE:
        return _segment(curve, jnp.zeros_like(t), t), _segment(curve, t, jnp.ones_like(t))
    halves = _casteljau.halves(homogeneous(curve), t[..., None], -2)
    left, right = (from_homogeneous(half, curve.weights is not None) for half in halves)
    # The compiler may round the middle point differently in the two halves.
    left = with_ends(left, curve.points[..., 0, :], None)
    return left, with_ends(right, left.points[..., -1, :], curve.points[..., -1, :])


def segment(curve: CurveLike, a: Any, b: Any) -> Bezier:
    """The part from `a` to `b`, which broadcast with the batch: points `(..., n+1, d)`.

    `b < a` runs backwards, and parameters outside [0, 1] extrapolate, which can make weights negative.
    """
    curve = as_curve(curve)
    a, b = as_parameter(a, "a", curve), as_parameter(b, "b", curve)
    broadcast_batches(a=a.shape, b=b.shape)
    return _segment(curve, a, b)


@jax.jit
def _segment(curve: Bezier, a: Array, b: Array) -> Bezier:
    return map_homogeneous(lambda points: _casteljau.restrict(points, a[..., None], b[..., None], -2), curve)


def subdivide(curve: CurveLike, levels: int) -> Bezier:
    """Halve each curve `levels` times (at most 24). The parts form a new batch axis: `(..., 2**levels, n+1, d)`."""
    return _subdivide(as_curve(curve), check_integer(levels, "levels", 0, 24))


@partial(jax.jit, static_argnums=1)
def _subdivide(curve: Bezier, levels: int) -> Bezier:
    parts = homogeneous(curve)[..., None, :, :]
    for level in range(1, levels + 1):
        pairs = jnp.stack(_casteljau.halves(parts, jnp.asarray(0.5, curve.dtype), -2), -3)
        parts = pairs.reshape(*curve.shape, 2**level, *parts.shape[-2:])
    pieces = from_homogeneous(parts, curve.weights is not None)
    joints = pieces.points[..., 1:, 0, :]
    starts = jnp.concatenate([curve.points[..., :1, :], joints], -2)
    return with_ends(pieces, starts, jnp.concatenate([joints, curve.points[..., -1:, :]], -2))
