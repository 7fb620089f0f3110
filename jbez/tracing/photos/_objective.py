"""The loss of a painting, and its derivatives.

The renderer draws on a canvas of a standard size, and the loss is a program of its own that sees only the image's
corner of it. So neither a new loss nor a slightly different size compiles the renderer again.
"""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jbez._core.host.ladders import rung
from jbez._core.numerics import nan_unless
from jbez.fitting._internal import Recording, record
from jbez.tracing.photos._painting import Painting, Parameters, image_of, pulled_back

# A smaller canvas would be hardly faster.
_SMALLEST_SIDE = 32


class Evaluation(NamedTuple):
    """A painting with its loss."""

    painting: Painting
    value: float
    image: Array  # (canvas, 4)
    slope: Array  # The gradient of the loss for that image; zero in the padding.


class ImageLoss(NamedTuple):
    """`recording(constants, rendered, target)` gives the loss and its gradient."""

    recording: Recording
    constants: list[Any]
    target: Array  # (h, w, 3) if it is opaque, or else (h, w, 4)

    @staticmethod
    def of(loss: Callable[[Array, Array], Array] | None, target: np.ndarray) -> "ImageLoss":
        if loss is not None and not callable(loss):
            raise ValueError(f"loss must be a function of the rendered and the target image, got {type(loss).__name__}")
        recording, constants = record(jax.value_and_grad(partial(_scalar, loss or _squared_error)), target, target)
        return ImageLoss(recording, *jax.device_put((constants, target)))

    @property
    def canvas(self) -> tuple[int, int]:
        return rung(self.target.shape[0], _SMALLEST_SIDE), rung(self.target.shape[1], _SMALLEST_SIDE)

    def padded(self, image: np.ndarray) -> np.ndarray:
        """From the shape of the target to that of the canvas."""
        return np.pad(image, [(0, whole - own) for whole, own in zip((*self.canvas, 4), image.shape, strict=True)])

    def compare(self, painting: Painting) -> tuple[Array, Array, Array]:
        """The loss, the image and the slope. It can be traced."""
        image = image_of(painting, self.canvas)
        value, slope = _compare(self.recording, self.constants, image, self.target)
        return value, image, slope

    def evaluate(self, painting: Painting) -> Evaluation:
        value, image, slope = self.compare(painting)
        return Evaluation(painting, float(value), image, slope)

    def probes(self, painting: Painting, count: int, rng: np.random.Generator) -> Parameters:
        """Jᵀz for `count` images z of random signs, along a first axis; J is the Jacobian of the image.

        The mean of their products estimates JᵀJ: Hutchinson (1989).
        """
        signs = (np.float32(2) * rng.integers(0, 2, self.target.shape, np.int8) - 1 for _ in range(count))
        found = [jax.device_get(pulled_back(painting, jax.device_put(self.padded(z)))) for z in signs]
        return jax.tree.map(lambda *each: np.stack(each), *found)


def _squared_error(rendered: Array, target: Array) -> Array:
    return jnp.mean((rendered - target) ** 2)


def _scalar(loss: Callable[[Array, Array], Array], rendered: Array, target: Array) -> Array:
    value = loss(rendered, target)
    if not isinstance(value, Array | Real) or jnp.ndim(value) != 0:
        got = f"shape {value.shape}" if isinstance(value, Array) else type(value).__name__
        raise ValueError(f"loss must return a scalar, got {got}")
    return jnp.asarray(value, rendered.dtype)


@partial(jax.jit, static_argnums=0)
def _compare(recording: Recording, constants: list[Any], image: Array, target: Array) -> tuple[Array, Array]:
    corner = tuple(map(slice, target.shape))
    value, slope = recording(constants, image[corner], target)
    # A norm has no derivative at a pixel that is exactly right, which need not spoil the others.
    finite = jnp.isfinite(slope)
    value = nan_unless(finite.any() | (image[corner] == target).all(), value)
    return value, jnp.zeros_like(image).at[corner].set(jnp.where(finite, slope, 0))
