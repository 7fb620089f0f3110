"""The optimizer of the built-in fits: damped Gauss-Newton steps on a p-norm that tightens towards the max norm."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.scipy.linalg import cho_solve

from jbez._core.numerics import epsilon, safe_divide, safe_sqrt
from jbez.fitting.optimizers._loop import Descent, Fit, Problem, choose

# From weights a and b, (N,), to the sums over the samples of a Jᵀr and of Jᵀ(a + b r rᵀ)J.
Pullback = Callable[[Array, Array], tuple[Array, Array]]


def contract(subscripts: str, *operands: Any) -> Array:
    """`einsum` at full precision on every device."""
    return jnp.einsum(subscripts, *operands, precision=lax.Precision.HIGHEST)


class _State(NamedTuple):
    """The last accepted parameters, the quadratic model there, and the step being tried."""

    anchor: Array
    value: Array
    gradient: Array
    hessian: Array
    level: Array
    damping: Array
    promised: Array
    stiffness: Array
    converged: Array
    done: Array


@dataclass(frozen=True)
class Residuals(Problem):
    """The square of the p-norm, p = 2 * 2**sharpness, of the lengths of N residual vectors.

    The parameters are one vector. They and the residuals are scaled so that rounding is about one epsilon.
    """

    sharpness: int
    # Linear residuals have no bent valleys to follow, and go fastest with short steps and early tightening.
    linear: ClassVar[bool] = False

    @abstractmethod
    def residuals(self, parameters: Array, data: Any) -> Array:
        """`(d, N)`."""

    def exact_below(self) -> int:
        """The size of residuals, in epsilons, that rounding alone explains."""
        return 4

    def linearize(self, parameters: Array, data: Any) -> tuple[Array, Pullback]:
        jacobian, residuals = jax.jacfwd(lambda x: (self.residuals(x, data),) * 2, has_aux=True)(parameters)

        def pullback(weights: Array, radial: Array) -> tuple[Array, Array]:
            slopes = jnp.sum(jacobian * residuals[..., None], 0)
            hessian = contract("dnp,dnq->pq", jacobian, weights[None, :, None] * jacobian)
            if self.sharpness:
                hessian += contract("np,nq->pq", slopes, radial[:, None] * slopes)
            return contract("n,np->p", weights, slopes), hessian

        return residuals, pullback

    def loss(self, parameters: Array, data: Any) -> Array:
        return self._norm(_squares(self.residuals(parameters, data)), self.sharpness)[0]

    def probe(self, parameters: Array, data: Any) -> tuple[Array, None, dict[str, Any]]:
        residuals, pullback = self.linearize(parameters, data)
        loss = self._norm(_squares(residuals), self.sharpness)[0]
        return loss, None, {"residuals": residuals, "pullback": pullback}

    def optimizer(self) -> optax.GradientTransformationExtraArgs:
        return optax.GradientTransformationExtraArgs(self._init, self._update)

    def _norm(self, squares: Array, level: int | Array) -> tuple[Array, Array, Array]:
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

    def _model(self, residuals: Array, pullback: Pullback, level: Array) -> tuple[Array, Array, Array]:
        """The value and gradient of the loss at `level`, and a Hessian that takes the residuals to be linear."""
        value, slopes, bends = self._norm(_squares(residuals), level)
        gradient, hessian = pullback(2 * slopes, 4 * bends)
        if self.sharpness and not self.linear:  # The root's own term, which lengthens the step.
            hessian -= safe_divide(((1 << level) - 1).astype(value.dtype), value) * gradient[:, None] * gradient[None]
        return value, gradient, hessian

    def _init(self, parameters: Array) -> _State:
        zero, no = jnp.zeros((), parameters.dtype), jnp.array(False)
        hessian = jnp.zeros(parameters.shape * 2, parameters.dtype)
        level = jnp.int32(min(self.sharpness, 1))
        return _State(parameters, zero + jnp.inf, parameters, hessian, level, zero + 1e-3, zero + jnp.inf, zero, no, no)

    def _update(
        self, _: None, state: _State, parameters: Array, *, residuals: Array, pullback: Pullback
    ) -> tuple[Array, _State]:
        eps = epsilon(parameters.dtype)
        gain = state.value - self._norm(_squares(residuals), state.level)[0]
        accepted = gain >= -4 * _rounding(state.value)
        # Tighten once the step just tried was too small to shift much weight between the samples.
        settled = state.promised * (1 << state.level).astype(gain.dtype) < state.value / (2 if self.linear else 10)
        level = jnp.minimum(state.level + settled.astype(jnp.int32), self.sharpness)
        trial = (parameters, *self._model(residuals, pullback, level), level)
        anchor, value, gradient, hessian, level = choose(accepted, trial, state[:5])

        # Adding the curvature along a failed step to the damping shortens the next by a known share.
        damping = jnp.where(gain > state.promised / 2, state.damping / 8, state.damping)
        damping = jnp.where(gain < state.promised / 8, 2 * state.damping, damping)
        damping = jnp.maximum(jnp.where(accepted, damping, 2 * state.damping + state.stiffness), 8 * eps)
        unit = jnp.maximum(jnp.trace(hessian) / max(len(anchor), 1), eps**2)
        factor = jnp.linalg.cholesky(hessian + damping * unit * jnp.eye(len(anchor), dtype=unit.dtype))
        step = -cho_solve((factor, True), gradient)
        decrement, length = -jnp.sum(gradient * step), unit * jnp.sum(step**2)
        promised = (decrement + damping * length) / 2
        stiffness = jnp.where(length > 0, decrement / length, 8 * damping)

        # The p-norm is only within about 1/p of the max norm, so polishing it much further gains nothing.
        tol = max(eps**0.5, 0.01 / 2**self.sharpness if self.sharpness else 0)
        stationary = decrement * (1 + damping) <= tol * value + _rounding(value)
        exact = value <= (self.exact_below() * eps) ** 2
        converged = (value < jnp.inf) & ((stationary & (level == self.sharpness)) | exact)
        done = converged | ~(value < jnp.inf) | (damping > 1 / eps)
        state = _State(anchor, value, gradient, hessian, level, damping, promised, stiffness, converged, done)
        return anchor + step - parameters, state


def _squares(residuals: Array) -> Array:
    """Written out, the sum over the coordinates fuses with what follows."""
    return reduce(jnp.add, (row**2 for row in residuals))


def _rounding(value: Array) -> Array:
    """How much of a loss is noise."""
    return 4 * epsilon(value.dtype) * (safe_sqrt(value) + value)


def better_of(curves: Any, errors: Array, descent: Descent, scale: Array) -> Fit:
    """The fit from its start and its result, stacked on a first axis, and their true errors.

    The samples can mislead, so the start stays where it is in truth no worse. `scale` is the residuals' unit.
    """
    improved = (errors[1] < errors[0]) | jnp.isnan(errors[0])
    curve, error = jax.tree.map(lambda both: choose(improved, both[1], both[0]), (curves, errors))
    history = None if descent.history is None else jnp.sqrt(descent.history) * lax.stop_gradient(scale)[..., None]
    return Fit(curve, error, descent.converged & jnp.isfinite(error), history)
