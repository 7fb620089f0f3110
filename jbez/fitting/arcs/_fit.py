"""The best polynomial arcs of any degree.

Control points are poor parameters here: at degree 5 the error is 1e-9 of their size, at the bottom of a narrow, bent
valley. So the fit moves the zeros of the algebraic error instead. With u in [-1, 1], a symmetric curve of degree n has

    |p(u)|² - 1 = height * ∏ (u² - zero_j²),    j = 1 .. n,

and each zero at 1 gives one more order of contact at the ends. As a complex polynomial, p(u) = p(0) ∏ (1 - u w_k),
where the 1/w_k are the roots of |p|² above the real axis. The height is the one at which p sweeps the wanted angle.
The error is then a product, good to full precision however small it is.
"""

from functools import partial
from math import pi, sin
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jbez._core.checks import check_choice, check_integer
from jbez._core.numerics import epsilon
from jbez._solvers.quadrature import gauss_rule
from jbez.curves import Bezier
from jbez.fitting._errors import NORMS
from jbez.fitting._nodes import chebyshev_nodes
from jbez.fitting.arcs._closed_forms import Sector, as_sector
from jbez.fitting.arcs._errors import radial_error
from jbez.fitting.optimizers._gauss_newton import Residuals, better_of
from jbez.fitting.optimizers._loop import MOST_DEGREE, Budget, Descent, Fit, choose, descend, over_batch

_NEWTON_STEPS = 10


def fit_arc(
    angle: Any,
    degree: int = 3,
    *,
    continuity: int | None = 1,
    norm: str = "max",
    center: Any = (0, 0),
    radius: Any = 1,
    start: Any = 0,
    steps: int = 100,
    history: bool = False,
    progress: bool = False,
) -> Fit:
    """The symmetric polynomial curve of `degree` with the least radial error, in the `"max"` or the `"l2"` norm.

    The arc is given as in `arc`; the points are `(..., degree+1, 2)`. `continuity=0` keeps its end points, 1 its end
    tangents too (G1), 2 its curvature there too (G2), and so on up to `degree - 1`. With `None` the ends slide along
    the two bounding radii. An angle that the degree cannot span, such as half a turn for a G1 quadratic, gives NaN.
    """
    degree = check_integer(degree, "degree", 1, MOST_DEGREE)
    contact = 0 if continuity is None else check_integer(continuity, "continuity", 0, degree - 1) + 1
    check_choice(norm, "norm", NORMS)
    sector, budget = as_sector(angle, center, radius, start), Budget.checked(steps, history, progress)
    problem, batch = _Arc(12 if norm == "max" else 0), sector.angle.shape
    zeros = jnp.broadcast_to(_first_zeros(degree, contact, norm).astype(sector.angle.dtype), (*batch, degree))
    descent = descend(problem, zeros, (sector.angle, zeros < 1), batch, budget)
    return _finish(norm, sector, zeros, descent)


def _first_zeros(degree: int, contact: int, norm: str) -> np.ndarray:
    """A Jacobi polynomial's, then `contact` ones. As the angle vanishes they are the best in L2, and nearly in max."""
    count = degree - contact
    exponent = 2 * contact - (0.5 if norm == "max" else 0)
    j = np.arange(2, 2 * count)
    recurrence = np.append(1 / (2 * exponent + 3), j * (j + 2 * exponent) / (4 * (j + exponent) ** 2 - 1))
    return np.append(np.linalg.eigvalsh(np.diag(np.sqrt(recurrence), -1))[count : 2 * count], np.ones(contact))


def _unit(angle: Array, degree: int) -> Array:
    """The scale of the error for small angles."""
    return (angle * sin(pi / (2 * degree)) / 4) ** (2 * degree)


class _Arc(Residuals):
    """The parameters are the zeros. The data are the angle, and which zeros are free to leave 1."""

    def residuals(self, parameters: Array, data: tuple[Array, Array]) -> Array:
        angle, free = data
        zeros, degree = jnp.where(free, parameters, 1), len(parameters)
        if self.sharpness:  # By symmetry, half of the curve is enough.
            nodes, weights = 2 * chebyshev_nodes(256 * degree)[0][128 * degree :] - 1, np.ones(1)
        else:
            nodes, weights = gauss_rule(2 * degree + 16)
        u = nodes.astype(zeros.dtype)[None]
        shape = _product(4 * (u - zeros[:, None]) * (u + zeros[:, None])) * _factorize(zeros, angle)[1]
        return (shape / (1 + jnp.sqrt(1 + shape * _unit(angle, degree))) * np.sqrt(weights).astype(zeros.dtype))[None]


