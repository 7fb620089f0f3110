"""What an image's edges are like: their contrast, their width, and the noise beside them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

LEVEL = 1 / 255
# Colours that are nearer than this are one.
SAME = 0.03
# A step between neighbours above this is an edge for certain.
_EDGE = 0.1
# Neighbours of one colour may differ by this much even in a clean image, where it is shaded.
FLAT = 2.5 * LEVEL
_YCC = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]], np.float32).T
# Hue counts as blurred below this share of the sharpness of brightness, and then has this weight. Its errors
# are as large as with this halo, however good the quality.
_BLURRED, _HUE, _HUE_HALO = 0.6, 0.25, 0.032
# So many rows and columns stand for the whole image.
_LINES = 256


class Texture(NamedTuple):
    contrast: np.ndarray  # (H, W), the largest step in any channel to one of the four neighbours
    depth: np.ndarray  # (H, W), the distance from the nearest strong edge
    grain: float  # A typical step between neighbours of one colour.
    halo: float  # The same right beside an edge, where compression, blur and resampling leave most.
    jagged: bool  # Whether slanted edges are stairs, for lack of antialiasing.
    metric: np.ndarray  # (4, 4). Colours times this are as far apart as an edge can tell.

    @property
    def flatness(self) -> float:
        """A pixel is *flat* if its contrast is at most this."""
        return max(FLAT, 2 * self.halo)

    @property
    def slack(self) -> float:
        """How far a pixel may be from the mixture of colours that it shows."""
        return max(SAME, 4 * self.halo)


def texture_of(pixels: np.ndarray) -> Texture:
    across, down = (_steps(pixels, axis) for axis in (1, 0))
    contrast = np.zeros(pixels.shape[:2], np.float32)
    contrast[:, 1:] = across
    for part, steps in ((contrast[:, :-1], across), (contrast[1:], down), (contrast[:-1], down)):
        np.maximum(part, steps, out=part)
    # Grain all over the image makes no edges.
    everywhere = np.concatenate([x[:: len(x) // _LINES + 1].ravel() for x in (across, down)])
    strong = contrast > _EDGE + (8 * np.quantile(everywhere, 0.25) if everywhere.size else 0)
    depth = np.full(strong.shape, 255, np.uint8)
    if strong.any():
        depth[:] = np.minimum(ndimage.distance_transform_cdt(~strong), 255)

    def typical(rings: np.ndarray, share: float) -> float:
        return float(np.quantile(contrast[rings], share)) if rings.any() else 0.0

    # In a clean image more than these shares of the pixels near an edge equal their neighbours, so both are 0.
    grain = typical((depth > 0) & (depth <= 4) if strong.any() else ~strong, 0.2)
    halo = max(grain, typical((depth > 0) & (depth <= 2), 0.4))
    metric = np.eye(4, dtype=np.float32)
    if halo and _has_blurred_hue(pixels):
        metric[:3, :3], halo = _YCC * 3**0.5 * [1, _HUE, _HUE], max(halo, _HUE_HALO)
    return Texture(contrast, depth, grain, halo, _is_jagged(across, down, grain), metric)


def edge_width(pixels: np.ndarray) -> float:
    """In pixels: 1 or 2 for an image with sharp edges, and 3.5 standard deviations of a wide blur of all of them."""
    rises, energies, noise = [], [], 0.0
    for lines in _lines(pixels):
        brightness = lines @ np.append(_YCC[:, 0], 0.5).astype(np.float32)
        steps = np.diff(brightness, prepend=brightness[:, :1]).ravel()
        noise = max(noise, np.quantile(np.abs(np.diff(steps, prepend=0)), 0.75))
        steps[np.abs(steps) <= FLAT] = 0
        # Each run of steps in one direction is an edge. Its squared rise over its squared steps is its width.
        first = np.flatnonzero(np.diff(np.sign(steps), prepend=2))
        rises.append(np.add.reduceat(steps, first) ** 2)
        energies.append(np.add.reduceat(steps**2, first))
    rise, energy = np.concatenate(rises), np.concatenate(energies)
    strong = rise > max((2 * _EDGE) ** 2, rise.max() / 9)
    if not strong.any():
        return 1.0
    # Edges that the lines cross at a slant seem wider than they are.
    typical = np.quantile(rise[strong] / energy[strong], 0.25)
    # Under one blur no edge is half as wide as the typical one. If some are, the wide ones are soft shadows.
    certain = rise > (2 * _EDGE + 4 * noise) ** 2
    return float(min(typical, 2 * np.quantile(rise[certain] / energy[certain], 0.01)) if certain.any() else typical)


def neighbours(image: np.ndarray, index: np.ndarray, reach: int = 1) -> np.ndarray:
    """The square of pixels around each of these flat indices, by rows: `(E, 9, ...)` for a reach of 1."""
    offsets = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, 1, -1)
    down, across = np.divmod(index[:, None], image.shape[1]) + offsets
    return image[down.clip(0, len(image) - 1), across.clip(0, image.shape[1] - 1)]


def _lines(pixels: np.ndarray) -> list[np.ndarray]:
    return [x[:: len(x) // _LINES + 1] for x in (pixels, pixels.swapaxes(0, 1))]


def _has_blurred_hue(pixels: np.ndarray) -> bool:
    """JPEG and WebP store hue at half the resolution, so beside an edge it is off, and brightness must decide."""
    lines = [x[..., :3] @ _YCC for x in _lines(pixels)]
    slopes, bends = (np.sum([(np.diff(x, order, 1) ** 2).sum((0, 1)) for x in lines], 0) for order in (1, 2))
    return bends[1:].sum() * slopes[0] < _BLURRED * bends[0] * slopes[1:].sum()


def _steps(pixels: np.ndarray, axis: int) -> np.ndarray:
    steps = np.abs(np.diff(pixels[..., 0], axis=axis))
    for channel in (1, 2, 3):
        np.maximum(steps, np.abs(np.diff(pixels[..., channel], axis=axis)), out=steps)
    return steps


def _is_jagged(across: np.ndarray, down: np.ndarray, grain: float) -> bool:
    """Whether nearly all edges are a single step, and many corners lie side by side, unlike those of blocks."""
    upright, level = (steps > _EDGE + 4 * grain for steps in (across, down))
    lines = (across, upright), (down.T, level.T)
    beside = np.concatenate([np.maximum(x[:, :-2][strong[:, 1:-1]], x[:, 2:][strong[:, 1:-1]]) for x, strong in lines])
    if np.count_nonzero(beside <= LEVEL / 2 + 4 * grain) <= 0.9 * len(beside):
        return False
    corners = (upright[1:] | upright[:-1]) & (level[:, 1:] | level[:, :-1])
    stairs = np.count_nonzero(corners[1:] & corners[:-1]) + np.count_nonzero(corners[:, 1:] & corners[:, :-1])
    return bool(stairs > np.count_nonzero(corners) / 8)
