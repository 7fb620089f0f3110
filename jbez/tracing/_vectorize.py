"""`vectorize`: its arguments, and the choice between flat art and photographs."""

import math
from collections.abc import Callable
from numbers import Real

import jax
import numpy as np
import optax
from jax import Array

from jbez._core.checks import ArrayInput, as_floats, check_flag, check_integer, float_type
from jbez.curves import Drawing
from jbez.curves._internal import as_colours
from jbez.tracing._limits import MOST_COLOURS, MOST_SHAPES, MOST_STEPS
from jbez.tracing._pixels import ImageLike, read_pixels
from jbez.tracing.photos import fit_photograph


def vectorize(
    image: ImageLike,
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
    """An image as a painted `Drawing`, on a page with a unit for each pixel. Needs the `trace` extra.

    By default it is flat art, which gets an element for each of its colours. The outlines are closed chains of lines
    and cubics, and those of an element do not cross. With `shapes` or `strokes` it is a photograph, which is painted
    with up to so many translucent ones. Transparency is kept, and `write_svg(drawing, paint=True)` writes what `render`
    draws. The size of the result depends on the data, so this does not work under `jit`, `vmap` or `grad`.

    image: `(H, W)`, `(H, W, 3)` or `(H, W, 4)`, in floats from 0 to 1, bytes or 16 bits; a PIL image; or a file, as a
        path, bytes or a file object. At most 64 megapixels.
    colors: for flat art, the most colours that may be used, up to 64; or the colours themselves, `(K, 3)` or `(K, 4)`,
        of which each region gets the nearest. What is clear stays clear.
    tol: for flat art, how many pixels a segment may stray from an edge before it is refined. More gives fewer
        segments. By default 0.25, or 1 for edges without antialiasing; noise and blur add to it.
    shapes, strokes: for a photograph, the number of filled shapes or of strokes, up to 65,536.
    steps: the steps of optimisation through `render`; by default 15 to 60 for flat art, and 500 for a photograph.
    gradients: for a photograph, True paints with linear gradients instead of plain colours.
    optimizer: for a photograph, any optax transformation that `minimize` takes.
    loss: for a photograph, a differentiable `loss(rendered, target)` that returns a scalar; by default the mean squared
        error. Both are RGB if the image is opaque and else premultiplied RGBA, and may be smaller than the image.
    seed: the same one gives the same painting. Flat art has nothing random.
    premultiplied: whether an array's colours are multiplied by its alpha, as those of `render` are.
    progress: shows a progress bar.

    >>> image = np.ones((32, 32, 3))
    >>> image[8:24, 4:28] = 1, 0, 0
    >>> drawing = jbez.vectorize(image)
    >>> drawing.paint.fill.tolist(), drawing.degrees.tolist()
    ([[1.0, 1.0, 1.0, 1.0], [1.0, 0.0, 0.0, 1.0]], [1, 1, 1, 1, 1, 1, 1, 1])
    """
    progress, seed = check_flag(progress, "progress"), check_integer(seed, "seed")
    steps = None if steps is None else check_integer(steps, "steps", 0, MOST_STEPS)
    if shapes is None and strokes is None:
        from jbez.tracing.flat import trace_flat_art  # It loads much of SciPy, which `import jbez` should not wait for.

        _refuse("needs shapes or strokes", gradients=gradients, optimizer=optimizer, loss=loss)
        if tol is not None and not (isinstance(tol, Real) and 0 < float(tol) < math.inf):
            raise ValueError(f"tol must be a positive number of pixels, got {tol!r}")
        palette = _as_palette(colors)
        drawing = trace_flat_art(read_pixels(image, premultiplied), palette, tol, steps, progress)
    else:
        _refuse("is for flat art, and does not go with shapes or strokes", colors=colors, tol=tol)
        if shapes is not None:
            _refuse("does not go with shapes", strokes=strokes)
        drawing = fit_photograph(
            shapes=0 if shapes is None else check_integer(shapes, "shapes", 1, MOST_SHAPES),
            strokes=0 if strokes is None else check_integer(strokes, "strokes", 1, MOST_SHAPES),
            gradients=None if gradients is None else check_flag(gradients, "gradients"),
            pixels=read_pixels(image, premultiplied),
            steps=steps,
            optimizer=optimizer,
            loss=loss,
            seed=seed,
            progress=progress,
        )
    # The work is done in float32, which is far finer than pixels.
    dtype = float_type(np.float64 if getattr(image, "dtype", None) == np.float64 else np.float32)
    return jax.tree.map(lambda leaf: as_floats(leaf, "image", dtype) if leaf.dtype.kind == "f" else leaf, drawing)


def _refuse(reason: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"{name} {reason}, got {name}={value!r:.80}")


def _as_palette(colors: int | ArrayInput | None) -> int | np.ndarray | None:
    """A number of colours, or the colours themselves as RGBA."""
    if colors is None:
        return None
    if not np.iterable(colors):
        return check_integer(colors, "colors", 1, MOST_COLOURS)
    given = np.asarray(as_colours(colors, "colors", np.float32))
    if given.ndim != 2 or not 1 <= len(given) <= MOST_COLOURS or not np.all((given >= 0) & (given <= 1)):
        raise ValueError(f"colors must be a count, or 1 to {MOST_COLOURS} colours from 0 to 1, got {colors!r:.80}")
    return given
