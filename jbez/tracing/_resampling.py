"""Shrinking an image by the means over its areas."""

import numpy as np


def shrunk(pixels: np.ndarray, scale: float, longest: float = np.inf) -> np.ndarray:
    """`(H, W, C)` pixels with their sides times `scale`, up to the `longest`. No side grows or vanishes."""
    # The longer side first, so that what lies between the two passes is small.
    for axis in (0, 1) if len(pixels) > pixels.shape[1] else (1, 0):
        if (size := round(np.clip(scale * pixels.shape[axis], 1, longest))) < pixels.shape[axis]:
            pixels = _averaged(pixels.swapaxes(0, axis), size).swapaxes(0, axis)
    return np.ascontiguousarray(pixels.clip(0, 1), np.float32)


def _averaged(rows: np.ndarray, size: int) -> np.ndarray:
    """The means over `size` equal intervals of the first axis. A row that a border cuts is shared."""
    cut, remainder = np.divmod(np.arange(size) * len(rows), size)
    sums = np.add.reduceat(rows, cut)
    before = (remainder / size).astype(rows.dtype)[:, None, None] * rows[cut]
    return (sums - before + np.roll(before, -1, 0)) * (size / len(rows))
