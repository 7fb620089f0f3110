"""Closed chains of lines and cubics, in numbers that keep lines straight and smooth joints smooth as they change."""

from typing import Any, NamedTuple

import numpy as np

from jbez._core.host import Namespace
from jbez._core.host.tables import around
from jbez.curves import Drawing


class TracedOutlines(NamedTuple):
    """N segments, in the order of their layers and contours. The arrays are NumPy's, or traced."""

    points: Any  # (N, 2), where each starts
    angles: Any  # (N, 2), of the handles at its start and its end, unless a smooth joint decides them
    lengths: Any  # (N, 2), of those handles
    straight: Any  # (N,)
    smooth: Any  # (N,), whether the joint at its start is
    contour: Any  # (N,)
    layer: Any  # (N,)

    @staticmethod
    def of_page(page: np.ndarray) -> "TracedOutlines":
        """The rectangle up to the corner `page`, as the lowest layer and a contour before all others."""
        points, lines = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * page, np.ones(4, bool)
        return TracedOutlines(
            points, np.zeros((4, 2)), np.ones((4, 2)), lines, ~lines, np.full(4, -1), np.zeros(4, int)
        )

    def neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        """The segment before each, and the one after."""
        return around(self.contour, -1), around(self.contour, 1)

    def cubics(self, xp: Namespace, before: Any, after: Any) -> Any:
        """The control points, `(N, 4, 2)`."""
        start, end, straight = self.points, self.points[after], self.straight[:, None]
        chord = end - start
        along = chord / xp.sqrt(xp.sum(chord**2, 1, keepdims=True) + 1e-12)
        lead, trail = (xp.stack([xp.cos(angle), xp.sin(angle)], 1) for angle in self.angles.T)
        lead = xp.where(straight, along, xp.where(self.smooth[:, None] & straight[before], along[before], lead))
        trail = xp.where(self.smooth[after, None], -lead[after], trail)
        lead = xp.where(straight, chord / 3, lead * self.lengths[:, :1])
        trail = xp.where(straight, -chord / 3, trail * self.lengths[:, 1:])
        return xp.stack([start, start + lead, end + trail, end], 1)

    def drawing(self, scale: np.ndarray | float = 1) -> Drawing:
        """With an element for each layer that has a segment."""
        cubics = (self.cubics(np, *self.neighbours()) * scale).astype(np.float32)
        contour, element = (np.unique(labels, return_inverse=True)[1] for labels in (self.contour, self.layer))
        return Drawing(cubics, contour, element, True, np.where(self.straight, 1, 3))
