"""Norms of curves as functions of their parameter."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jbez._core.checks import check_choice
from jbez._core.numerics import largest, safe_norm, safe_sqrt
from jbez.curves import Spline
from jbez.curves._internal import CurveLike, as_curve_or_spline
from jbez.measures._optima import follow_optimum, position, search_optimum
from jbez.measures._pieces import Path, or_nan, pieces_of, unit_sized
from jbez.measures._quadrature import quadratic_rule


def norm(curve: CurveLike | Spline, kind: str = "l2") -> Array:
    """How far a curve or spline is from the origin: `(...)`.

    `"l2"` is the root of the mean of |f(t)|² over the parameter, `"max"` the largest |f(t)|, and `"bb"` the largest
    length of a control point. Each is at most the next.
    """
    check_choice(kind, "kind", ("l2", "max", "bb"))
    return _norm(as_curve_or_spline(curve), kind)


@partial(jax.jit, static_argnums=1)
def _norm(path: Path, kind: str) -> Array:
    pieces, ok = pieces_of(path)
    if kind == "bb":
        return or_nan(ok, largest(largest(safe_norm(pieces.points))))
    if kind == "max":
        return or_nan(ok, largest(follow_optimum(pieces, search_optimum(pieces, farthest=True).t)[1]))
    pieces, scale = unit_sized(pieces)
    t, shares = quadratic_rule(pieces)
    norms = scale * safe_sqrt(jnp.sum(shares * jnp.sum(position(pieces, t) ** 2, -1), 0))
    if isinstance(path, Spline):
        spans = jnp.where(ok[..., None], jnp.diff(path.knots), 1)
        norms *= jnp.sqrt(spans / spans.sum(-1, keepdims=True))
    return or_nan(ok, safe_norm(norms))
