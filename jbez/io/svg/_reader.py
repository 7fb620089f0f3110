"""`read_svg`."""

import math
import os
import re
import warnings

import numpy as np
from jax.typing import DTypeLike

from jbez._core.checks import check_flag
from jbez._core.sources import Source, check_size, naming_errors, read_source, source_name
from jbez.curves import Drawing
from jbez.io._affine import IDENTITY
from jbez.io._outlines import MAX_CURVES, DrawingBuilder, check_curve_count, requested_type
from jbez.io.svg._paths import count_curves, path_outline
from jbez.io.svg._picture import PictureBuilder
from jbez.io.svg._report import Report
from jbez.io.svg._traversal import Traversal
from jbez.io.svg._xml import parse_document

_MARKUP = re.compile(r"[\ufeff\s]*<")
_PATH_DATA = re.compile(r"\s*[Mm][\s,]*[-+.0-9]")


def read_svg(
    source: Source, *, viewport: tuple[float, float] | None = None, dtype: DTypeLike | None = None, strict: bool = True
) -> Drawing:
    """The shapes that an SVG file draws, with their paint and page: one element for each, and y pointing down.

    Coordinates are CSS pixels if the root has a width or height, and else those of its `viewBox`. An element's name is
    the `id` or `data-name` of the outermost `use` that draws it and has one, else its own, else its tag. The curves
    have points `(N, n+1, 2)` for the highest degree n in the file, and weights if it has arcs, circles or ellipses.

    The drawing has the file's pens, gradients, groups and clips too; `curves` are whole, also where a clip hides them.

    What is skipped (text, images, masks, filters, markers) or stood in for (patterns) is named in a warning. A broken
    file raises a `ValueError` that gives the file, the line and the cause. No other file or address is ever opened.

    source: a path, a file object, bytes, or a string of markup or of path data such as `"M0 0 L1 1"`. Bare path data
        has no paint and no page.
    viewport: the width and height of the page, in pixels, for a root whose own size is missing or a percentage.
    dtype: float32, or float64 if `jax_enable_x64` is on; by default the widest that JAX allows.
    strict: if False, a broken shape is only warned of, and is read as a browser draws it.

    >>> drawing = jbez.io.read_svg('<svg><rect width="4" height="2" fill="red"/></svg>')
    >>> len(drawing), drawing.paint.fill.tolist()
    (4, [[1.0, 0.0, 0.0, 1.0]])
    """
    sides = np.asarray((1, 1) if viewport is None else viewport)
    if sides.shape != (2,) or sides.dtype.kind in "SUOc" or not np.all((sides > 0) & (sides < math.inf)):
        raise ValueError(f"viewport must be a positive width and height, got {viewport!r}")
    check_flag(strict, "strict")
    window = (math.nan, math.nan) if viewport is None else (float(viewport[0]), float(viewport[1]))
    dtype, report, inline = requested_type(dtype), Report(strict), _inline_kind(source)
    name, builder, page, fields = inline or source_name(source), DrawingBuilder(), None, {}
    with naming_errors(name):
        content = str(source) if inline else read_source(source)
        check_size(len(content))
        if inline == "<path data>":
            if len(content) > MAX_CURVES:
                check_curve_count(count_curves(str(content), MAX_CURVES))
            builder.add(path_outline(str(content), report), IDENTITY, "path")
        else:
            picture = PictureBuilder(builder, report)
            try:
                page = Traversal(parse_document(content, report), picture, report).run(window)
            except RecursionError:
                raise ValueError("its CSS is nested deeper than Python's recursion limit allows") from None
            fields = picture.fields(dtype)
        drawing = builder.drawing(dtype, name, page, **fields)
    if not len(drawing):
        report.note("found no curves")
    if summary := report.summary():
        warnings.warn(f"{name}: {summary}", stacklevel=2)
    return drawing


def _inline_kind(source: Source) -> str | None:
    """How errors name a string that is the drawing itself and not the path of a file."""
    if not isinstance(source, str) or os.path.exists(source) or source.lower().endswith((".svg", ".svgz")):
        return None
    return "<markup>" if _MARKUP.match(source) else "<path data>" if _PATH_DATA.match(source) else None
