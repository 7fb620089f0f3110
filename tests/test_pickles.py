"""Stored containers and results open in every later release."""

import inspect
import pickle
import subprocess
import sys

import numpy as np
import pytest

import jbez
from tests.scripts import ROOT

STORED_NAMES = [
    "jbez.curves._bezier:Bezier",
    "jbez.curves._drawing:Drawing",
    "jbez.curves._ph:PHCurve",
    "jbez.curves._joints:Smoothness",
    "jbez.curves._spline:Spline",
    "jbez.measures._bounds:Box",
    "jbez.measures._bounds:Circle",
    "jbez.measures._collision:Collision",
    "jbez.measures._distance:Distance",
    "jbez.measures._nearest:Nearest",
    "jbez.measures._polygons:Polygon",
    "jbez.measures._flatten:Polylines",
    "jbez.intersection._all_pairs:AllHits",
    "jbez.intersection._hits:CompactHits",
    "jbez.intersection._fat_bounds:FatCurve",
    "jbez.intersection._fat_bounds:FatLine",
    "jbez.intersection._hits:Hits",
    "jbez.intersection._hits:Kind",
    "jbez.intersection._rounds:Rounds",
    "jbez._status:Status",
    "jbez.fitting._loop:Fit",
    "jbez.fitting._quadratics:Quadratics",
    "jbez.bernstein._roots:Roots",
]
CLASSES = [jbez.bernstein.Roots, *filter(inspect.isclass, (getattr(jbez, name) for name in jbez.__all__))]


def test_the_names_of_version_1_load_before_jbez_is_imported():
    script = f"""
import pickle
for module, name in (entry.split(":") for entry in {sorted(STORED_NAMES)}):
    found = pickle.loads(f"c{{module}}\\n{{name}}\\n.".encode())
    import jbez
    assert found is getattr(jbez.bernstein if name == "Roots" else jbez, name), name
"""
    result = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("kind", CLASSES)
def test_new_pickles_name_public_modules(kind):
    stored = pickle.dumps(kind, 0)
    assert stored.split(b"\n")[0] in (b"cjbez", b"cjbez.bernstein") and pickle.loads(stored) is kind


def test_a_spline_comes_back_whole():
    spline = jbez.Spline(jbez.Bezier(np.arange(12.0).reshape(2, 3, 2), [1, 2, 3]), [0, 1, 4], closed=True)
    back = pickle.loads(pickle.dumps(spline))
    assert back.closed and back.knots.tolist() == [0, 1, 4] and back.pieces.weights.tolist() == [[1, 2, 3]] * 2
    np.testing.assert_array_equal(back.pieces.points, spline.pieces.points)
