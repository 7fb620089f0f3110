"""Any optax transformation, made fit to run for each row of a batch."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jbez._core.pytree import Pytree, Tree
from jbez.fitting.optimizers._gauss_newton import GaussNewtonState

# By the type of their state, which also finds them in a chain.
_REFUSED = {
    optax.LookaheadState: "optax.lookahead, which needs two copies of the parameters; pass its fast optimizer instead",
    optax.contrib.DifferentiallyPrivateAggregateState: (
        "optax.contrib.dpsgd or differentially_private_aggregate, which need a gradient for each example"
    ),
}


class Optimizer(NamedTuple):
    """Its state is plain arrays in the precision of the parameters.

    optax multiplies floats by its integer counters, so its code alone runs under standard type promotion.
    """

    transformation: optax.GradientTransformationExtraArgs

    def init(self, parameters: Any) -> Any:
        # optax starts its counters and step sizes in the default types, which would widen a float32 fit.
        wide = any(leaf.dtype == jnp.float64 for leaf in jax.tree.leaves(parameters))
        try:
            with jax.enable_x64(wide), jax.numpy_dtype_promotion("standard"):
                state = self.transformation.init(parameters)
        except (AttributeError, TypeError) as failure:  # galore takes the absent weights of a curve for an array.
            raise ValueError(
                f"optimizer must accept parameters of type {type(parameters).__name__}, got: {failure}. "
                "With minimize, a dict of arrays may suit it"
            ) from failure
        for kind, reason in _REFUSED.items():
            if part_of(state, kind) is not None:
                raise ValueError(f"optimizer cannot be or contain {reason}")
        return jax.tree.map(jnp.asarray, pack_keys(state))

    def update(
        self, gradient: Any, state: Any, parameters: Any, *, value_fn: Callable[[Any], Array], **extras: Any
    ) -> tuple[Any, Any]:
        """optax has no way to ask which extra arguments a chain takes, so sets of them are tried while tracing."""

        def like_parameters(tree: Any) -> Any:
            return jax.tree.map(lambda leaf, own: jnp.asarray(leaf, own.dtype), tree, parameters)

        def value_at(trial: Any) -> Array:
            # With x64 on, a line search's step size is a float64, and widens the trial.
            return value_fn(like_parameters(trial))

        usual = {"value_fn": value_at, **extras}
        for_sam = {"grad_fn": lambda trial, _: jax.grad(value_at)(trial)}
        update, failures = optax.with_extra_args_support(self.transformation).update, []
        for offer in ({**usual, **for_sam, "obj_fn": value_at}, usual, for_sam):
            try:
                with jax.numpy_dtype_promotion("standard"):
                    updates, after = update(gradient, unpack_keys(state), parameters, **offer)
            except TypeError as failure:
                failures.append(failure)
                continue
            except ValueError as failure:
                raise ValueError(f"optimizer could not take a step: {failure}") from failure
            return like_parameters(updates), pack_keys(after)
        raise ValueError(
            "optimizer must work with the extra arguments value, grad and value_fn, with those and obj_fn and grad_fn, "
            f"or with grad_fn alone; got: {'; '.join(dict.fromkeys(map(str, failures)))}"
        ) from failures[0]


def as_optimizer(optimizer: optax.GradientTransformation | None, default: optax.GradientTransformation) -> Optimizer:
    if isinstance(optimizer, optax.MultiSteps):
        optimizer = optax.GradientTransformationExtraArgs(optimizer.init, optimizer.update)
    if not isinstance(optimizer, optax.GradientTransformation | None):
        raise ValueError(f"optimizer must be an optax optimizer such as optax.adam(0.01), got {optimizer!r:.80}")
    return Optimizer(default if optimizer is None else optimizer)


def gauss_newton_in(state: Any) -> GaussNewtonState | None:
    """The state of `gauss_newton`, if that is one link of the optimizer."""
    return part_of(state, GaussNewtonState)


def part_of(state: Any, kind: type[Tree]) -> Tree | None:
    """The state of the first link of a chain that has this `kind`."""
    parts = jax.tree.leaves(state, lambda node: isinstance(node, kind))
    return next((part for part in parts if isinstance(part, kind)), None)


class PackedKey(Pytree):
    """A random key as a plain array, since the rows of a batch pass through NumPy."""

    _data, _static = ("bits",), ("generator",)
    bits: Array
    generator: Any


def is_key(leaf: object) -> bool:
    return isinstance(leaf, Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def pack_keys(tree: Any) -> Any:
    def pack(leaf: Any) -> Any:
        return PackedKey._unchecked(jax.random.key_data(leaf), jax.random.key_impl(leaf)) if is_key(leaf) else leaf

    return jax.tree.map(pack, tree)


def unpack_keys(tree: Any) -> Any:
    def unpack(node: Any) -> Any:
        return jax.random.wrap_key_data(node.bits, impl=node.generator) if isinstance(node, PackedKey) else node

    return jax.tree.map(unpack, tree, is_leaf=lambda node: isinstance(node, PackedKey))
