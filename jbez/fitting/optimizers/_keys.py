"""Random keys as plain arrays, since the rows of a batch pass through NumPy."""

from typing import Any

import jax
from jax import Array

from jbez._core.pytree import Pytree


class PackedKey(Pytree):
    _data, _static = ("bits",), ("generator",)
    bits: Array
    generator: Any


def is_key(leaf: Any) -> bool:
    return isinstance(leaf, Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def pack_keys(tree: Any) -> Any:
    def pack(leaf: Any) -> Any:
        return PackedKey._unchecked(jax.random.key_data(leaf), jax.random.key_impl(leaf)) if is_key(leaf) else leaf

    return jax.tree.map(pack, tree)


def unpack_keys(tree: Any) -> Any:
    def unpack(node: Any) -> Any:
        return jax.random.wrap_key_data(node.bits, impl=node.generator) if isinstance(node, PackedKey) else node

    return jax.tree.map(unpack, tree, is_leaf=lambda node: isinstance(node, PackedKey))
