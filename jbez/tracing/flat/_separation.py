"""An image split into the shares of its colours.

Flat pixels give the palette and are pure, and steep shading adds the colours of bands. Pixels that are not flat are
unmixed, again each time that more is known: the colours of thin lines, then where those lines are, then which patches
are only noise.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jbez._core.host.tables import blocks, column, joined, take
from jbez.tracing.flat._palette import band_colours, flat_colours, most_needed, nearest_colours, snapped, thin_colours
from jbez.tracing.flat._texture import FLAT, Texture, neighbours
from jbez.tracing.flat._thin_lines import line_colours
from jbez.tracing.flat._unmixing import ABSENT, Mixtures, unmix

# In pixels, how far an edge's noise reaches: a block of JPEG's hue.
_HALO_REACH = 16
# With so much of a colour a pixel of a clean image counts as pure, and with the rest a ridge may be of that colour.
_NEARLY_PURE = 0.85
# A patch of up to so many pixels is noise, unless its colour spares so many times the squared halo.
_SPECK, _SPECK_GAIN = 40, 150
# With these weights any two opaque colours are nearer to each other than to the clear one.
_OPACITY_FIRST = np.array([1, 1, 1, 2], np.float32)


class Separation(NamedTuple):
    palette: np.ndarray  # (K, 4), premultiplied
    support: np.ndarray  # (K,), the number of flat pixels
    labels: np.ndarray  # (H, W), the main colour of each pixel
    mixed: np.ndarray  # (E,), the flat indices of the pixels that may have others too
    parts: np.ndarray  # (E, 3), their colours
    shares: np.ndarray  # (E, 3)

    def blend(self, values: np.ndarray) -> np.ndarray:
        """The image `(H, W)` that has these values, `(K,)`, in place of the colours."""
        image = values.astype(np.float32)[self.labels]
        image.ravel()[self.mixed] = (self.shares * values[self.parts]).sum(1)
        return image

    def recoloured(self, colors: int | np.ndarray) -> "Separation":
        """With at most so many of its colours, or with these instead. The edges stay where they are."""
        own = self.palette * _OPACITY_FIRST
        if isinstance(colors, int):
            palette = self.palette[most_needed(own, np.bincount(self.labels.ravel(), minlength=len(own)), colors)]
        else:
            palette = np.vstack([colors, self.palette[self.palette[:, 3] == 0][:1]])
        used, new = np.unique(nearest_colours(own, palette * _OPACITY_FIRST)[0], return_inverse=True)
        labels, parts = (new.astype(np.uint8)[old] for old in (self.labels, self.parts))
        return Separation(palette[used], np.full(len(used), np.inf), labels, self.mixed, parts, self.shares)


def separate(pixels: np.ndarray, texture: Texture) -> Separation:
    palette, labels, flat, pure = _flat_parts(pixels, texture)
    mixed = np.flatnonzero(~flat)
    shaded = _shaded(pixels, texture, mixed)
    values = pixels.reshape(-1, 4)[shaded]
    palette = np.vstack([palette, band_colours(values, texture.contrast.ravel()[shaded], palette, texture)])
    pure.ravel()[shaded] = nearest_colours(values, palette)[0]
    mixtures = unmix(pixels, texture, palette, pure, mixed)
    if len(thin := thin_colours(pixels.reshape(-1, 4), mixed, mixtures, palette, texture)):
        palette = np.vstack([palette, thin])
        mixtures = unmix(pixels, texture, palette, pure, mixed)
    pure = _with_thin_parts(pixels, texture, palette, pure, mixed, mixtures)
    mixtures = unmix(pixels, texture, palette, pure, mixed)
    labels.ravel()[mixed] = mixtures.main

    if texture.halo and len(palette) > 1:
        specks, instead = _specks(pixels, texture, palette, pure, labels)
        labels.ravel()[specks], pure.ravel()[specks] = instead.main, ABSENT
        mixed, mixtures = joined([take((mixed, mixtures), ~np.isin(mixed, specks)), (specks, instead)])
    support, shares = np.bincount(labels[flat], minlength=len(palette)), _without_seams(mixtures, mixed, labels, pure)
    return Separation(snapped(palette, texture), support, labels, mixed, mixtures.labels, shares)


def _flat_parts(pixels: np.ndarray, texture: Texture) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The flat colours; and three images: the nearest of them, the mask of flat pixels, and the labels of pure ones."""
    flat = texture.contrast <= texture.flatness
    if texture.grain:
        calm = ndimage.correlate(pixels, ndimage.generate_binary_structure(2, 1)[..., None] / 5, mode="nearest")
        calm[~flat] = pixels[~flat]
        pixels = calm
    palette = flat_colours(pixels.reshape(-1, 4), flat.ravel(), texture)
    labels, misfit = (x.reshape(flat.shape) for x in nearest_colours(pixels.reshape(-1, 4), palette))
    matches = misfit <= (2 * texture.flatness) ** 2
    flat &= matches | (texture.depth > _HALO_REACH)

    # The last pixels before an edge are not flat, but they are pure.
    pure = np.where(flat, labels, np.uint8(ABSENT))
    for _ in range(2):
        before = pure.copy()
        for to, source in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
            for here, there in (((to, np.s_[:]), (source, np.s_[:])), ((np.s_[:], to), (np.s_[:], source))):
                np.copyto(pure[here], labels[here], where=matches[here] & (before[there] == labels[here]))
    return palette, labels, flat, pure


