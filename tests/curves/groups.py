"""Every jittable function, in a few groups that share one signature."""

import numpy as np
import pytest

import jbez
from jbez import Bezier, PHCurve


def cutting(points, weights, t):
    curve = Bezier(points, weights)
    cuts = jbez.split(curve, t), jbez.segment(curve, t, 0.75), jbez.subdivide(curve, 1), jbez.de_casteljau(curve, t)
    return cuts, jbez.elevate(curve, 5), jbez.reduce_degree(points, 2, 0), jbez.sample(curve, [0.25, 1])


def derivatives(points, weights, t):
    curve = Bezier(points, weights)
    return jbez.evaluate(curve, t, 1), jbez.derivative(curve), jbez.normal(curve, t), jbez.curvature(points, t)


def forms(points, weights, t):
    curve = Bezier(points, weights)
    moved = jbez.transform(jbez.reverse(curve), points[..., :2, :], points[..., 2, :])
    return moved, jbez.standard_form(curve), jbez.weights_from_farin(points, jbez.farin_points(curve))


def splines(points, weights, t):
    smooth = jbez.smooth_spline(points, 2, knots=weights[..., :3] + np.arange(3, dtype=weights.dtype)[(None,) * t.ndim])
    geometric = jbez.geometric_spline(points, bias=weights, tension=t[..., None], closed=True)
    return smooth(t + 1), geometric, jbez.interpolating_spline(points, knots="centripetal")


def joints(points, weights, t):
    return jbez.smoothness(jbez.Spline(points[..., None, :, :], closed=True))[2:]


def ph_curves(points, weights, t):
    ph = jbez.ph_hermite(*(points[..., i, :] for i in range(4)))
    return ph.curve, jbez.ph_length(ph, t), jbez.ph_offset(PHCurve(points[..., :2, :]), t)


GROUPS = pytest.mark.parametrize("group", [cutting, derivatives, forms, splines, joints, ph_curves])


def arguments(rng, count, dtype=np.float64):
    drawn = rng.normal(size=(count, 4, 2)), rng.uniform(1, 1.5, (count, 4)), rng.random(count)
    return tuple(array.astype(dtype) for array in drawn)
