"""The batched optax loop behind every fit, and the derivatives of its result."""

from abc import ABC, abstractmethod
from functools import partial
from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jbez._core.checks import check_integer
from jbez._core.progress import progress_bar
from jbez._core.tiles import in_tiles

# Solving for control points loses about a bit for each degree.
MOST_DEGREE = 30

_TILE, _FIRST_ROUND = 32, 11
_PROGRESS_UPDATES = 50


class Fit(NamedTuple):
    """A batch of fitted curves. Each is at least as good as its start."""

    curve: Any  # A `Bezier` or `Spline` with batch (...); from `minimize`, whatever was given.
    error: Array  # (...), of the result itself; NaN for invalid input.
    converged: Array  # (...)
    history: Array | None = None  # (..., steps+1) if asked for: the loss at each step, and the lowest after the last.


class Problem(ABC):
    """What to minimise for one element of a batch, and how. It is hashable, and keys the compiled loop."""

    @abstractmethod
    def loss(self, parameters: Any, data: Any) -> Array: ...

    @abstractmethod
    def probe(self, parameters: Any, data: Any) -> tuple[Array, Any, dict[str, Any]]:
        """The loss, its gradient if the optimizer needs one, and the optimizer's extra arguments."""

    @abstractmethod
    def optimizer(self) -> optax.GradientTransformationExtraArgs:
        """Its state has two flags: `converged`, about the best parameters so far, and `done`."""


class Budget(NamedTuple):
    """The options that every fit passes on to the loop."""

    steps: int
    history: bool
    progress: bool

    @classmethod
    def checked(cls, steps: int, history: bool, progress: bool) -> "Budget":
        return cls(check_integer(steps, "steps", 0, 2**31 - 2), bool(history), bool(progress))


class Descent(NamedTuple):
    parameters: Any
    loss: Array  # Carries no derivatives.
    converged: Array
    history: Array | None


class _Run(NamedTuple):
    parameters: Any
    state: Any
    best: Any
    lowest: Array
    evaluations: Array
    history: Array | None


