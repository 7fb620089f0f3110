"""Seeded pairs of curves for the intersection benchmarks."""

import string
from pathlib import Path

import matplotlib
import numpy as np

import jbez


def random_pairs(count, degree, seed=0):
    """Control points uniform in the unit square."""
    return np.random.default_rng(seed).random((2, count, degree + 1, 2))


def contact_pairs(kind, count, degree, seed=1):
    """Pairs that meet in the given way: crossing, tangent, osculating, near-parallel or overlap."""
    rng = np.random.default_rng(seed)
    f, g = random_pairs(count, degree, seed)
    if kind == "overlap":
        return f, np.array(jbez.segment(f, rng.uniform(0.1, 0.4, count), rng.uniform(0.6, 0.9, count)).points)
    if kind == "near-parallel":
        return f, f + 1e-7 * g

    # Two graphs whose heights differ by (x - root) ** order, over parameters that are not the same.
    order = {"crossing": 1, "tangent": 2, "osculating": 3}[kind]
    f[..., 0] = np.linspace(0, 1, degree + 1)
    power = [np.polynomial.polynomial.polyfromroots([root] * order) for root in rng.uniform(0.3, 0.7, count)]
    g = f.copy()
    g[..., 1] += jbez.bernstein.from_power(np.pad(power, [(0, 0), (0, degree - order)]))
    return f, np.array(jbez.segment(g, 0.1, 0.95).points)


def with_contacts(f, g, kind, every):
    """A copy of the pairs in which one in `every` is of the given kind."""
    f, g = f.copy(), g.copy()
    f[::every], g[::every] = contact_pairs(kind, len(f[::every]), f.shape[1] - 1)
    return f, g


def font_pairs(shifted):
    """The pieces of DejaVu Serif's 52 letters whose control boxes meet, as a box filter would pass them on."""
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSerif.ttf")
    letters = jbez.io.read_font(path, glyphs=list(string.ascii_letters))
    rng = np.random.default_rng(0)
    points = np.asarray(letters.curves.points) + shifted * rng.integers(-200, 200, (52, 1, 2))[letters.element]
    low, high = points.min(1), points.max(1)
    i, j = rng.permutation(np.argwhere(np.triu(((low[:, None] <= high) & (low <= high[:, None])).all(-1), 1))).T
    return points[i], points[j]
