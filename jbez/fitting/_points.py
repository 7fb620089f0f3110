"""Fitting a curve or a smooth spline to ordered points."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from jbez import measures
from jbez._core.checks import check_choice, check_integer
from jbez._core.numerics import power_of_two_below, safe_divide, safe_norm, safe_sqrt
from jbez.curves import Bezier, Spline, sample, smooth_spline
from jbez.fitting._errors import as_masked_points, point_error, shares
from jbez.fitting.optimizers._gauss_newton import Residuals, better_of, contract
from jbez.fitting.optimizers._loop import MOST_DEGREE, Budget, Descent, Fit, descend, over_batch

# The start ties neighbouring control points together this weakly, which places those that no data point reaches.
_TIE = 1e-4
# A curve can always come nearer to noisy points by doubling back or by running far off. So it pays for any length
# beyond that of the start plus this many times the start's miss.
_LEASH = 12


def fit_points(
    points: Any,
    degree: int = 3,
    *,
    mask: Any = None,
    continuity: int | None = None,
    pieces: int | None = None,
    joint_continuity: int | None = None,
    closed: bool = False,
    steps: int = 100,
    history: bool = False,
    progress: bool = False,
) -> Fit:
    """The curve through ordered `points`, `(..., k, d)`, with locally the least mean squared distance from them.

    Returns a `Fit` of a `Bezier` of `degree`, or, given a number of `pieces`, of a `Spline` with uniform knots and
    `joint_continuity` continuous derivatives (by default `degree - 1`), which may be `closed`. The error is
    `point_error`. As in the other fits, `continuity` is about the ends: they are drawn towards the first and last
    points, and `continuity=0` puts them there. Points where `mask`, `(..., k)`, is false do not count and may hold
    anything; with none left the fit is NaN.
    """
    points, mask = as_masked_points(points, mask)
    degree = check_integer(degree, "degree", 1, MOST_DEGREE)
    check_choice(continuity, "continuity", (None,) if closed else (None, 0))
    if pieces is None and (closed or joint_continuity is not None):
        raise ValueError("closed and joint_continuity need a number of pieces, got pieces=None")
    pieces = None if pieces is None else check_integer(pieces, "pieces", 1)
    order = degree - 1 if joint_continuity is None else joint_continuity
    order = check_integer(order, "joint_continuity", 0, degree - 1)
    budget = Budget.checked(steps, history, progress)
    problem = _Orthogonal(0, degree, pieces, order, bool(closed), continuity == 0)
    start, data = _prepare(problem, points, mask)
    return _finish(problem, points, mask, start, data, descend(problem, start, data, mask.shape[:-1], budget))


class _Data(NamedTuple):
    """One row of points, moved to the origin and scaled; those masked out repeat a neighbour."""

    points: Array  # (k, d)
    mask: Array  # (k,)
    controls: Array  # (c, d), of the start.
    whitening: Array  # (c, c): from parameters, in which the start's problem is round, to moves of the controls.
    longest: Array
    ends: Array  # (2, d), the first and last points as they were given.
    scale: Array


@dataclass(frozen=True)
class _Orthogonal(Residuals):
    degree: int
    pieces: int | None
    joint_continuity: int
    closed: bool
    pinned: bool

    @property
    def count(self) -> int:
        """The number of control points."""
        shared = self.joint_continuity
        return (self.pieces or 1) * (self.degree - shared) + (0 if self.closed else shared + 1)

    def build(self, controls: Array) -> Bezier | Spline:
        if self.pieces is None:
            return Bezier(controls)
        return smooth_spline(controls, self.degree, continuity=self.joint_continuity, closed=self.closed)

    def controls(self, parameters: Array, data: _Data) -> Array:
        return data.controls + contract("ij,jd->id", data.whitening, parameters.reshape(data.controls.shape))

    def residuals(self, parameters: Array, data: _Data) -> Array:
        controls = self.controls(parameters, data)
        feet = measures.nearest(self.build(controls), data.points).point
        if not self.closed:
            # Measured to the curve's ends, the first and last points keep it from running on past them.
            rank = jnp.cumsum(data.mask, dtype=jnp.int32)[:, None]
            feet = jnp.where(rank == 1, controls[:1], jnp.where(rank == rank[-1:], controls[-1:], feet))
        offsets = (feet - data.points) * jnp.sqrt(shares(data.mask, feet.dtype))[:, None]
        excess = jax.nn.relu(self._rough_length(controls) - data.longest) / _LEASH
        return jnp.concatenate([offsets, excess * jnp.eye(1, feet.shape[1], dtype=feet.dtype)]).T

    def _rough_length(self, controls: Array) -> Array:
        corners = sample(self.build(controls), np.linspace(0, 1, 8 * self.count))
        return safe_norm(jnp.diff(corners, axis=0)).sum()

    def begin(self, points: Array, mask: Array) -> _Data:
        index = jnp.arange(len(mask), dtype=jnp.int32)
        points = points[jnp.maximum(lax.cummax(jnp.where(mask, index, 0)), lax.argmax(mask, 0, jnp.int32))]
        points = jnp.where(mask.any(), points, jnp.nan)
        ends = jnp.stack([points[0], points[-1]])
        scale = power_of_two_below(jnp.abs(points - points[:1]).max())
        points = (points - points[:1]) / scale
        chords = safe_norm(jnp.roll(points, -1, 0) - points)
        spacings = jnp.stack([chords, safe_sqrt(chords), (chords > 0).astype(chords.dtype)])
        controls, whitening, misses = jax.vmap(partial(self._least_squares, points, mask))(spacings)
        best = lax.argmin(misses, 0, jnp.int32)
        longest = self._rough_length(controls[best]) + _LEASH * safe_sqrt(misses[best])
        return _Data(points, mask, controls[best], lax.stop_gradient(whitening[best]), longest, ends, scale)

    def _least_squares(self, points: Array, mask: Array, spacing: Array) -> tuple[Array, Array, Array]:
        """The linear fit with parameters `spacing` apart, the inverse root of its normal matrix, and its miss."""
        dtype, count = points.dtype, self.count
        travelled = jnp.pad(jnp.cumsum(spacing), (1, 0))
        nodes = safe_divide(travelled[:-1], travelled[-1 if self.closed else -2])
        weights = jnp.sqrt(shares(mask, dtype))[:, None]
        basis, targets = weights * sample(self.build(jnp.eye(count, dtype=dtype)), nodes), weights * points
        legs = np.diff(np.eye(count), axis=0)
        normal = contract("ni,nj->ij", basis, basis) + (_TIE / count * legs.T @ legs).astype(dtype)

        free = np.ones((count, 1), dtype)
        free[[0, -1]] = not self.pinned
        known = (1 - free) * jnp.zeros((count, points.shape[1]), dtype).at[-1].set(points[-1])
        factor = jnp.linalg.cholesky(free * normal * free.T + np.diag(1 - free[:, 0]))
        whitening = solve_triangular(factor, jnp.eye(count, dtype=dtype), lower=True).T * free
        pull = contract("ni,nd->id", basis, targets) - contract("ij,jd->id", normal, known)
        controls = known + contract("ij,kj,kd->id", whitening, whitening, pull)
        return controls, whitening, jnp.sum((contract("ni,id->nd", basis, controls) - targets) ** 2)


@partial(jax.jit, static_argnums=0)
def _prepare(problem: _Orthogonal, points: Array, mask: Array) -> tuple[Array, _Data]:
    batch = mask.shape[:-1]
    start = jnp.zeros((*batch, problem.count * points.shape[-1]), points.dtype)
    return start, over_batch(problem.begin, batch)(points, mask)


@partial(jax.jit, static_argnums=0)
def _finish(problem: _Orthogonal, points: Array, mask: Array, start: Array, data: _Data, descent: Descent) -> Fit:
    both = jnp.stack([start, descent.parameters])
    controls = jax.vmap(over_batch(problem.controls, mask.shape[:-1]), (0, None))(both, data)
    controls = data.ends[None, ..., :1, :] + data.scale[None, ..., None, None] * controls
    if problem.pinned:
        controls = controls.at[..., -1, :].set(data.ends[..., 1, :])
    curves = problem.build(controls)
    errors = jnp.where(mask.any(-1)[None], point_error(curves, points, mask=mask), jnp.nan)
    return better_of(curves, errors, descent, data.scale)
