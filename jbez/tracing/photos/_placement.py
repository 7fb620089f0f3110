"""Where new shapes would gain most, and which shapes matter least."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jbez._core.lanes.scalars import total
from jbez._core.numerics import safe_divide
from jbez.tracing.photos._objective import Evaluation, ImageLoss
from jbez.tracing.photos._painting import Blobs, Painting

# The ratio of one blur to the next, from a pixel up to this share of the canvas. Descent finds the sizes between.
_SCALE_STEP, _WIDEST = 1.6, 1 / 4
# Nearly a Gaussian of variance 1.
_BINOMIAL = np.array([1, 4, 6, 4, 1], np.float32) / 16
# When no peak with this share of its gain is left, any pixel will do for the smallest blob.
_BESIDE_A_PEAK = 0.01
# How far chance changes a gain, and a centre in units of its width: enough to give each seed its own picture.
_JITTER = 0.1
# In units of the blur: where the error round a peak is sampled, and the deviation of the window that weighs it.
_SAMPLES, _WINDOW = np.linspace(-3.6, 3.6, 13, dtype=np.float32), 1.5
# An ellipse's half axes are two deviations. A shape that starts a little smaller spoils less round it.
_DEVIATIONS = 1.8
# Of a new shape. A clear one would have no gradient for its outline, and an opaque one leave none to those below.
_OPACITIES = 0.05, 0.8
# The variance of a pixel's own square.
_PIXEL_VARIANCE = 1 / 12
# Each costs about a step. Shapes differ in worth by orders of magnitude, so a rough estimate ranks them.
_PROBES = 6


def best_blobs(objective: ImageLoss, state: Evaluation, count: int, rng: np.random.Generator) -> Blobs:
    """`count` new shapes, the most promising first."""
    target = np.asarray(objective.target)
    if target.shape[2] == 3:
        target = np.dstack([target, np.ones_like(target[..., 0])])
    inside = objective.padded(np.ones_like(target))
    noise = rng.standard_normal((*objective.canvas, 3), np.float32)
    found = _blobs(objective.padded(target), inside, state.image, state.slope, noise, len(state.painting.order))
    # An image of a few pixels has fewer places than shapes.
    chosen = np.arange(count) % target[..., 0].size
    return Blobs(*(np.asarray(field)[chosen] for field in found))


def least_useful(objective: ImageLoss, painting: Painting, count: int, rng: np.random.Generator) -> np.ndarray:
    """The slots of the `count` shapes without which the image would change least.

    The image is linear in a shape's opacity. So the change is that opacity times the derivative for it.
    """
    opacities = np.asarray(painting.parameters["colors"])[..., 3]
    changes = (objective.probes(painting, _PROBES, rng)["colors"][..., 3] * opacities).sum(-1)
    filled = np.flatnonzero(painting.unit)
    return filled[np.argsort((changes**2).sum(0)[filled], kind="stable")[:count]]


@partial(jax.jit, static_argnums=5)
def _blobs(target: Array, inside: Array, image: Array, slope: Array, noise: Array, count: int) -> Blobs:
    """At the peaks of the gain over places and sizes, as in Lindeberg's detection of blobs (1998)."""
    error, inside = (image - target) * inside, inside[..., 0]
    gain, blurs = _peaks(error, slope, inside, jnp.exp(_JITTER * noise[..., 2]))
    best = lax.top_k(jnp.where(inside[None] > 0, gain, -1).ravel(), min(count, gain.size))[1]
    level, row, column = jnp.unravel_index(best, gain.shape)
    peaks = jnp.stack([column, row], -1).astype(np.float32)
    found = jax.vmap(partial(_blob_at, target, error, slope, inside))(peaks, blurs[level])
    return found._replace(center=found.center + _JITTER * found.axes[:, 1:] * noise[row, column, :2])


def _peaks(error: Array, slope: Array, inside: Array, chance: Array) -> tuple[Array, Array]:
    """What a blob of each of L sizes would gain where that peaks, `(L, H, W)`, and the deviations of their blurs.

    To first order the loss falls by the mean error times the mean slope, times the area that is inside the image.
    """
    levels = int(np.log(_WIDEST * max(inside.shape)) / np.log(_SCALE_STEP)) + 1
    # A binomial filter adds the square of its stride to the variance, and costs the same for any stride.
    strides = np.sqrt(np.diff(_SCALE_STEP ** (2 * np.arange(levels)), prepend=0)).round().astype(np.int32)
    blurs = jnp.asarray(np.sqrt(np.cumsum(strides**2)), np.float32)
    rows, columns = jnp.indices(inside.shape, np.int32)

    def widen(fields: Array, stride: Array) -> tuple[Array, tuple[Array, Array]]:
        fields = _filtered(fields, stride, jnp.add, _BINOMIAL)
        gain = safe_divide(jnp.abs(total(fields[k] * fields[k + 4] for k in range(4))), fields[8]) * inside * chance
        highest = _filtered(gain, stride, jnp.maximum, np.ones(3, np.float32))
        # Only one pixel in a stride may be a peak, or large blobs would pile up along a ridge.
        return fields, (gain, (gain >= highest) & (rows % stride == 0) & (columns % stride == 0))

    gain, is_peak = lax.scan(widen, jnp.dstack([error, slope, inside]).transpose(2, 0, 1), jnp.asarray(strides))[1]
    gain *= blurs[:, None, None] ** 2
    padded = jnp.pad(gain, [(1, 1), (0, 0), (0, 0)])
    is_peak &= gain >= jnp.maximum(padded[:-2], padded[2:])
    return jnp.where(is_peak, gain, 0).at[0].max(_BESIDE_A_PEAK * gain[0]), blurs


