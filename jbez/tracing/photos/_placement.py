"""Where new shapes would gain most, and which shapes matter least."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jbez._core.numerics import safe_divide
from jbez.tracing.photos._objective import Evaluation, ImageLoss
from jbez.tracing.photos._painting import Blobs, Painting

# The ratio of one blur to the next, from a pixel up to this share of the canvas. Descent finds the sizes between.
_SCALE_STEP, _WIDEST = 1.6, 1 / 4
# A place beside a better one is taken only when no peak with this share of its gain is left.
_BESIDE_A_PEAK = 0.01
# How far chance changes a gain, and a centre in units of its blur: enough to give each seed its own picture.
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
    return Blobs(*(np.asarray(field)[np.arange(count) % len(field)] for field in found))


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
    levels = int(np.log(_WIDEST * max(inside.shape)) / np.log(_SCALE_STEP)) + 1
    blurs = jnp.asarray(_SCALE_STEP ** np.arange(levels), np.float32)

    def gain_at(blur: Array) -> Array:
        """To first order, the loss falls by the change of colour times the slope, over the area."""
        both = _blurred(jnp.stack([error, slope]), blur)
        return blur**2 * jnp.abs((both[0] * both[1]).sum(-1))

    gain = lax.map(gain_at, blurs) * inside[None]
    is_peak = gain >= lax.reduce_window(gain, np.float32(-np.inf), lax.max, (3, 3, 3), (1, 1, 1), "SAME")
    gain *= jnp.where(is_peak, np.float32(1), _BESIDE_A_PEAK) * jnp.exp(_JITTER * noise[None, ..., 2])
    best = lax.top_k(jnp.where(inside[None] > 0, gain, -1).ravel(), min(count, gain.size))[1]
    level, row, column = jnp.unravel_index(best, gain.shape)
    peaks = jnp.stack([column, row], -1).astype(np.float32)
    found = jax.vmap(partial(_blob_round, target, error, slope, inside))(peaks, blurs[level])
    return found._replace(center=found.center + _JITTER * found.axes[:, 1:] * noise[row, column, :2])


def _blurred(images: Array, blur: Array) -> Array:
    """`(2, H, W, 4)` under a Gaussian of this deviation."""

    def matrix(side: int) -> Array:
        places = jnp.arange(side, dtype=np.float32) / blur
        squares = (places[:, None] - places[None]) ** 2
        # Cutting the tails off keeps slow subnormal numbers out of the products.
        return jnp.where(squares < 16, jnp.exp(-squares / 2), 0) / (blur * (2 * np.pi) ** 0.5)

    return jnp.einsum("ia,nabc,jb->nijc", matrix(images.shape[1]), images, matrix(images.shape[2]))


def _blob_round(target: Array, error: Array, slope: Array, inside: Array, peak: Array, blur: Array) -> Blobs:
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
