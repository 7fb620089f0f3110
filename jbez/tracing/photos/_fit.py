"""The rounds of a fit: how many shapes each adds or moves, and how many steps it takes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import optax
from jax import Array

from jbez._core.host.ladders import rung
from jbez._core.progress import progress_bar
from jbez.curves import Drawing
from jbez.tracing._resampling import shrunk
from jbez.tracing.photos._descent import PaintingDescent
from jbez.tracing.photos._objective import ImageLoss
from jbez.tracing.photos._painting import as_drawing, blank, with_blobs
from jbez.tracing.photos._placement import best_blobs, least_useful

# Twice as many gain about half a decibel.
_STEPS = 500
# The image is shrunk to so many pixels for each shape, which has some 30 numbers and can follow no more detail.
_PIXELS_PER_SHAPE = 256
# A smaller image would save little time. The largest bounds the time of a step.
_FEWEST_PIXELS, _MOST_PIXELS = 256**2, 1024**2
# The renderer pads the short side of a strip, so the long one needs a bound of its own.
_LONGEST_SIDE = 2048
# Fewer slots would be hardly faster.
_FEWEST_SLOTS = 16
# The rounds that add shapes. Their number grows as a square, so the first few are alone long enough to grow large.
_GROWING_ROUNDS = 8
# By these shares of the steps all shapes are there, and the last has been moved. The rest lets them settle.
_GROWN, _SETTLING = 0.2, 0.75
# A moved shape needs about so many steps to prove its worth.
_STEPS_PER_MOVE = 30
# The share of the shapes that the first and the last of those rounds move.
_FIRST_MOVE, _LAST_MOVE = 0.15, 0.05


class _PaintingRound(NamedTuple):
    added: np.ndarray  # Slots.
    moved: int
    steps: int


def fit_photograph(
    pixels: np.ndarray,
    *,
    shapes: int,
    strokes: int,
    steps: int | None,
    gradients: bool | None,
    optimizer: optax.GradientTransformation | None,
    loss: Callable[[Array, Array], Array] | None,
    seed: int,
    progress: bool,
) -> Drawing:
    """The best painting met of premultiplied `(H, W, 4)` pixels. One of `shapes` and `strokes` is 0."""
    count, steps = shapes or strokes, _STEPS if steps is None else steps
    # The background is as opaque as the clearest pixel, since no shape can take opacity away.
    opacity = pixels[..., 3].min()
    most = np.clip(_PIXELS_PER_SHAPE * count, _FEWEST_PIXELS, _MOST_PIXELS)
    target = shrunk(pixels, np.sqrt(most / pixels[..., 0].size), _LONGEST_SIDE)
    mean = target.mean((0, 1), np.float64)
    background = np.array([*mean[:3] / (mean[3] or 1), opacity], np.float32).clip(0, 1)
    pixel = np.divide(pixels.shape[1::-1], target.shape[1::-1])
    start = blank(rung(count, _FEWEST_SLOTS), background, pixel, strokes=strokes > 0, gradients=bool(gradients))
    objective = ImageLoss.of(loss, target[..., :3] if opacity == 1 else target)
    descent = PaintingDescent(optimizer, objective, start, count, steps)

    best = now = objective.evaluate(start)
    if not now.value < np.inf:
        raise ValueError(f"loss and its gradient must be finite, got {now.value} for the plain background at the start")
    with progress_bar(steps, "painting", progress) as advance:
        for number, (slots, moved, length) in enumerate(_rounds(count, steps)):
            rng = np.random.default_rng([seed, number])
            if moved:
                slots = least_useful(objective, now.painting, moved, rng)
            painting = with_blobs(now.painting, slots, best_blobs(objective, now, len(slots), rng))
            now = descent.run(objective.evaluate(painting), length, rng, advance)
            best = now if now.value < best.value else best
            # No step leads away from a loss that the new shapes have made NaN.
            now = now if now.value < np.inf else best
    return as_drawing(best.painting, *pixels.shape[:2])


def _rounds(count: int, steps: int) -> list[_PaintingRound]:
    totals = np.unique(np.ceil(count * np.linspace(0, 1, _GROWING_ROUNDS + 1) ** 2).astype(int))
    added = np.split(np.arange(1, count + 1), totals[1:-1])
    moves = int((_SETTLING - _GROWN) * steps / _STEPS_PER_MOVE)
    # Rounded down: of a handful of shapes, none is useless.
    moved = [int(share * count) for share in np.linspace(_FIRST_MOVE, _LAST_MOVE, moves) if share * count >= 1]
    starts = np.r_[np.linspace(0, _GROWN, len(added), endpoint=False), np.linspace(_GROWN, _SETTLING, len(moved)), 1]
    changes = [(slots, 0) for slots in added] + [(np.arange(0), number) for number in moved]
    lengths = np.diff(np.round(steps * starts)).astype(int).tolist()
    return [_PaintingRound(*change, length) for change, length in zip(changes, lengths, strict=True)]
