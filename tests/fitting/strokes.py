"""Strokes to trace, and an independent measure of how well that went."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree


def on_cubics(pieces, t):
    """Points `(m, k, d)`."""
    basis = np.stack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3], -1)
    return basis @ np.asarray(pieces, np.float64)


def resampled(polyline, shares):
    """The points at the given shares of a polyline's length."""
    polyline = np.asarray(polyline, np.float64)
    lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(polyline, axis=0), axis=1))]
    return np.stack([np.interp(shares * lengths[-1], lengths, column) for column in polyline.T], -1)


def with_legs_cut(polyline, parts):
    polyline = np.asarray(polyline, np.float64)
    inner = polyline[:-1, None] + np.arange(parts)[:, None] / parts * np.diff(polyline, axis=0)[:, None]
    return np.concatenate([*inner, polyline[-1:]])


def mouse_stroke(rng, count):
    """Whole pixels at uneven speed, with up to two sharp turns and a pause in which the hand trembles."""
    runs = [np.full((1, 2), 500.0)]
    for _ in range(rng.integers(1, 4)):
        headings = rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.9, 4))
        steps = rng.uniform(25, 70, (4, 1)) * np.stack([np.cos(headings), np.sin(headings)], -1)
        stations = runs[-1][-1] + np.cumsum(np.r_[[[0, 0]], steps], 0)
        runs.append(CubicSpline(np.arange(5), stations)(np.linspace(0, 4, 200)))
    speed = np.exp(np.interp(np.arange(count), np.linspace(0, count, 8), rng.normal(0, 0.7, 8)))
    pause = slice(start := rng.integers(count), start + count // 12)
    speed[pause] = 0
    points = resampled(np.concatenate(runs), np.cumsum(speed) / speed.sum())
    points[pause] += rng.normal(0, 0.2, points[pause].shape)
    return np.round(points)


def _farthest(points, polyline):
    """Of the points from a dense polyline, by exact distances to the legs at its nearest vertices."""
    near = KDTree(polyline).query(points, min(12, len(polyline)))[1]
    first = np.clip(np.c_[near - 1, near], 0, len(polyline) - 2)
    gaps, legs = points[:, None] - polyline[first], polyline[first + 1] - polyline[first]
    shares = np.clip((gaps * legs).sum(-1) / np.maximum((legs * legs).sum(-1), 1e-300), 0, 1)
    return np.linalg.norm(gaps - shares[..., None] * legs, axis=-1).min(1).max()


def two_sided_error(pieces, points, closed=False, samples=400):
    """The Hausdorff distance between cubics `(m, 4, d)` and a polyline, from dense samples of both."""
    points = np.asarray(points, np.float64)
    points = points[np.r_[True, np.diff(points, axis=0).any(1)]]
    points = np.r_[points, points[:1] if closed else points[-1:]]
    curve = np.concatenate(on_cubics(pieces, np.linspace(0, 1, samples)))
    lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    line = resampled(points, np.union1d(lengths / (lengths[-1] or 1), np.linspace(0, 1, len(curve))))
    return max(_farthest(curve, line), _farthest(line, curve))
