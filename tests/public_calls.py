"""One small call of every public function whose result has a fixed shape. `test_settings.py` runs them all.

A row's key is the function's name, with a variant in brackets if it has several rows. The names of its parameters pick
its arguments from `INPUTS`. Every array of its result must start with their batch.
"""

import inspect

import jax
import numpy as np

import jbez
from jbez import Bezier, Drawing, Gradient, Paint, Pen, PHCurve, Spline, bernstein

BATCH = 2


def _inputs():
    """float32, and of low degrees, which compile soonest."""
    rng = np.random.default_rng(0)

    def near(values):
        return (np.array(values) + rng.uniform(-0.05, 0.05, (BATCH, *np.shape(values)))).astype(np.float32)

    arch, lens = near([[0, 0], [1, 2], [2, 0]]), near([[[0, 0], [1, 2], [2, 0]], [[2, 0], [1, -1], [0, 0]]])
    lens[:, :, 0] = lens[:, ::-1, -1]
    return {
        "curve": Bezier(arch),
        "other": Bezier(near([[0, 0.5], [1, 0.7], [2, 0.4]])),
        "rational": Bezier(arch, near([1, 2, 1])),
        "cubic": Bezier(near([[0, 0], [1, 2], [2, -1], [3, 1]])),
        "spline": Spline(lens, near([0, 0.4, 1]), closed=True),
        "ph": PHCurve(near([[1, 0], [1, 1]])),
        "t": near(0.3),
        "point": near([1, 0.25]),
        "points": near([[0, 0], [1, 1], [2, 1.25], [3, 1], [4, 0]]),
        "line": near([0, 1, -0.5]),
        "coefficients": near([-1, 2, 0.5]),
        "patch": jbez.Patch(
            near([[[x, y, x * (2 - x) - y * y / 4] for y in range(3)] for x in range(3)]), near([[1] * 3] * 3)
        ),
        "uv": near([0.3, 0.6]),
        "tilted": Bezier(np.array([[[0, 0, 0], [1, 2, 1], [2, 0, 0]]] * BATCH, np.float32)),
        "upright": Bezier(np.array([[[1, 1, 0], [1, 1, 1], [1, 1, 2]]] * BATCH, np.float32)),
        "saddle": jbez.Patch(near([[[0, 0, 1.5], [0, 2, 1]], [[2, 0, 1], [2, 2, 1.5]]])),
        "eye": near([1, 1, 3]),
        "gaze": near([0, 0, -1]),
        "plane": np.array([[0, 1, 1, -0.5]] * BATCH, np.float32),
    }


def _per_drawing(function):
    """A drawing has no batch, so it is mapped over that of the spline from which it is made."""

    def call(spline):
        return jax.vmap(lambda pieces: function(Drawing(pieces, 0, closed=True, paint=Paint())))(spline.pieces)

    return call


def _stacked(spline):
    """A stack of drawings with the spline's pieces, and two of padding. `stack` itself cannot be traced."""
    return jax.vmap(lambda pieces: _PADDED.replace(curves=jbez.concatenate([pieces, pieces])))(spline.pieces)


def _rebuilt(parameters, build):
    return build(parameters)


def _off_centre(curve):
    return ((curve.points - 1) ** 2).sum()


INPUTS = _inputs()
_PADDED = jbez.stack([Drawing(np.zeros((2, 3, 2), np.float32), 0)], capacity=(4, 1), general=False)[0]

