"""Keeping the outlines of a layer from crossing themselves and each other.

Level lines never cross. So a fit that does is repeated with less leeway there, and a refinement that does is taken back
in part.
"""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from jbez._core.host.tables import joined, marked, take
from jbez.intersection import intersect_all
from jbez.tracing.flat._contours import LevelLines, coordinates
from jbez.tracing.flat._outlines import TracedOutlines

# Each round leaves this share, and the last few rounds of a retreat leave none.
_REFITS, _LEEWAY = 5, 0.4
_RETREATS, _GRADUAL, _KEPT = 12, 6, 0.6
# In pixels, beyond the tolerance: as far as a corner's tip reaches.
_NEAR = 2.5


def crossings(outlines: TracedOutlines) -> tuple[np.ndarray, np.ndarray]:
    """The segments that meet another of their layer other than at a joint, or that may; and the points where."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # The pairs that it warns of count too.
        hits = intersect_all(outlines.drawing(), groups=outlines.layer)
    unsettled = hits.unresolved[hits.unresolved >= 0]
    return np.unique(np.concatenate([hits.i, hits.j, unsettled])), np.vstack([hits.points, outlines.points[unsettled]])


def fit_apart(lines: LevelLines, fit: Callable[[LevelLines, np.ndarray], TracedOutlines]) -> TracedOutlines:
    """`fit(lines, wanted)` gives the outlines of some of the contours."""
    outlines = fit(lines, np.ones(len(lines.counts), bool))
    for _ in range(_REFITS):
        segments, points = crossings(outlines)
        if not len(segments):
            break
        again = marked(len(lines.counts), outlines.contour[segments])
        rows, leeway = np.flatnonzero(again[lines.owner]), lines.leeway.copy()
        leeway[rows[KDTree(points).query(coordinates(lines.points[rows]))[0] < _NEAR + 2 * lines.tol[rows]]] *= _LEEWAY
        lines = lines._replace(leeway=leeway)
        outlines = joined([take(outlines, ~again[outlines.contour]), fit(lines, again)])
        outlines = take(outlines, np.argsort(outlines.contour, kind="stable"))
    return outlines


def retreat(start: TracedOutlines, moved: TracedOutlines) -> tuple[TracedOutlines, bool]:
    """`moved`, taken back towards `start` where it crosses; and whether nothing crosses now."""
    before, after = start.neighbours()
    for done in range(_RETREATS):
        if not len(segments := crossings(moved)[0]):
            return moved, True
        # A segment's shape depends on the next joint, and through smooth ones on the lines beyond.
        rows = np.concatenate([before[segments], segments, after[segments], after[after[segments]]])
        share = np.where(marked(len(before), rows), _KEPT * (done < _GRADUAL), 1)[:, None]
        points, angles, lengths = (a + share * (b - a) for a, b in zip(start[:3], moved[:3], strict=True))
        moved = moved._replace(points=points, angles=angles, lengths=lengths)
    return moved, False