def _shaded(pixels: np.ndarray, texture: Texture, mixed: np.ndarray) -> np.ndarray:
    """Those of these flat indices that lie on a steady slope, wider than that of any edge."""
    steady = np.zeros(pixels.shape[:2], bool)
    for rows in blocks(len(mixed)):
        around = neighbours(pixels, mixed[rows])
        bend = np.abs(around[:, [1, 3]] + around[:, [7, 5]] - 2 * around[:, 4:5]).max((1, 2))
        steady.ravel()[mixed[rows]] = bend <= np.maximum(FLAT, texture.contrast.ravel()[mixed[rows]] / 3)
    return np.flatnonzero(ndimage.binary_opening(steady, np.ones((3, 3))))


def _with_thin_parts(
    pixels: np.ndarray, texture: Texture, palette: np.ndarray, pure: np.ndarray, mixed: np.ndarray, mixtures: Mixtures
) -> np.ndarray:
    """`pure`, and the labels of the mixed pixels that show a colour to be there."""
    shown = pure.flatten()
    for rows in blocks(len(mixed)):
        own = take(mixtures, np.arange(*rows.indices(len(mixed))))
        seen = _shown_colours(neighbours(pixels, mixed[rows]), own, palette, texture)
        shown[mixed[rows][seen != ABSENT]] = seen[seen != ABSENT]
    index, labels = line_colours(pixels, texture, palette, pure, mixed)
    # A line two pixels wide has no ridge, but it has its colour in full.
    full = np.linalg.norm(pixels.reshape(-1, 4)[index] - palette[labels], axis=1) < texture.slack
    index, labels = take((index, labels), (shown[index] != ABSENT) | (full & (texture.halo == 0)))
    shown[index] = labels
    return shown.reshape(pure.shape)


def _shown_colours(around: np.ndarray, mixtures: Mixtures, palette: np.ndarray, texture: Texture) -> np.ndarray:
    """The colour that each pixel shows to be there, or `ABSENT`.

    On an edge a pixel lies between its opposite neighbours. On a ridge it stands out from both, towards the colour of
    the line, however little of that it has.
    """
    steps = (around - around[:, 4:5]) @ texture.metric
    ridge = np.einsum("ijk,ijk->i", steps, steps[:, ::-1]) > 2 * texture.slack**2
    outward = np.einsum("ijk,ik->ij", (palette @ texture.metric)[mixtures.labels], -steps.sum(1))
    of_ridge = column(mixtures.labels, np.where(mixtures.shares > 1 - _NEARLY_PURE, outward, -np.inf).argmax(1))
    shown = ridge | ((mixtures.shares.max(1) > _NEARLY_PURE) & (texture.halo == 0))
    return np.where(shown & (mixtures.misfit < texture.slack**2), np.where(ridge, of_ridge, mixtures.main), ABSENT)


def _specks(
    pixels: np.ndarray, texture: Texture, palette: np.ndarray, pure: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, Mixtures]:
    """The flat indices of the small patches that the colours around them explain nearly as well, and those mixtures."""
    parts, count = [], 0
    for label in range(len(palette)):
        index = np.flatnonzero(mask := labels == label)
        patches, more = ndimage.label(mask, np.ones((3, 3)))
        patch = patches.ravel()[index]
        parts.append(take((index, patch + count), np.bincount(patch)[patch] <= _SPECK))
        count += more
    index, patch = joined(parts)
    others = pure.copy()
    others.ravel()[index] = ABSENT
    instead = unmix(pixels, texture, palette, others, index, labels.ravel()[index])
    gains = instead.misfit - unmix(pixels, texture, palette, pure, index).misfit - 2 * texture.halo**2
    return take((index, instead), np.bincount(patch, gains)[patch] < _SPECK_GAIN * texture.halo**2)


def _without_seams(mixtures: Mixtures, mixed: np.ndarray, labels: np.ndarray, pure: np.ndarray) -> np.ndarray:
    """The shares, without any colour that is neither pure nor the main one in a neighbour."""
    shares = mixtures.shares.copy()
    for rows in blocks(len(mixed)):
        beside = np.hstack([neighbours(image, mixed[rows]) for image in (labels, pure)])
        shares[rows] *= (mixtures.labels[rows, :, None] == beside[:, None]).any(2)
    return shares / shares.sum(1, keepdims=True)
