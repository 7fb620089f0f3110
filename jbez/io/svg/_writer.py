"""Writing SVG: the arguments of `write_svg`, and the document around the paths."""

import math
import warnings
from numbers import Real
from typing import Any
from xml.etree.ElementTree import Element, indent, tostring

import numpy as np

from jbez._core.checks import check_flag, check_integer
from jbez._core.host import is_traced
from jbez._core.sources import Target, check_target, saved
from jbez.curves import Drawing, Pen
from jbez.curves._internal import STYLES, DrawingLike, Fill, WidthLike, as_drawing, element_count
from jbez.curves.figures import check_fill_rule
from jbez.io.svg._xml import SVG_NAMESPACE
from jbez.io.svg.writing._elements import Accuracy, ElementPaint, add_in_groups, element_nodes
from jbez.io.svg.writing._path_data import filled_curves
from jbez.io.svg.writing._styles import MITER_LIMIT, StyleWriter, check_finite
from jbez.io.svg.writing._text import number, numbers, plain_text, step_of

_DEFAULT_TOL = 1e-5  # This and the next two are shares of the drawing's size.
_MARGIN = 0.02
_STROKE_WIDTH = 0.002
_MOST_DIGITS = 20
_FRAMED_MITER = 20  # In widths, the longest that a frame makes room for.


def write_svg(
    curves: DrawingLike,
    target: Target | None = None,
    *,
    tol: float | None = None,
    stroke: str | Fill | None = None,
    stroke_width: WidthLike | None = None,
    fill: str | Fill | None = None,
    y_up: bool = False,
    paint: bool = False,
    pen: Pen | None = None,
    fill_rule: str | None = None,
    digits: int | None = None,
) -> str:
    """Planar curves, splines, a drawing or a list of these as SVG, with a path for each element.

    Returns the markup. Lines, quadratics and cubics that meet exactly read back bit for bit. By default all paths are
    thin black outlines, whose look CSS colours and a number for the width change. With a `pen`, or any other value for
    `fill`, `stroke` or `stroke_width`, the file shows what `render` does for the same arguments, with a path for each
    shape. Colours that were numbers are clipped and rounded to bytes; it warns if clipping changes the picture.

    target: a path (compressed if it ends in `.svgz`) or a file object to write the markup to.
    tol: rational curves and higher degrees become arcs or cubics within this distance; by default 1e-5 of the drawing's
        size. A stroke of varying width becomes its outline, with `tol` as in `jbez.stroke`.
    stroke: a CSS colour, or colours and gradients as for `render`.
    stroke_width: in the units of the curves, or as for `render`. That of the outlines is 0.002 of the drawing's size.
    fill: as `stroke`.
    y_up: mirror the picture, as glyphs need.
    paint: write a drawing as `render` shows it, with its own paint and page as far as it has them. CSS colours and a
        single width are then ignored if it has paint, unless they come with the arguments of `render`.
    pen: the caps, joins and dashes, as for `render`.
    fill_rule: `"nonzero"` or `"evenodd"`; by default that of each element's paint, or else nonzero.
    digits: the decimal places of the paths' numbers; None keeps their bits. Widths, dashes, opacities and gradients get
        more if they need them.

    >>> text = jbez.io.write_svg([[0, 0], [1, 2], [2, 0]])
    >>> jbez.io.read_svg(text).curves.points.tolist()
    [[[0.0, 0.0], [1.0, 2.0], [2.0, 0.0]]]
    """
    check_target(target)
    check_flag(paint, "paint")
    check_fill_rule(fill_rule)
    digits = None if digits is None else check_integer(digits, "digits", 0, _MOST_DIGITS)
    if is_traced((fill, stroke, stroke_width, pen)):
        raise ValueError("the paint must be concrete, got traced values: call write_svg outside jit, vmap and grad")
    colours: dict[str, Any] = {"fill": fill, "stroke": stroke}
    css = {name: plain_text(value) for name, value in colours.items() if isinstance(value, str)}
    plain = pen is None and isinstance(stroke_width, Real | None)
    plain &= all(value is None or name in css for name, value in colours.items())
    for name, value in (("tol", tol), ("stroke_width", stroke_width if plain else None)):
        if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
            raise ValueError(f"{name} must be a positive number, got {value!r}")

    drawing = as_drawing(curves, "curves")
    if not plain:
        colours |= {name: (0, 0, 0, int(_shows(text))) for name, text in css.items()}  # These stand in for the text.
        shapes = drawing if isinstance(curves, Drawing) or drawing.names else curves
        drawing = Drawing.of(shapes, **colours, stroke_width=stroke_width, pen=pen)
    painted = (paint or not plain) and drawing.paint is not None
    if plain and not paint:
        drawing = drawing.replace(page=None, **dict.fromkeys(STYLES))
    elif drawing.paint is None and drawing.pen is None and stroke_width is not None:
        drawing = drawing.replace(pen=Pen())  # As `render` draws it.
    if fill_rule is not None:
        drawing = drawing.replace(even_odd=fill_rule == "evenodd")
    if (lowest := np.asarray(drawing.element).min(initial=0)) < 0:
        if painted or drawing.groups is not None:
            raise ValueError(f"curves must belong to elements that are numbered from 0, got {lowest}")
        drawing = _numbered_from_zero(drawing)

    whole = filled_curves(drawing)
    flat = whole.points.reshape(-1, 2).astype(np.float64) if whole.points.size else np.zeros((1, 2))
    low, high = flat.min(0), flat.max(0)
    size = float(np.max(high - low)) or 1.0
    accuracy = Accuracy(tol, _error_budget(whole.points, whole.weights, size, tol, digits), digits)
    styles = StyleWriter(drawing.names, digits)
    if painted:
        look = _own_paint(drawing, {} if plain else css, styles)
    else:
        look = _one_paint(drawing, css, float(stroke_width) if isinstance(stroke_width, Real) else _STROKE_WIDTH * size)
    root = _root(drawing, low, high, _MARGIN * size + (_reach(drawing, look) if painted else 0), y_up, digits)
    group = Element("g", look.inherited | ({"transform": "scale(1 -1)"} if y_up else {}))
    with np.errstate(all="ignore"):  # Candidates that fail, as lines and arcs, may divide by zero.
        add_in_groups(group, element_nodes(drawing, whole, look, styles, accuracy), drawing, styles, accuracy)
    root.extend([styles.definitions, group] if len(styles.definitions) else [group])
    if styles.clipped:
        listed = ", ".join(f"{name} by up to {excess:.2g}" for name, excess in styles.clipped.items())
        warnings.warn(
            f"the file differs from what render shows: SVG has no values outside [0, 1]; clipped {listed}", stacklevel=2
        )
    indent(root)
    return saved(tostring(root, "us-ascii").decode() + "\n", target)


