"""The `Box` of a bound or a page."""

from typing import NamedTuple

from jax import Array


class Box(NamedTuple):
    """An axis-aligned box, by its lowest and highest coordinates."""

    lower: Array  # (..., d)
    upper: Array  # (..., d)
