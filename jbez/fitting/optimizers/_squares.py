"""Losses that are squared distances and come with a quadratic model, which judges any optimizer's result."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jbez._core.numerics import epsilon, safe_sqrt
from jbez.fitting.optimizers._gauss_newton import is_gauss_newton, mean_curvature, newton_step
from jbez.fitting.optimizers._loop import Problem, Run, Step, follow_minimum
from jbez.fitting.optimizers._optimizer import Optimizer, gauss_newton_in

Level = int | Array


class Expansion(NamedTuple):
    """A loss about some parameters, as functions of the level."""

    value: Callable[[Level], Array]
    model: Callable[[Level], tuple[Array, Array, Array]]  # The value, the gradient and a semidefinite Hessian.


class _State(NamedTuple):
    inner: Any
    level: Array
    decrement: Array


@dataclass(frozen=True)
class Squares(Problem):
    """The parameters are one vector. They and the distances are scaled so that rounding is about one epsilon.

    The loss at level `sharpness` is the one to minimise. `gauss_newton` climbs to it through the smoother lower levels.
    """

    optimizer: Optimizer
    sharpness: int
    # Linear residuals have no bent valleys to follow, and go fastest with short steps and early tightening.
    linear: ClassVar[bool] = False
    # Whether to go on from a loss that is as good as the lowest to parameters that are as good as the best.
    polish: ClassVar[bool] = False

    @abstractmethod
    def loss(self, parameters: Array, data: Any, level: Level) -> Array: ...

    @abstractmethod
    def expand(self, parameters: Array, data: Any) -> Expansion: ...

    def track(self, parameters: Array, data: Any, hint: Any) -> tuple[Any, Any]:
        """The data with what the loss must search for at these parameters, and that as the next hint."""
        return data, hint

    def exact_below(self) -> int:
        """The size of distances, in epsilons, that rounding alone explains."""
        return 4

    def is_exact(self, loss: Array) -> Array:
        return loss <= (self.exact_below() * epsilon(loss.dtype)) ** 2

    def follow(self, data: Any, start: Array, best: Array) -> Array:
        """`best`, with the derivatives of a minimum."""
        return follow_minimum(lambda data, x: jax.grad(self.loss)(x, data, self.sharpness), data, start, best)

    def init(self, parameters: Array) -> _State:
        inner = self.optimizer.init(parameters)
        level = self.sharpness if gauss_newton_in(inner) is None else min(self.sharpness, 1)
        return _State(inner, jnp.int32(level), jnp.array(jnp.inf, parameters.dtype))

    def step(self, run: Run, data: Any, shared: Any) -> Step:
        parameters, (inner, level, previous), eps = run.parameters, run.state, epsilon(run.parameters.dtype)
        tracked, hint = self.track(parameters, data, run.best.hint)
        expansion, newton = self.expand(parameters, tracked), gauss_newton_in(inner)
        loss, alone = expansion.value(self.sharpness), is_gauss_newton(self.optimizer.transformation)

        def value_fn(trial: Array) -> Array:
            return self.loss(trial, self.track(trial, data, hint)[0], level)

        if newton is None:
            value, gradient, hessian = expansion.model(level)
            slope, extras = jax.grad(self.loss)(parameters, tracked, level), {}
        else:
            gain = newton.value - expansion.value(level) + 4 * _rounding(newton.value)
            # Tighten once the step just tried was too small to shift much weight between the samples.
            # Other links of a chain may shorten the steps, which then must come nearer to each level's minimum.
            promised, share = (newton.promised, 2 if self.linear else 10) if alone else (previous / 2, 20)
            settled = promised * (1 << level).astype(gain.dtype) < newton.value / share
            level = jnp.minimum(level + (settled & (gain >= 0)).astype(jnp.int32), self.sharpness)
            value, gradient, hessian = expansion.model(level)
            slope, extras = gradient, {"hessian": hessian, "gain": gain}
        updates, inner = self.optimizer.update(
            slope, inner, parameters, value=value, grad=slope, value_fn=value_fn, **extras
        )

        newton, as_low = gauss_newton_in(inner), loss <= run.best.loss + 4 * _rounding(run.best.loss)
        if newton is not None and alone and not self.polish:
            value, decrement, judged = newton.value, newton.decrement * (1 + newton.damping), jnp.array(True)
        else:
            ahead, exists = newton_step(gradient, hessian, 8 * eps * mean_curvature(gradient, hessian))
            decrement, judged = jnp.where(exists, -jnp.sum(gradient * ahead), jnp.inf), as_low
        stationary = (decrement <= self._tolerance(value)) & (level == self.sharpness)
        converged = judged & (value < jnp.inf) & (stationary | self.is_exact(value))
        is_best = (loss < run.best.loss) | (converged & as_low)
        finished = converged & (not self.polish or self.is_exact(decrement) | (decrement > previous / 2))
        stuck = ~(loss < jnp.inf) if newton is None else ~(newton.value < jnp.inf) | (newton.damping > 1 / eps)
        converged |= run.best.converged & ~is_best
        return Step(loss, hint, is_best, converged, finished | stuck, updates, _State(inner, level, decrement))

    def _tolerance(self, value: Array) -> Array:
        """The largest Newton decrement at a minimum."""
        eps = epsilon(value.dtype)
        if self.polish:
            return max(eps, 1e-8) * value + (self.exact_below() * eps) ** 2
        # The p-norm is only within about 1/p of the max norm, so going much further gains nothing.
        return max(eps**0.5, 0.01 / 2**self.sharpness if self.sharpness else 0) * value + _rounding(value)


def _rounding(value: Array) -> Array:
    """How much of a loss is noise."""
    return 4 * epsilon(value.dtype) * (safe_sqrt(value) + value)
