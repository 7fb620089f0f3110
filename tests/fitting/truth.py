"""Plain NumPy and SciPy answers to judge fits by."""

from math import comb

import numpy as np
from scipy.spatial import cKDTree

DENSE = np.sin(np.linspace(0, np.pi / 2, 2001)) ** 2


def basis(degree, t):
    t, i = np.asarray(t)[..., None], np.arange(degree + 1)
    return np.array([comb(degree, k) for k in i]) * t**i * (1 - t) ** (degree - i)


def trace(curve, t=DENSE):
    """The points of a `Bezier` or of bare control points at every `t`, in double precision."""
    points, weights = np.asarray(getattr(curve, "points", curve), float), getattr(curve, "weights", None)
    shares = basis(points.shape[-2] - 1, t)
    if weights is not None:
        shares = shares * np.asarray(weights, float)[..., None, :]
        shares /= shares.sum(-1, keepdims=True)
    return shares @ points


def length(vectors):
    return np.linalg.norm(vectors, axis=-1)


def cross(a, b):
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def end_frame(points):
    """The unit tangent and the curvature at the start of planar polynomial curves."""
    points = np.asarray(points, float)
    degree = points.shape[-2] - 1
    first, second = points[..., 1, :] - points[..., 0, :], points[..., 2, :] - points[..., 1, :]
    return first / length(first)[..., None], (degree - 1) / degree * cross(first, second) / length(first) ** 3


def distances(points, polyline):
    """From each point to the two edges of a dense polyline beside its nearest corner."""
    corner = cKDTree(polyline).query(points)[1]
    edge = np.clip([corner - 1, corner], 0, len(polyline) - 2)
    start, along = polyline[edge], polyline[edge + 1] - polyline[edge]
    share = np.clip(((points - start) * along).sum(-1) / np.maximum(length(along) ** 2, 1e-300), 0, 1)
    return length(start + share[..., None] * along - points).min(0)


def polyline_distances(points, corners):
    """From each point to the nearest of all the edges."""
    start, along = corners[:-1], np.diff(corners, axis=0)
    share = np.clip(((points[:, None] - start) * along).sum(-1) / np.maximum(length(along) ** 2, 1e-300), 0, 1)
    return length(start + share[..., None] * along - points[:, None]).min(1)


def hausdorff(f, g):
    f, g = trace(f), trace(g)
    return max(distances(f, g).max(), distances(g, f).max())


def slope(function, x, direction, step=1e-5):
    return (function(x + step * direction) - function(x - step * direction)) / (2 * step)
