"""The contours of each colour's layer, such that no seam shows.

Each edge is drawn once, by the higher of its two colours. The lower one runs on beneath it, where its outline is hidden
and may be coarse.
"""

import numpy as np
from scipy import ndimage

from jbez.tracing.flat._contours import LevelLines, areas_and_lengths, marching_squares
from jbez.tracing.flat._separation import Separation
from jbez.tracing.flat._stacking import LayerStack
from jbez.tracing.flat._texture import LEVEL, Texture

# A pixel says what lies beneath the higher layers if they leave so much of it.
_UNCOVERED = 0.4
# In pixels, how far a layer may reach beyond the box of its colour.
_MARGIN = 24
# The share of the way to the nearest visible pixel that a hidden outline may stray.
_STRAY = 0.6
# In pixels, the most that noise over contrast adds to the tolerance.
_MOST_UNCERTAINTY = 1.5
# In pixels. A contour this near to the page's border runs along it, and at most this is its tolerance there.
_BORDER = 0.25
# A hairline with at least the first coverage is raised to the second.
_FAINTEST, _HAIRLINE = 0.17, 0.95
# Just above the level of marching squares, which joins diagonal pixels if the mean of the four is above it.
_JOINED = 0.52
# A contour of up to this area is a speck, unless its squared error is above this much plus so many squared halos.
_SPECK_AREA, _SPECK_ERROR, _SPECK_HALOS = 16, 0.01, 200


def layer_contours(separation: Separation, stack: LayerStack, layer: int, texture: Texture, tol: float) -> LevelLines:
    """A hidden pixel belongs to the layer if the nearest visible one does."""
    every, (height, width) = np.arange(len(separation.palette)), separation.labels.shape
    own = separation.blend(stack.members[layer])
    spans = (np.flatnonzero((own > 0).any(axis)) for axis in (1, 0))
    box = tuple(slice(max(x[0] - _MARGIN, 0), x[-1] + 1 + _MARGIN) if len(x) else slice(0, 1) for x in spans)
    uncovered = separation.blend((separation.palette[:, 3] < 1) | ~np.isin(every, stack.order[layer + 1 :]))[box]
    hidden = uncovered < _UNCOVERED
    coverage = _with_hairlines(own[box] / np.maximum(uncovered, _UNCOVERED), hidden, texture.halo)
    del own, uncovered
    depth = np.zeros(hidden.shape, np.float32)
    if hidden.any() and not hidden.all():
        nearest = ndimage.distance_transform_edt(hidden, return_distances=False, return_indices=True)[:, hidden]
        coverage[hidden], depth[hidden] = coverage[tuple(nearest)], np.hypot(*(nearest - np.nonzero(hidden)))
        coverage[hidden] = ndimage.uniform_filter(coverage, 3)[hidden]
    points, counts = marching_squares(coverage)

    places = [points.imag - 0.5, points.real - 0.5]
    depth, contrast = (
        ndimage.map_coordinates(x, places, order=1, mode="nearest") for x in (depth, texture.contrast[box])
    )
    points = points + box[1].start + 1j * box[0].start
    inside = np.minimum.reduce([points.real, width - points.real, points.imag, height - points.imag]) > _BORDER
    covered, (area, length) = inside & (depth > 0.9), areas_and_lengths(points, counts)
    uncertainty = np.minimum((texture.halo + 2 * LEVEL) / np.maximum(contrast, LEVEL), _MOST_UNCERTAINTY)
    tols = np.hypot(tol, uncertainty * np.clip(1 - depth, 0, 1)) + _STRAY * np.maximum(depth - 0.5, 0)
    # No tolerance lets a small shape collapse.
    tols = np.minimum(np.where(inside, tols, min(tol, _BORDER)), np.maximum(area / length, 1).repeat(counts))
    lines = LevelLines(points, tols, np.ones(len(points)), covered, counts, np.full(len(counts), layer))
    error = area * (np.bincount(lines.owner, contrast * ~covered, len(counts)) / counts) ** 2
    return lines.selected((area > _SPECK_AREA) | (error > _SPECK_ERROR + _SPECK_HALOS * texture.halo**2))


def _with_hairlines(coverage: np.ndarray, hidden: np.ndarray, halo: float) -> np.ndarray:
    """With lines and gaps that are thinner than a pixel widened, so that marching squares finds them whole."""
    for _ in range(2):
        # Nothing stands out against what is unknown, beneath other layers or beyond the border.
        coverage[hidden] = 1
        ridge = ndimage.white_tophat(coverage, 3, mode="constant", cval=1)
        if (thin := ridge > 0.02).any():
            peak = ndimage.maximum_filter(coverage, 3)[thin]
            coverage[thin] += ridge[thin] * np.maximum(_HAIRLINE / peak - 1, 0) * (peak > _FAINTEST + 5 * halo)
            _bridge_diagonals(coverage, (ridge > _FAINTEST) & (coverage > 0.5))
        coverage = 1 - coverage
    return coverage


def _bridge_diagonals(coverage: np.ndarray, line: np.ndarray) -> None:
    """Where two pixels of a line touch only at a corner, raises the other two until the mean of the four joins them."""
    for image, mask in ((coverage, line), (coverage[::-1], line[::-1])):
        y, x = np.nonzero(mask[:-1, :-1] & mask[1:, 1:])
        shortfall = np.maximum(_JOINED - (image[y, x] + image[y + 1, x] + image[y, x + 1] + image[y + 1, x + 1]) / 4, 0)
        image[y + 1, x] += 2 * shortfall
        image[y, x + 1] += 2 * shortfall
