"""Running a scalar program on every element of some arrays, in a few fused loops.

XLA's CPU backend gives each output of a computation a loop of its own, which repeats all the shared work. Only a
reduction can have several outputs. So on a CPU the program becomes the combiner of a reduction over two copies of its
inputs, which compiles to one vectorised loop.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import JaxprEqn, Literal

from jbez._core.platforms import on_cpu

Result = TypeVar("Result")

# XLA breaks a combiner of over 2,000 operations into functions that recompute each other's values.
_OPERATIONS_A_LOOP = 1200
_EMPTY, _INPUT, _OUTPUT = 0, 1, 2


def lanewise(program: Callable[..., Result], *inputs: Any, fuse: bool | None = None) -> Result:
    """`program(*inputs)`, where the program is elementwise and its inputs and outputs are pytrees that broadcast.

    With `fuse`, integers travel through the loops as floats, and must be small enough for that.
    """
    leaves = jax.tree.leaves(inputs)
    shape = jnp.broadcast_shapes(*(leaf.shape for leaf in leaves))
    if not (on_cpu() if fuse is None else fuse):
        return decided(program(*jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, shape), inputs)))

    # Under shard_map, constants made from this one vary across devices as the inputs do.
    zero = jnp.zeros_like(leaves[0], jnp.result_type(*leaves), ())
    scalars = jax.tree.map(lambda leaf: jnp.zeros_like(zero, leaf.dtype), inputs)
    traced, result = jax.make_jaxpr(program, return_shape=True)(*scalars)
    values: dict[Any, Any] = dict(zip(traced.jaxpr.invars, leaves, strict=True))
    for equations, given, wanted in _stages(traced.jaxpr.eqns, traced.jaxpr.outvars):
        stage = partial(_interpret, equations, given, wanted)
        outputs = _fused(stage, [values[name] for name in given], len(wanted), shape, zero)
        values.update(zip(wanted, outputs, strict=True))
    outputs = [
        jnp.broadcast_to(jnp.asarray(_read(values, name), name.aval.dtype), shape) for name in traced.jaxpr.outvars
    ]
    return jax.tree.unflatten(jax.tree.structure(result), outputs)


def separated(columns: Result, fuse: bool) -> Result:
    """Slices of one array as arrays of their own, made by one loop. XLA would compile a loop for each."""
    leaves, structure = jax.tree.flatten(columns)
    if not fuse:
        return columns
    zero = jnp.zeros_like(leaves[0], shape=())
    return jax.tree.unflatten(structure, _fused(list, leaves, len(leaves), leaves[0].shape, zero))


def decided(values: Result) -> Result:
    """Marks choices that all later outputs of a program must agree on.

    Without `fuse`, XLA may compute a value afresh for each output and round it differently, which could flip a tie.
    """
    return lax.optimization_barrier(values)


def _read(values: dict[Any, Any], name: Any) -> Any:
    return name.val if isinstance(name, Literal) else values[name]


def _variables(names: Sequence[Any]) -> dict[Any, None]:
    """As an ordered set, so that the compiled program is the same in every run."""
    return {name: None for name in names if not isinstance(name, Literal)}


def _stages(equations: Sequence[JaxprEqn], outputs: Sequence[Any]) -> Iterator[tuple[list[Any], list[Any], list[Any]]]:
    """The useful equations in runs of even length, each with the variables that it reads and that later ones need."""
    last_use, useful = dict.fromkeys(_variables(outputs), 0), []
    for equation in reversed(equations):
        if any(name in last_use for name in equation.outvars):
            useful.append(equation)
            for name in _variables(equation.invars):
                last_use.setdefault(name, len(useful))
    count = -(-len(useful) // _OPERATIONS_A_LOOP)
    for number in reversed(range(count)):
        remaining = number * len(useful) // count
        run = useful[remaining : (number + 1) * len(useful) // count][::-1]
        made = _variables([name for equation in run for name in equation.outvars])
        given = [
            name for name in _variables([name for equation in run for name in equation.invars]) if name not in made
        ]
        yield run, given, [name for name in made if last_use.get(name, remaining + 1) <= remaining]


def _interpret(equations: list[JaxprEqn], given: list[Any], wanted: list[Any], floats: list[Array]) -> list[Array]:
    values = {name: value.astype(name.aval.dtype) for name, value in zip(given, floats, strict=False)}
    for equation in equations:
        results: Any = [_read(values, name) for name in equation.invars]
        if equation.primitive is not lax.optimization_barrier_p:
            results = equation.primitive.bind(*results, **equation.params)
        values.update(zip(equation.outvars, results if equation.primitive.multiple_results else [results], strict=True))
    return [values[name].astype(floats[0].dtype) for name in wanted]


def _fused(
    stage: Callable[[list[Array]], list[Array]], inputs: list[Array], outputs: int, shape: tuple[int, ...], zero: Array
) -> list[Array]:
    def combine(first: list[Array], second: list[Array]) -> list[Array]:
        # A tag keeps this associative, with the empty state as its identity, so any backend gets the same answer.
        take_second = second[0] != _EMPTY
        tag, *values = (lax.select(take_second, b, a) for a, b in zip(first, second, strict=True))
        fresh = tag == _INPUT
        for i, output in enumerate(stage(values)):
            values[i] = jnp.where(fresh, output, values[i])
        return [jnp.where(fresh, _OUTPUT, tag), *values]

    def doubled(array: Array) -> Array:
        kept = range(len(shape) - array.ndim, len(shape))
        return lax.broadcast_in_dim(array.astype(zero.dtype), (*shape, 2), tuple(kept))

    operands = [doubled(array) for array in [zero + _INPUT, *inputs] + [zero] * (outputs - len(inputs))]
    reduced = lax.reduce(operands, [zero] * len(operands), combine, (len(shape),))
    # The barrier uses every result: the pass that prunes unused ones takes time exponential in the program's depth.
    return lax.optimization_barrier(reduced)[1 : outputs + 1]


# For the parts of a program that recur: traced once, and then spliced in, so that a loop can end anywhere in them.
# Where `jax.Inline` exists, a plain True splices only after tracing, which would hide their length from `_stages`.
subprogram = partial(jax.jit, inline=jax.Inline.JAX_EARLY if hasattr(jax, "Inline") else True)
