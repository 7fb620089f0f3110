"""Closed polylines with a tolerance at each vertex, and marching squares to find them. Points are complex numbers."""

from typing import NamedTuple

import numpy as np

# Off one half, so that no vertex falls on the centre of a pixel.
_LEVEL = 0.5 + 2**-12


class LevelLines(NamedTuple):
    """The P vertices of C contours in a row. Each contour repeats its first vertex at its end."""

    points: np.ndarray  # (P,)
    tol: np.ndarray  # (P,), how far the outline may stray there
    leeway: np.ndarray  # (P,), the share that it gets of that, and of a corner's tip
    hidden: np.ndarray  # (P,), whether a higher layer covers it
    counts: np.ndarray  # (C,)
    layer: np.ndarray  # (C,)

    @property
    def owner(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @property
    def first(self) -> np.ndarray:
        return np.cumsum(self.counts) - self.counts

    def selected(self, kept: np.ndarray) -> "LevelLines":
        rows = np.repeat(kept, self.counts)
        return LevelLines(*(x[rows] for x in self[:4]), *(x[kept] for x in self[4:]))


class ArcLengths(NamedTuple):
    """*Places* on contours: arc lengths from their starts, which go round."""

    lines: LevelLines
    tol: np.ndarray  # (P,), with the leeway
    along: np.ndarray  # (P,), rising through all the contours
    starts: np.ndarray  # (C,)
    lengths: np.ndarray  # (C,)

    @staticmethod
    def of(lines: LevelLines) -> "ArcLengths":
        along, first = np.append(0, np.cumsum(np.abs(np.diff(lines.points)))), lines.first
        return ArcLengths(
            lines, lines.tol * lines.leeway, along, along[first], along[first + lines.counts - 1] - along[first]
        )

    def read(self, values: np.ndarray, contour: np.ndarray, place: np.ndarray) -> np.ndarray:
        """`values` of the vertices at these places, which broadcast with the numbers of their contours."""
        return np.interp(self.starts[contour] + place % self.lengths[contour], self.along, values)

    def points_at(self, contour: np.ndarray, place: np.ndarray) -> np.ndarray:
        return self.read(self.lines.points, contour, place)


def marching_squares(coverage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and their counts, of the contours where a coverage is one half. It is 0 beyond its sides."""
    try:
        import contourpy
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            "vectorize needs contourpy: install jbez with its trace extra, jbez[trace]"
        ) from error
    padded = np.pad(coverage, 1)
    found = contourpy.contour_generator(z=padded, line_type="Separate").lines(_LEVEL)
    vertices, counts = np.concatenate([np.zeros((0, 2)), *found]), np.array([len(x) for x in found], int)
    # Each vertex lies between the centres of two pixels.
    whole = np.rint(vertices)
    step = np.eye(2, dtype=int)[np.abs(vertices - whole).argmax(1)]
    low = np.where(step, np.floor(vertices), whole).astype(int)
    a, b = (padded[x[:, 1], x[:, 0]] for x in (low, low + step))
    # Across a sharp edge the two coverages add up to its place, where interpolation is off by up to 0.09 pixels.
    exact = np.clip(np.where(a > b, a + b - 0.5, 1.5 - a - b), 2**-10, 1 - 2**-10)
    vertices = np.where((np.abs(a - b) > 0.5)[:, None], low + step * exact[:, None], vertices) - 0.5
    return vertices[:, 0] + 1j * vertices[:, 1], counts


def areas_and_lengths(points: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    owner, start, end = np.repeat(np.arange(len(counts)), counts), points[:-1], points[1:]
    by_leg = cross(start, end) / 2, np.abs(end - start)
    area, length = (np.bincount(owner[1:], x * (owner[1:] == owner[:-1]), len(counts)) for x in by_leg)
    return np.abs(area), length


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a.real * b.imag - a.imag * b.real


def directions(vectors: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.angle(vectors))


def coordinates(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], -1)
