"""Moving outlines and colours until `render` draws the image."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jbez._core.batching import batched
from jbez._core.host import AnyArray, Namespace
from jbez._core.host.ladders import rung
from jbez.curves import Drawing
from jbez.fitting._internal import Optimizer
from jbez.raster import render
from jbez.tracing.flat._outlines import TracedOutlines
from jbez.tracing.flat._windows import MOTION, WINDOW, windows_of

# Few sizes, so that most images share their programs.
_LEAST_CURVES, _LEAST_LAYERS = 256, 16
# The first steps, in pixels and in colour.
_RATE, _COLOUR_RATE = 0.1, 0.01
# The pull back to the start, which holds what the image leaves open. A pixel of a full edge pulls with about 1.
_SPRING = 0.001
# A short memory suits few steps, and the large `eps` keeps hidden outlines from drifting.
_ADAM = Optimizer(optax.with_extra_args_support(optax.scale_by_adam(b1=0.7, b2=0.9, eps=1e-3)))


class _Unrefined(NamedTuple):
    """Padded, with the neighbours of each segment."""

    outlines: TracedOutlines
    fill: Any
    before: Any
    after: Any


class _Adjustment(NamedTuple):
    """Changes of outlines, in units that move them by about a pixel, and of colours."""

    points: Any
    angles: Any
    lengths: Any
    fill: Any

    def applied(self, xp: Namespace, outlines: TracedOutlines, fill: Any) -> tuple[TracedOutlines, Any]:
        moved = outlines._replace(
            points=outlines.points + self.points,
            angles=outlines.angles + 2 * self.angles / (outlines.lengths + 2),
            lengths=outlines.lengths * xp.exp(3 * self.lengths / (outlines.lengths + 3)),
        )
        return moved, fill + self.fill


class _ImageWindow(NamedTuple):
    target: AnyArray  # (WINDOW, WINDOW, 4); negative beyond the image
    corner: AnyArray
    contour: AnyArray  # For each of its curves.
    layer: AnyArray


def refine(
    outlines: TracedOutlines,
    fill: np.ndarray,
    pixels: np.ndarray,
    support: np.ndarray,
    steps: int,
    advance: Callable[[int], object],
) -> tuple[TracedOutlines, np.ndarray]:
    """Points on the border and opaque colours stay so. The more flat pixels `support` a colour, the less it moves."""
    count, layers, neighbours = len(outlines.points), len(fill), outlines.neighbours()
    total, slots = rung(count + 1, _LEAST_CURVES, factor=4), rung(layers, _LEAST_LAYERS, factor=4)

    def padded(array: np.ndarray, length: int = total) -> np.ndarray:
        array = np.pad(array, [(0, length - len(array))] + [(0, 0)] * (array.ndim - 1))
        return array.astype({"f": np.float32, "i": np.int32, "b": np.bool_}[array.dtype.kind])

    # Each segment of padding is a point off the page, and its own neighbour.
    start = jax.tree.map(padded, outlines._replace(contour=outlines.contour + 2))
    start.points[count:] = -WINDOW
    given = _Unrefined(start, padded(fill, slots), *(padded(np.append(x, np.arange(count, total))) for x in neighbours))
    windows, rows = _windows(pixels, outlines.cubics(np, *neighbours), start)

    free, handles = (outlines.points != 0) & (outlines.points != pixels.shape[1::-1]), np.full((count, 2), _RATE)
    loose = _COLOUR_RATE / (1 + support[:, None] / 4) ** 2 * ((np.arange(4) < 3) | (fill < 1))
    rates = _Adjustment(padded(_RATE * free), padded(handles), padded(handles), padded(loose, slots))
    change = jax.tree.map(np.zeros_like, rates)
    state, (cubics, colours) = _first_state(change), _drawn(change, given)
    for step in range(steps):
        by_curve, by_colour = map(np.asarray, _gradients(windows, np.asarray(cubics)[rows], colours))
        gradient = np.zeros(cubics.shape, np.float32)
        np.add.at(gradient, rows, by_curve)
        pace = np.float32((1 + np.cos(np.pi * step / steps)) / 2)
        change, state, (cubics, colours) = _step(change, state, (gradient, by_colour.sum(0)), pace, rates, given)
        advance(1)
    points, angles, lengths, tint = map(np.asarray, change)
    return _Adjustment(points[:count], angles[:count], lengths[:count], tint[:layers]).applied(np, outlines, fill)


def _windows(pixels: np.ndarray, cubics: np.ndarray, padded: TracedOutlines) -> tuple[_ImageWindow, np.ndarray]:
    """A batch of windows, and the rows of their curves in the `padded` outlines."""
    found = windows_of(cubics, padded.contour[: len(cubics)], pixels.shape[:2])
    capacity = rung(max(len(own) for _, own in found), _LEAST_CURVES, factor=4)
    rows = np.full((len(found), capacity), len(cubics))
    targets = np.full((len(found), WINDOW, WINDOW, 4), -1, np.float32)
    for number, ((x, y), own) in enumerate(found):
        part = pixels[y : y + WINDOW, x : x + WINDOW]
        rows[number, : len(own)], targets[number, : len(part), : part.shape[1]] = own, part
    corners = np.array([corner for corner, _ in found], np.float32)
    return _ImageWindow(targets, corners, padded.contour[rows], padded.layer[rows]), rows


_first_state = jax.jit(_ADAM.init)


@jax.jit
def _drawn(change: _Adjustment, given: _Unrefined) -> tuple[Array, Array]:
    outlines, fill = change.applied(jnp, given.outlines, given.fill)
    return outlines.cubics(jnp, given.before, given.after), fill


@jax.jit
def _step(
    change: _Adjustment, state: Any, cotangent: tuple[Array, Array], pace: Array, rates: _Adjustment, given: _Unrefined
) -> tuple[_Adjustment, Any, tuple[Array, Array]]:
    def model(change: _Adjustment) -> Array:
        """It has the gradient of the loss."""
        slope = sum(jnp.vdot(a, b) for a, b in zip(cotangent, _drawn(change, given), strict=True))
        return _SPRING * jnp.stack([jnp.sum(x**2) for x in change]).sum() + slope

    updates, state = _ADAM.update(jax.grad(model)(change), state, change, value_fn=model)
    change = jax.tree.map(lambda x, rate, u: jnp.clip(x - pace * rate * u, -MOTION, MOTION), change, rates, updates)
    change = change._replace(fill=jnp.clip(change.fill, -given.fill, 1 - given.fill))
    return change, state, _drawn(change, given)


@batched(3, 3, None, tile=(1, 64), differentiable=False, lone=False)
def _gradients(windows: _ImageWindow, cubics: Array, fill: Array) -> tuple[Array, Array]:
    """Of each window's squared error, for its curves and for the colours."""

    def error(cubics: Array, fill: Array, window: _ImageWindow) -> Array:
        drawing = Drawing(
            cubics - window.corner[None, None], window.contour, window.layer, True, names=("",) * len(fill)
        )
        image = render(drawing, (WINDOW, WINDOW), fill=fill)
        return jnp.sum(jnp.where(window.target < 0, 0, image - window.target) ** 2)

    return jax.vmap(jax.grad(error, (0, 1)), (0, None, 0))(cubics, fill, windows)
