"""The cheapest chain of lines and cubics round each contour, as a shortest path through its nodes.

A cubic costs 1, and more for its misfit. A segment may skip only so many nodes, so the search is repeated on those
around the joints that it chose, until the segments stop growing.
"""

from typing import NamedTuple

import jax
import numpy as np
from scipy.sparse import csgraph, csr_array

from jbez._core.host.tables import around, blocks, joined, ranges, runs, take
from jbez._core.lanes.scalars import Vec
from jbez.tracing.flat._contours import ArcLengths, LevelLines, coordinates, directions
from jbez.tracing.flat._nodes import ContourNodes, find_nodes
from jbez.tracing.flat._outlines import TracedOutlines
from jbez.tracing.flat._spans import SAMPLES, Misfit, Span, fit_spans

# The nodes that a segment may reach, and the passes. The second and third also settle the tangents beside lines.
_REACH, _LEAST_PASSES, _MOST_PASSES = 24, 3, 6
# A long line is cheap, so that it is used wherever an edge is straight. A short one, which fits any curve, is not.
_LONG_LINE, _SHORT_LINE, _SHORT = 0.3, 0.9, 3
# The cost of a mean squared misfit of one tolerance, for the root of a segment's length in pixels.
_MISFIT = 4
# In radians. A line that leaves a smooth node at this angle costs a segment more.
_KINK = 0.12
# In radians. A corner whose segments turn out to meet at less than this is a smooth joint.
_ALIGNED = 0.25
# So that there always is a chain, a segment over at most so many nodes may exceed the tolerance, at this cost for each
# tolerance. That many hold a segment of the last pass, which may no longer quite fit with its new tangents.
_FEW_NODES, _LAST_RESORT = 6, 8
# In tolerances, the farthest that a handle is turned to make its joint smooth.
_MOST_TURN = 6
# Vertices that are fitted at once, which bounds the memory of the graph.
_GROUP = 2**17


class _Chain(NamedTuple):
    start: np.ndarray  # The numbers of nodes.
    end: np.ndarray
    cost: np.ndarray
    straight: np.ndarray
    handles: np.ndarray  # (N, 2), from both ends.
    offsets: np.ndarray  # (N, 2), how far a line would have its ends moved sideways.


def fit_outlines(lines: LevelLines, wanted: np.ndarray) -> TracedOutlines:
    """The outlines of the contours in the mask `wanted`, which keep their numbers."""
    group, parts = np.cumsum(lines.counts * wanted) // _GROUP, []
    for number in np.unique(group[wanted]):
        own = wanted & (group == number)
        found = _fit_group(ArcLengths.of(lines.selected(own)))
        parts.append(found._replace(contour=np.flatnonzero(own)[found.contour]))
    return joined(parts)