def _filtered(images: Array, stride: Array, combine: Callable[[Array, Array], Array], weights: np.ndarray) -> Array:
    """Weighted taps `stride` apart, combined along each of the last two axes. Beyond the border lie zeros."""

    def down_columns(images: Array) -> Array:
        def add_tap(found: Array, tap: tuple[Array, Array]) -> tuple[Array, None]:
            rows = jnp.arange(images.shape[-2], dtype=np.int32) + tap[0] * stride
            weight = jnp.where((rows >= 0) & (rows < len(rows)), tap[1], 0)
            shifted = jnp.take(images, rows, -2, mode="clip")
            return combine(found, jnp.expand_dims(weight, (*range(images.ndim - 2), -1)) * shifted), None

        # In a loop and by whole rows, or XLA would work out each tap of the first pass anew for each of the second.
        taps = jnp.arange(len(weights), dtype=np.int32) - len(weights) // 2
        return lax.scan(add_tap, jnp.zeros_like(images), (taps, jnp.asarray(weights)))[0]

    return down_columns(down_columns(images).mT).mT


def _blob_at(target: Array, error: Array, slope: Array, inside: Array, peak: Array, blur: Array) -> Blobs:
    """The ellipse with the moments of the error that is like that at a peak, in the target's colour there."""
    grid = np.stack(np.meshgrid(_SAMPLES, _SAMPLES), -1).reshape(-1, 2)
    offsets = jnp.round(blur * grid)
    column, row = jnp.unstack((peak[None] + offsets).astype(np.int32), axis=1)
    colors, errors, slopes, window = (
        field.at[row, column].get(mode="fill", fill_value=0, wrap_negative_indices=False)
        for field in (target, error, slope, inside)
    )
    squares, shown = (grid**2).sum(1), colors + errors
    mean, pull = ((np.exp(-squares / 2)[:, None] * field).sum(0) for field in (errors, slopes))
    # Where a user's loss pulls away from the target, the colour to aim at lies on the other side.
    colors = jnp.where((mean * pull).sum() < 0, jnp.clip(shown + errors, 0, 1), colors)
    likeness = jnp.maximum((errors * mean[None]).sum(1), 0) ** 2
    weights = window * np.exp(-squares / (2 * _WINDOW**2)) * jnp.where(likeness.max() > 0, likeness / likeness.max(), 1)
    weights = (weights / weights.sum())[:, None]

    shift, color = (weights * offsets).sum(0), (weights * colors).sum(0)
    x, y = jnp.unstack(offsets - shift[None], axis=1)
    xx, xy, yy = (weights * jnp.stack([x * x, x * y, y * y], 1)).sum(0)
    variances = (xx + yy) / 2 + jnp.hypot((xx - yy) / 2, xy) * np.array([1, -1], np.float32)
    # A sample stands for all the pixels up to the next.
    axes = _DEVIATIONS * jnp.sqrt(variances + _PIXEL_VARIANCE * jnp.maximum(blur * (_SAMPLES[1] - _SAMPLES[0]), 1) ** 2)
    turn = jnp.arctan2(2 * xy, xx - yy) / 2

    # The opacity that leaves the least squared error: a shape over detail that is already right must be faint.
    along, across = x * jnp.cos(turn) + y * jnp.sin(turn), y * jnp.cos(turn) - x * jnp.sin(turn)
    covered = jnp.where(jnp.hypot(along / axes[0], across / axes[1]) < 1, window, 0)[:, None]
    color = color.at[:3].set(safe_divide(color[:3], color[3])).at[3].set(1)
    change = covered * (color[None] - shown)
    opacity = jnp.clip(safe_divide((change * (colors - shown)).sum(), (change**2).sum()), *_OPACITIES)
    return Blobs(peak + shift + 0.5, axes, turn, color.at[3].set(opacity))
