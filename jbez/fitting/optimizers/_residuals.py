"""The loss of arcs and reductions: a p-norm of residuals, which tightens towards the max norm."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.numerics import safe_divide
from jbez.fitting.optimizers._gauss_newton import contract
from jbez.fitting.optimizers._loop import Descent, Fit, choose
from jbez.fitting.optimizers._squares import Expansion, Level, Squares

# From weights a and b, (N,), to the sums over the samples of a Jᵀr and of Jᵀ(a + b r rᵀ)J.
Pullback = Callable[[Array, Array], tuple[Array, Array]]


class Residuals(Squares):
    """The square of the p-norm, p = 2 * 2**level, of the lengths of N residual vectors."""

    @abstractmethod
    def residuals(self, parameters: Array, data: Any) -> Array:
        """`(d, N)`."""

    def linearize(self, parameters: Array, data: Any) -> tuple[Array, Pullback]:
        jacobian, residuals = jax.jacfwd(lambda x: (self.residuals(x, data),) * 2, has_aux=True)(parameters)

        def pullback(weights: Array, radial: Array) -> tuple[Array, Array]:
            slopes = jnp.sum(jacobian * residuals[..., None], 0)
            hessian = contract("dnp,dnq->pq", jacobian, weights[None, :, None] * jacobian)
            if self.sharpness:
                hessian += contract("np,nq->pq", slopes, radial[:, None] * slopes)
            return contract("n,np->p", weights, slopes), hessian

        return residuals, pullback

    def loss(self, parameters: Array, data: Any, level: Level) -> Array:
        return self._norm(_squares(self.residuals(parameters, data)), level)[0]

    def expand(self, parameters: Array, data: Any) -> Expansion:
        residuals, pullback = self.linearize(parameters, data)
        squares = _squares(residuals)
        return Expansion(lambda level: self._norm(squares, level)[0], partial(self._model, squares, pullback))

    def _norm(self, squares: Array, level: Level) -> tuple[Array, Array, Array]:
        """The q-norm of `squares`, q = 2**level; its gradient; and that gradient's slope at a fixed norm."""
        if self.sharpness == 0:
            return squares.sum(), jnp.ones_like(squares), jnp.zeros_like(squares)
        peak = lax.stop_gradient(squares.max())
        inverse = safe_divide(jnp.ones_like(peak), peak)
        ratios = squares * inverse
        square, power = ratios, jnp.ones_like(ratios)
        for k in range(1, self.sharpness):  # ratios**(q - 2), by squaring, which is much faster than pow.
            square = square * square
            power = power * jnp.where(k < level, square, 1)
        total = jnp.where(peak == 0, 1, jnp.sum(power * ratios**2))
        q = jnp.asarray(1 << level, total.dtype)
        root = total ** (1 / q)
        return peak * root, power * ratios * (root / total), power * ((q - 1) * inverse * root / total)

    def _model(self, squares: Array, pullback: Pullback, level: Level) -> tuple[Array, Array, Array]:
        """The Hessian takes the residuals to be linear."""
        value, slopes, bends = self._norm(squares, level)
        gradient, hessian = pullback(2 * slopes, 4 * bends)
        if self.sharpness and not self.linear:  # The root's own term, which lengthens the step.
            hessian -= (
                safe_divide(jnp.asarray((1 << level) - 1, value.dtype), value) * gradient[:, None] * gradient[None]
            )
        return value, gradient, hessian


def _squares(residuals: Array) -> Array:
    """Written out, the sum over the coordinates fuses with what follows."""
    return reduce(jnp.add, (row**2 for row in residuals))


def better_of(curves: Any, errors: Array, descent: Descent, scale: Array) -> Fit:
    """The fit from its start and its result, stacked on a first axis, and their true errors.

    The samples can mislead, so the start stays where it is in truth no worse. `scale` is the residuals' unit.
    """
    improved = (errors[1] < errors[0]) | jnp.isnan(errors[0])
    curve, error = jax.tree.map(lambda both: choose(improved, both[1], both[0]), (curves, errors))
    return Fit(curve, error, descent.converged & jnp.isfinite(error), in_units(descent.history, scale))


def in_units(history: Array | None, scale: Array) -> Array | None:
    """Squared distances in units of `scale` as plain ones."""
    return None if history is None else jnp.sqrt(history).astype(scale.dtype) * lax.stop_gradient(scale)[..., None]
