"""The pooled search: one stack of boxes for many problems, examined a tile at a time.

A loop for each problem would make every one pay for the worst. Here each round pops a tile of boxes, tops it up with
fresh problems, examines all, and pushes what survives. A box is any pytree of numbers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jbez._core.indexing import add_at, gather, put
from jbez._core.lanes import lanewise

State = TypeVar("State")


class Children(NamedTuple):
    """The first `count` of these boxes go on."""

    count: Array  # type: ignore[assignment]
    boxes: tuple[Any, ...]


class Limits(NamedTuple):
    tile: int  # Boxes examined in one round.
    depth: int
    work: int  # Boxes for one problem.
    children: int = 2  # Of one box.


class Effort(NamedTuple):
    """Loop rounds, each a synchronisation with the host on an accelerator, and boxes examined."""

    rounds: Array
    boxes: Array

    def plus(self, other: "Effort") -> "Effort":
        return Effort(self.rounds + other.rounds, self.boxes + other.boxes)


class _Pool(NamedTuple):
    stack: Array  # Rows of problem, depth and box. They stay sorted by problem, as children keep their parents' order.
    top: Array
    fresh: Array  # The next problem to admit.
    work: Array
    effort: Effort
    state: Any


def explore(
    visit: Callable[[State, Array, Any, Array], tuple[State, Children, Array]],
    state: State,
    root: Any,
    dtype: DTypeLike,
    size: int,
    count: Array,
    limits: Limits,
) -> tuple[State, Array, Effort]:
    """Search the first `count` of `size` problems from the box `root`, a pytree of Python numbers.

    `visit(state, problem, box, active)` gets a tile: the number of each box's problem, ascending, and whether the box
    is to be heeded. It returns the new state, the children, and where to give up on the problem if the box has any.
    Returns the last state, which problems were given up or reached a limit, `(size,)`, and the effort.
    """
    structure: Any
    tile, (start, structure) = limits.tile, jax.tree.flatten(root)
    lane = jnp.arange(tile, dtype=jnp.int32)
    # Taking from the top leaves at most a tile of boxes waiting on each level, for each child but one.
    capacity = tile * (limits.depth * (limits.children - 1) + 3)

    def admit(waiting: list[Array], lane: Array, taken: Array, fresh: Array, count: Array) -> tuple[Array, ...]:
        newcomer: list[Any] = [(fresh + lane - taken).astype(dtype), 0, *start]
        label, *rest = (jnp.where(lane < taken, old, new) for old, new in zip(waiting, newcomer, strict=True))
        return jnp.minimum(label, size - 1), label < count.astype(dtype), *rest

    def one_round(pool: _Pool) -> _Pool:
        taken = jnp.minimum(pool.top, tile)
        base = pool.top - taken
        waiting = list(jnp.unstack(lax.dynamic_slice_in_dim(pool.stack, base, tile), axis=1))
        label, present, depth, *box = lanewise(admit, waiting, lane, taken, pool.fresh, count)
        problem = label.astype(jnp.int32)
        active = present & (gather(pool.work, problem) <= limits.work)

        state, children, hopeless = visit(pool.state, problem, structure.unflatten(box), active)

        stuck = ((depth >= limits.depth) | hopeless) & (children.count > 0)
        offspring = jnp.where(active & ~stuck, children.count, 0)
        work = add_at(pool.work, problem, jnp.where(active, jnp.where(stuck, jnp.int32(limits.work + 1), 1), 0))
        pushed, stack = jnp.cumsum(offspring, dtype=jnp.int32), pool.stack
        for k, child in enumerate(children.boxes):
            # Absent children land on a spare row: writing them costs less than the mispredicted branch would.
            places = jnp.where(offspring > k, base + pushed - offspring + k, capacity - 1)
            stack = put(stack, places, jnp.stack([label, depth + 1, *jax.tree.leaves(child)], -1))
        fresh = jnp.minimum(pool.fresh + tile - taken, count)
        effort = pool.effort.plus(Effort(jnp.int32(1), taken + fresh - pool.fresh))
        return _Pool(stack, base + pushed[-1], fresh, work, effort, state)

    zero = jnp.int32(0)
    empty = jnp.zeros((capacity, 2 + len(start)), dtype)
    pool = _Pool(empty, zero, zero, jnp.zeros(size, jnp.int32), Effort(zero, zero), state)
    pool = lax.while_loop(lambda pool: (pool.top > 0) | (pool.fresh < count), one_round, pool)
    return pool.state, pool.work > limits.work, pool.effort
