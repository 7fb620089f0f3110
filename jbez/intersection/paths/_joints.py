"""Recognising hits on the joints between pieces, which each of the pieces there reports.

Each side of a hit gets a *site*: an even number for an end of its piece, shared by all the pieces that join there,
or an odd number for the inside of the piece. Hits are one contact if their sites agree, and so do their parameters
on a side that is inside a piece. `xp` is NumPy for whole drawings and `jax.numpy` for splines.
"""

from typing import Any, NamedTuple

from jbez.intersection._hits import Kind

_NEAR_END = 0.125  # Further along, a piece that comes by its own end is making another pass.


class Pieces(NamedTuple):
    """What matters here about N pieces, each `(N, ...)`."""

    start: Any
    end: Any
    start_site: Any
    end_site: Any
    size: Any
    rounding: Any  # Points nearer to each other than this are one.
    collapsed: Any  # No larger than rounding.
    redundant: Any  # A point that repeats the end of the piece before, as padding does.


class Side(NamedTuple):
    """Where M hits lie on one of their two curves, each `(M,)`."""

    site: Any
    t: Any
    reach: Any  # How far off `t` another report of the same contact can be.


def describe_pieces(xp: Any, points: Any, contour: Any, closed: Any) -> Pieces:
    """`points` is `(N, n+1, 2)`; `contour`, which does not decrease, and `closed` are `(N,)`."""
    coordinates = xp.moveaxis(points, 0, -1).copy()  # NumPy is slow to reduce along short, contiguous axes.
    start, end = points[:, 0], points[:, -1]
    size = xp.abs(coordinates - coordinates[0]).max((0, 1))
    # A few times what the search takes for a contact, so that both reports of one are caught.
    rounding = 4 * (points.shape[1] + 1) * xp.finfo(points.dtype).eps * xp.abs(coordinates).max((0, 1))
    index = xp.arange(len(points))
    first, last = xp.searchsorted(contour, contour, "left"), xp.searchsorted(contour, contour, "right") - 1
    before = xp.where(index == first, last, index - 1)
    gap = _apart(xp, start, end[before])
    joined = gap <= xp.maximum(rounding, rounding[before])
    follows, collapsed = joined & (index > first), size <= rounding

    length = xp.where(collapsed, 0, 2)
    end_site = xp.cumsum(length + xp.where(follows, 0, 2))
    seam = xp.where(closed & joined[first], end_site[last], -1)
    start_site = end_site - length
    start_site, end_site = (xp.where(site == seam, start_site[first], site) for site in (start_site, end_site))
    return Pieces(start, end, start_site, end_site, size, rounding, collapsed, follows & (size == 0) & (gap == 0))


def _apart(xp: Any, a: Any, b: Any) -> Any:
    return xp.maximum(xp.abs(a[:, 0] - b[:, 0]), xp.abs(a[:, 1] - b[:, 1]))


def locate_hits(xp: Any, f: Pieces, g: Pieces, hits: Any, t_interval: Any, s_interval: Any) -> tuple[Side, Side]:
    """The two sides of flat `hits` between the pieces `hits.i` of `f` and `hits.j` of `g`."""
    rounding = xp.maximum(f.rounding[hits.i], g.rounding[hits.j])

    def side(pieces: Pieces, index: Any, t: Any, interval: Any) -> Side:
        collapsed = pieces.collapsed[index]
        reach = 2 * (interval[:, 1] - interval[:, 0]) + rounding / xp.where(collapsed, 1, pieces.size[index])
        t = xp.where(collapsed, 0, t)
        early = t < 0.5
        margin = xp.where(early, t, 1 - t)
        # Where the derivative vanishes, a hit can be on the end point and yet far from it in parameter.
        end = xp.where(early[:, None], pieces.start[index], pieces.end[index])
        on_end = (margin <= reach) | ((margin < _NEAR_END) & (_apart(xp, hits.points, end) <= rounding))
        end_site = xp.where(early, pieces.start_site[index], pieces.end_site[index])
        return Side(xp.where(on_end, end_site, 2 * index + 1), t, reach)

    return side(f, hits.i, hits.t, t_interval), side(g, hits.j, hits.s, s_interval)


def is_overlap_end(kind: Any) -> Any:
    return (kind == Kind.OVERLAP_START) | (kind == Kind.OVERLAP_END)


class HitGroups(NamedTuple):
    """Which of M hits belong together, each `(M,)`."""

    group: Any  # Equal for the reports of one contact.
    kind: Any  # As given, but an overlap with both ends in one group is a tangent contact.
    partner: Any  # For an end of an overlap, the row of its other end.
    leads: Any  # Whether the hit is a point contact that stands for its group; none does at an end of an overlap.
    is_joint: Any  # Whether it is merely where a piece ends and the next begins.


def group_hits(xp: Any, hits: Any, f: Side, g: Side, one_set: bool) -> HitGroups:
    """With `one_set`, both sides are on the same pieces, and their order means nothing. `Kind.NONE` rows stay alone."""
    kind = hits.kind
    group = _same_contact(xp, f, g, kind != Kind.NONE, one_set)

    marked = is_overlap_end(kind)
    order = xp.lexsort((kind, hits.overlap, hits.j, hits.i, ~marked))
    row, starts = xp.arange(len(kind)), kind == Kind.OVERLAP_START
    partner = order[xp.clip(xp.argsort(order) + xp.where(starts, 1, -1), 0, len(order) - 1)]
    # A pair that ran out of slots can have a start without its end.
    paired = (hits.i[partner] == hits.i) & (hits.j[partner] == hits.j) & (hits.overlap[partner] == hits.overlap)
    partner = xp.where(paired, partner, row)
    short = (
        (partner != row)
        & (group[partner] == group)
        & (xp.abs(f.t[partner] - f.t) < 0.5)
        & (xp.abs(g.t[partner] - g.t) < 0.5)
    )
    kind = xp.where(marked & short, xp.asarray(Kind.TANGENT, kind.dtype), kind)
    marked = marked & ~short

    # A crossing is best, as it has a gradient; and a joint belongs to the piece that starts there.
    order = xp.lexsort((f.t + g.t, xp.where(marked, 0, kind), group))
    leads = _starts_run(xp, group[order])[xp.argsort(order)] & ~marked & (kind != Kind.NONE)
    return HitGroups(group, kind, partner, leads, (f.site == g.site) & (f.site % 2 == 0) & one_set)


def _same_contact(xp: Any, f: Side, g: Side, valid: Any, one_set: bool) -> Any:
    a, b = (xp.minimum(f.site, g.site), xp.maximum(f.site, g.site)) if one_set else (f.site, g.site)
    a, b = xp.where(valid, a, -1), xp.where(valid, b, -1)
    inside_f = f.site % 2 == 1
    along, reach = xp.where(inside_f, f.t, g.t), xp.where(inside_f, f.reach, g.reach)
    order = xp.lexsort((along, b, a))
    a, b, along, reach = a[order], b[order], along[order], reach[order]
    insides = a % 2 + b % 2
    apart = along - xp.roll(along, 1) > reach + xp.roll(reach, 1)
    new = _starts_run(xp, a) | _starts_run(xp, b) | (insides == 2) | ((insides == 1) & apart)
    return (xp.cumsum(new) - 1)[xp.argsort(order)]


def _starts_run(xp: Any, values: Any) -> Any:
    return (values != xp.roll(values, 1)) | (xp.arange(len(values)) == 0)
