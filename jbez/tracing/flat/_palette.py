"""Finding the colours of flat art. They are premultiplied RGBA."""

import numpy as np

from jbez._core.host.tables import blocks
from jbez.tracing._limits import MOST_COLOURS
from jbez.tracing.flat._texture import LEVEL, SAME, Texture
from jbez.tracing.flat._unmixing import Mixtures

# Flat colours and bands leave the rest of `MOST_COLOURS` to thin ones.
_MOST_FLAT = 48
# The histogram's bins along a channel, a little finer than `SAME`.
_BINS = 48
# In a noisy image, a colour this near to another needs a valley between them, or it is the same under other light.
_SHADING = 0.2
# In pixels, the least width of a band of shading.
_BAND = 3
# A thin colour must be this far from all others, or it is the fringe of an edge. And it must spare this much squared
# error, which is about that of one pixel that is off by a quarter.
_DISTINCT, _LEAST_GAIN = 0.15, 0.05
# So many of the unexplained pixels are tried as colours, on so many of them.
_CANDIDATES, _SAMPLE = 48, 4096


def flat_colours(values: np.ndarray, flat: np.ndarray, texture: Texture) -> np.ndarray:
    """The modes of the histogram of those `values`, `(H W, 4)`, that are `flat`; from the highest."""
    if not flat.any():  # The commonest colour then stands for the background, and all others count as thin.
        return flat_colours(values, ~flat, texture)[:1]
    keys = np.zeros(np.count_nonzero(flat), np.int32)
    for channel in values.T:
        keys = keys * (_BINS + 1) + np.rint(channel[flat] * _BINS).astype(np.int32)
    bins, counts = np.unique(keys, return_counts=True)
    binned, order = np.searchsorted(bins, keys), np.argsort(-counts, kind="stable")
    *means, depth = ((np.bincount(binned, x[flat]) / counts)[order] for x in (*values.T, texture.depth.ravel()))
    # Patches that are small or beside an edge look flat in a noisy image, in colours that are a little off.
    doubt = (texture.halo > 0) * (SAME + 3 * (texture.halo - texture.grain)) * 2 / np.maximum(depth, 2)
    doubt += 3 * texture.grain / np.sqrt(counts[order])
    same, shading = max(SAME, 1.3 * texture.grain), _SHADING * (texture.halo > 0)
    while (palette := _modes(np.stack(means, 1), counts[order], same, doubt, shading)) is None:
        same *= 1.25
    return palette


def _modes(means: np.ndarray, counts: np.ndarray, same: float, doubt: np.ndarray, shading: float) -> np.ndarray | None:
    """None if there are too many."""

    def within(radius: float | np.ndarray, colour: np.ndarray) -> np.ndarray:
        return np.linalg.norm(means - colour, axis=1) <= radius

    palette, free = np.zeros((0, 4)), np.ones(len(counts), bool)
    while free.any():
        peak = means[free.argmax()]
        core = free & within(same / 2, peak)
        colour = np.average(means[core], 0, counts[core])
        halfway = (colour + palette[np.linalg.norm(palette - colour, axis=1) < shading]) / 2
        if any(counts[within(max(same / 2, 1.2 / _BINS), x)].sum() > counts[core].sum() for x in halfway):
            free &= ~core
        elif len(palette) == _MOST_FLAT:
            return None
        else:
            palette, free = np.vstack([palette, colour]), free & ~within(same + doubt, peak)
    return palette.astype(np.float32)


