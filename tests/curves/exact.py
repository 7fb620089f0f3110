"""Curves in exact rational arithmetic, through the power basis: no step is shared with the library."""

from fractions import Fraction
from math import comb, factorial

import numpy as np
from flint import fmpq, fmpq_poly


def rational(value):
    return fmpq(*Fraction(float(value)).as_integer_ratio())


def polynomial(coefficients):
    n, t = len(coefficients) - 1, fmpq_poly([0, 1])
    return sum(rational(c) * comb(n, i) * t**i * (1 - t) ** (n - i) for i, c in enumerate(np.asarray(coefficients)))


def ordinates(poly, degree):
    """The Bernstein coefficients of `poly` in `degree`, rounded."""
    rows = (sum(poly[j] * fmpq(comb(i, j), comb(degree, j)) for j in range(i + 1)) for i in range(degree + 1))
    return np.array([float(row) for row in rows])


def value(points, t, order=0, weights=None):
    return np.array(derivative(points, t, order, weights), float)


def derivative(points, t, order=0, weights=None):
    """A derivative of one curve at `t`, from the Taylor series of numerator over denominator."""
    points = np.asarray(points)
    weights = np.ones(len(points)) if weights is None else np.asarray(weights)
    n, t = len(points) - 1, fmpq_poly([rational(t), 1])
    terms = [rational(w) * comb(n, i) * t**i * (1 - t) ** (n - i) for i, w in enumerate(weights)]
    below, result = sum(terms), []
    for column in points.T:
        above, series = sum(rational(x) * term for x, term in zip(column, terms, strict=True)), []
        for k in range(order + 1):
            series.append((above[k] - sum(below[k - i] * series[i] for i in range(k))) / below[0])
        result.append(Fraction(int(series[-1].p), int(series[-1].q)) * factorial(order))
    return result


def segment(points, a, b):
    inner = fmpq_poly([rational(a), rational(b) - rational(a)])
    return np.stack([ordinates(polynomial(x)(inner), len(points) - 1) for x in np.asarray(points).T], -1)


def assert_rounded(got, expected, roundings, scale=1):
    """`got` is within so many roundings, of its own dtype, of a quantity of size `scale`."""
    got = np.asarray(got)
    tolerance = roundings * float(np.finfo(got.dtype).eps) * scale
    np.testing.assert_allclose(got, expected, rtol=0, atol=tolerance, equal_nan=False)
