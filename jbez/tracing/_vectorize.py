"""`vectorize`: its arguments, and the choice between flat art and photographs."""

import math
from collections.abc import Callable
from numbers import Real

import numpy as np
import optax
from jax import Array

from jbez._core.checks import ArrayInput, check_flag, check_integer
from jbez.curves import Drawing
from jbez.curves._internal import as_colours
from jbez.tracing.flat import MOST_COLOURS, trace_flat_art

_MOST_SHAPES, _MOST_STEPS = 2**16, 10**7


def vectorize(
    image,
    *,
    colors: int | ArrayInput | None = None,
    tol: float | None = None,
    shapes: int | None = None,
    strokes: int | None = None,
    steps: int | None = None,
    gradients: bool | None = None,
    optimizer: optax.GradientTransformation | None = None,
    loss: Callable[[Array, Array], Array] | None = None,
    seed: int = 0,
    premultiplied: bool = False,
    progress: bool = False,
) -> Drawing:
    """An image as a painted `Drawing`."""
    from jbez.tracing._pixels import read_pixels

    progress, premultiplied = check_flag(progress, "progress"), check_flag(premultiplied, "premultiplied")
    steps = None if steps is None else check_integer(steps, "steps", 0, _MOST_STEPS)
    seed = check_integer(seed, "seed", 0, 2**32 - 1)
    if shapes is None and strokes is None:
        _refuse("needs shapes or strokes", gradients=gradients, optimizer=optimizer, loss=loss)
        if tol is not None and not (isinstance(tol, Real) and 0 < tol < math.inf):
            raise ValueError(f"tol must be a positive number of pixels, got {tol!r}")
        return trace_flat_art(read_pixels(image, premultiplied), _as_colors(colors), tol, steps, progress)
    _refuse("is for flat art, and does not go with shapes or strokes", colors=colors, tol=tol)
    if shapes is not None:
        _refuse("does not go with shapes", strokes=strokes)
    from jbez.tracing.photos import fit_photograph

    return fit_photograph(
        read_pixels(image, premultiplied),
        shapes=0 if shapes is None else check_integer(shapes, "shapes", 1, _MOST_SHAPES),
        strokes=0 if strokes is None else check_integer(strokes, "strokes", 1, _MOST_SHAPES),
        steps=steps,
        gradients=None if gradients is None else check_flag(gradients, "gradients"),
        optimizer=optimizer,
        loss=loss,
        seed=seed,
        progress=progress,
    )


def _refuse(reason: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"{name} {reason}, got {name}={value!r:.80}")


def _as_colors(colors: int | ArrayInput | None) -> int | np.ndarray | None:
    """A number of colours, or the colours themselves as RGBA."""
    if colors is None:
        return None
    if not np.iterable(colors):
        return check_integer(colors, "colors", 1, MOST_COLOURS)
    given = np.asarray(as_colours(colors, "colors", np.float32))
    if given.ndim != 2 or not 1 <= len(given) <= MOST_COLOURS or not np.all((given >= 0) & (given <= 1)):
        raise ValueError(f"colors must be a count, or 1 to {MOST_COLOURS} colours from 0 to 1, got {colors!r:.80}")
    return given
