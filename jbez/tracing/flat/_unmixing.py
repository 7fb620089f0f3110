"""Each pixel as a mixture of at most three colours of a palette.

Many mixtures give one pixel: grey is also half black and half white. So a colour costs more the farther away its
nearest *pure* pixel is. Costs are in units of the squared misfit that noise explains.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import ndimage

from jbez._core.batching import batched
from jbez._core.host.ladders import rung
from jbez._core.host.tables import blocks, column, joined
from jbez.tracing.flat._texture import Texture

ABSENT = 255  # In an image of pure labels, a pixel that has none.
# A colour costs a third for each doubling of its distance, up to 32 pixels. These are within 2, 3 and 4 pixels.
_FARTHEST, _BESIDE, _NEAR, _IN_REACH = 32, 0.4, 0.6, 0.7
_FORBIDDEN = 1e9
# The costs of a third colour, and of one from far away, which explains too much by chance.
_THIRD, _FAR_THIRD = 0.1, 12.0
# Times their squared distance, this breaks ties between pairs of near colours, which would skip a band of shading.
_TIE = 1e-5
# Where two shapes abut, up to a quarter of a pixel shows what lies beneath them.
_SEAM = 0.3
# How far resampling and compression ring beyond the colours of an edge, as a share of its contrast.
_OVERSHOOT = 0.12
_LEAST_COLOURS = 16


class Mixtures(NamedTuple):
    """Of E pixels."""

    labels: np.ndarray  # (E, 3)
    shares: np.ndarray  # (E, 3), which sum to 1
    misfit: np.ndarray  # (E,), the squared distance of the pixel from its mixture
    nearest: np.ndarray  # (E, 2), the colours whose pure pixels are nearest

    @property
    def main(self) -> np.ndarray:
        return column(self.labels, self.shares.argmax(1))


def unmix(
    pixels: np.ndarray,
    texture: Texture,
    palette: np.ndarray,
    pure: np.ndarray,
    index: np.ndarray,
    without: np.ndarray | None = None,
) -> Mixtures:
    """The pixels at these flat indices. `pure` has the labels of the pure ones, `(H, W)`.

    without: a colour that each must do without. It then gets no colour from far away either.
    """
    distances = np.full((len(index), len(palette)), _FARTHEST, np.uint8)
    for label in np.unique(pure[pure != ABSENT]):
        distances[:, label] = _distances_to(pure == label, index)
    spare = (0, rung(len(palette), _LEAST_COLOURS, factor=4) - len(palette))
    colours = np.pad(palette @ texture.metric, [spare, (0, 0)]).astype(np.float32)
    options = np.float32(texture.slack**2), np.float32(_OVERSHOOT * (texture.halo > 0))

    def unmixed(rows: slice) -> Mixtures:
        costs = np.log2(distances[rows], dtype=np.float32) / 3
        if without is not None:
            costs[np.arange(len(costs)), without[rows]] = _FORBIDDEN
            costs[costs > np.maximum(costs.min(1, keepdims=True), _IN_REACH)] = _FORBIDDEN
        costs = np.pad(costs, [(0, 0), spare], constant_values=_FORBIDDEN)
        values = pixels.reshape(-1, 4)[index[rows]] @ texture.metric
        return jax.tree.map(np.asarray, _best_mixtures(values, costs, colours, *options))

    return joined([unmixed(rows) for rows in blocks(max(len(index), 1))])


def _distances_to(mask: np.ndarray, index: np.ndarray) -> np.ndarray:
    return ndimage.distance_transform_cdt(~mask).ravel()[index].clip(1, _FARTHEST)


@batched(1, 1, None, None, None, tile=256, differentiable=False, lone=False)
def _best_mixtures(pixels: Array, costs: Array, colours: Array, price: Array, overshoot: Array) -> Mixtures:
    return Mixtures(*jax.vmap(partial(_best_mixture, colours, price, overshoot))(pixels, costs))


def _best_mixture(colours: Array, price: Array, overshoot: Array, pixel: Array, costs: Array) -> tuple:
    """Each colour is tried with one of the three nearest, and with two of them."""
    near = lax.top_k(-costs, 3)[1]
    first, second = near[np.array([0, 1, 2, 0, 0, 1])], near[np.array([0, 1, 2, 1, 2, 2])]
    edge = jnp.maximum(costs[first], costs[second])[:, None]
    is_pair, cost, origin = (first == second)[:, None], jnp.maximum(edge, costs[None]), colours[first]
    u, v, w = (colours[second] - origin)[:, None], colours[None] - origin[:, None], (pixel[None] - origin)[:, None]
    uu, uv, vv, uw, vw = (jnp.sum(a * b, -1) for a, b in ((u, u), (u, v), (v, v), (u, w), (v, w)))
    # Three colours on a line explain nothing that two of them do not.
    spread = uu * vv - uv * uv > 1e-4 * uu * vv
    determinant, beyond = jnp.where(spread, uu * vv - uv * uv, 1), jnp.where(cost < _NEAR, overshoot, 0)
    s = jnp.where(is_pair, 0, (uw * vv - vw * uv) / determinant)
    t = jnp.where(
        is_pair, jnp.clip(vw / jnp.maximum(vv, 1e-12), -beyond, 1 + beyond), (vw * uu - uw * uv) / determinant
    )
    misfit = jnp.sum((w - s[..., None] * u - t[..., None] * v) ** 2, -1)
    is_seam = (t < _SEAM) & (edge < _BESIDE)
    misfit += jnp.where(is_pair | is_seam, 0, price * _FAR_THIRD * jnp.minimum(cost, 1) ** 4)

    possible = is_pair | (spread & (s >= 0) & (t >= 0) & (s + t <= 1))
    total = misfit + price * jnp.where(is_pair, cost, cost + _THIRD)
    total += jnp.where(is_pair & (cost < _BESIDE), _TIE * vv, 0)
    best = lax.argmin(jnp.where(possible, total, jnp.inf).ravel(), 0, np.int32)
    (row, third), s, t = jnp.divmod(best, len(costs)), s.ravel()[best], jnp.clip(t.ravel()[best], 0, 1)
    labels = jnp.stack([first[row], second[row], third]).astype(np.uint8)
    nearest = jnp.where(costs[near[:2]] < _FORBIDDEN, near[:2], near[0]).astype(np.uint8)
    return labels, jnp.stack([1 - s - t, s, t]), misfit.ravel()[best], nearest
