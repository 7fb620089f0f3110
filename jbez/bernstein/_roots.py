"""The real roots of polynomials in [0, 1], and their gradients."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jbez._core.numerics import power_of_two_below
from jbez._core.status import Status
from jbez._core.tiles import in_tiles
from jbez._solvers.implicit import follow_zero
from jbez.bernstein import _casteljau
from jbez.bernstein._algebra import as_coefficients
from jbez.bernstein._probes import prober
from jbez.bernstein._roots_isolation import monotone_stretches

TILE = 256


class Roots(NamedTuple):
    """Parameters in K slots: the valid ones first, in ascending order, and then zeros."""

    t: Array  # (..., K)
    valid: Array  # (..., K)
    count: Array  # type: ignore[assignment]  # (...)
    status: Array  # (...), values of `Status`


def roots(coefficients: Any) -> Roots:
    """All real roots in [0, 1]: coefficients `(..., n+1)` -> `Roots` with n slots.

    A multiple root, or a cluster that rounding cannot tell from one, comes once and has zero gradient. The zero
    polynomial has the status `TOO_MANY_HITS`, and one that is not finite `INVALID_INPUT`; neither has valid roots.
    The degree may be up to 120 in float32.
    """
    return _roots(as_coefficients(coefficients))


@jax.jit
def _roots(coefficients: Array) -> Roots:
    found = find_roots(coefficients, jnp.zeros_like(coefficients))
    vanishes = jnp.all(coefficients == 0, -1)
    return found._replace(status=jnp.where(vanishes, jnp.int32(Status.TOO_MANY_HITS), found.status))


def find_roots(coefficients: Array, noise: Array, crossings_only: bool = False) -> Roots:
    """The roots of a polynomial whose coefficients are known to within `noise`; none if it may vanish everywhere.

    `crossings_only` keeps those inside (0, 1) where the sign changes.
    """
    finite = jnp.all(jnp.isfinite(coefficients), -1)
    status = jnp.where(finite, jnp.int32(Status.OK), jnp.int32(Status.INVALID_INPUT))
    if coefficients.shape[-1] == 1:
        return Roots(coefficients[..., :0], coefficients[..., :0] > 0, jnp.zeros_like(status), status)
    usable = (finite & jnp.any(jnp.abs(coefficients) > noise, -1))[..., None]
    coefficients, noise = jnp.where(usable, coefficients, 1), jnp.where(usable, noise, 0)
    scale = power_of_two_below(jnp.max(jnp.abs(coefficients), -1, keepdims=True))
    coefficients = coefficients / scale
    t, valid, simple, crossing = in_tiles(_classify, finite.shape, TILE, coefficients, noise / scale)
    t = follow_root(coefficients[..., None, :], t, valid & simple)
    return pack(t, valid & crossing if crossings_only else valid, status, coefficients.shape[-1] - 1)


def pack(t: Array, valid: Array, status: Array, slots: int) -> Roots:
    """The valid ones of the sorted `t`, moved to the front of so many `slots`."""
    places = jnp.cumsum(valid, -1, jnp.int32)[..., None, :] - 1
    chosen = valid[..., None, :] & (
        places == jax.lax.broadcasted_iota(jnp.int32, (*[1] * status.ndim, slots, 1), status.ndim)
    )
    valid = chosen.any(-1)
    return Roots(jnp.where(chosen, t[..., None, :], 0).sum(-1), valid, valid.sum(-1, jnp.int32), status)


def _classify(coefficients: Array, noise: Array) -> tuple[Array, Array, Array, Array]:
    """For each node, the root at it or before the next: where it is, and whether it exists, is simple and crosses."""
    degree = len(coefficients) - 1
    nodes, candidates = monotone_stretches(coefficients)
    at = prober(coefficients, degree)(nodes)
    at = at._replace(noise=at.noise + prober(noise, degree)(nodes).value)
    sign = at.sign()
    before, after = jnp.pad(sign[:-1], ((1, 0), (0, 0))), jnp.pad(sign[1:], ((0, 1), (0, 0)))
    between = sign * after < 0

    # A run of nodes whose values are all lost in rounding is one root.
    zero = sign == 0
    starts = zero & (before != 0).at[0].set(True)
    run = jnp.cumsum(starts, 0, jnp.int32)
    members = zero[None] & (run[None] == run[:, None])
    last = jnp.max(jnp.where(members, nodes[None], 0), 1)
    middle = jnp.where(nodes == 0, 0, jnp.where(last == 1, 1, (nodes + last) / 2))
    flat = jnp.any(members & (jnp.abs(at.slope) <= 8 * degree * at.noise)[None], 1)
    crosses = before * jnp.sum(jnp.where(members, after[None], 0), 1) < 0
    t = jnp.where(between, jnp.pad(candidates, ((0, 1), (0, 0))), middle)
    return t, between | starts, between | ~flat, between | crosses


def follow_root(coefficients: Array, t: Array, simple: Array) -> Array:
    """`t`, a root of the polynomial, with the derivatives that keep it one where it is `simple` and none elsewhere."""
    return follow_zero(_casteljau.value, coefficients, t, simple)
