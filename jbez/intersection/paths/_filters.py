"""Cheap host-side tests that spare the search curves and pairs which cannot meet."""

from collections.abc import Iterator

import numpy as np

from jbez.curves import Bezier, Drawing
from jbez.curves._internal import on_host
from jbez.intersection.paths._joints import describe_pieces

_BLOCK = 2**13
_WIDEST_CONE = np.pi - 1e-2  # Nearer to a half turn, a curve can touch itself to within rounding.


class CurveSet:
    """The curves of a drawing as NumPy arrays, with their joints and boxes."""

    def __init__(self, drawing: Drawing, dtype: np.dtype) -> None:
        points, weights = on_host(drawing.curves)
        if drawing.curves.degree == 0:
            points, weights = points.repeat(2, 1), weights.repeat(2, 1)
        self.degree = points.shape[1] - 1
        self.points = points.astype(dtype, copy=False)
        self.weights = None if drawing.curves.weights is None else weights.astype(dtype, copy=False)
        self.invalid = ~np.isfinite(self.points).all((1, 2))
        if self.weights is not None:
            self.invalid |= ~np.all(np.isfinite(self.weights) & (self.weights > 0), 1)
        if self.invalid.any():  # NaN joins nothing and overlaps nothing.
            self.points = np.where(self.invalid[:, None, None], np.nan, self.points)
        with np.errstate(over="ignore"):
            self.pieces = describe_pieces(np, self.points, np.asarray(drawing.contour), np.asarray(drawing.closed))
        ends = np.stack([self.pieces.start_site, self.pieces.end_site])
        self.has_joint = np.any(np.bincount(ends.ravel())[ends] > 1, 0)

    def take(self, rows: np.ndarray) -> Bezier | np.ndarray:
        points = self.points.take(rows, 0)
        return points if self.weights is None else Bezier(points, self.weights.take(rows, 0))

    def boxes(self, groups: np.ndarray | None = None) -> np.ndarray:
        """`(N, 2, d)`: the control boxes, grown by rounding. Groups lie apart along a third axis."""
        coordinates = np.moveaxis(self.points, 0, -1).copy()
        margin = np.where(self.pieces.redundant, np.nan, self.pieces.rounding)
        boxes = np.stack([coordinates.min(0) - margin, coordinates.max(0) + margin]).transpose(2, 0, 1)
        if groups is None:
            return boxes
        rank = np.unique(groups, return_inverse=True)[1].astype(np.float64)
        return np.concatenate([boxes, np.stack([rank, rank], 1)[..., None]], 2)

    def may_loop(self) -> Iterator[np.ndarray]:
        """The rows of the curves that could meet themselves, a block at a time."""
        for start in range(0, len(self.points), _BLOCK):
            rows = slice(start, start + _BLOCK)
            settled = _always_advances(self.points[rows]) | self.invalid[rows] | self.pieces.collapsed[rows]
            yield start + np.flatnonzero(~settled)

    def meet_only_at_joint(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Which pairs are consecutive pieces that together never turn back."""
        settled, jointed = np.zeros(len(i), bool), np.flatnonzero(self.has_joint[i])
        for a, b in ((i, j), (j, i)):
            rows = jointed[self.pieces.end_site[a[jointed]] == self.pieces.start_site[b[jointed]]]
            settled[rows] |= _always_advances(np.concatenate([self.points[a[rows]], self.points[b[rows]]], 1))
        return settled


def _always_advances(polygons: np.ndarray) -> np.ndarray:
    """Whether all the legs point into one half-plane. A curve under such a polygon never comes back to a point."""
    x, y = polygons.transpose(2, 1, 0).astype(np.float64, order="C")
    with np.errstate(all="ignore"):
        chord = np.hypot(x[-1] - x[0], y[-1] - y[0])
        cosine, sine, dx, dy = (x[-1] - x[0]) / chord, (y[-1] - y[0]) / chord, np.diff(x, axis=0), np.diff(y, axis=0)
        # Adding zero makes the angle of a leg of no length 0, where a negative zero would give a half turn.
        angles = np.arctan2(cosine * dy - sine * dx, cosine * dx + sine * dy + 0.0)
    return angles.max(0, initial=0) - angles.min(0, initial=0) < _WIDEST_CONE
