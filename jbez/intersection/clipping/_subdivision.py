"""Subdivision: nothing is clipped, and a box is dropped when bounds on its two pieces are apart."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jbez._core.numerics import safe_norm
from jbez._solvers.intervals import whole
from jbez.intersection.clipping._boxes import Clip, ParameterBox
from jbez.intersection.clipping._pieces import Piece
from jbez.measures import bounding_circle, control_box, convex_hull, oriented_box, polygons_overlap

# A triangle around the unit disc. Putting one on each control point widens any convex bound by the rounding.
_TRIANGLE = np.array([[2, 0], [-1, 3**0.5], [-1, -(3**0.5)]])


def _boxes_meet(f: Array, g: Array) -> Array:
    a, b = control_box(f), control_box(g)
    return jnp.all((a.lower <= b.upper) & (b.lower <= a.upper), -1)


def _circles_meet(f: Array, g: Array) -> Array:
    a, b = bounding_circle(f), bounding_circle(g)
    return safe_norm(a.center - b.center) <= a.radius + b.radius


BOUNDS: dict[str, Callable[[Array, Array], Array]] = {
    "box": _boxes_meet,
    "oriented_box": lambda f, g: polygons_overlap(oriented_box(f), oriented_box(g)),
    "convex_hull": lambda f, g: polygons_overlap(convex_hull(f), convex_hull(g)),
    "circle": _circles_meet,
}


def apart(bound: str, f: Piece, g: Piece, slack: Array) -> Array:
    on_f, on_g = (jnp.stack([jnp.stack(piece.x, -1), jnp.stack(piece.y, -1)], -1) for piece in (f, g))
    on_g += jnp.stack(g.origin.minus(f.origin), -1)[:, None]
    widened = on_g[:, :, None] + slack[:, None, None, None] * _TRIANGLE.astype(slack.dtype)[None, None]
    return ~BOUNDS[bound](on_f, widened.reshape(len(slack), -1, 2))


def keep_all(f: Piece, g: Piece, slack: Array) -> Clip:
    return Clip(ParameterBox(whole(slack), whole(slack)))
