"""Patches in the `.bpt` text format, in which the Utah teapot is commonly distributed."""

import os
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from jax.typing import DTypeLike

from jbez._core.checks import check_flag
from jbez._core.sources import Source, Target, check_size, check_target, naming_errors, read_source, saved, source_name
from jbez.curves._internal import raise_on_host
from jbez.io._bpt_layout import (
    LineError,
    TextLine,
    Words,
    decoded,
    has_a_point_a_line,
    is_integer,
    text_lines,
    to_float,
)
from jbez.io._outlines import requested_type
from jbez.surfaces import Patch
from jbez.surfaces._internal import PatchLike, as_patch, on_host

# All patches are raised to the highest degrees in the file, so without these a short file could ask for any amount of
# time and memory. The points take 128 MiB in float64.
_HIGHEST_DEGREE, _MOST_POINTS = 64, 2**22


def read_bpt(source: Source, *, dtype: DTypeLike | None = None, homogeneous: bool = False) -> Patch:
    """The patches of a `.bpt` file as one batch: points `(N, n+1, m+1, 3)` for the highest degrees n and m in it.

    The first line is the number of patches. Each has a line with its degrees n and m, then a line `x y z` for each
    control point, in n+1 rows of m+1. A rational patch has `x y z w`, a point and its weight. Blank lines and comments
    after `#` are skipped. Lines may also break elsewhere or not at all, commas may separate numbers, and the sizes may
    count points, as `4 4` for a bicubic. UTF-16 and Fortran's `1.5D+00` are read too. A broken or ambiguous file raises
    a `ValueError` that gives the file, the line and the cause.

    source: a path, a file object, bytes, or the text itself.
    dtype: float32, or float64 if `jax_enable_x64` is on; by default the widest that JAX allows.
    homogeneous: take x, y and z as multiplied by w.

    >>> patches = jbez.io.read_bpt("1\\n 1 1\\n 0 0 0\\n 0 1 0\\n 1 0 0\\n 1 1 1")
    >>> patches.shape, patches.degree
    ((1,), (1, 1))
    """
    check_flag(homogeneous, "homogeneous")
    dtype = requested_type(dtype)
    inline = isinstance(source, str) and _is_text(source) and not os.path.exists(source)
    with naming_errors("<text>" if inline else source_name(source)):
        content = str(source) if inline else read_source(source)
        check_size(len(content))
        text = content if isinstance(content, str) else decoded(content)
        return _read(text, partial(_parse, dtype=dtype, homogeneous=homogeneous))


def _is_text(source: str) -> bool:
    """Whether it has lines, or starts with a count and two sizes and has words enough for a point."""
    words = source[:4096].removeprefix("\ufeff").replace(",", " ").split()
    return "\n" in source or "\r" in source or (len(words) >= 6 and all(map(is_integer, words[:3])))


def _read(text: str, parse: Callable[[Iterator[TextLine], bool], Patch]) -> Patch:
    """A file that is right line by line is read so. Any other must fit one grouping of its numbers alone."""
    try:
        return parse(text_lines(text), False)
    except LineError as error:
        by_lines = error
    # A patch of one point with a weight has the most words for its points.
    words, point_a_line = Words(text, 1 + 6 * _MOST_POINTS), has_a_point_a_line(text)
    groupings = words.groupings()
    # Lines that end between points are evidence. Where they hold one each, a split point is damage.
    whole = [grouping for grouping in groupings if words.split_point(grouping) is None]
    groupings = whole if whole or point_a_line else groupings
    read, errors = [], []
    for grouping in groupings:
        try:
            read.append((grouping, parse(words.regrouped(grouping), grouping.counts)))
        except LineError as error:
            errors.append(ValueError(f"{error} (with {grouping})"))
        if len(read) > 1:
            raise ValueError(
                f"line {words.lines[1]}: the file is ambiguous: its numbers fit both {read[0][0]}, and {grouping}; "
                "put each point on a line of its own"
            )
    if read:
        return read[0][1]
    if point_a_line:
        try:
            return parse(text_lines(text), True)
        except LineError as error:
            other = f" (or, if the sizes are counts of points, {error})" if error.line > by_lines.line else ""
            raise ValueError(f"{by_lines}{other}") from None
    if errors:
        raise errors[0]
    grouping = words.likeliest()
    try:
        return parse(words.regrouped(grouping), grouping.counts)
    except LineError as error:
        cause = words.uneven_line(grouping, error.line) or error
        raise ValueError(f"{cause} (with {grouping})" if len(words.words) > 3 else str(cause)) from None


