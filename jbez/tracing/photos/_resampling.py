"""The smaller image to which shapes are fitted."""

import numpy as np

# A shape has some 30 numbers, and can follow no more detail than this.
_PIXELS_PER_SHAPE = 256
# A smaller image would save little time. The largest bounds the time of a step.
_FEWEST_PIXELS, _MOST_PIXELS = 256**2, 1024**2
# The renderer pads the short side of a strip, so the long one needs a bound of its own.
_LONGEST_SIDE = 2048


def working_image(pixels: np.ndarray, count: int) -> np.ndarray:
    """`(H, W, C)` pixels, shrunk to the detail that `count` shapes can show."""
    height, width = pixels.shape[:2]
    most = min(max(_PIXELS_PER_SHAPE * count, _FEWEST_PIXELS), _MOST_PIXELS)
    scale = (most / (height * width)) ** 0.5
    # The longer side first, so that what lies between the two passes is small.
    for axis in (0, 1) if height > width else (1, 0):
        if (size := min(max(round(scale * pixels.shape[axis]), 1), _LONGEST_SIDE)) < pixels.shape[axis]:
            pixels = _averaged(pixels.swapaxes(0, axis), size).swapaxes(0, axis)
    return np.ascontiguousarray(pixels.clip(0, 1), np.float32)


def _averaged(rows: np.ndarray, size: int) -> np.ndarray:
    """The means over `size` equal intervals of the first axis. A row that a border cuts is shared."""
    cut, remainder = np.divmod(np.arange(size) * len(rows), size)
    sums = np.add.reduceat(rows, cut)
    before = (remainder / size).astype(rows.dtype)[:, None, None] * rows[cut]
    return (sums - before + np.roll(before, -1, 0)) * (size / len(rows))
