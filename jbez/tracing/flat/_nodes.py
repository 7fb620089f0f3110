"""The places on contours where a joint may go: smooth ones with their tangents, and corners."""

from typing import NamedTuple

import numpy as np

from jbez._core.host.tables import around, greatest, joined, ranges, take
from jbez.tracing.flat._contours import ArcLengths, cross, directions

# Smooth nodes are the vertices of a polygon within this share of the tolerance.
_FINENESS = 0.3
# In widths of the blur: pixels round a corner out to the first of these, and its arms are measured up to the second.
_ROUNDED, _ARM = 0.9, 2.2
# In radians. A corner that turns less is hard to tell from noise, and arms bend this much by noise alone.
_BLUNT, _NOISY_BEND = 0.25, 0.05
# An arc that turns by more than this between the arms is so small that its tip gives it away.
_SHARP = 0.9
# A plain corner is a little cheaper than no joint, so that no tight curve stands in for it. A doubtful one costs more
# than the segment that it may save.
_PLAIN_CORNER, _DOUBTFUL_CORNER = -0.2, 1.5
# A side of the polygon may be a line if it is so many times as long as the next one, and has so many pixels.
_LONGER, _LEAST_LINE = 1.3, 3
# Its vertex is already some way into the arc that follows, so it may end earlier, by these shares of the next side.
_BACK = (0.15, 0.6)


class ContourNodes(NamedTuple):
    """In the order of the contours, and along each."""

    contour: np.ndarray
    place: np.ndarray
    point: np.ndarray
    smooth: np.ndarray
    tangent: np.ndarray  # Of length 1; it counts only where smooth.
    rounding: np.ndarray  # How far the contour may stay from the node, beyond its tolerance.
    cost: np.ndarray  # Of a joint here, in segments.


def find_nodes(arcs: ArcLengths) -> ContourNodes:
    rows = _polygon(arcs)
    contour, shown = arcs.lines.owner[rows], ~arcs.lines.hidden[rows]
    # Where nothing shows, a corner is as good as a smooth joint.
    vertices = _smooth_nodes(arcs, contour, arcs.along[rows] - arcs.starts[contour])._replace(smooth=shown)
    nodes = joined(
        [vertices, *(_line_ends(arcs, vertices, step, share) for step in (-1, 1) for share in _BACK), _corners(arcs)]
    )
    return take(nodes, np.lexsort((nodes.place, nodes.contour)))


def _polygon(arcs: ArcLengths) -> np.ndarray:
    """The vertices that Douglas and Peucker's method keeps, of all contours at once."""
    points, counts = arcs.lines.points, arcs.lines.counts
    thirds = arcs.lines.first[:, None] + (counts[:, None] - 1) * np.arange(4) // 3
    start, stop = thirds[:, :-1].ravel(), thirds[:, 1:].ravel()
    kept = [start]
    while (long := stop - start > 1).any():
        start, stop = start[long], stop[long]
        side, rows = ranges(start + 1, stop - start - 1)
        chord, offset = (points[stop] - points[start])[side], points[rows] - points[start][side]
        foot = np.clip((offset * chord.conj()).real / np.maximum(np.abs(chord) ** 2, 1e-12), 0, 1)
        gap = np.abs(offset - foot * chord) / arcs.tol[rows]
        worst, middle = greatest(len(start), side, gap), np.zeros_like(start)
        middle[side[gap == worst[side]]] = rows[gap == worst[side]]
        start, middle, stop = take((start, middle, stop), worst > _FINENESS)
        kept.append(middle)
        start, stop = np.append(start, middle), np.append(middle, stop)
    return np.sort(np.concatenate(kept))


def _regression(
    arcs: ArcLengths, contour: np.ndarray, place: np.ndarray, unit: np.ndarray, steps: np.ndarray, degree: int
) -> np.ndarray:
    """The velocity and the point at `place` of a polynomial through the contour, `steps` units from there."""
    samples = arcs.points_at(contour, place + unit * steps[:, None])
    return (np.linalg.pinv(np.vander(steps, degree + 1)) @ samples)[-2:]


def _smooth_nodes(arcs: ArcLengths, contour: np.ndarray, place: np.ndarray) -> ContourNodes:
    """A parabola through the contour around each place evens out the noise."""
    length, tol = arcs.lengths[contour], arcs.read(arcs.tol, contour, place)
    ahead = (place[around(contour, 1)] - place) % length
    reach = np.minimum(np.maximum(np.minimum(ahead, ahead[around(contour, -1)]), 6 * tol), length / 6)
    velocity, point = _regression(arcs, contour, place, reach, np.linspace(-1, 1, 9), 2)
    vertex, zero = arcs.points_at(contour, place), np.zeros(len(place))
    point = vertex + directions(point - vertex) * np.minimum(np.abs(point - vertex), tol / 2)
    return ContourNodes(contour, place, point, np.ones(len(place), bool), directions(velocity), zero, zero)


