"""What is fitted: the parameters of shapes or strokes, and the curves, the image and the drawing that they stand for.

A shape's control points go once round its centre, and no piece spans half a turn. A ray from the centre then meets the
outline no more often than the control polygon, which is once: so the outline cannot cross itself. Nor can a stroke's
curve, whose control points are in order along its axis.
"""

from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jbez._core.host import AnyArray
from jbez.curves import Drawing, Gradient, Spline
from jbez.raster import render

# Arrays with a row for each slot. Slot 0 holds only the colour of the background.
Parameters: TypeAlias = dict[str, Any]

# Four cubics, each of which ends where the next starts.
_POINTS = 12
_EVEN_ANGLES = np.linspace(0, 2 * np.pi, _POINTS, endpoint=False, dtype=np.float32)
# The distances of a unit circle's control points from its centre.
_ROUND = np.array([1, 1.14, 1.14] * 4, np.float32)
# In radians. A piece starts with a quarter turn, and both its ends may swing this far without making it half a turn.
_SWING = 0.75
# The share of even spacing that control points keep, so that rounding cannot change their order.
_SPACING = 0.02
# Radians to a unit of the parameters: points then move about as fast round the centre as away from it.
_ANGLE_UNIT = 2.0
# In pixels, a slot's unit of length is this times the root of its first radius. Large shapes have further to go, but
# their edges must be as exact. With it, one learning rate suits lengths and colours.
_LENGTH_UNIT = 3.5
# Beyond any size that an image needs. It bounds the renderer's work when an optimizer diverges.
_FAR = 100.0
# The least radius, axis and width: a shape that collapsed would have no gradient to grow by.
_THINNEST = 0.01
# Fainter paint changes no byte of an image.
_INVISIBLE = 1 / 512

BOUNDS = {
    "colors": (0.0, 1.0),
    "center": (-_FAR, _FAR),
    "turn": (-_FAR, _FAR),
    "ramp": (-_FAR, _FAR),
    "axes": (_THINNEST, _FAR**0.5),
    "shear": (-(_FAR**0.5), _FAR**0.5),
    "radii": (_THINNEST, _FAR),
    "swings": (-_SWING / _ANGLE_UNIT, _SWING / _ANGLE_UNIT),
    "along": (-_FAR, _FAR),
    "across": (-_FAR, _FAR),
    "width": (_THINNEST, _FAR),
}


class Blobs(NamedTuple):
    """Ellipses of one colour each, in the pixels of the working image."""

    center: AnyArray  # (K, 2)
    axes: AnyArray  # (K, 2): half the length and half the width
    turn: AnyArray  # (K,)
    color: AnyArray  # (K, 4), not premultiplied


class Painting(NamedTuple):
    """The parameters, and what places them on the page. An empty slot is a point outside it."""

    parameters: Parameters
    origin: AnyArray  # (slots, 2), in the pixels of the working image
    unit: AnyArray  # (slots,): so many pixels are a length of 1 in the parameters; 0 for an empty slot
    order: AnyArray  # (slots - 1,): the slots of the shapes, from the lowest up
    pixel: AnyArray  # (2,): the sides of a pixel on the page
    opacity: AnyArray  # Of the background.


def blank(capacity: int, background: np.ndarray, pixel: np.ndarray, *, strokes: bool, gradients: bool) -> Painting:
    """Empty slots for `capacity` shapes, over an RGBA `background`."""
    ones = np.ones((capacity + 1, 4), np.float32)
    parameters = _parameters_of(Blobs(ones[:, :2], ones[:, :2], ones[:, 0], ones), strokes, gradients)[0]
    parameters["colors"][0] = background
    order = np.arange(1, capacity + 1, dtype=np.int32)
    return Painting(parameters, -ones[:, :2], 0 * ones[:, 0], order, pixel.astype(np.float32), background[3])


def with_blobs(painting: Painting, slots: np.ndarray, blobs: Blobs) -> Painting:
    """With `blobs` on top of all else, in place of what these slots held."""

    def put(old: AnyArray, new: AnyArray) -> np.ndarray:
        changed = np.array(old)
        changed[slots] = new
        return changed

    parameters, unit = _parameters_of(blobs, "width" in painting.parameters, "ramp" in painting.parameters)
    return painting._replace(
        parameters=jax.tree.map(put, painting.parameters, parameters),
        origin=put(painting.origin, blobs.center),
        unit=put(painting.unit, unit),
        order=np.concatenate([painting.order[~np.isin(painting.order, slots)], slots], dtype=np.int32),
    )


def _parameters_of(blobs: Blobs, strokes: bool, gradients: bool) -> tuple[Parameters, np.ndarray]:
    """And their units."""
    radius = np.sqrt(np.prod(blobs.axes, 1, keepdims=True))
    unit = _LENGTH_UNIT * np.sqrt(radius)
    length, width = np.split(blobs.axes / unit, 2, 1)
    colors = np.repeat(blobs.color[:, None], 1 + gradients, 1)
    found = {"center": 0 * blobs.center, "turn": blobs.turn, "colors": colors}
    if strokes:
        # The caps add to the length.
        along = (length - width / 2) * np.linspace(-1, 1, 4)
        found |= {"along": along, "across": 0 * along, "width": 1.6 * width[:, 0]}
    else:
        radii = radius / unit * _ROUND
        found |= {"axes": blobs.axes / radius, "shear": 0 * blobs.turn, "radii": radii, "swings": 0 * radii[:, 1:]}
    if gradients:
        found["ramp"] = length[..., None] * [[-1, 0], [1, 0]]
    return {name: np.clip(value, *BOUNDS[name]).astype(np.float32) for name, value in found.items()}, unit[:, 0]


