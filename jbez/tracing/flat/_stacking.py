"""How the colours are layered. Any order shows the image, but the one it was painted in needs the fewest corners."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jbez.tracing.flat._separation import Separation
from jbez.tracing.flat._texture import LEVEL, neighbours

# So many junctions stand for all.
_JUNCTIONS = 2**14
# A colour that has the whole border, or one corner of the page, is as low as if it lost at so many junctions.
_WHOLE_BORDER, _PAGE_CORNER = 8, 3


class LayerStack(NamedTuple):
    """L layers from the lowest, for the K colours of a palette."""

    order: np.ndarray  # (L,), the label of each
    fill: np.ndarray  # (L, 4), premultiplied
    members: np.ndarray  # (L, K), its own colour, and those that translucent layers make on top of it


def stack_layers(separation: Separation) -> LayerStack:
    """A translucent colour lies on a fainter one if it can, since between two that abut a seam would show."""
    order, palette = _order(separation), separation.palette
    fill, members, alpha = palette.copy(), np.eye(len(palette), dtype=bool), palette[:, 3]
    translucent = order[alpha[order] < 1]
    if len(translucent) > 1:
        borders = _borders(separation.labels, len(palette))
        for label in translucent[::-1]:
            lower = translucent[alpha[translucent] < alpha[label]]
            # What would have to be painted over each of those.
            tops = palette[label] - palette[lower] * (1 - alpha[label]) / (1 - alpha[lower, None])
            possible = np.all((tops > -2 * LEVEL) & (tops < tops[:, 3:] + 2 * LEVEL), 1)
            shared = borders[label, lower] * possible
            if shared.max(initial=0) > borders[label, alpha == 0].sum():
                best = shared.argmax()
                fill[label] = tops[best].clip(0, tops[best, 3])
                members[lower[best]] |= members[label]
    return LayerStack(order, fill[order], members[order])


def _borders(labels: np.ndarray, count: int) -> np.ndarray:
    """`(K, K)`: how many sides of pixels two colours share."""
    sides = np.zeros((count, count), int)
    for a, b in ((labels[1:], labels[:-1]), (labels[:, 1:], labels[:, :-1])):
        differ = a != b
        np.add.at(sides, (a[differ], b[differ]), 1)
    return sides + sides.T


def _order(separation: Separation) -> np.ndarray:
    """The labels of the colours that are painted, from the lowest.

    Where three colours meet, the one whose edge runs on belongs on top. Otherwise a colour lies above those that reach
    farther. Translucent ones can hide nothing, so they come first, from the faintest.
    """
    labels, alpha = separation.labels, separation.palette[:, 3]
    above = _junction_votes(labels, len(alpha))
    border = np.bincount(np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]]), minlength=len(alpha))
    above[:, border.argmax()] += _WHOLE_BORDER * border.max() / border.sum()
    above += _PAGE_CORNER * np.bincount(labels[[0, 0, -1, -1], [0, -1, 0, -1]], minlength=len(alpha))
    boxes = ndimage.find_objects(labels + np.uint8(1), len(alpha))
    reach = np.array([0 if box is None else labels[box].size for box in boxes]) / labels.size
    order, left = [], alpha > 0
    while left.any():
        allowed = left & (alpha == alpha[left].min())
        order.append(np.where(allowed, (above - above.T)[:, left].sum(1) - reach, np.inf).argmin())
        left[order[-1]] = False
    return np.array(order, int)


def _junction_votes(labels: np.ndarray, count: int) -> np.ndarray:
    """`(K, K)`: at how many junctions the first colour has half of the pixels around, and the second is there too."""
    a, b, c, d = labels[:-1, :-1], labels[:-1, 1:], labels[1:, :-1], labels[1:, 1:]
    rows, columns = np.nonzero((a != d) & (b != c) & ((a != b) | (c != d)) & ((a != c) | (b != d)))
    index = (rows * labels.shape[1] + columns)[:: len(rows) // _JUNCTIONS + 1]
    # A junction is at the lower right corner of its pixel.
    disc = neighbours(labels, index, 3)[:, np.hypot(*np.mgrid[-3:4, -3:4] - 0.5).ravel() < 3]
    shares = (disc[..., None] == np.arange(count)).mean(1)
    return np.clip(1 - np.abs(shares - 0.5) / 0.15, 0, 1).T @ (shares > 0.05)
