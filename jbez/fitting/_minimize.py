"""Minimising a user's loss with any optax optimizer."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from numbers import Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.flatten_util import ravel_pytree

from jbez._core.checks import as_floats, check_integer
from jbez._core.numerics import epsilon, safe_norm
from jbez._core.pytree import Pytree
from jbez.curves import Bezier, Spline
from jbez.curves._internal import as_curve
from jbez.fitting.optimizers._line_search import weak_wolfe
from jbez.fitting.optimizers._loop import Budget, Fit, Problem, choose, descend, over_batch

_MOST_DOUBTS = 4


def minimize(
    loss: Callable[..., Array],
    curve: Any,
    optimizer: optax.GradientTransformation | None = None,
    *,
    args: tuple[Any, ...] = (),
    batch_ndim: int | None = None,
    tol: float | None = None,
    steps: int = 500,
    history: bool = False,
    progress: bool = False,
) -> Fit:
    """Minimise `loss(curve, *args)` for each curve of a batch on its own, by L-BFGS or the optax `optimizer`.

    `loss` takes one curve and returns a scalar. The arrays in `args` begin with the batch axes, and `loss` gets each
    curve's own part; let it close over what all share. Points and weights move; a spline's knots stay. `curve` may also
    be a dict or named tuple of parameters. `batch_ndim` says how many leading axes hold separate problems: by default
    a curve's whole batch, and none of other parameters.

    Returns a `Fit` with the best curve met in `steps` steps and its loss as the error, `(...)`. It has converged where
    the gradient is below `tol` (by default the root of the precision) times the first gradient, or times the loss per
    unit of the parameters. Derivatives by `args`, and by what `loss` closes over, are those of an exact minimum.
    """
    if not callable(loss):
        raise ValueError(f"loss must be a function of a curve, got {type(loss).__name__}")
    optimizer = _lbfgs() if optimizer is None else optimizer
    if not isinstance(optimizer, optax.GradientTransformation):
        raise ValueError(f"optimizer must be an optax optimizer such as optax.adam(0.01), got {optimizer!r:.80}")
    if tol is not None and not (isinstance(tol, Real) and tol >= 0):
        raise ValueError(f"tol must be a number that is not negative (static under jit), got {tol!r}")
    if type(args) is not tuple:
        raise ValueError(f"args must be a tuple, got {type(args).__name__}")
    budget = Budget.checked(steps, history, progress)
    curve = _as_parameters(curve)
    batch = _batch_of(curve, batch_ndim)
    args = jax.tree.map(lambda leaf: _per_element(leaf, batch), args)

    is_spline = isinstance(curve, Spline)
    problem = _UserLoss(loss, optimizer, tol, curve.closed if is_spline else None)
    start, data = (curve.pieces, (curve.knots, args)) if is_spline else (curve, (None, args))
    best, _, converged, losses = descend(problem, start, data, batch, budget)
    return Fit(problem.assemble(best, data), _final_loss(problem, batch, best, data), converged, losses)


@cache
def _lbfgs() -> optax.GradientTransformation:
    """One object for all calls, so that they share the compiled loop."""
    return optax.lbfgs(linesearch=weak_wolfe())


def _as_parameters(value: Any) -> Any:
    if isinstance(value, Bezier | Spline):
        return value
    leaves = jax.tree.leaves(value, lambda node: isinstance(node, Pytree))
    nested = type(value) in (list, tuple) and not any(isinstance(leaf, Pytree) for leaf in leaves)
    if nested or not leaves or leaves[0] is value:
        return as_curve(value)
    return jax.tree.map(lambda leaf: as_floats(leaf, "curve"), value, is_leaf=_is_list_of_numbers)


def _is_list_of_numbers(node: Any) -> bool:
    return isinstance(node, list) and all(isinstance(leaf, Real) for leaf in jax.tree.leaves(node))


def _batch_of(parameters: Any, batch_ndim: int | None) -> tuple[int, ...]:
    if isinstance(parameters, Bezier | Spline):
        shape = parameters.shape
        return shape if batch_ndim is None else shape[: check_integer(batch_ndim, "batch_ndim", 0, len(shape))]
    shapes = [leaf.shape for leaf in jax.tree.leaves(parameters)]
    rank = check_integer(0 if batch_ndim is None else batch_ndim, "batch_ndim", 0, min(map(len, shapes)))
    if any(shape[:rank] != shapes[0][:rank] for shape in shapes):
        raise ValueError(f"curve must have arrays that agree in their first {rank} axes, got shapes {shapes}")
    return shapes[0][:rank]


def _per_element(value: Any, batch: tuple[int, ...]) -> Array:
    array = jnp.asarray(value)
    leading = array.shape[: len(batch)]
    if array.ndim and (len(leading) < len(batch) or any(a not in (1, b) for a, b in zip(leading, batch, strict=True))):
        raise ValueError(f"args must be scalars or begin with the batch axes {batch}, got shape {array.shape}")
    return jnp.broadcast_to(array, batch + array.shape[len(batch) :])


class _Watched(NamedTuple):
    inner: Any
    first_slope: Array
    lowest: Array
    doubts: Array  # Steps in a row with a gradient of exactly zero.
    converged: Array
    done: Array


@dataclass(frozen=True)
class _UserLoss(Problem):
    """The data are a spline's knots, if the parameters are its pieces, and the user's arguments."""

    function: Callable[..., Array]
    inner: optax.GradientTransformation
    tol: float | None
    closed: bool | None

    def assemble(self, parameters: Any, data: Any) -> Any:
        return parameters if self.closed is None else Spline._unchecked(parameters, data[0], self.closed)

    def loss(self, parameters: Any, data: Any) -> Array:
        value = self.function(self.assemble(parameters, data), *data[1])
        if not isinstance(value, Array | Real) or jnp.ndim(value) != 0:
            got = f"shape {value.shape}" if isinstance(value, Array) else type(value).__name__
            raise ValueError(f"loss must return a scalar for one curve, got {got}")
        return jnp.asarray(value, jnp.result_type(*jax.tree.leaves(parameters)))

    def probe(self, parameters: Any, data: Any) -> tuple[Array, Any, dict[str, Any]]:
        value, gradient = jax.value_and_grad(self.loss)(parameters, data)
        return value, gradient, {"value": value, "grad": gradient, "value_fn": lambda trial: self.loss(trial, data)}

    def optimizer(self) -> optax.GradientTransformationExtraArgs:
        inner = optax.with_extra_args_support(self.inner)

        def init(parameters: Any) -> _Watched:
            unknown = jnp.array(jnp.inf, ravel_pytree(parameters)[0].dtype)
            # optax starts its counters and step sizes in the default types, which would widen a float32 fit.
            with jax.enable_x64(unknown.dtype == jnp.float64):
                state = inner.init(parameters)
            return _Watched(state, unknown, unknown, jnp.int32(0), jnp.array(False), jnp.array(False))

        def update(gradient: Any, state: _Watched, parameters: Any, **extras: Any) -> tuple[Any, _Watched]:
            value = extras["value"]
            tol = epsilon(value.dtype) ** 0.5 if self.tol is None else float(self.tol)
            slope, size = (safe_norm(ravel_pytree(tree)[0]) for tree in (gradient, parameters))
            first = jnp.where(state.first_slope == jnp.inf, slope, state.first_slope)
            finite = jnp.isfinite(value) & jnp.isfinite(slope)
            flat = finite & (slope <= tol * jnp.maximum(first, jnp.abs(value) / jnp.maximum(size, 1)))
            # A flat place above the lowest one met, such as a plateau, says nothing about the result.
            gain = state.lowest - value
            as_low = gain >= -8 * epsilon(value.dtype) * jnp.abs(value)
            converged = jnp.where(gain > 0, flat, state.converged | (flat & as_low))
            done = ~finite | (converged & flat & (gain <= tol * jnp.abs(value)))
            updates, inner_state = inner.update(gradient, state.inner, parameters, **extras)
            if self.inner is _lbfgs():
                done |= inner_state[-1].failures >= 2

            # XLA may round the terms of a `max` differently for its gradient, which then finds no largest one and is
            # zero. So believe an exact zero only if it holds a few roundings away too.
            doubted = finite & (slope == 0) & (state.doubts < _MOST_DOUBTS)
            reach = 3 * jnp.where(size > 0, size, 1)
            nudge = jax.tree.map(lambda leaf: jnp.full_like(leaf, reach * epsilon(leaf.dtype)), parameters)
            updates, inner_state = choose(doubted, (nudge, state.inner), (updates, inner_state))
            first, doubts = jnp.where(doubted, state.first_slope, first), jnp.where(doubted, state.doubts + 1, 0)
            lowest = jnp.fmin(value, state.lowest)
            return updates, _Watched(inner_state, first, lowest, doubts, converged, done & ~doubted)

        return optax.GradientTransformationExtraArgs(init, update)


@partial(jax.jit, static_argnums=(0, 1))
def _final_loss(problem: _UserLoss, batch: tuple[int, ...], parameters: Any, data: Any) -> Array:
    return over_batch(problem.loss, batch)(parameters, data)
