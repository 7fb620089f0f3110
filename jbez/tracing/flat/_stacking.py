"""The order of the colours' layers. Any shows the image, but the one it was painted in needs the fewest corners."""

import numpy as np
from scipy import ndimage

from jbez.tracing.flat._separation import Separation

# So many junctions stand for all.
_JUNCTIONS = 2**14
# A colour that has the whole border, or one corner of the page, is as low as if it lost at so many junctions.
_WHOLE_BORDER, _PAGE_CORNER = 8, 3


def stacking_order(separation: Separation) -> np.ndarray:
    """The labels of the colours that are painted, from the lowest.

    Where three colours meet, the one whose edge runs on belongs on top. Otherwise a colour lies above those that reach
    farther. Translucent ones can cover nothing, so they come first.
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
        allowed = left & (alpha < 1) if (left & (alpha < 1)).any() else left
        order.append(np.where(allowed, (above - above.T)[:, left].sum(1) - reach, np.inf).argmin())
        left[order[-1]] = False
    return np.array(order, int)


def _junction_votes(labels: np.ndarray, count: int) -> np.ndarray:
    """`(K, K)`: at how many junctions the first colour has half of the pixels around, and the second is there too."""
    a, b, c, d = labels[:-1, :-1], labels[:-1, 1:], labels[1:, :-1], labels[1:, 1:]
    rows, columns = np.nonzero((a != d) & (b != c) & ((a != b) | (c != d)) & ((a != c) | (b != d)))
    rows, columns = (x[:: len(x) // _JUNCTIONS + 1, None] for x in (rows, columns))
    down, across = (x - 2 for x in np.nonzero(np.hypot(*np.mgrid[-2.5:3, -2.5:3]) < 3))
    disc = labels[np.clip(rows + down, 0, len(labels) - 1), np.clip(columns + across, 0, labels.shape[1] - 1)]
    shares = (disc[..., None] == np.arange(count)).mean(1)
    return np.clip(1 - np.abs(shares - 0.5) / 0.15, 0, 1).T @ (shares > 0.05)
