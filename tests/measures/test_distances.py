import jax
import numpy as np
import pytest

import jbez
from jbez._solvers import best_first
from tests.measures import reference
from tests.measures.reference import HARD_CUBICS, RANDOM_ROWS, close, points_at, row, tolerance

distance = reference.Differentiated(jbez.distance)
hausdorff = reference.Differentiated(jbez.hausdorff)


def extreme_gap(f, g, sign):
    """The least (`sign` 1) or greatest (-1) distance from a point of f to the cubic g, by companion matrices."""
    to_power = np.array([[1, 0, 0, 0], [-3, 3, 0, 0], [3, -6, 3, 0], [-1, 3, -3, 1]])

    def gaps(t):
        result = []
        for points, curve in zip(points_at(f, t), g.astype(float), strict=True):
            offset = np.tile(to_power @ curve, (len(points), 1, 1))
            offset[:, 0] -= points
            slope = np.zeros((len(points), 6))
            for i, j in np.ndindex(4, 3):
                slope[:, i + j] += (j + 1) * np.sum(offset[:, i] * offset[:, j + 1], -1)
            degree = max(np.flatnonzero(slope[0]), default=0)
            companion = np.tile(np.eye(degree, k=-1), (len(points), 1, 1))
            companion[..., -1:] = -slope[:, :degree, None] / slope[:, degree, None, None]
            s = np.pad(np.linalg.eigvals(companion).real.clip(0, 1), ((0, 0), (1, 1)), constant_values=(0, 1))
            result.append(np.linalg.norm(points_at(curve, s) - points[:, None], axis=-1).min(-1))
        return sign * np.array(result)

    return sign * reference.minimum(gaps, len(f), samples=201, tries=2)


def pairs(rng, dtype, shift):
    f = reference.cubics(rng, dtype, 24)
    g = np.concatenate([np.roll(f[: len(HARD_CUBICS)], 3, 0), rng.normal(size=f[RANDOM_ROWS].shape)])
    return f, (g + shift + 0.1 * rng.normal(size=(24, 1, 2))).astype(dtype)


def test_distance_agrees_with_brute_force(rng, dtype):
    f, g = pairs(rng, dtype, [1, 2])
    t, s, gap = distance(f, g)
    assert gap.dtype == dtype and 2 <= (gap < tolerance(dtype)).sum() <= 12
    # Any attained distance that is no larger than the reference's is right.
    assert (gap <= extreme_gap(f, g, 1) + tolerance(dtype)).all()
    offset = (points_at(f, t[:, None]) - points_at(g, s[:, None]))[:, 0]
    close(np.linalg.norm(offset, axis=-1), gap, tolerance(dtype))
    if dtype == np.float64:
        distance.assert_matches_differences(f, g, rows=RANDOM_ROWS)
        # A point, or a line that doubles back, is closest at several parameters at once, and has no derivative.
        ties = [row(name) + shift for name in ("point", "doubles back") for shift in (0, 3)]
        smooth = np.setdiff1d(np.arange(len(HARD_CUBICS)), np.mod(ties, len(HARD_CUBICS)))
        distance.assert_matches_differences(f, g, rows=smooth, field=2)


def test_distance_between_curves_that_run_together(rng, dtype):
    f = reference.cubics(rng, dtype, 24)
    f[-1, 0, 0] = np.nan
    close(distance(f, f[:, ::-1]).distance, [0] * 23 + [np.nan], tolerance(dtype))
    straight = [row("collapsed handles"), row("uniform line"), row("doubles back"), row("stalls")]
    beside = f + np.array([0, 2.0**-10], dtype)
    close(distance(f, beside).distance[straight], 2.0**-10 * np.sqrt([0.36, 0.5, 0.8, 0.5]), tolerance(dtype))


def test_distance_between_a_rational_spline_and_a_curve_in_space():
    flat = reference.unit_circle()
    ring = jbez.Spline(
        jbez.Bezier(np.pad(flat.pieces.points, ((0, 0), (0, 0), (0, 1))), flat.pieces.weights), flat.knots
    )
    arc = np.pad(reference.QUARTER_CIRCLE[0], ((0, 0), (0, 1)))
    upright = np.array([[0, 0, -1], [0, 0, 0], [0, 0, 1]])
    # A line through the ring, one that misses it, its axis, and a concentric arc.
    others = [upright + [-0.6, -0.8, 0], upright + [-3, 4, 0], upright, 2 * arc]
    u, s, gap = jax.jit(jbez.distance)(ring, jbez.Bezier(others, reference.QUARTER_CIRCLE[1]))
    close(gap, [0, 4, 1, 1], 1e-14)
    close(s[:3], 0.5, 1e-12)
    close(ring(u)[:2], [[-0.6, -0.8, 0], [-0.6, 0.8, 0]], 1e-12)


def test_hausdorff_agrees_with_brute_force(rng, dtype):
    f, g = pairs(rng, dtype, 0)
    # Arches, whose farthest point from the other curve is a kink between its two ends.
    f[-2:], g[-2:] = [[-1, 0], [-0.3, 0.1], [0.4, 0], [1, 0.1]], [[-1, 0], [-0.9, 1], [1.1, 1.1], [1, 0]]
    g[-1] = [[-1, 0], [-1.2, 4], [1.1, 4.1], [1, 0]]
    f[-1, 1:3, 1] += 2.5
    close(hausdorff(f, g), np.maximum(extreme_gap(f, g, -1), extreme_gap(g, f, -1)), 2 * tolerance(dtype))
    close(hausdorff(f, f[:, ::-1]), 0, tolerance(dtype))
    if dtype == np.float64:
        hausdorff.assert_matches_differences(f, g, rows=RANDOM_ROWS)


def test_directed_hausdorff_to_a_rational_spline_with_a_kink():
    # Two quarter circles about (-3, 0) and (3, 0): a point on the y axis is equally far from both.
    points, weights = reference.QUARTER_CIRCLE
    arcs = jbez.Spline(jbez.Bezier([points - [3, 0], points * [-1, 1] + [3, 0]], weights))
    lines = np.array([[[-1.0, 4], [2, 4]], [[-3, 2], [-3, 3]]])
    directed = reference.Differentiated(lambda f, g: jbez.hausdorff(f, g, directed=True))
    close(directed(lines, arcs), [4, 2], 1e-13)
    close(directed.gradients(lines, arcs)[0][0], [[0, 0.8 * 2 / 3], [0, 0.8 / 3]], 1e-6)


def test_a_search_that_runs_out_of_rounds_gives_nan(monkeypatch):
    monkeypatch.setattr(best_first, "_ROUNDS", 1)
    arch = np.array([[-1.0, 0], [0.2, 2], [1, 0]])
    gaps = jax.jit(jbez.distance)(arch, np.array([[[-1, 2], [1, 2.5]], [[-1, 0], [-2, 0]]])).distance
    close(gaps, [np.nan, 0], 0)


def test_shapes():
    spline, curves = reference.unit_circle(), np.zeros((0, 3, 1, 2))
    assert jax.eval_shape(jbez.hausdorff, spline, curves).shape == (0, 3)
    for function in (jbez.distance, jbez.hausdorff):
        with pytest.raises(ValueError, match="same dimension"):
            function(spline, np.zeros((2, 3)))
