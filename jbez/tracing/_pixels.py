"""The one reading of an image, be it an array, an image of Pillow or a file."""

import os
from typing import IO, TYPE_CHECKING, Any, TypeAlias, Union

import jax
import numpy as np

from jbez._core.checks import FOR_TENSORS, ArrayInput, check_flag, is_foreign_tensor
from jbez._core.host import is_traced
from jbez._core.pytree import Pytree
from jbez.tracing._samples import as_rgba

if TYPE_CHECKING:
    from PIL.Image import Image

ImageLike: TypeAlias = Union[ArrayInput, "Image", str, bytes, os.PathLike[str], IO[Any]]

_EXPECTED = "image must be a rectangular array of real numbers, a PIL image, a path, bytes or a binary file"


def read_pixels(image: ImageLike, premultiplied: bool) -> np.ndarray:
    """A new float32 array `(H, W, 4)` of premultiplied RGBA in [0, 1].

    premultiplied: whether an array's colours already are. Files and PIL images say so themselves.
    """
    premultiplied = check_flag(premultiplied, "premultiplied")
    from_pillow = any(base.__module__ == "PIL.Image" for base in type(image).__mro__)
    if not (from_pillow or isinstance(image, str | bytes | bytearray | os.PathLike) or hasattr(image, "read")):
        return as_rgba(_concrete_array(image), premultiplied)
    try:
        from jbez.tracing._image_files import read_image
    except ModuleNotFoundError as error:
        message = "reading an image file needs Pillow: install jbez with its trace extra, jbez[trace]"
        raise ModuleNotFoundError(message, name=error.name) from error
    return read_image(image)  # type: ignore[arg-type]


def _concrete_array(image: object) -> np.ndarray:
    if is_traced(image):
        raise ValueError("image must be concrete, got traced values: call vectorize outside jit, vmap and grad")
    if any(map(is_foreign_tensor, set(map(type, jax.tree.leaves(image))))):
        raise ValueError(f"image {FOR_TENSORS}")
    if isinstance(image, Pytree):
        raise ValueError(f"{_EXPECTED}, got a {type(image).__name__}")
    try:
        array = np.asarray(image)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{_EXPECTED}, got {image!r:.80}") from error
    if not (array.dtype.kind in "iub" or jax.dtypes.issubdtype(array.dtype, np.floating)):
        raise ValueError(f"{_EXPECTED}, got {type(image).__name__} of dtype {array.dtype}")
    return array