def _numbered_from_zero(drawing: Drawing) -> Drawing:
    """With unnamed elements in front for the negative numbers."""
    element = np.asarray(drawing.element)
    negative = np.unique(element[element < 0])
    element = np.where(element < 0, np.searchsorted(negative, element), element + len(negative))
    rules = np.pad(np.asarray(drawing.paint.even_odd), (len(negative), 0)) if drawing.paint else False
    names = ("",) * len(negative) + drawing.names if drawing.names else ()
    return drawing.replace(element=element, names=names, paint=None, pen=None).replace(even_odd=rules)


def _shows(colour: str) -> bool:
    return colour.strip().lower() not in ("none", "transparent")


def _one_paint(drawing: Drawing, css: dict[str, str], width: float) -> ElementPaint:
    count, shared = element_count(drawing), {"fill": "none", "stroke": "black"} | css | {"stroke-width": f"{width:g}"}
    filled, widths = np.full(count, _shows(shared["fill"])), np.full(count, width * _shows(shared["stroke"]))
    return ElementPaint([{}] * count, [{}] * count, filled, widths, None, drawing.pen, shared)


def _own_paint(drawing: Drawing, css: dict[str, str], styles: StyleWriter) -> ElementPaint:
    """`css` replaces the colours that stand in for it."""
    fill, stroke, width, _ = map(np.asarray, drawing.paint or ())
    check_finite("paint", "element", width)
    fills, strokes = (
        [{name: css[name]}] * len(width) if name in css else styles.paints(name, colours, gradient)
        for name, colours, gradient in (
            ("fill", fill, drawing.fill_gradient),
            ("stroke", stroke, drawing.stroke_gradient),
        )
    )
    strokes = [{} if own == {"stroke": "none"} else own for own in strokes]
    filled, stroked = (
        np.array([own.get(name, "none") != "none" and own.get(f"{name}-opacity") != "0" for own in column], bool)
        for name, column in (("fill", fills), ("stroke", strokes))
    )
    width = np.maximum(width, 0)
    return ElementPaint(
        fills, strokes, filled, width * stroked, width, Pen() if drawing.pen is None else drawing.pen, {}
    )


def _reach(drawing: Drawing, look: ElementPaint) -> float:
    """How far a stroke can show beyond its curve."""
    taper = 1 if drawing.taper is None else np.asarray(drawing.taper.points).max(initial=0)
    limit = MITER_LIMIT if drawing.pen is None else np.asarray(drawing.pen.miter_limit).max(initial=MITER_LIMIT)
    return float(look.widths.max(initial=0)) * float(taper) / 2 * min(float(limit), _FRAMED_MITER)


def _root(
    drawing: Drawing, low: np.ndarray, high: np.ndarray, margin: float, y_up: bool, digits: int | None
) -> Element:
    """Around the page, or else around the box from `low` to `high`."""
    if drawing.page is not None:
        (low, high), margin, digits = np.array(drawing.page, np.float64), 0, None
        if not (np.isfinite(high - low).all() and np.all(low <= high)):
            raise ValueError(f"the page must have finite corners, the lower first, got {low} and {high}")
    if y_up:
        low[1], high[1] = -high[1], -low[1]
    margin += step_of(digits)
    corner, extent = low - margin, high - low + 2 * margin
    sides = {}
    # With a width and height, a viewBox that starts elsewhere than at the origin would move the coordinates.
    if drawing.page is not None and not corner.any():
        corner, extent = np.abs(corner), extent.astype(drawing.curves.dtype)
        sides = {"width": number(extent[0]), "height": number(extent[1])}
    return Element("svg", {"xmlns": SVG_NAMESPACE, "viewBox": numbers([*corner, *extent], digits)} | sides)


def _error_budget(points: np.ndarray, weights: np.ndarray, size: float, tol: float | None, digits: int | None) -> float:
    """What remains of `tol` for approximation, once the rounding of the written points is taken off."""
    rounding = 2 * float(np.finfo(points.dtype).eps * np.abs(points).max(initial=0))
    if tol is None:
        tol = max(_DEFAULT_TOL * size, 8 * rounding, step_of(digits) / 2)
    if tol < 8 * rounding and (points.shape[1] > 4 or np.any(weights != weights[:, :1])):
        raise ValueError(f"tol must be at least {8 * rounding:.2g} for these {points.dtype} points, got {tol!r}")
    return tol - rounding
