"""Running a scalar program on every element of some arrays, in a few fused loops.

XLA gives each output of a computation a loop of its own, which repeats the shared work and may round it differently.
Only a reduction can have several outputs. So the program becomes the combiner of a reduction over two copies of its
inputs, which compiles to one vectorised loop.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jbez._core.platforms import on_cpu
from jbez._core.straight_line import NotElementwise, Operation, Value, elementwise_form, evaluate

Result = TypeVar("Result")

# XLA breaks a combiner of over 2,000 operations into functions that recompute each other's values. Constants count too.
_OPERATIONS_A_LOOP = 1200


def lanewise(program: Callable[..., Result], *inputs: Any) -> Result:
    """`program(*inputs)`, where the program is elementwise and its inputs and outputs are pytrees that broadcast.

    It may call jitted functions and capture arrays. One that is not elementwise throughout runs as it is, unfused.
    This is for searches: custom derivatives inside the program are not kept.
    """
    leaves = jax.tree.leaves(inputs)
    shape = jnp.broadcast_shapes(*(leaf.shape for leaf in leaves))
    if not on_cpu():
        return decided(program(*jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, shape), inputs)))
    scalars = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((), leaf.dtype), inputs)
    traced, result = jax.make_jaxpr(program, return_shape=True)(*scalars)
    try:
        operations, arrays, outputs = elementwise_form(traced, leaves)
    except NotElementwise:
        return program(*jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, shape), inputs))
    shape = jnp.broadcast_shapes(shape, *(leaf.shape for leaf in jax.tree.leaves(result)))
    for run, given, wanted in _loops(operations, outputs):
        found = _fused(partial(evaluate, run, given, wanted), [arrays[name] for name in given], wanted, shape)
        arrays.update(zip(wanted, found, strict=True))
    found = [jnp.broadcast_to(arrays[name] if isinstance(name, Value) else name, shape) for name in outputs]
    return jax.tree.unflatten(jax.tree.structure(result), found)


def separated(columns: Result) -> Result:
    """Slices of one array as arrays of their own, made by one loop. XLA would compile a loop for each."""
    leaves, structure = jax.tree.flatten(columns)
    return jax.tree.unflatten(structure, _fused(list, leaves, leaves, leaves[0].shape)) if on_cpu() else columns


def decided(values: Result) -> Result:
    """Marks choices that all later outputs of a program must agree on, even where it runs unfused."""
    return lax.optimization_barrier(values)


# For the parts of a program that recur, so that they are traced once.
subprogram = jax.jit


def _values(names: Sequence[Any]) -> dict[Value, None]:
    """As an ordered set, so that the compiled program is the same in every run."""
    return {name: None for name in names if isinstance(name, Value)}


def _loops(operations: Sequence[Operation], outputs: Sequence[Any]) -> Iterator[tuple[list[Any], list[Any], list[Any]]]:
    """The useful operations in runs of even length, each with the values that it reads and that later ones need."""
    last_use, useful = dict.fromkeys(_values(outputs), 0), []
    for operation in reversed(operations):
        if operation.result in last_use:
            useful.append(operation)
            for name in _values(operation.operands):
                last_use.setdefault(name, len(useful))
    count = -(-len(useful) // _OPERATIONS_A_LOOP)
    for number in reversed(range(count)):
        remaining = number * len(useful) // count
        run = useful[remaining : (number + 1) * len(useful) // count][::-1]
        made = _values([operation.result for operation in run])
        read = _values([name for operation in run for name in operation.operands])
        yield run, [name for name in read if name not in made], [name for name in made if last_use[name] <= remaining]


def _fused(
    run: Callable[[list[Array]], list[Array]], inputs: list[Array], outputs: Sequence[Any], shape: tuple[int, ...]
) -> list[Array]:
    # The loop vectorises only if all its results have one type.
    carrier = np.dtype(f"float{8 * max(4, *(value.dtype.itemsize for value in (*inputs, *outputs)))}")

    def on_carriers(values: list[Array]) -> list[Array]:
        given = [_unpack(value, array.dtype) for value, array in zip(values, inputs, strict=False)]
        return [_pack(output, carrier) for output in run(given)]

    def doubled(array: Any) -> Array:
        return lax.broadcast_in_dim(array, (*shape, 2), tuple(range(len(shape) - array.ndim, len(shape))))

    zero, one = carrier.type(0), carrier.type(1)
    operands = [one, *(_pack(array, carrier) for array in inputs)] + [zero] * (len(outputs) - len(inputs))
    reduced = lax.reduce(
        [*map(doubled, operands)], [zero] * len(operands), partial(combine, on_carriers), (len(shape),)
    )
    # The barrier uses every result: the pass that prunes unused ones takes time exponential in the program's depth.
    results = lax.optimization_barrier(reduced)[1:]
    return [_unpack(result, output.dtype) for result, output in zip(results, outputs, strict=False)]


def combine(run: Callable[[list[Array]], list[Array]], a: list[Array], b: list[Array]) -> list[Array]:
    """A state is a number of copies and values: none and zeros, one and the inputs, or more and the outputs.

    Adding the numbers makes these a commutative monoid whose identity is the state of none. So the order in which a
    backend reduces, and how often it mixes in the identity, cannot change the result.
    """
    later = lax.ge(b[0], a[0])
    values = [lax.select(later, y, x) for x, y in zip(a[1:], b[1:], strict=True)]
    meet = lax.eq(lax.mul(a[0], b[0]), a[0].dtype.type(1))
    # Reading only the newcomer lets the compiler lift the program out of the loop over the copies.
    for slot, output in enumerate(run(b[1:])):
        values[slot] = lax.select(meet, output, values[slot])
    return [lax.add(a[0], b[0]), *values]


def _pack(value: Any, carrier: np.dtype) -> Array:
    """Without loss: an integer that the carrier's digits cannot hold travels as its bits."""
    cast = lax.bitcast_convert_type if _as_bits(value.dtype, carrier) else lax.convert_element_type
    return value if value.dtype == carrier else cast(value, carrier)


def _unpack(value: Array, dtype: np.dtype) -> Array:
    cast = lax.bitcast_convert_type if _as_bits(dtype, value.dtype) else lax.convert_element_type
    return value if value.dtype == dtype else cast(value, dtype)


def _as_bits(dtype: np.dtype, carrier: np.dtype) -> bool:
    return dtype.kind in "iu" and dtype.itemsize == carrier.itemsize
