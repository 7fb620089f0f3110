"""Cutting splines, and the operations that take a whole spline or drawing."""

import jax
import numpy as np
import pytest

import jbez
from jbez import Bezier, Drawing, Spline
from tests.curves import exact
from tests.curves.exact import assert_rounded

KNOTS = np.array([-1, 0, 0.25, 2, 2.5, 4])
SHARES = np.linspace(0, 1, 9)
RANGES = np.array(
    [(-1, 4), (4, -1), (0.1, 0.2), (0, 2), (2.25, -0.5), (1, 1), (2, 2), (-1e-9, 2 + 3e-7), (3, 4.25), (-1.25, 3)]
)


def looped(rng, dtype=np.float64, rational=True, closed=False):
    points = rng.uniform(-1, 1, (5, 3, 2))
    points[:, -1] = np.roll(points[:, 0], -1, 0)
    return Spline(Bezier(points.astype(dtype), rng.uniform(1, 1.25, (5, 3)) if rational else None), KNOTS, closed)


def exact_point(spline, u):
    spline = jax.device_get(spline)
    u = (u + 1) % 5 - 1 if spline.closed else u
    i = np.clip(np.searchsorted(KNOTS, u, "right") - 1, 0, 4)
    weights = None if spline.pieces.weights is None else spline.pieces.weights[i]
    return exact.value(spline.pieces.points[i], (u - KNOTS[i]) / (KNOTS[i + 1] - KNOTS[i]), 0, weights)


def assert_runs_between(parts, spline, ranges):
    knots, points = np.asarray(parts.knots), np.asarray(parts.pieces.points)
    assert not parts.closed and np.all(knots[:, [0, -1]] == [0, 1]) and np.all(np.diff(knots) > 0)
    np.testing.assert_array_equal(points[:, 1:, 0], points[:, :-1, -1])
    expected = [[exact_point(spline, a + t * (b - a)) for t in SHARES] for a, b in ranges.astype(float)]
    assert_rounded(jbez.sample(parts, SHARES), expected, 64)


@pytest.mark.parametrize(("rational", "closed"), [(False, False), (True, True)])
def test_a_segment_is_the_spline_from_a_to_b(rational, closed, dtype, rng):
    spline = looped(rng, dtype, rational, closed)
    ranges = np.concatenate([RANGES, [(1, 6), (13, 9), (-6, -5.5)] if closed else RANGES[:3]]).astype(dtype)
    parts = jbez.segment(spline, *ranges.T)
    assert parts.pieces.shape == (13, 5 + closed) and parts.dtype == dtype
    assert_runs_between(parts, spline, ranges)


def test_what_has_no_segment_is_nan_and_alone(rng):
    spline = looped(rng, closed=True)
    ranges = np.array([(0, 5.5), (np.nan, 1), (0, np.inf), *RANGES])
    points = np.asarray(jbez.segment(spline, *ranges.T).pieces.points)
    assert np.isnan(points[:3]).all() and np.isfinite(points[3:]).all()


def test_the_halves_of_a_split_meet_and_keep_the_ends(rng):
    spline, u = looped(rng, closed=True), np.array([-1, 0, 0.1, 2.4, 4, 6])
    left, right = jbez.split(spline, u)
    inside = np.where(u > 4, u - 5, u)
    assert_runs_between(left, spline, np.stack([0 * u - 1, inside], 1))
    assert_runs_between(right, spline, np.stack([inside, 0 * u + 4], 1))
    left, right, whole = (np.asarray(s.pieces.points) for s in (left, right, spline))
    np.testing.assert_array_equal(left[:, -1, -1], right[:, 0, 0])
    assert np.all(left[:, 0, 0] == whole[0, 0]) and np.all(right[:, -1, -1] == whole[-1, -1])


def test_gradients_of_a_segment_are_those_of_the_spline(rng):
    spline = looped(rng, rational=False, closed=True)
    a, b = np.array([(0.1, 2.2), (3, 5.5), (2.2, -0.5), (1, 1)]).T

    def both(spline, a, b):
        through_part = jax.grad(lambda s, a, b: jbez.segment(s, a, b)(0.3).sum(), (0, 1, 2))
        return through_part(spline, a, b), jax.grad(lambda s, a, b: s(a + 0.3 * (b - a)).sum(), (0, 1, 2))(spline, a, b)

    jax.tree.map(lambda found, expected: assert_rounded(found, expected, 512), *jax.jit(both)(spline, a, b))


def test_operations_on_pieces_keep_a_spline(rng):
    spline, u = looped(rng, closed=True), np.array([-0.5, 0.1, 3])
    halved, expected = jbez.subdivide(spline, 1), [exact_point(spline, value) for value in u]
    assert halved.closed and halved.knots[:4].tolist() == [-1, -0.5, 0, 0.125]
    assert_rounded(halved(u), expected, 16)
    assert_rounded(jbez.de_casteljau(spline, u)[-1].points[:, 0], expected, 16)
    assert np.all(np.asarray(jbez.standard_form(spline).pieces.weights)[:, [0, -1]] == 1)
    chords = jbez.reduce_degree(Spline(spline.pieces.points, KNOTS), 1, 0)
    assert chords.knots.tolist() == KNOTS.tolist()
    assert_rounded(chords.pieces.points, spline.pieces.points[:, ::2], 2)


def test_operations_on_pieces_keep_a_drawing(rng):
    drawing = Drawing.join(looped(rng, closed=True), [[0, 0], [1, 1]], Spline(rng.random((2, 3, 2))))
    drawing = drawing.replace(fill=rng.random((3, 4)), page=((0, 0), (1, 1)))
    backwards, raised, halved = jbez.reverse(drawing), jbez.elevate(drawing, 4), jbez.subdivide(drawing, 1)
    rows, points = [4, 3, 2, 1, 0, 5, 7, 6], np.asarray(jbez.sample(drawing, SHARES))
    assert_rounded(jbez.sample(backwards, SHARES), points[rows, ::-1], 8)
    assert_rounded(jbez.sample(raised, SHARES), points, 8)
    assert_rounded(jbez.sample(halved, SHARES)[1::2, ::2], points[:, 4:], 8)
    assert_rounded(jbez.evaluate(drawing, np.arange(8) + 0.25), points[:, 2], 8)
    for changed, step in ((backwards, 1), (raised, 1), (halved, 2)):
        for name in ("contour", "element", "closed", "degrees"):
            np.testing.assert_array_equal(getattr(changed, name), np.repeat(getattr(drawing, name), step))
        assert changed.paint.fill.tolist() == drawing.paint.fill.tolist() and changed.page is not None
    assert len(jbez.subdivide(jbez.reverse(Drawing.join()), 1)) == 0