def descend(problem: Problem, start: Any, data: Any, batch: tuple[int, ...], budget: Budget) -> Descent:
    """The best parameters met on the way down from `start`. Its arrays and those of `data` begin with `batch`."""
    evaluations = budget.steps + 1
    length = evaluations if budget.history else None
    if not budget.progress:
        return _descend(problem, batch, length, start, data, jnp.int32(evaluations))
    run = _begin(problem, batch, length, start, data)
    chunk = -(-evaluations // _PROGRESS_UPDATES)
    if isinstance(run.lowest, jax.core.Tracer):
        raise ValueError("progress must be False under jit, vmap or grad, which hide the steps from Python; got True")
    with progress_bar(evaluations, "fitting", True) as advance:
        for first in range(0, evaluations, chunk):
            last = min(first + chunk, evaluations)
            run = _resume(problem, batch, run, data, jnp.int32(first), jnp.int32(last))
            finished = bool(run.state.done.all())
            advance((evaluations if finished else last) - first)
            if finished:
                break
    return _conclude(problem, batch, run, start, data)


@partial(jax.jit, static_argnums=(0, 1, 2))
def _descend(problem: Problem, batch: tuple[int, ...], length: int | None, start: Any, data: Any, last: Array) -> Any:
    run = _resume(problem, batch, _begin(problem, batch, length, start, data), data, jnp.int32(0), last)
    return _conclude(problem, batch, run, start, data)


def over_batch(function: Any, batch: tuple[int, ...]) -> Any:
    """`function` of single elements, applied to arrays that begin with `batch`."""
    for _ in batch:
        function = jax.vmap(function)
    return function


def choose(condition: Array, a: Any, b: Any) -> Any:
    """The pytree `a` where `condition` holds and else `b`; their arrays begin with its axes."""
    return jax.tree.map(
        lambda x, y: jnp.where(jnp.expand_dims(condition, range(condition.ndim, jnp.ndim(x))), x, y), a, b
    )


@partial(jax.jit, static_argnums=(0, 1, 2))
def _begin(problem: Problem, batch: tuple[int, ...], length: int | None, start: Any, data: Any) -> _Run:
    def begin(start: Any, data: Any) -> _Run:
        dtype = jax.eval_shape(problem.loss, start, data).dtype
        history = None if length is None else jnp.zeros(length, dtype)
        return _Run(start, problem.optimizer().init(start), start, jnp.array(jnp.inf, dtype), jnp.int32(0), history)

    return over_batch(begin, batch)(*lax.stop_gradient((start, data)))


@partial(jax.jit, static_argnums=(0, 1))
def _resume(problem: Problem, batch: tuple[int, ...], run: _Run, data: Any, first: Array, last: Array) -> _Run:
    def step(run: _Run, data: Any) -> tuple[_Run, Array]:
        loss, gradient, extras = problem.probe(run.parameters, data)
        updates, state = problem.optimizer().update(gradient, run.state, run.parameters, **extras)
        best, lowest = choose(loss < run.lowest, (run.parameters, loss), (run.best, run.lowest))
        after = _Run(optax.apply_updates(run.parameters, updates), state, best, lowest, run.evaluations + 1, None)
        after = jax.tree.map(lambda new, old: jnp.asarray(new, old.dtype), after, run)
        return lax.stop_gradient((choose(run.state.done, run, after), loss))

    def search(first: Array, last: Array, run: _Run, data: Any) -> _Run:
        def advance(carry: tuple[Array, _Run]) -> tuple[Array, _Run]:
            index, run = carry
            after, losses = jax.vmap(step)(run._replace(history=None), data)
            return index + 1, after._replace(
                history=None if run.history is None else run.history.at[:, index].set(losses)
            )

        # Tiles come with their axis last. `vmap` would move it to the front in every step, so do that once.
        run, data = jax.tree.map(lambda array: jnp.moveaxis(array, -1, 0), (run, data))
        _, run = lax.while_loop(lambda carry: (carry[0] < last) & ~carry[1].state.done.all(), advance, (first, run))
        return jax.tree.map(lambda array: jnp.moveaxis(array, 0, -1), run)

    count = prod(batch)
    if count <= _TILE:
        return in_tiles(partial(search, first, last), batch, _TILE, run, data)

    # A tile runs as long as its slowest element, so now and then gather the unfinished ones into tiles of their own.
    def regroup(carry: tuple[Array, _Run]) -> tuple[Array, _Run]:
        index, run = carry
        stop = jnp.minimum(jnp.maximum(index + index // 3, _FIRST_ROUND), last)
        order = lax.sort_key_val(run.state.done, jnp.arange(count, dtype=jnp.int32))[1]
        grouped = in_tiles(
            partial(search, index, stop), (count,), _TILE, *jax.tree.map(lambda a: a[order], (run, data))
        )
        back = jnp.zeros_like(order).at[order].set(jnp.arange(count, dtype=jnp.int32))
        return stop, jax.tree.map(lambda array: array[back], grouped)

    run, data = jax.tree.map(lambda a: a.reshape(count, *a.shape[len(batch) :]), lax.stop_gradient((run, data)))
    _, run = lax.while_loop(lambda carry: (carry[0] < last) & ~carry[1].state.done.all(), regroup, (first, run))
    return jax.tree.map(lambda array: array.reshape(batch + array.shape[1:]), run)


@partial(jax.jit, static_argnums=(0, 1))
def _conclude(problem: Problem, batch: tuple[int, ...], run: _Run, start: Any, data: Any) -> Descent:
    def conclude(run: _Run, start: Any, data: Any) -> Descent:
        best, unravel = ravel_pytree(run.best)
        loss, captured = jax.closure_convert(lambda flat, data: problem.loss(unravel(flat), data), best, data)
        best = _follow_minimum(loss, best, ravel_pytree(start)[0], (data, *captured))
        history = run.history
        if history is not None:
            lowest = jnp.where(run.lowest < jnp.inf, run.lowest, history[0])
            history = jnp.where(jnp.arange(len(history), dtype=jnp.int32) < run.evaluations, history, lowest)
        return Descent(unravel(best), run.lowest, run.state.converged, history)

    return over_batch(conclude, batch)(run, start, data)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _follow_minimum(loss: Any, best: Array, start: Array, arguments: tuple[Any, ...]) -> Array:
    """`best`, with the derivatives that keep it a minimum. In directions that the loss ignores it follows `start`."""
    return best


@_follow_minimum.defjvp
def _follow_minimum_jvp(loss: Any, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    best, arguments = _follow_minimum(loss, *primals), primals[2]
    if best.size == 0:
        return best, tangents[1]
    hessian = jax.hessian(loss)(best, *arguments)
    inverse = jnp.linalg.pinv(jnp.where(jnp.isfinite(hessian).all(), hessian, 0), hermitian=True)
    drift = jax.jvp(jax.grad(loss), (best, *arguments), (tangents[1], *tangents[2]))[1]
    return best, tangents[1] - jnp.sum(inverse * drift[None], -1)
