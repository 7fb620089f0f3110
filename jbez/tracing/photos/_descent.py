"""The steps of any optimizer on a painting, within the bounds of its parameters."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.flatten_util import ravel_pytree

from jbez._core.numerics import scale_of
from jbez.fitting._internal import Optimizer, Recording, as_optimizer, gauss_newton_in
from jbez.tracing.photos._objective import Evaluation, ImageLoss
from jbez.tracing.photos._painting import BOUNDS, Painting, Parameters, bounded, pulled_back

# It forgets soon, since a slot's shape may be replaced. One object for all calls, so that they share a program.
_ADAM = optax.adam(0.02, b2=0.95)
# Its rate holds for this share of the steps, and then falls evenly to this share of itself.
_STEADY, _LAST_RATE = 0.5, 0.03
# Somewhat more than the parameters of a shape, so that the estimate of its Hessian has full rank.
_HESSIAN_PROBES = 64
# The step of a difference of gradients: far above rounding, and a small part of a pixel.
_NUDGE = 0.01


class PaintingDescent:
    """An optimizer and its state through all the rounds of a fit of `count` shapes in `steps` steps."""

    def __init__(
        self,
        optimizer: optax.GradientTransformation | None,
        objective: ImageLoss,
        start: Painting,
        count: int,
        steps: int,
    ) -> None:
        self.optimizer, self.objective = as_optimizer(optimizer, _ADAM), objective
        self.steps, self.taken, self.slows = steps, 0, optimizer is None
        # A loss is usually a mean over the image. This makes it one over a shape's share, which suits plain gradients.
        self.weight = np.float32(count)
        # The model of all the shapes together would be too large even to try.
        one = jax.tree.map(lambda rows: rows[:1], start.parameters)
        self.by_shape = gauss_newton_in(jax.eval_shape(self.optimizer.init, one)) is not None
        self.state = _first_state(start.parameters, self.optimizer, self.by_shape)

    def run(
        self, start: Evaluation, steps: int, rng: np.random.Generator, advance: Callable[[int], object]
    ) -> Evaluation:
        """The best of `start` and the next `steps` paintings."""
        best = now = start
        objective, hessians = self.objective, self._hessians(start, rng) if self.by_shape and steps else None
        for _ in range(steps):
            given = now.painting, np.float32(now.value), pulled_back(now.painting, now.slope), hessians
            scales = self.weight, self._rate()
            parameters, self.state = _step(
                self.optimizer, objective.recording, objective.constants, objective.target, self.state, *given, *scales
            )
            now = objective.evaluate(now.painting._replace(parameters=parameters))
            best = now if now.value < best.value else best
            self.taken += 1
            advance(1)
        # Gauss-Newton would take back the next round's new shapes, and NaN would stay in any state.
        if self.by_shape or not np.isfinite(now.value):
            self.state = _first_state(best.painting.parameters, self.optimizer, self.by_shape)
        return best

    def _rate(self) -> np.float32:
        return np.float32(np.interp(self.taken / self.steps, [_STEADY, 1], [1, _LAST_RATE]) if self.slows else 1)

    def _hessians(self, at: Evaluation, rng: np.random.Generator) -> Array:
        """A block for each slot, as if the loss were the squared error with a slope of this size."""
        probes = jax.tree.leaves(self.objective.probes(at.painting, _HESSIAN_PROBES, rng))
        rows = np.concatenate([leaf.reshape(*leaf.shape[:2], -1) for leaf in probes], -1).swapaxes(0, 1)
        target = np.asarray(self.objective.target)
        error = np.linalg.norm(np.asarray(at.image)[tuple(map(slice, target.shape))] - target)
        curvature = np.linalg.norm(at.slope) / error if error else np.float32(0)
        return jax.device_put(rows.mT @ rows * (self.weight * curvature / _HESSIAN_PROBES))


@partial(jax.jit, static_argnums=(1, 2))
def _first_state(parameters: Parameters, optimizer: Optimizer, by_shape: bool) -> Any:
    state = (jax.vmap(optimizer.init) if by_shape else optimizer.init)(parameters)
    # A weak type would turn strong in the first step, and the second would compile anew.
    return jax.tree.map(lambda leaf: leaf.astype(leaf.dtype), state)


@partial(jax.jit, static_argnums=(0, 1))
def _step(
    optimizer: Optimizer,
    recording: Recording,
    constants: list[Any],
    target: Array,
    state: Any,
    painting: Painting,
    value: Array,
    gradient: Parameters,
    hessians: Array | None,
    weight: Array,
    rate: Array,
) -> tuple[Parameters, Any]:
    """The next parameters and state. The renderer is part of this only if the optimizer tries other parameters."""
    value_fn = _as_function(ImageLoss(recording, constants, target), painting, weight)

    def update(gradient: Parameters, state: Any, parameters: Parameters, **model: Array) -> tuple[Parameters, Any]:
        extras = {"value": weight * value, "grad": gradient, **model}
        return optimizer.update(gradient, state, parameters, value_fn=value_fn, **extras)

    parameters = painting.parameters
    gradient = _feasible(parameters, jax.tree.map(lambda part: weight * part, gradient))
    if hessians is None:
        updates, after = update(gradient, state, parameters)
    else:
        updates, after = jax.vmap(update)(gradient, state, parameters, hessian=hessians)
    moved = jax.tree.map(lambda old, change: old + rate * change, parameters, updates)
    return bounded(moved), jax.tree.map(lambda new, old: jnp.asarray(new, old.dtype), after, state)


def _as_function(objective: ImageLoss, painting: Painting, weight: Array) -> Callable[[Parameters], Array]:
    """The weighted loss of any parameters. `render` has no second derivatives, so differences stand in for them."""

    @jax.custom_jvp
    def both(trial: Parameters) -> tuple[Array, Parameters]:
        changed = painting._replace(parameters=trial)
        value, _, slope = objective.compare(changed)
        return weight * value, _feasible(trial, pulled_back(changed, weight * slope))

    @both.defjvp
    def _(primals: tuple[Parameters], tangents: tuple[Parameters]) -> tuple[Any, Any]:
        (trial,), (direction,) = primals, tangents
        value, gradient = both(trial)
        reach = _NUDGE / scale_of(ravel_pytree(direction)[0])[0]
        ahead = both(jax.tree.map(lambda start, way: start + reach * way, trial, direction))[1]
        change = jax.tree.map(lambda new, old: (new - old) / reach, ahead, gradient)
        return (value, gradient), (_dot(gradient, direction), change)

    @jax.custom_jvp
    def value_fn(trial: Parameters) -> Array:
        return both(trial)[0]

    @value_fn.defjvp
    def _(primals: tuple[Parameters], tangents: tuple[Parameters]) -> tuple[Array, Array]:
        value, gradient = both(*primals)
        return value, _dot(gradient, *tangents)

    return value_fn


def _dot(a: Parameters, b: Parameters) -> Array:
    return jnp.sum(ravel_pytree(a)[0] * ravel_pytree(b)[0])


def _feasible(parameters: Parameters, gradient: Parameters) -> Parameters:
    """Without the parts that push against a bound, on which an optimizer would spend its steps."""

    def free(value: Array, slope: Array, low: float, high: float) -> Array:
        return jnp.where(jnp.where(slope > 0, value <= low, value >= high), 0, slope)

    return {name: free(value, gradient[name], *BOUNDS[name]) for name, value in parameters.items()}
