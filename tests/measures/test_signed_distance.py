import jax
import numpy as np
import pytest

import jbez
from tests.measures.reference import close, tolerance

SQUARE = np.array([[0.0, 0], [2, 0], [2, 2], [0, 2]])


def sides(corners):
    """A closed polygon as cubics, whose programs the other tests have compiled."""
    return np.linspace(corners, np.roll(corners, -1, 0), 4, axis=1)


def polygons(*corners, element=0, even_odd=None):
    contour = np.repeat(np.arange(len(corners)), list(map(len, corners)))
    paint = None if even_odd is None else jbez.Paint(even_odd=even_odd)
    element = np.broadcast_to(element, len(corners))[contour]
    return jbez.Drawing(np.concatenate([sides(c) for c in corners]), contour, element, True, paint=paint)


def test_the_rule_of_the_paint_applies_unless_one_is_given():
    frame = 3 * SQUARE, SQUARE + 2
    two = polygons(*frame, *(c + 10 for c in frame), element=[0, 0, 1, 1], even_odd=[True, False])
    holes = [[3, 3], [13, 13]]
    for rule, expected in ((None, [1, -1]), ("nonzero", [-1, -1]), ("evenodd", [1, 1])):
        close(jbez.signed_distance(two, holes, fill_rule=rule), expected, 1e-14)
        close(jbez.signed_distance(two, holes, fill_rule=rule, per="element"), expected, 1e-14)
    close(jbez.signed_distance(two, [3, 3], per="contour")[:2], [-3, -1], 1e-14)
    close(jbez.signed_distance(polygons(*frame), [3, 3]), -1, 1e-14)


@pytest.mark.parametrize("even_odd", [False, True])
def test_each_element_is_filled_on_its_own(even_odd):
    opposed = polygons(SQUARE, SQUARE + 9, SQUARE[::-1] + 1, element=[1, 1, 0], even_odd=even_odd)
    close(jbez.signed_distance(opposed, [[1.5, 1.5], [0.5, 0.5], [2.5, 0.5]]), [-0.5, -0.5, 0.5], 1e-14)
    close([jbez.winding(opposed, [1.5, 1.5]), jbez.area(opposed)], [0, 4], 1e-13)


@pytest.mark.parametrize("form", ["closed", "open", "repeated corners", "rounded apart"])
@pytest.mark.parametrize("turning", [1, -1])
def test_the_gradient_at_a_corner_is_the_outward_bisector(form, turning, dtype):
    # Square, blunt, straight and needle-sharp corners, both convex and concave.
    corners = np.array(
        [[0, 0], [2, 0], [4, 0], [4, 2], [40, 2.25], [4, 2.5], [3, 6], [2.9, 1], [2.8, 6], [1, 3], [0, 4]]
    )
    ahead = np.diff(corners @ [1, 1j], append=0)
    normals = -1j * ahead / abs(ahead)
    outward = np.concatenate([normals + np.roll(normals, 1), normals])
    queries = np.concatenate([corners, corners + np.stack([ahead.real, ahead.imag], -1) / 1024]).astype(dtype)
    pieces = sides(corners[::turning].repeat(1 + (form == "repeated corners"), 0)).astype(dtype)
    if form == "rounded apart":
        pieces[:, -1] += np.finfo(dtype).eps * np.array([1, -1], dtype)
    outline = jbez.Spline(pieces[:-1] if form == "open" else pieces)
    distance, pull = jax.vjp(lambda point: jbez.signed_distance(outline, point), queries)
    close(distance, 0, 4 * tolerance(dtype))
    close(np.asarray(pull(np.ones(22, dtype))[0]) @ [1, 1j], outward / abs(outward), 100 * tolerance(dtype))