CALLS = {
    # Containers
    "Bezier": lambda points: Bezier(points, [1, 2, 3, 2, 1])(0.3),
    "Spline": lambda spline, t: Spline(spline.pieces, closed=True)(t),
    "PHCurve": lambda points: PHCurve(points).curve,
    "Pen": lambda t, point: Pen("butt", dashes=point, dash_offset=t),
    "Gradient[linear]": lambda point: Gradient.linear(point, (3, 0), np.eye(3, dtype=np.float32)).mean(),
    "Gradient[radial]": lambda point, t: Gradient.radial(point, t, np.eye(3, dtype=np.float32)),
    "Drawing[of]": lambda spline: jax.vmap(lambda one: Drawing.of(one, stroke_width=0.5).curves)(spline),
    "stack": lambda curve: jbez.stack([curve, Bezier(curve.points, [1, 2, 1])], -1),
    "concatenate": lambda spline: jbez.concatenate([spline[..., None]] * 2, -1),
    # Curves
    "evaluate": lambda rational, t: jbez.evaluate(rational, t, 1),
    "evaluate[spline]": lambda spline, t: jbez.evaluate(spline, t, 1),
    "sample": lambda spline: jbez.sample(spline, [0.25, 1]),
    "derivative": lambda rational: jbez.derivative(rational),
    "derivative[spline]": lambda spline: jbez.derivative(spline),
    "de_casteljau": lambda rational, t: jbez.de_casteljau(rational, t),
    "tangent": lambda spline, t: jbez.tangent(spline, t),
    "normal": lambda curve, t: jbez.normal(curve, t),
    "curvature": lambda rational, t: jbez.curvature(rational, t),
    "split": lambda rational, t: jbez.split(rational, t),
    "split[spline]": lambda spline, t: jbez.split(spline, t),
    "segment": lambda curve, t: jbez.segment(curve, t, 0.75),
    "segment[spline]": lambda spline, t: jbez.segment(spline, t, -0.25),
    "subdivide": lambda spline: jbez.subdivide(spline, 1),
    "reverse": lambda spline: jbez.reverse(spline),
    "reverse[drawing]": _per_drawing(lambda drawing: jbez.reverse(drawing).curves),
    "transform": lambda spline, point: jbez.transform(spline, [[0, 1], [2, 0]], point),
    "elevate": lambda rational: jbez.elevate(rational, 4),
    "reduce_degree": lambda cubic: jbez.reduce_degree(cubic, 2, 0),
    "standard_form": lambda rational: jbez.standard_form(rational),
    "farin_points": lambda rational: jbez.farin_points(rational),
    "weights_from_farin": lambda curve, rational: jbez.weights_from_farin(curve, jbez.farin_points(rational)),
    # Splines and PH curves
    "smooth_spline": lambda points: jbez.smooth_spline(points, 2, closed=True),
    "geometric_spline": lambda points, t: jbez.geometric_spline(points, bias=t[..., None]),
    "interpolating_spline": lambda points: jbez.interpolating_spline(points, knots="chord"),
    "smoothness": lambda spline, t: jbez.smoothness(spline, 1, tol=t),
    "ph_hermite": lambda point: jbez.ph_hermite(point, (3, 0), (1, 1), (1, -1)),
    "ph_length": lambda ph, t: jbez.ph_length(ph, t),
    "ph_offset": lambda ph, t: jbez.ph_offset(ph, t),
    # Patches
    "Patch": lambda patch, t: jbez.Patch(patch.points, np.ones((3, 3)))(t, 0.5),
    "Patch[curves]": lambda patch, t: (patch.isocurve(v=t), patch.isocurve(u=t)),
    "Patch[boundary]": lambda patch: patch.boundary(),
    "stack[patch]": lambda patch: jbez.stack([patch, jbez.Patch(patch.points)], -1),
    "evaluate[patch]": lambda patch, uv: jbez.evaluate(patch, uv, (1, 1)),
    "sample[patch]": lambda patch: jbez.sample(patch, [0.25, 1]),
    "derivative[patch]": lambda patch: jbez.derivative(jbez.Patch(patch.points), (0, 1)),
    "normal[patch]": lambda patch, uv: jbez.normal(patch, uv),
    "split[patch]": lambda patch, uv: jbez.split(patch, uv),
    "segment[patch]": lambda patch, uv: jbez.segment(patch, uv, (1, 0)),
    "subdivide[patch]": lambda patch: jbez.subdivide(patch, 1),
    "elevate[patch]": lambda patch: jbez.reverse(jbez.elevate(patch, (2, 3))),
    "transform[patch]": lambda patch, line: jbez.transform(patch, offset=line),
    "nearest[patch]": lambda patch, line: jbez.nearest(patch, line),
    "bounding_box[patch]": lambda patch: jbez.bounding_box(patch),
    "control_box[patch]": lambda patch: (jbez.control_box(patch), jbez.bounding_circle(patch)),
    # Intersection
    "intersect": lambda curve, other: jbez.intersect(curve, other),
    "intersect[spline]": lambda spline, other: jbez.intersect(spline, other),
    "intersect_line[spline]": lambda spline, line: jbez.intersect_line(spline, line),
    "self_intersect[spline]": lambda spline: jbez.self_intersect(spline),
    "intersect_line": lambda curve, line: jbez.intersect_line(curve, line),
    "intersect[space]": lambda tilted, upright: jbez.intersect(tilted, upright),
    "intersect_plane": lambda tilted, plane: jbez.intersect_plane(tilted, plane),
    "self_intersect": lambda curve: jbez.self_intersect(curve),
    "intersect_patch": lambda upright, saddle: jbez.intersect_patch(upright, saddle),
    "intersect_patch[spline]": lambda upright, saddle: jbez.intersect_patch(Spline(upright[..., None]), saddle),
    "cast_rays": lambda eye, gaze, saddle: jbez.cast_rays(eye, gaze, saddle[..., None]),
    "fat_line": lambda curve: jbez.fat_line(curve),
    "fat_curve": lambda rational: jbez.fat_curve(rational, 1),
    # Distances, lengths and regions
    "nearest": lambda curve, point: jbez.nearest(curve, point),
    "nearest[stack]": lambda spline: jbez.nearest(_stacked(spline), (1, 0.25)),
    "distance": lambda curve, other: jbez.distance(curve, jbez.transform(other, offset=[0, 1])),
    "hausdorff": lambda curve, other: jbez.hausdorff(curve, other),
    "collide": lambda curve, other, t: jbez.collide(curve, other, t),
    "collide[spline]": lambda spline, other, t: jbez.collide(spline, other, t),
    "arc_length": lambda spline, t: jbez.arc_length(spline, 0.1, t),
    "parameter_at_length": lambda curve, t: jbez.parameter_at_length(curve, t),
    "sample_evenly": lambda curve: jbez.sample_evenly(curve, 3),
    "sample_evenly[drawing]": _per_drawing(lambda drawing: jbez.sample_evenly(drawing, 3, per="contour")),
    "norm": lambda spline: jbez.norm(spline),
    "extrema": lambda curve: jbez.extrema(curve),
    "extrema[spline]": lambda spline: jbez.extrema(spline),
    "inflections": lambda cubic: jbez.inflections(cubic),
    "area": lambda spline: jbez.area(spline),
    "winding": lambda spline, point: jbez.winding(spline, point),
    "signed_distance": lambda spline, point: jbez.signed_distance(spline, point),
    # Bounds
    "bounding_box": lambda curve: jbez.bounding_box(curve),
    "control_box": lambda spline: jbez.control_box(spline),
    "oriented_box": lambda curve: jbez.oriented_box(curve),
    "bounding_circle": lambda curve: jbez.bounding_circle(curve),
    "convex_hull": lambda cubic: jbez.convex_hull(cubic),
    "convex_hull[spline]": lambda spline: jbez.convex_hull(spline),
    "polygons_overlap": lambda curve, other: jbez.polygons_overlap(curve.points, other.points),
    # Fitting
    "minimize": lambda curve: jbez.minimize(_off_centre, curve, steps=5)[:2],
    "fit_points": lambda points: jbez.fit_points(points, 2)[:2],
    "fit_reduced": lambda cubic: jbez.fit_reduced(cubic, 2)[:2],
    "fit_arc": lambda t: jbez.fit_arc(t, 2, continuity=0)[:2],
    "arc": lambda t, point: jbez.arc(t, center=point),
    "circle": lambda t, point: jbez.circle(3, center=point, radius=t),
    "ellipse": lambda point, t: jbez.ellipse(point, 3, rotation=t),
    "fit_path": lambda points, t: jbez.fit_path(points, t, max_pieces=3),
    "to_quadratics": lambda spline, t: jbez.to_quadratics(spline, t, max_pieces=4, shared_axis=0),
    "radial_error": lambda curve, point: jbez.radial_error(curve, center=point),
    "algebraic_error": lambda curve, point: jbez.algebraic_error(curve, center=point, norm="l2"),
    "parametric_error": lambda curve, other: jbez.parametric_error(curve, other, norm="l2"),
    "point_error": lambda curve, points: jbez.point_error(curve, points),
    # Training
    "chamfer": lambda curve, points: jbez.chamfer(curve, jbez.Cloud(points), samples=4),
    "chamfer[stack]": lambda spline: jbez.chamfer(_stacked(spline), np.eye(2, dtype=np.float32), samples=4),
    "bending_energy": lambda spline: jbez.bending_energy(spline),
    "tangle": lambda curve, other: jbez.tangle(curve, other),
    "spline_parameters": lambda spline: _rebuilt(*jbez.spline_parameters(spline)),
    "spline_parameters[stack]": lambda spline: _rebuilt(*jbez.spline_parameters(_stacked(spline))).curves,
    # Regions
    "overlap_area": lambda spline, other: jbez.overlap_area(spline, other),
    "offset": lambda spline, t: jbez.offset(spline, t, tol=0.05, max_pieces=12),
    # Images
    "coverage": lambda spline: jbez.coverage(spline, (3, 4)),
    "render": lambda curve, t: jbez.render(jbez.stack([curve], -1), (3, 4), stroke_width=t[..., None]),
    "render[gradient]": lambda curve, point: jbez.render(
        jbez.stack([curve], -1), (3, 4), fill=jbez.Gradient.radial(point[..., None, :], 2, [[1, 0, 0], [0, 0, 1]])
    ),
    # Scalar polynomials
    "bernstein.basis": lambda t: bernstein.basis(2, t),
    "bernstein.evaluate": lambda coefficients, t: bernstein.evaluate(coefficients, t),
    "bernstein.product": lambda coefficients, line: bernstein.product(coefficients, line),
    "bernstein.from_power": lambda coefficients: bernstein.from_power(coefficients),
    "bernstein.to_power": lambda coefficients: bernstein.to_power(coefficients),
    "bernstein.from_values": lambda coefficients: bernstein.from_values(coefficients),
    "bernstein.to_values": lambda coefficients: bernstein.to_values(coefficients),
    "bernstein.roots": lambda coefficients: bernstein.roots(coefficients),
}

# On a mesh these are only traced. Their search takes seconds to compile there, and "intersect[spline]" runs it.
TRACED_ON_A_MESH = {
    "intersect[space]",
    "intersect_plane",
    "cast_rays",
    "intersect_patch",
    "intersect_patch[spline]",
    "intersect",
    "intersect_line",
    "intersect_line[spline]",
    "self_intersect",
    "self_intersect[spline]",
}

# The public functions that have no row, and why.
LEFT_OUT = {
    "intersect_all": "the size of its result depends on the data",
    "intersect_patches": "the size of its result depends on the data",
    "boolean": "the size of its result depends on the data",
    "remove_overlaps": "the size of its result depends on the data",
    "stroke": "the size of its result depends on the data",
    "flatten": "the size of its result depends on the data",
    "triangulate": "the size of its result depends on the data",
    "vectorize": "the size of its result depends on the data",
    "clipping_rounds": "it takes one pair, and no batch",
    "gauss_newton": "it takes no arrays; the rows of the fits run it",
}


def arguments_of(name):
    return [INPUTS[parameter] for parameter in inspect.signature(CALLS[name]).parameters]
