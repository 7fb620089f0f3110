"""Batched fits beside a loop over SciPy, and cubic-to-quadratic conversion beside fontTools' cu2qu.

Name any of `arcs`, `reduction` and `quadratics` to run only those.

All in float64. `reduction` runs `fit_reduced` in the max norm on 10,000 random planar curves, and SciPy's SLSQP on the
first 200 of them. SLSQP gets exact Jacobians, the same start and samples, and a tolerance just tight enough to match
the error. The error ratio is jbez's true error over SciPy's.

`quadratics` runs `to_quadratics` and cu2qu on 10,000 cubics in font units, with a tolerance of one unit. Bows have
their handles towards a corner, as outlines do; the random cubics have control points anywhere in a square of 1,000
units. jbez's time includes the exact error of each result.
"""

import sys

import jax
import numpy as np
from fontTools.cu2qu import cu2qu
from scipy.optimize import minimize
from timing import best_times, print_machine, print_table

import jbez

jax.config.update("jax_enable_x64", True)

CURVES, SCIPY_CURVES = 10_000, 200


def scipy_reducer(degree, target):
    """SLSQP on the epigraph form, with exact Jacobians, from the start and on the samples of `fit_reduced`."""
    nodes = np.sin(np.linspace(0, np.pi / 2, 16 * degree + 1)) ** 2
    source, basis = (np.asarray(jbez.bernstein.basis(n, nodes)) for n in (degree, target))
    inverse, last = np.linalg.pinv(basis), np.eye(2 * target + 3)[-1]

    def reduce(points):
        wanted = source @ points

        def gaps(z):
            return basis @ z[:-1].reshape(-1, 2) - wanted

        def jacobian(z):
            return np.c_[-2 * (basis[:, :, None] * gaps(z)[:, None]).reshape(len(nodes), -1), np.ones(len(nodes))]

        start = np.append(inverse @ wanted, 0)
        start[-1] = (gaps(start) ** 2).sum(1).max()
        bound = {"type": "ineq", "fun": lambda z: z[-1] - (gaps(z) ** 2).sum(1), "jac": jacobian}
        options = {"ftol": 1e-3 * start[-1]}  # Looser than the default: enough to match the error, and no more.
        found = minimize(lambda z: z[-1], start, jac=lambda z: last, constraints=bound, method="SLSQP", options=options)
        return found.x[:-1].reshape(-1, 2)

    return reduce


def reduction_row(degree, target):
    points = np.random.default_rng(0).normal(size=(CURVES, degree + 1, 2))
    curves, some, reduce = jbez.Bezier(points), points[:SCIPY_CURVES], scipy_reducer(degree, target)
    ours, theirs = best_times(lambda: jbez.fit_reduced(curves, target), lambda: [reduce(p) for p in some])
    ours, theirs = 1e6 * ours / CURVES, 1e6 * theirs / SCIPY_CURVES
    fit = jbez.fit_reduced(curves, target)
    ratios = fit.error[:SCIPY_CURVES] / jbez.parametric_error(some, np.array([reduce(p) for p in some]))
    errors = f"{ratios.mean():.4f}", f"{ratios.max():.4f}"
    return f"{degree} to {target}", f"{ours:.0f}", f"{theirs:.0f}", theirs / ours, *errors, int(fit.converged.sum())


def conversion_row(name, points, tol):
    curves, tuples = jbez.Bezier(points), [[tuple(p) for p in curve] for curve in points.tolist()]

    def convert():
        return [cu2qu.curve_to_quadratic(curve, tol) for curve in tuples]

    ours, theirs = best_times(lambda: jbez.to_quadratics(curves, tol), convert)
    result, counts = jbez.to_quadratics(curves, tol), np.array([len(spline) - 2 for spline in convert()])
    assert (result.status == 0).all()
    pieces = (
        float(result.count.mean()),
        counts.mean(),
        int((result.count < counts).sum()),
        int((result.count > counts).sum()),
    )
    return name, 1e6 * ours / len(points), 1e6 * theirs / len(points), *pieces


def cubics():
    """In font units: bows as outlines have them, with handles towards a corner, and control points anywhere."""
    rng = np.random.default_rng(0)
    first, last = rng.uniform(0, 500, (2, CURVES, 2))
    chord = last - first
    corner = (
        first
        + rng.uniform(0.3, 0.7, (CURVES, 1)) * chord
        + rng.uniform(-0.5, 0.5, (CURVES, 1)) * chord[:, ::-1] * [1, -1]
    )
    a, b = rng.uniform(0.4, 0.8, (2, CURVES, 1))
    yield "bows", np.stack([first, first + a * (corner - first), last + b * (corner - last), last], 1)
    yield "random", rng.uniform(0, 1000, (CURVES, 4, 2))


def arc_row(degree):
    fits = (jbez.fit_arc(np.pi / 2, degree, continuity=k) if (k or 0) < degree else None for k in (2, 1, 0, None))
    return degree, *(f"{fit.error:.3e}" if fit else "" for fit in fits)


def main(parts):
    print_machine()
    if "arcs" in parts:
        print_table(("degree", "G2", "G1", "fixed ends", "free ends"), map(arc_row, range(2, 6)))
    if "reduction" in parts:
        header = "degrees", "jbez µs", "SciPy µs", "speed-up", "mean error ratio", "worst", f"converged of {CURVES}"
        print_table(header, (reduction_row(*degrees) for degrees in [(5, 3), (7, 3)]))
    if "quadratics" in parts:
        print(f"cu2qu is {'compiled' if cu2qu.COMPILED else 'pure Python'}; the tolerance is one unit\n")
        header = "cubics", "jbez µs", "cu2qu µs", "jbez pieces", "cu2qu pieces", "fewer", "more"
        print_table(header, (conversion_row(name, points, 1.0) for name, points in cubics()))


if __name__ == "__main__":
    main(sys.argv[1:] or ["arcs", "reduction", "quadratics"])