def _parse(lines: Iterator[TextLine], counts: bool, dtype: np.dtype, homogeneous: bool) -> Patch:
    """With `counts`, sizes count points. Memory is taken for what has been read, never for what a count promises."""
    (count,) = _integers(next(lines), 1, "the number of patches")
    members: dict[tuple[int, int], list[int]] = defaultdict(list)
    numbers: dict[tuple[int, int], array[float]] = defaultdict(lambda: array("d"))
    rational, highest, limits = False, (0, 0), (float(np.finfo(dtype).tiny), float(np.finfo(dtype).max))
    for patch in range(count):
        which, line = f"patch {patch + 1} of {count}", next(lines)
        sizes = f"the two {'counts of points' if counts else 'degrees'} of {which}"
        n, m = (size - counts for size in _integers(line, 2, sizes))
        if min(n, m) < 0:
            raise line.error(sizes)
        highest = max(highest[0], n), max(highest[1], m)
        if max(n, m) > _HIGHEST_DEGREE:
            raise line.error(f"degrees of at most {_HIGHEST_DEGREE}")
        if (patch + 1) * (highest[0] + 1) * (highest[1] + 1) > _MOST_POINTS:
            raise LineError(line.number, f"at degrees {highest} there are over {_MOST_POINTS:,} control points")
        members[n, m].append(patch)
        widths: tuple[int, ...] = (3, 4)
        for _ in range((n + 1) * (m + 1)):
            line = next(lines)
            numbers[n, m].extend(_point(line, widths, which, homogeneous, limits))
            widths = (len(line.words),)
        rational |= widths == (4,)
    if (line := next(lines)).words:
        raise line.error(f"the end of the file, since it announces {count} patches")

    rows, columns = (degree + 1 for degree in (highest if count else (3, 3)))
    points, weights = np.empty((count, rows, columns, 3), dtype), np.empty((count, rows, columns), dtype)
    for (n, m), patches in members.items():
        net = np.frombuffer(numbers[n, m]).reshape(-1, n + 1, m + 1, 4)
        points[patches], weights[patches] = _raised(*_raised(net[..., :3], net[..., 3], columns), rows)
    return Patch(points, weights if rational else None)


def _integers(line: TextLine, width: int, expected: str) -> list[int]:
    if len(line.words) != width or not all(map(is_integer, line.words)):
        raise line.error(expected)
    return [int(word) for word in line.words]


def _point(
    line: TextLine, widths: tuple[int, ...], which: str, homogeneous: bool, limits: tuple[float, float]
) -> list[float]:
    """x, y, z and the weight."""
    expected = f"{' or '.join(map(str, widths))} numbers for a point of {which}"
    if len(line.words) not in widths:
        raise line.error(expected)
    try:
        x, y, z, weight, *_ = *map(to_float, line.words), 1.0
    except ValueError:
        raise line.error(expected) from None
    if not limits[0] <= weight <= limits[1]:
        raise line.error("a positive, finite weight")
    point = [x / weight, y / weight, z / weight] if homogeneous else [x, y, z]
    if not all(abs(value) <= limits[1] for value in point):
        raise line.error(f"finite coordinates of at most {limits[1]:.2g}")
    return [*point, weight]


def _raised(points: np.ndarray, weights: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Nets with `size` points in each row, transposed."""
    count, rows, columns = weights.shape
    points, weights = raise_on_host(points.reshape(-1, columns, 3), weights.reshape(-1, columns), size - 1)
    return points.reshape(count, rows, size, 3).swapaxes(1, 2), weights.reshape(count, rows, size).swapaxes(1, 2)


def write_bpt(patches: PatchLike, target: Target | None = None) -> str:
    """The patches of a batch as the text of a `.bpt` file, whose numbers `read_bpt` gives back bit for bit.

    target: a path or a file object to write the text to. It is returned in any case.
    """
    check_target(target)
    patches = as_patch(patches, "patches")
    points, weights = on_host(patches, "patches")
    nets = points if patches.weights is None else np.concatenate([points, weights[..., None]], -1)
    lines = [str(len(nets))]
    for net in nets:
        lines.append("{} {}".format(*patches.degree))
        lines += [" ".join(map(str, point)) for row in net.tolist() for point in row]
    return saved("\n".join(lines) + "\n", target)