def _fit_group(arcs: ArcLengths) -> TracedOutlines:
    nodes = find_nodes(arcs)
    rows, before, first_points = np.arange(len(nodes.place)), np.inf, nodes.point.copy()
    origins = np.lexsort((nodes.cost, nodes.contour))[runs(nodes.contour)[0]]
    for done in range(1, _MOST_PASSES + 1):
        chain = _cheapest_chains(arcs, take(nodes, rows), np.searchsorted(rows, origins))
        chain = chain._replace(start=rows[chain.start], end=rows[chain.end])
        nodes.point[chain.start] = _on_lines(arcs, nodes, chain, first_points[chain.start])
        if done >= _LEAST_PASSES and len(chain.start) > 0.95 * before:
            break
        before, (first, counts) = len(chain.start), runs(nodes.contour[chain.start])
        nodes.tangent[chain.start] = _tangents(nodes, chain)
        # Starting elsewhere lets the next pass drop the joint that this one had to keep.
        rows, origins = _around_joints(nodes, chain), chain.start[first + counts // 2]
    return _as_outlines(arcs, nodes, chain)


def _around_joints(nodes: ContourNodes, chain: _Chain) -> np.ndarray:
    """The nodes at the joints, beside them and halfway between them."""
    first, counts = (x[nodes.contour[chain.start]] for x in runs(nodes.contour))
    halfway = (chain.end - chain.start) % counts // 2
    return np.unique([first + (chain.start + step - first) % counts for step in (-1, 0, 1, halfway)])


def _cheapest_chains(arcs: ArcLengths, nodes: ContourNodes, origins: np.ndarray) -> _Chain:
    """The segments of each contour in order, from its node in `origins` round to that again."""
    first, counts = runs(nodes.contour)
    # The graph has a vertex for each node, counted from the origin, and one more for coming back to it.
    contour, step = ranges(np.zeros_like(counts), counts + 1)
    laps, index = np.divmod(origins[contour] - first[contour] + step, counts[contour])
    node = first[contour] + index
    vertices = take(nodes, node)._replace(place=nodes.place[node] + laps * arcs.lengths[contour])
    tail, head = ranges(np.arange(len(node)) + 1, np.minimum(counts[contour] - step, _REACH))
    short = vertices.place[head] - vertices.place[tail] < 0.7 * arcs.lengths[contour[tail]]
    tail, head = take((tail, head), short | (head == tail + 1))

    found = joined([_fitted(arcs, vertices, tail[rows], head[rows]) for rows in blocks(len(tail))])
    graph = csr_array((found.cost, (found.start, found.end)), (len(node),) * 2)
    previous = csgraph.dijkstra(graph, indices=np.flatnonzero(step == 0), return_predecessors=True, min_only=True)[1]
    # Walk back from the ends, twice as far each time.
    on_path, jump = step == counts[contour], np.where(previous < 0, np.arange(len(node)), previous)
    for _ in range(int(counts.max()).bit_length()):
        on_path[jump[on_path]], jump = True, jump[jump]
    chain = take(found, on_path[found.end] & (previous[found.end] == found.start))
    return chain._replace(start=node[chain.start], end=node[chain.end])


def _fitted(arcs: ArcLengths, vertices: ContourNodes, tail: np.ndarray, head: np.ndarray) -> _Chain:
    """The cheaper of the line and the cubic, for each edge of the graph that may have one."""
    a, b = take(vertices, tail), take(vertices, head)
    chord, length = b.point - a.point, np.maximum(b.place - a.place, 1e-3)
    price = _MISFIT * np.sqrt(length)
    fit = jax.tree.map(np.asarray, fit_spans(_spans(arcs, vertices, tail, head, length, price)))

    def cost_of(misfit: Misfit) -> np.ndarray:
        beyond = np.where(head - tail <= _FEW_NODES, _LAST_RESORT * misfit.largest, np.inf)
        return price * misfit.mean_square + np.where(misfit.largest <= 1, 0, beyond)

    kinks = sum(
        np.minimum(end.smooth * (np.angle(chord * end.tangent.conj()) / _KINK) ** 2, _LAST_RESORT) for end in (a, b)
    )
    line = _LONG_LINE + (_SHORT_LINE - _LONG_LINE) / (1 + length / _SHORT) + cost_of(fit.line) + kinks
    cubic = 1 + cost_of(fit.cubic)
    straight = ~(cubic < line)
    handles = np.stack([x + 1j * y for x, y in fit.handles], 1) * length[:, None]
    handles = np.where(straight[:, None], chord[:, None] * [1 / 3, -1 / 3], handles)
    cost = np.where(straight, line, cubic) + b.cost + _LAST_RESORT * (np.abs(chord) < 0.05)
    return take(_Chain(tail, head, cost, straight, handles, np.stack(fit.offsets, 1) * length[:, None]), cost < np.inf)


def _spans(
    arcs: ArcLengths, vertices: ContourNodes, tail: np.ndarray, head: np.ndarray, length: np.ndarray, price: np.ndarray
) -> Span:
    (a, b), unit = (take(vertices, ends) for ends in (tail, head)), length[:, None]
    # Half of the samples go by the nodes, so that no small feature of a long span falls between two.
    even = np.linspace(0, 1, SAMPLES // 2 + 2)[1:-1]
    numbers = tail[:, None] + (head - tail)[:, None] * (even - even[0] / 2)
    by_nodes = (np.interp(numbers, np.arange(len(vertices.place)), vertices.place) - a.place[:, None]) / unit
    t = np.sort(np.hstack([by_nodes, np.broadcast_to(even, by_nodes.shape)]))
    weights = np.diff((t[:, 1:] + t[:, :-1]) / 2, prepend=0, append=1)
    where = a.contour[:, None], a.place[:, None] + t * unit
    tol = arcs.read(arcs.tol, *where)
    for end, way in ((a, t * unit), (b, (1 - t) * unit)):
        tol += 2 * np.maximum(end.rounding[:, None] - way / 3, 0)

    def vectors(points: np.ndarray) -> Vec:
        return Vec(*np.stack([points.real, points.imag]))

    samples, chord = vectors((arcs.points_at(*where) - a.point[:, None]) / unit), vectors((b.point - a.point) / length)
    # A handle that is one tolerance off its tangent costs a segment more.
    stiffness = a.smooth * length / tol[:, 0] / np.sqrt(price), b.smooth * length / tol[:, -1] / np.sqrt(price)
    span = Span(samples, t, weights, unit / tol, chord, (vectors(a.tangent), vectors(-b.tangent)), stiffness)
    return jax.tree.map(lambda array: array.astype(np.float32), span)


def _at_joints(nodes: ContourNodes, chain: _Chain) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The handle that leaves each joint, the one that arrives there, and whether that belongs to a line."""
    previous = around(nodes.contour[chain.start], -1)
    return chain.handles[:, 0], -chain.handles[previous, 1], chain.straight[previous]


def _tangents(nodes: ContourNodes, chain: _Chain) -> np.ndarray:
    """What each joint's is if it is smooth. A line decides it, and else the longer handle knows it better."""
    lead, trail, after_line = _at_joints(nodes, chain)
    both = lead * np.abs(lead) + trail * np.abs(trail)
    return directions(np.where(chain.straight == after_line, both, np.where(chain.straight, lead, trail)))


def _on_lines(arcs: ArcLengths, nodes: ContourNodes, chain: _Chain, near: np.ndarray) -> np.ndarray:
    """The joints, moved onto their lines but kept `near`. Long lines know best where a corner is."""
    joints, (lead, trail, after_line) = take(nodes, chain.start), _at_joints(nodes, chain)
    normals = coordinates(1j * np.stack([directions(lead) * chain.straight, directions(trail) * after_line], 1))
    offsets = np.stack([chain.offsets[:, 0], chain.offsets[around(joints.contour, -1), 1]], 1)
    # Damped, since lines that are nearly parallel may meet anywhere.
    system = normals.mT @ normals + 0.03 * np.eye(2)
    shifts = joints.point + np.linalg.solve(system, normals.mT @ offsets[..., None])[..., 0] @ [1, 1j] - near
    tol, hidden = (arcs.read(values, joints.contour, joints.place) for values in (arcs.tol, arcs.lines.hidden))
    most = np.minimum(joints.rounding + tol, 1) * (hidden == 0)
    return near + directions(shifts) * np.minimum(np.abs(shifts), most)


def _as_outlines(arcs: ArcLengths, nodes: ContourNodes, chain: _Chain) -> TracedOutlines:
    joints, tangents, (lead, trail, after_line) = (
        take(nodes, chain.start),
        _tangents(nodes, chain),
        _at_joints(nodes, chain),
    )
    turn = np.maximum(*(np.abs(handle - np.abs(handle) * tangents) for handle in (lead, trail)))
    smooth = (joints.smooth | (np.abs(np.angle(lead * trail.conj())) < _ALIGNED)) & ~(chain.straight & after_line)
    smooth &= turn < _MOST_TURN * arcs.read(arcs.tol, joints.contour, joints.place)
    angles = np.angle(np.stack([np.where(smooth, tangents, lead), chain.handles[:, 1]], 1))
    lengths, layer = np.maximum(np.abs(chain.handles), 0.02), arcs.lines.layer[joints.contour]
    return TracedOutlines(coordinates(joints.point), angles, lengths, chain.straight, smooth, joints.contour, layer)