def _product(factors: Array) -> Array:
    """Along the first axis. Unlike `prod`, its derivatives compile to one small loop."""
    return lax.scan(lambda total, factor: (total * factor, None), jnp.ones_like(factors[0]), factors)[0]


def _factorize(zeros: Array, angle: Array) -> tuple[Array, Array]:
    """The w_k divided by the angle, and the height in units of `_unit`; NaN if there is no such curve.

    Newton's method runs on log((1 - w_k) / (1 + w_k)) / angle. Their imaginary parts are the factors' shares of the
    sweep, which sum to one, and the equations stay mild in them for wide arcs.
    """
    n, eps = len(zeros), epsilon(zeros.dtype)
    angle = jnp.maximum(jnp.abs(angle), eps**0.5)
    directions = np.exp(-1j * pi * (np.arange(n) + 0.5) / n).astype(np.result_type(zeros.dtype, np.complex64))
    limit = sin(pi / (2 * n)) / 2 * jnp.asarray(directions)  # Of the answer, as the angle vanishes.

    def newton(carry: tuple[Array, ...], _: None) -> tuple[tuple[Array, ...], None]:
        shares = carry[0]
        w = -jnp.tanh(angle * shares / 2)
        terms = 1 - (w[:, None] * zeros[None]) ** 2
        log_heights = 2 * n * jnp.log(w / (angle * limit)) - jnp.log(terms).sum(-1)
        inverse_slopes = w / (angle * (w**2 - 1) * (1 / terms).sum(-1))
        log_height = (log_heights * inverse_slopes).imag.sum() / inverse_slopes.imag.sum()
        misses = log_height - log_heights
        return (shares + misses * inverse_slopes, w / angle, log_height, lax.stop_gradient(misses)), None

    guess: tuple[Array, ...] = (-2 * limit, limit, angle, limit)
    _, reciprocals, log_height, misses = lax.scan(newton, guess, length=_NEWTON_STEPS)[0]
    solved = jnp.all((jnp.abs(misses) < 16 * eps**0.5) & (reciprocals.imag < 0)) & (angle < min(n, 2) * pi)
    return reciprocals, jnp.where(solved, jnp.exp(log_height), jnp.nan)


def _control_points(zeros: Array, angle: Array) -> Array:
    """Of the unit arc that is symmetric about the x axis."""
    reciprocals, height = _factorize(zeros, angle)
    index = jnp.arange(len(zeros) + 1, dtype=zeros.dtype)

    def times_factor(coefficients: Array, factor: tuple[Array, Array]) -> tuple[Array, None]:
        w, degree = factor
        share = index / degree
        return (1 - share) * (1 + w) * coefficients + share * (1 - w) * jnp.roll(coefficients, 1), None

    middle = jnp.sqrt(1 + _unit(angle, len(zeros)) * height * _product(-4 * zeros**2))
    constant = jnp.where(index == 0, middle, 0).astype(reciprocals.dtype)
    points = lax.scan(times_factor, constant, (reciprocals * angle, index[1:]))[0]
    return jnp.stack([points.real, points.imag], -1)


@partial(jax.jit, static_argnums=0)
def _finish(norm: str, sector: Sector, zeros: Array, descent: Descent) -> Fit:
    both = jnp.stack([zeros, jnp.where(zeros < 1, descent.parameters, 1)])
    sectors = Sector(*(jnp.stack([array, array]) for array in sector))
    points = sectors.place(over_batch(_control_points, sectors.angle.shape)(both, sectors.angle))
    curves = Bezier(choose(both[..., -1] == 1, sectors.pin(points), points))
    errors = radial_error(curves, center=sectors.center, radius=sectors.radius, norm=norm)
    return better_of(curves, errors, descent, sector.radius * _unit(sector.angle, curves.degree))