def _line_ends(arcs: ArcLengths, vertices: ContourNodes, step: int, share: float) -> ContourNodes:
    """Where a long side of the polygon meets a short one, a line may run into an arc. Such a node has its direction."""
    contour, place = vertices.contour, vertices.place
    side, other = (way * (place[around(contour, way)] - place) % arcs.lengths[contour] for way in (step, -step))
    nodes, side, other = take(
        (vertices, side, other), vertices.smooth & (side > np.maximum(_LONGER * other, _LEAST_LINE))
    )
    velocity, point = _regression(arcs, nodes.contour, nodes.place, step * side, np.linspace(0.1, 0.9, 9), 1)
    back = share * other
    place = (nodes.place + step * back) % arcs.lengths[nodes.contour]
    return nodes._replace(place=place, point=point + velocity * back / side, tangent=step * directions(velocity))


def _sharpest_places(arcs: ArcLengths) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The contour, the place and the width of the blur, wherever a visible contour turns more than just beside."""
    contour, steps = ranges(np.zeros(len(arcs.lengths), int), np.ceil(3 * arcs.lengths).astype(int))
    place, length = steps / 3, arcs.lengths[contour]
    # Noise and jagged edges raise the tolerance, and hide a corner at a finer scale.
    blur = np.clip(2 * arcs.read(arcs.lines.tol, contour, place), 1, np.clip(length / 12, 1, 2.5))
    blur = np.minimum(blur, length / 8)
    behind, start, apex, end, ahead = (
        arcs.points_at(contour, place + blur * x) for x in (-_ARM, -_ROUNDED, 0, _ROUNDED, _ARM)
    )
    turn = np.abs(np.angle((ahead + end - 2 * apex) * (2 * apex - start - behind).conj()))
    is_peak = (turn >= turn[around(contour, 1)]) & (turn > turn[around(contour, -1)]) & (turn > _BLUNT / 2)
    return take((contour, place, blur), is_peak & (arcs.read(arcs.lines.hidden, contour, place) < 1))


def _corners(arcs: ArcLengths) -> ContourNodes:
    """Each lies where its arms meet, and costs the more the rounder it looks."""
    contour, place, blur = _sharpest_places(arcs)
    offsets = np.array([_ROUNDED, _ARM, 2 * _ARM - _ROUNDED])
    points = arcs.points_at(contour, place + blur * np.r_[-offsets[::-1], 0, offsets][:, None])
    arms = directions(np.diff(points, axis=0)[[0, 1, 4, 5]])
    (start, apex, end), (before, after), bends = points[2:5], arms[1:3], np.angle(arms[1:] * arms[:-1].conj())
    turn, sine = np.maximum(np.abs(bends[1]), 1e-6), cross(before, after)
    # An arc bends along its arms as fast as between them. A corner's arms are straight.
    like_arc = (bends[::2] * np.sign(bends[1]) - _NOISY_BEND) / turn * (_ARM + _ROUNDED) / (_ARM - _ROUNDED)

    tip = start + before * cross(end - start, after) / np.where(np.abs(sine) < 1e-3, 1e-3, sine) - apex
    outward = directions(before - after)
    tip *= outward.conj()
    # A sharper corner loses more of its tip to the pixels. If the arms meet much farther out, it was round.
    expected = blur * np.minimum(0.15 + 0.3 * np.tan(turn / 2), 1.5)
    doubt = 2 * np.maximum(np.abs(tip.real) / expected - 1, 0) + (_BLUNT / turn) ** 2
    # Beside a sharp turn, a bend may well be the next corner.
    doubt += 3 * like_arc.clip(0, 1).mean(0) * np.minimum(_SHARP / turn, 1) ** 2
    leeway, lost = arcs.read(arcs.lines.leeway, contour, place), tip.real.clip(0, expected)
    point = apex + outward * (lost + 1j * tip.imag.clip(-0.4 * blur, 0.4 * blur)) * leeway
    cost = np.minimum(_PLAIN_CORNER + doubt, _DOUBTFUL_CORNER)
    found = ContourNodes(contour, place, point, np.zeros(len(place), bool), after, (lost + 0.3 * blur) * leeway, cost)
    # Arms that hardly converge are the sides of a line, whose end must not taper.
    return take(found, (turn < 0.75 * np.pi) | (np.abs(tip.real) < 2 * expected))
