"""Every fixed-shape function in the settings that users of JAX have. Run one row with `-k "[name]"`.

A row runs twice, without `jit` and on a mesh, and the two must agree. All else is settled by tracing alone.
"""

import inspect
import re
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import jbez
from tests.public_calls import BATCH, CALLS, LEFT_OUT, TRACED_ON_A_MESH, arguments_of

pytestmark = pytest.mark.platforms

EVERY_ROW = pytest.mark.parametrize("name", CALLS)
SPLIT = PartitionSpec("batch")


def mesh_of(axis_type):
    return jax.make_mesh((BATCH,), ("batch",), (axis_type,))


def floats_in(tree):
    return [leaf for leaf in jax.tree.leaves(tree) if jnp.issubdtype(leaf.dtype, jnp.floating)]


def with_gradient(name):
    def both(*arguments):
        def total(arguments):
            result = CALLS[name](*arguments)
            return sum((leaf.sum() for leaf in floats_in(result)), jnp.float32(0)), result

        return jax.grad(total, has_aux=True)(arguments)

    return both


@cache
def stepwise(name):
    with jax.disable_jit(), jax.debug_nans():
        return jax.device_get(CALLS[name](*arguments_of(name)))


def shapes_of(tree):
    return [(leaf.shape, leaf.dtype) for leaf in jax.tree.leaves(tree)]


def test_every_public_function_has_a_row_or_a_reason():
    public = {name for name in jbez.__all__ if inspect.isfunction(getattr(jbez, name))}
    public |= {f"bernstein.{name}" for name in jbez.bernstein.__all__ if name.islower()}
    rows = {name.partition("[")[0] for name in CALLS}
    assert public - rows == set(LEFT_OUT)


@EVERY_ROW
def test_without_jit_nothing_is_nan(name):
    floats = floats_in(stepwise(name))
    assert all(leaf.dtype == np.float32 and not np.isnan(leaf).any() for leaf in floats)


@EVERY_ROW
def test_on_explicit_axes_the_batch_stays_sharded(name):
    mesh = mesh_of(AxisType.Explicit)
    arguments = jax.device_put(arguments_of(name), NamedSharding(mesh, SPLIT))
    with jax.set_mesh(mesh):
        gradient, traced = jax.jit(with_gradient(name)).eval_shape(*arguments)
        assert all(leaf.sharding.spec[:1] == ("batch",) for leaf in jax.tree.leaves((gradient, traced)))
        assert shapes_of(traced) == shapes_of(stepwise(name))
        if name in TRACED_ON_A_MESH:
            return
        found = CALLS[name](*arguments)
    for leaf, expected in zip(jax.tree.leaves(found), jax.tree.leaves(stepwise(name)), strict=True):
        assert leaf.sharding.spec[:1] == ("batch",)
        # The root of float32's rounding, which is how well it places a minimum.
        np.testing.assert_allclose(leaf, expected, atol=4e-4)


@EVERY_ROW
def test_inside_shard_map(name):
    spread = jax.shard_map(with_gradient(name), mesh=mesh_of(AxisType.Auto), in_specs=SPLIT, out_specs=SPLIT)
    gradient, found = jax.eval_shape(spread, *arguments_of(name))
    assert shapes_of(gradient) == shapes_of(arguments_of(name)) and shapes_of(found) == shapes_of(stepwise(name))


@pytest.mark.parametrize("name", [name for name in CALLS if len(arguments_of(name)) > 1])
def test_a_lone_argument_broadcasts_without_rank_promotion(name):
    for place in (0, -1):
        arguments = arguments_of(name)
        arguments[place] = arguments[place][0]
        assert shapes_of(jax.eval_shape(CALLS[name], *arguments)) == shapes_of(stepwise(name))


@EVERY_ROW
def test_half_precision_is_widened_before_any_arithmetic(name):
    def cast(dtype):
        return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, dtype), arguments_of(name))

    program, found = jax.make_jaxpr(CALLS[name], return_shape=True)(*cast(jnp.bfloat16))
    moves = {"broadcast_in_dim", "reshape"}
    assert set(re.findall(r":bf16\[[\d,]*\] = (\w+)", str(program))) <= moves
    assert shapes_of(found) == shapes_of(stepwise(name))
