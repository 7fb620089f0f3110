"""Treating a curve, a spline and a drawing alike, as a row of pieces, and keeping bad values apart."""

from collections.abc import Callable
from math import prod
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.checks import as_floats, broadcast_batches
from jbez._core.indexing import take
from jbez._core.numerics import power_of_two_below
from jbez.bernstein._internal import lerp
from jbez.curves import Bezier, Drawing, Spline
from jbez.curves._internal import CurveLike, as_curve_or_spline, broadcast_curve, knot_spans

Path: TypeAlias = Bezier | Spline
Figure: TypeAlias = Bezier | Spline | Drawing
State = TypeVar("State")

_PAIRS_AT_ONCE = 2**18


def as_figure(value: CurveLike | Spline | Drawing, name: str = "curve", dim: int | None = None) -> Figure:
    return value if isinstance(value, Drawing) else as_curve_or_spline(value, name, dim)


def as_point(value: Any, figure: Figure, name: str = "curve") -> Array:
    """`value` as points in the space and float type of `figure`, checked to broadcast with its batch."""
    curves = figure.curves if isinstance(figure, Drawing) else figure
    point = as_floats(value, "point", curves.dtype)
    if point.shape[-1:] != (curves.dim,):
        raise ValueError(f"point must have shape (..., {curves.dim}), got {point.shape}")
    broadcast_batches(**{name: () if isinstance(figure, Drawing) else figure.shape}, point=point.shape[:-1])
    return point


def check_pair(f: Path, g: Path) -> None:
    if f.dim != g.dim:
        raise ValueError(f"f and g must have the same dimension, got {f.dim} and {g.dim}")
    broadcast_batches(f=f.shape, g=g.shape)


def is_valid(curve: Bezier) -> Array:
    """Which curves are finite and have positive weights."""
    ok = jnp.all(jnp.isfinite(curve.points), (-2, -1))
    return ok if curve.weights is None else ok & jnp.all((curve.weights > 0) & jnp.isfinite(curve.weights), -1)


def sound(curve: Bezier, ok: Array | bool = True) -> tuple[Bezier, Array]:
    """The curves with weights of about 1, and which are valid and `ok`.

    The others are replaced by a point, so that they neither stall a search nor spoil a shared gradient.
    """
    valid = is_valid(curve) & ok
    points = jnp.where(valid[..., None, None], curve.points, 0)
    if curve.weights is None:
        return Bezier(points), valid
    weights = jnp.where(valid[..., None], curve.weights, 1)
    return Bezier(points, weights / power_of_two_below(weights.max(-1, keepdims=True))), valid


def pieces_of(figure: Figure) -> tuple[Bezier, Array]:
    """The `sound` pieces, with batch `(..., m)`, and whether each figure is sound as a whole."""
    if isinstance(figure, Drawing):
        pieces = figure.curves
    else:
        pieces = figure.pieces if isinstance(figure, Spline) else figure[..., None]
    ok = is_valid(pieces).all(-1)
    if isinstance(figure, Spline):
        ok &= jnp.isfinite(knot_spans(figure.knots)).all(-1)
    return sound(pieces, ok[..., None])[0], ok


def within(low: Array, high: Array, t: Array, ok: Array) -> Array:
    """The parameter at the share `t` of a span, which rounding does not take outside it."""
    low, high = jnp.where(ok, low, 0), jnp.where(ok, high, 1)
    u = lerp(low, high, t)
    return u + lax.stop_gradient(jnp.clip(u, low, high) - u)


def finite_point(point: Array) -> tuple[Array, Array]:
    """The points with zero in place of those that are not finite, and which are."""
    ok = jnp.isfinite(point).all(-1)
    return jnp.where(ok[..., None], point, 0), ok


def or_nan(ok: Array, result: State) -> State:
    """`result`, whose arrays start with the axes of `ok`, with NaN wherever that is false."""
    return jax.tree.map(lambda x: jnp.where(ok.reshape(ok.shape + (1,) * (x.ndim - ok.ndim)), x, jnp.nan), result)


def relative_to(curve: Bezier, origin: Array) -> Bezier:
    """The curve as seen from `origin`, `(..., d)`."""
    rank = max(curve.points.ndim, origin.ndim + 1)
    points, origin = (lax.broadcast_to_rank(array, rank) for array in (curve.points, origin[..., None, :]))
    return Bezier(points - origin, curve.weights)


def unit_sized(curve: Bezier) -> tuple[Bezier, Array]:
    """The curve divided by a power of two that brings its largest coordinate into [1, 2), and that power."""
    scale = power_of_two_below(jnp.max(jnp.abs(curve.points), (-2, -1)))
    return Bezier(curve.points / scale[..., None, None], curve.weights), scale


def take_piece(pieces: Bezier, index: Array) -> Bezier:
    if pieces.shape[-1] == 1:
        return broadcast_curve(pieces[..., 0], jnp.broadcast_shapes(pieces.shape[:-1], index.shape))
    return Bezier(take(pieces.points, index, 2), None if pieces.weights is None else take(pieces.weights, index, 1))


def path_parameter(path: Path, index: Array, t: Array) -> Array:
    """The parameter on the whole path of `t` on its piece `index`."""
    return lerp(take(path.knots, index), take(path.knots, index + 1), t) if isinstance(path, Spline) else t


def fold_pieces(
    absorb: Callable[[State, Bezier, Array], State], state: State, pieces: Bezier, batch: tuple[int, ...]
) -> State:
    """Feed groups of pieces and their numbers to `absorb`, so that many queries against many pieces fit in memory.

    The last group is padded with copies of the last piece, whose numbers run on past it.
    """
    count = pieces.shape[-1]
    if count == 0:
        return state
    groups = min(count, -(-count * max(prod(batch), 1) // _PAIRS_AT_ONCE))
    size = -(-count // groups)
    numbers = jnp.arange(-(-count // size) * size, dtype=jnp.int32).reshape(-1, size)
    return lax.scan(lambda s, row: (absorb(s, pieces[..., jnp.minimum(row, count - 1)], row), None), state, numbers)[0]
