"""The line and the cubic that follow a contour between two nodes, and how well they do.

Hundreds of spans are tried for each that is kept, so the fit is short and its error is that at a few samples. That
sets it apart from the fit of `fit_path`, which bounds the error of one piece at one tolerance.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jbez._core.batching import batched
from jbez._core.host import AnyArray
from jbez._core.lanes.scalars import Vec

SAMPLES = 24
# The weight of residuals along the curve, for each step of Gauss-Newton. Less converges faster, but only from nearby.
_TANGENTIAL = (1, 0.1, 0.02, 0.005, 0.002, 0.002)
# In lengths of the span. A shorter handle loses its tangent, and longer ones can mimic a corner.
_SHORTEST, _LONGEST = 0.09, 0.55
# How strongly the nodes hold the ends of a line, beside all its samples. Weakly, since a corner's place is a guess.
_HOLD = 0.007
# In tolerances, how far the chord itself may be off.
_MOST_OFFSET = 2.5


class Span(NamedTuple):
    """As seen from its start, in units of its length."""

    samples: Vec  # (SAMPLES,) each, like the next three
    t: AnyArray  # The share of the length before each.
    weights: AnyArray  # The share that each stands for.
    precision: AnyArray  # The inverse of the tolerance.
    chord: Vec
    tangents: tuple[Vec, Vec]  # At both ends, pointing inwards.
    stiffness: tuple[AnyArray, AnyArray]  # How strongly each holds its handle; 0 at a corner.


class Misfit(NamedTuple):
    """In tolerances."""

    mean_square: AnyArray
    largest: AnyArray


class SpanFit(NamedTuple):
    line: Misfit
    offsets: tuple[AnyArray, AnyArray]  # Of the line's ends from the nodes, a quarter turn from the chord.
    cubic: Misfit
    handles: tuple[Vec, Vec]


@batched(1, tile=128, differentiable=False, lone=False)
@jax.vmap
def fit_spans(span: Span) -> SpanFit:
    return SpanFit(*_fit_line(span), *_fit_cubic(span))


def _misfit(span: Span, gaps: Array) -> Misfit:
    errors = jnp.abs(gaps) * span.precision
    return Misfit(jnp.sum(span.weights * errors**2), errors.max())


def _fit_line(span: Span) -> tuple[Misfit, tuple[Array, Array]]:
    """Its ends may leave the nodes a little, since those are no more exact than the samples."""
    along = span.chord.direction()
    share = jnp.clip(along.dot(span.samples) / jnp.maximum(span.chord.length(), 1e-6), 0, 1)
    offset = span.samples.minus(span.chord.times(share))
    height, weights = along.cross(offset), span.weights * span.precision**2
    hold = _HOLD * weights.sum()
    a, b, c = (jnp.sum(weights * x) for x in ((1 - share) ** 2, share * (1 - share), share**2))
    p, q = jnp.sum(weights * height * (1 - share)), jnp.sum(weights * height * share)
    determinant = (a + hold) * (c + hold) - b * b
    start, end = (p * (c + hold) - q * b) / determinant, (q * (a + hold) - p * b) / determinant
    gaps = jnp.hypot(height - start * (1 - share) - end * share, along.dot(offset))
    found = _misfit(span, gaps)
    largest = jnp.maximum(found.largest, _misfit(span, height).largest / _MOST_OFFSET)
    return Misfit(found.mean_square + hold * (start**2 + end**2), largest), (start, end)


def _fit_cubic(span: Span) -> tuple[Misfit, tuple[Vec, Vec]]:
    weights = span.weights * span.precision**2

    def gaps_at(handles: tuple[Vec, Vec], t: Array) -> tuple[Vec, Vec]:
        """From the cubic to the samples, and the cubic's velocity."""
        first, second = handles[0], span.chord.plus(handles[1])
        s = 1 - t
        point = first.times(3 * t * s * s).plus(second.times(3 * t * t * s)).plus(span.chord.times(t**3))
        velocity = first.times(3 * s * s).plus(second.minus(first).times(6 * t * s)).minus(handles[1].times(3 * t * t))
        return span.samples.minus(point), velocity

    def projected(handles: tuple[Vec, Vec], t: Array) -> Array:
        gaps, velocity = gaps_at(handles, t)
        return jnp.clip(t + gaps.dot(velocity) / (velocity.dot(velocity) + 0.02), 0, 1)

    def improve(state: tuple[tuple[Vec, Vec], Array], tangential: Array) -> tuple[tuple[tuple[Vec, Vec], Array], None]:
        handles, t = state
        gaps, velocity = gaps_at(handles, t)
        along = velocity.direction()
        basis = 3 * t * (1 - t) ** 2, 3 * t * t * (1 - t)
        # The rows of a least-squares problem in the four coordinates of the handles, with the residual last.
        rows = [
            jnp.stack([b * x for b in basis for x in axis] + [axis.dot(gaps)]) * jnp.sqrt(weights * share)[None]
            for axis, share in ((along.turned(), 1), (along, tangential))
        ]
        for end, (handle, tangent, stiffness) in enumerate(zip(handles, span.tangents, span.stiffness, strict=True)):
            row = [x * int(k == end) for k in (0, 1) for x in tangent.turned()] + [-tangent.cross(handle)]
            rows.append((jnp.stack(row) * stiffness)[:, None])
        table = jnp.concatenate(rows, 1)
        change = _solved(jnp.sum(table[:4, None] * table[None], -1))
        handles = handles[0].plus(Vec(*change[:2])), handles[1].plus(Vec(*change[2:]))
        return (handles, projected(handles, t)), None

    start = span.chord.times(1 / 3), span.chord.times(-1 / 3)
    handles, t = lax.scan(improve, (start, jnp.asarray(span.t)), jnp.array(_TANGENTIAL, weights.dtype))[0]
    t = projected(handles, t)
    found = _misfit(span, gaps_at(handles, t)[0].length())
    # Where the samples' feet leave a wide gap, the cubic is free to stray.
    strides, expected = (jnp.diff(jnp.pad(x, 1, constant_values=(0, 1))) for x in (t, span.t))
    mean_square, sound = found.mean_square, jnp.all(jnp.abs(strides) < 2 * expected + 0.08)
    for handle, tangent, stiffness in zip(handles, span.tangents, span.stiffness, strict=True):
        mean_square += (stiffness * tangent.cross(handle)) ** 2
        sound &= (handle.length() < _LONGEST) & ((stiffness == 0) | (tangent.dot(handle) > _SHORTEST))
    return Misfit(mean_square, jnp.where(sound, found.largest, jnp.inf)), handles


def _solved(system: Array) -> list[Array]:
    """Of positive definite equations with the right side as the last column, by Gauss-Jordan elimination."""
    identity = np.eye(*system.shape, dtype=system.dtype)
    system += 1e-5 * system * identity + 1e-9 * identity
    for k in range(len(system)):
        row = system[k] / system[k, k]
        system = jnp.where(identity[:, k, None] == 1, row[None], system - system[:, k, None] * row[None])
    return list(system[:, -1])
