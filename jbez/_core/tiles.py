"""Running an iterative search over a batch, one tile at a time."""

from collections.abc import Callable
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jbez._core.devices import on_cpu

# A CPU wants tiles that stay in its cache; an accelerator wants few, large steps.
_ACCELERATOR_FACTOR = 256


def in_tiles(search: Callable[..., Any], batch: tuple[int, ...], size: int, *arguments: Any) -> Any:
    """Apply `search` to tiles of about `size` elements, so that a slow element holds up only its own tile.

    The arrays in `arguments` and in the result start with the axes `batch`. Those that `search` takes and returns end
    with one axis for the tile instead, which vectorises best. No gradient flows through.
    """
    count = prod(batch)
    size *= 1 if on_cpu() else _ACCELERATOR_FACTOR
    tiles = -(-count // size)
    size = -(-count // tiles) if tiles else 1

    def cut(array: Array) -> Array:
        item = array.shape[len(batch) :]
        rows = lax.stop_gradient(array).reshape(count, *item)
        if tiles * size > count:
            rows = jnp.concatenate([rows, rows[: tiles * size - count]])
        return rows.reshape(tiles, size, *item)

    def join(array: Array) -> Array:
        item = array.shape[2:]
        return array.reshape(tiles * size, *item)[:count].reshape(batch + item)

    def run(tile: Any) -> Any:
        found = search(*jax.tree.map(lambda array: jnp.moveaxis(array, 0, -1), tile))
        return jax.tree.map(lambda array: jnp.moveaxis(array, -1, 0), found)

    return jax.tree.map(join, lax.map(run, jax.tree.map(cut, arguments)))
