"""The steps from flat art to a drawing."""

from functools import partial

import numpy as np

from jbez._core.host.tables import joined, take
from jbez._core.progress import progress_bar
from jbez.curves import Drawing, Paint
from jbez.regions import remove_overlaps
from jbez.tracing._resampling import shrunk
from jbez.tracing.flat._contours import LevelLines
from jbez.tracing.flat._layers import layer_contours
from jbez.tracing.flat._outlines import TracedOutlines
from jbez.tracing.flat._refinement import refine
from jbez.tracing.flat._segmentation import fit_outlines
from jbez.tracing.flat._separation import separate
from jbez.tracing.flat._stacking import stack_layers
from jbez.tracing.flat._texture import edge_width, texture_of
from jbez.tracing.flat._untangling import fit_apart, retreat

# In pixels: the default tolerance, that for edges without antialiasing, whose steps it must hide, and the least.
_TOL, _JAGGED_TOL, _LEAST_TOL = 0.25, 1.0, 0.02
# The default steps fall from the first to the second as the side of an image grows beyond the third, since long edges
# are fitted well without them.
_MOST_STEPS, _FEWEST_STEPS, _SMALL = 60, 15, 400
# An image whose edges are wider than the first is shrunk until they have the second width. Its corners are then as
# sharp as any, and blurred lines no longer look flat in a colour of their own.
_BLURRED, _SHARP = 2.4, 1.6
# In pixels. A joint this near to the border was meant to be on it.
_ON_BORDER = 0.15
# On the progress bar, in steps of refinement: each of the three stages before it.
_STAGE = 10


def trace_flat_art(
    pixels: np.ndarray, colors: int | np.ndarray | None, tol: float | None, steps: int | None, progress: bool
) -> Drawing:
    """From premultiplied `pixels`. `colors` is the most that may be used, or the colours, not premultiplied."""
    size = np.array(pixels.shape[1::-1], float)
    if steps is None:
        steps = int(np.clip(_MOST_STEPS * _SMALL / np.sqrt(size.prod()), _FEWEST_STEPS, _MOST_STEPS))
    with progress_bar(3 * _STAGE + steps, "tracing", progress) as advance:
        if (width := edge_width(pixels)) > _BLURRED:
            pixels = shrunk(pixels, _SHARP / width)
        page, texture = np.array(pixels.shape[1::-1], float), texture_of(pixels)
        tol = (_JAGGED_TOL if texture.jagged else _TOL) if tol is None else max(tol * min(page / size), _LEAST_TOL)
        separation = separate(pixels, texture)
        if colors is not None:
            separation = separation.recoloured(colors if isinstance(colors, int) else _premultiplied(colors))
            pixels = np.stack([separation.blend(channel) for channel in separation.palette.T], -1)
        stack = stack_layers(separation)
        fill, frame = _straight(stack.fill), (np.zeros(2), size)
        advance(_STAGE)

        # The lowest layer is the whole page, if nothing else can be seen through.
        backed = int(len(fill) == len(separation.palette) and np.all(fill[1:, 3] == 1))
        layers = [layer_contours(separation, stack, layer, texture, tol) for layer in range(backed, len(fill))]
        outlines, apart = take(TracedOutlines.of_page(page), np.arange(4 * backed)), True
        advance(_STAGE)
        if any(len(lines.counts) for lines in layers):
            outlines = joined([outlines, fit_apart(joined(layers), partial(_fit_on_page, page))])
            advance(_STAGE)
            # To match a blur, refinement would make colours paler.
            support = np.where(width > _BLURRED, np.inf, separation.support[stack.order])
            moved, fill = refine(outlines, fill, pixels, support, steps, advance) if steps else (outlines, fill)
            outlines, apart = retreat(outlines, moved)
        else:
            advance(_STAGE + steps)
    paint = Paint(fill[np.unique(outlines.layer)].clip(0, 1).astype(np.float32))
    drawing = outlines.drawing(size / page).replace(paint=paint, page=frame)
    return drawing if apart else remove_overlaps(drawing)


def _fit_on_page(page: np.ndarray, lines: LevelLines, wanted: np.ndarray) -> TracedOutlines:
    outlines = fit_outlines(lines, wanted)
    points = np.where(outlines.points < _ON_BORDER, 0, outlines.points)
    return outlines._replace(points=np.where(points > page - _ON_BORDER, page, points))


def _premultiplied(colours: np.ndarray) -> np.ndarray:
    return np.hstack([colours[:, :3] * colours[:, 3:], colours[:, 3:]])


def _straight(colours: np.ndarray) -> np.ndarray:
    return np.hstack([colours[:, :3] / colours[:, 3:], colours[:, 3:]])