def band_colours(values: np.ndarray, contrast: np.ndarray, palette: np.ndarray, texture: Texture) -> np.ndarray:
    """Colours to add for pixels of steep shading. Each is the one that lies farthest from all before it."""
    values, contrast = (x[:: len(x) // _SAMPLE + 1] for x in (values, contrast))
    spacing = np.maximum(texture.slack, _BAND * contrast)
    gaps = np.abs(values[:, None] - palette).max(2).min(1) / spacing
    found: list[np.intp] = []
    while len(palette) + len(found) < _MOST_FLAT and gaps.max(initial=0) > 1:
        found.append(gaps.argmax())
        gaps = np.minimum(gaps, np.abs(values - values[found[-1]]).max(1) / spacing)
    return values[found]


def thin_colours(
    values: np.ndarray, index: np.ndarray, mixtures: Mixtures, palette: np.ndarray, texture: Texture
) -> np.ndarray:
    """The colours of lines and dots that are too thin to be flat anywhere. `mixtures` are of the values at `index`.

    Their pixels lie between the colour around them and their own, so the most extreme of them explains the most.
    """
    wrong = np.flatnonzero(mixtures.misfit > texture.slack**2)
    rows = wrong[:: len(wrong) // _SAMPLE + 1]
    given, excess = values[index[rows]], mixtures.misfit[rows] - texture.slack**2
    seen, known = given @ texture.metric, palette @ texture.metric
    around, found = known[mixtures.nearest[rows]], []
    while len(known) < MOST_COLOURS and excess.any():
        ranked = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess)]
        tried = ranked[np.unique(np.geomspace(1, len(ranked), _CANDIDATES).astype(int) - 1)]
        left = np.clip(
            off_mixtures(seen[:, None], around, seen[tried, None, None]).min(-1) - texture.slack**2, 0, excess
        )
        distinct = nearest_colours(seen[tried], known)[1] > (_DISTINCT + texture.halo * 4) ** 2
        gains = distinct * (excess - left).sum(1) * len(wrong) / len(rows)
        if gains[best := gains.argmax()] < _LEAST_GAIN * (texture.slack / SAME) ** 2:
            break
        known, excess = np.vstack([known, seen[tried[best]]]), left[best]
        found.append(tried[best])
    # An early one may be only an edge between two later ones.
    kept = np.ones(len(known), bool)
    for label in range(len(palette), len(known)):
        others = known[kept & (np.arange(len(known)) != label)]
        kept[label] = off_mixtures(known[label], others[:, None], others).min() > texture.slack**2
    return given[found][kept[len(palette) :]]


def off_mixtures(values: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The squared distances of colours from the mixtures of two others."""
    towards, offset = b - a, values - a
    share = np.clip((towards * offset).sum(-1) / np.maximum((towards**2).sum(-1), 1e-12), 0, 1)
    return ((offset - share[..., None] * towards) ** 2).sum(-1)


def nearest_colours(values: np.ndarray, palette: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The label of the colour nearest to each of the values, and its squared distance."""
    labels, misfit = np.empty(len(values), np.uint8), np.empty(len(values), np.float32)
    for rows in blocks(len(values)):
        labels[rows] = ((palette**2).sum(1) - 2 * values[rows] @ palette.T).argmin(1)
        gaps = values[rows] - palette[labels[rows]]
        misfit[rows] = np.einsum("ij,ij->i", gaps, gaps)
    return labels, misfit


def snapped(palette: np.ndarray, texture: Texture) -> np.ndarray:
    """With nearly opaque colours opaque, and nearly clear ones clear."""
    alpha, margin = palette[:, 3:], min(texture.slack / 2, 0.1)
    opaque = np.hstack([palette[:, :3] / np.maximum(alpha, LEVEL), np.ones_like(alpha)])
    return np.where(alpha > 1 - margin, opaque, np.where(alpha < margin, 0, palette))


def most_needed(palette: np.ndarray, areas: np.ndarray, count: int) -> np.ndarray:
    """A mask of `count` colours and the clear one. Each round drops the colour whose loss adds the least error."""
    squares = ((palette[:, None] - palette[None]) ** 2).sum(-1)
    kept, painted = np.ones(len(palette), bool), palette[:, 3] > 0
    while np.count_nonzero(kept & painted) > count:
        others = kept & ~np.eye(len(palette), dtype=bool)
        errors = np.where(others[:, None], squares[None], squares.max()).min(2) @ areas
        kept[np.where(kept & painted, errors, np.inf).argmin()] = False
    return kept
