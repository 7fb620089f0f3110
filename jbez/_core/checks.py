"""Argument checks and conversions. They raise at once, while shapes and options are still Python values."""

import operator
from collections.abc import Collection
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike


def as_floats(value: Any, name: str, dtype: DTypeLike | None = None) -> Array:
    """`value` as an array of `dtype`, or else of its own float type: at least float32, the default for integers."""
    try:
        traced = any(isinstance(leaf, jax.Array) for leaf in _leaves(value))
        array = jnp.asarray(value) if traced else np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers, got {value!r:.80}") from error
    floating = jnp.issubdtype(array.dtype, jnp.floating)
    if not (floating or array.dtype.kind in "iub"):
        raise ValueError(f"{name} must be an array of real numbers, got {type(value).__name__} of dtype {array.dtype}")
    if dtype is None:
        dtype = jax.dtypes.canonicalize_dtype(np.float32 if floating and array.dtype.itemsize <= 4 else np.float64)
    return jnp.asarray(array, dtype)


def _leaves(value: Any) -> list[Any]:
    return jax.tree.leaves(value) if isinstance(value, list | tuple) else [value]


def check_integer(value: Any, name: str, least: int = 0, most: int | None = None) -> int:
    """`value` as a Python integer within the given limits."""
    expected = f"an integer of at least {least}" if most is None else f"an integer from {least} to {most}"
    try:
        number = operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be {expected} (static under jit), got {value!r}") from None
    if isinstance(value, bool) or number < least or (most is not None and number > most):
        raise ValueError(f"{name} must be {expected}, got {value!r}")
    return number


def check_choice(value: Any, name: str, choices: Collection[Any]) -> None:
    if not any(value is choice or (isinstance(value, str | int) and value == choice) for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")


def broadcast_batches(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The common batch shape of the named arguments."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        got = " and ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"batch shapes must broadcast together, got {got}") from None
