"""Spreading a flat batch over the devices of a mesh."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import AxisType, Mesh, PartitionSpec


def check_mesh(mesh: Any) -> None:
    if mesh is not None and (not isinstance(mesh, Mesh) or mesh.empty):
        raise ValueError(f"mesh must be a jax.sharding.Mesh with at least one device, or None, got {mesh!r}")


def over_mesh(function: Callable[..., Any], mesh: Mesh | None, *arguments: Any) -> Any:
    """`function(*arguments)`, with every device working alone on its share of the leading axis."""
    size = len(jax.tree.leaves(arguments)[0])
    if mesh is None or size == 0:
        return function(*arguments)
    shares = PartitionSpec(mesh.axis_names)
    explicit = AxisType.Explicit in mesh.axis_types

    def padded(array: Array) -> Array:
        if size % mesh.size:
            # NaN is invalid input, which the search drops at once.
            array = jnp.pad(array, [(0, -size % mesh.size)] + [(0, 0)] * (array.ndim - 1), constant_values=jnp.nan)
        return jax.sharding.reshard(array, jax.NamedSharding(mesh, shares)) if explicit else array

    def trimmed(array: Array) -> Array:
        if size % mesh.size == 0:
            return array
        # An uneven batch cannot stay split.
        return (jax.sharding.reshard(array, jax.NamedSharding(mesh, PartitionSpec())) if explicit else array)[:size]

    spread = jax.shard_map(function, mesh=mesh, in_specs=shares, out_specs=shares)
    return jax.tree.map(trimmed, spread(*jax.tree.map(padded, arguments)))
