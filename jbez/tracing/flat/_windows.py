"""The image in squares of one size, each with the curves that it needs, so that one program serves all images."""

from collections.abc import Iterator

import numpy as np

from jbez._core.host.tables import around

WINDOW = 128
# In pixels, the most that refinement moves a joint. A window also has the curves three times as far off, for handles.
MOTION = 2


def windows_of(cubics: np.ndarray, contour: np.ndarray, size: tuple[int, ...]) -> list[tuple[np.ndarray, np.ndarray]]:
    """The corner (x, y) of each window that a curve comes near, and the rows of the curves to draw there."""
    low, high = cubics.min(1) - 3 * MOTION, cubics.max(1) + 3 * MOTION

    def within(first: np.ndarray, counts: np.ndarray, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        beyond = np.hstack([high[rows] < first * WINDOW, low[rows] > (first + counts) * WINDOW])
        if beyond.any(1).all():
            return
        # Fills close gaps with lines. For a run of curves beyond one side, such a line stays there and winds alike.
        side = np.where(beyond.any(1), beyond.argmax(1), -1)
        before, after = (side[around(contour[rows], step)] for step in (-1, 1))
        rows = rows[(side < 0) | (side != before) | (side != after)]
        if counts.max() == 1:
            yield first * WINDOW, rows
            return
        axis = np.arange(2) == counts.argmax()
        half = axis * (counts // 2)
        yield from within(first, np.where(axis, half, counts), rows)
        yield from within(first + half, counts - half, rows)

    return list(within(np.zeros(2, int), -(-np.array(size[::-1]) // WINDOW), np.arange(len(cubics))))