def bounded(parameters: Parameters) -> Parameters:
    """Within `BOUNDS`. Unlike `clip`, this leaves a value on a bound its whole derivative."""

    def within(value: Array, low: float, high: float) -> Array:
        return jnp.where(value < low, low, jnp.where(value > high, high, value))

    return {name: within(value, *BOUNDS[name]) for name, value in parameters.items()}


def _in_order(values: Array, even: np.ndarray) -> Array:
    return (1 - _SPACING) * jnp.sort(values, 1) + _SPACING * even[None]


def _outlines(own: Parameters) -> Array:
    """`(S, 4, 4, 2)`, about the centres and not yet turned."""
    # The first point stays, and no other may pass it.
    swung = _ANGLE_UNIT * jnp.pad(own["swings"], [(0, 0), (1, 0)]) + _EVEN_ANGLES[None]
    angles = _in_order(jnp.clip(swung, 0, 2 * np.pi), _EVEN_ANGLES)
    x, y = own["radii"] * jnp.cos(angles), own["radii"] * jnp.sin(angles)
    ring = jnp.stack([own["axes"][:, :1] * x + own["shear"][:, None] * y, own["axes"][:, 1:] * y], -1)
    pieces = ring.reshape(len(ring), -1, 3, 2)
    return jnp.concatenate([pieces, jnp.roll(pieces[:, :, :1], -1, 1)], 2)


def _centre_lines(own: Parameters) -> Array:
    """`(S, 1, 4, 2)`, likewise."""
    return jnp.stack([_in_order(own["along"], np.linspace(-1, 1, 4, dtype=np.float32)), own["across"]], -1)[:, None]


@jax.jit
def _on_page(painting: Painting) -> tuple[Array, dict[str, Any], Array]:
    """The control points of the shapes in their order, their paint as `render` takes it, and the background."""
    parameters = bounded(painting.parameters)
    own, origin, unit = jax.tree.map(lambda rows: rows[painting.order], (parameters, painting.origin, painting.unit))
    cos, sin = jnp.cos(own["turn"])[:, None], jnp.sin(own["turn"])[:, None]

    def placed(points: Array) -> Array:
        x, y = jnp.unstack(points.reshape(len(points), -1, 2), axis=-1)
        turned = jnp.stack([cos * x - sin * y, sin * x + cos * y], -1) + own["center"][:, None]
        return ((origin[:, None] + unit[:, None, None] * turned) * painting.pixel[None, None]).reshape(points.shape)

    color = own["colors"][:, 0]
    if "ramp" in own:
        start, end = jnp.unstack(placed(own["ramp"]), axis=1)
        color = Gradient.linear(start, end, own["colors"])
    background = parameters["colors"][0, 0].at[3].set(painting.opacity)
    if "width" in own:
        width = own["width"] * unit * jnp.sqrt(painting.pixel.prod())
        return placed(_centre_lines(own)), {"stroke": color, "stroke_width": width}, background
    return placed(_outlines(own)), {"fill": color}, background


@partial(jax.jit, static_argnums=1)
def image_of(painting: Painting, size: tuple[int, int]) -> Array:
    """So many pixels from the corner of the page on, as premultiplied RGBA."""
    points, paint, background = _on_page(painting)
    view: Any = np.zeros(2, np.float32), painting.pixel * np.array(size[::-1], np.float32)
    return render(Spline(points, closed="fill" in paint), size, background=background, view=view, **paint)


@jax.jit
def pulled_back(painting: Painting, cotangent: Array) -> Parameters:
    """The gradient for the parameters, from that for `image_of`."""

    def image(parameters: Parameters) -> Array:
        return image_of(painting._replace(parameters=parameters), cotangent.shape[:2])

    return jax.vjp(image, painting.parameters)[1](cotangent)[0]


def as_drawing(painting: Painting, height: int, width: int) -> Drawing:
    """On a page of this size, without what is clear."""
    points, paint, background = jax.device_get(_on_page(painting))
    opacity = np.asarray(painting.parameters["colors"])[..., 3].max(1)
    shown = ((painting.unit > 0) & (opacity >= _INVISIBLE))[painting.order]
    points, paint = jax.tree.map(lambda rows: rows[shown], (points, paint))
    corners = np.array([[0, 0], [width, 0], [width, height], [0, height], [0, 0]], np.float32)
    sides = np.stack([corners[:-1], corners[1:]], 1)
    parts = [Drawing.of(Spline(sides, closed=True), fill=background)] if background[3] > 0 else []
    parts.append(Drawing.of(Spline(points, closed="fill" in paint), **paint))
    return Drawing.join(*parts).replace(page=corners[[0, 2]])
