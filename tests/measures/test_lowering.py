import numpy as np
import pytest

import jbez
from tests.lowering import assert_gpu_ready

pytestmark = pytest.mark.platforms

CUBICS = np.ones((2, 4, 2), np.float32)
RATIONAL = jbez.Bezier(CUBICS[:, :3], np.ones(3))
SPLINE = jbez.Spline(RATIONAL, closed=True)
POINT, NUMBER = np.ones(2, np.float32), np.float32(1)

CASES = {
    "bounds": (lambda c: (jbez.control_box(c), jbez.bounding_box(c), jbez.bounding_circle(c)), RATIONAL),
    "polygons": (lambda c: (h := jbez.convex_hull(c), b := jbez.oriented_box(c), jbez.polygons_overlap(h, b)), CUBICS),
    "nearest": (jbez.nearest, SPLINE, POINT),
    "distance": (jbez.distance, SPLINE, CUBICS),
    "hausdorff": (jbez.hausdorff, RATIONAL, CUBICS),
    "collide": (lambda f, g, r, timing: jbez.collide(f, g, r, f_timing=timing), RATIONAL, CUBICS, NUMBER, POINT),
    "arc_length": (jbez.arc_length, SPLINE, NUMBER, NUMBER),
    "walks": (lambda c, length: (jbez.parameter_at_length(c, length), jbez.sample_evenly(c, 3)), CUBICS, NUMBER),
    "features": (lambda c: (jbez.extrema(c), jbez.inflections(c)), CUBICS),
    "norm": (lambda c: [jbez.norm(c, kind) for kind in ("l2", "max", "bb")], SPLINE),
    "regions": (lambda c, p: (jbez.area(c), jbez.winding(c, p), jbez.signed_distance(c, p)), SPLINE, POINT),
}


@pytest.mark.parametrize("name", CASES)
def test_lowers_for_a_gpu(name):
    assert_gpu_ready(*CASES[name])
