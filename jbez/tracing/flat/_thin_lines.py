"""The colour of each thin line. One pixel cannot tell a little black from more grey, but a whole line can."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jbez._core.host.tables import blocks, column, joined, marked, take
from jbez.tracing.flat._palette import off_mixtures
from jbez.tracing.flat._texture import Texture, neighbours
from jbez.tracing.flat._unmixing import ABSENT

# In pixels. A mixed pixel with one pure colour within the first is on a thin line, and touches those in the second.
_ALONE, _TOUCHING = 2, 3
# A line has so many pixels that touch only the ground. Fewer are a dot or a corner's tip, which takes a near colour.
_SHORTEST = 6


class _LinePixels(NamedTuple):
    pixel: np.ndarray  # (N,), flat indices
    ground: np.ndarray  # (N,), the label of the colour around
    fits: np.ndarray  # (N, K), whether it is a mixture of that and each colour
    touches: np.ndarray  # (N, K), whether each colour is pure near it


def line_colours(
    pixels: np.ndarray, texture: Texture, palette: np.ndarray, pure: np.ndarray, mixed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of those `mixed` pixels that are on a thin line over a plain ground, and the line's label.

    That is the colour which explains most of the line. Of several it is one that the line touches, else the faintest.
    """
    colours = palette @ texture.metric
    found = joined([_line_pixels(pixels, texture, colours, pure, mixed[rows]) for rows in blocks(max(len(mixed), 1))])
    lines, count = ndimage.label(marked(pure.size, found.pixel).reshape(pure.shape), np.ones((3, 3)))
    line, labels = lines.ravel()[found.pixel] - 1, np.zeros(len(found.pixel), np.uint8)
    explained, touched = (
        np.stack([np.bincount(line[own], minlength=count) for own in table.T], 1)
        for table in (found.fits, found.touches)
    )
    # Each criterion is worth less than one step of the one before.
    merit, spans = 2 * explained + (touched > 0), np.linalg.norm(colours[:, None] - colours, axis=2)
    faintness = -spans / (spans.max() + 1)
    for rows in blocks(len(line)):
        labels[rows] = np.where(found.fits[rows], merit[line[rows]] + faintness[found.ground[rows]], -np.inf).argmax(1)
    apart = found.touches.sum(1) == 1
    return take((found.pixel, labels), np.bincount(line, apart)[line] >= _SHORTEST)


def _line_pixels(
    pixels: np.ndarray, texture: Texture, colours: np.ndarray, pure: np.ndarray, index: np.ndarray
) -> _LinePixels:
    around = neighbours(pure, index, _ALONE)
    ground = around.min(1)
    alone = (ground != ABSENT) & np.all((around == ground[:, None]) | (around == ABSENT), 1)
    index, ground = index[alone], ground[alone]
    values = pixels.reshape(-1, 4)[index] @ texture.metric
    fits = off_mixtures(values[:, None], colours[ground, None], colours) < texture.slack**2
    touches = np.zeros((len(index), ABSENT + 1), bool)
    np.put_along_axis(touches, neighbours(pure, index, _TOUCHING), True, 1)
    return take(_LinePixels(index, ground, fits, touches[:, : len(colours)]), fits.any(1) & ~column(fits, ground))
