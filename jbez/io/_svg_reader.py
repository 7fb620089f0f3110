"""Reading SVG: the walk from the root to each shape that is drawn.

svgelements' own walk is not used. It draws masks and unused symbols, hands attributes such as `x` down to children,
drops what it cannot parse, and expands `use` without limit.
"""

import math
import os
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from jax.typing import DTypeLike

from jbez.curves import Drawing
from jbez.io._outlines import Affine, Canvas, Outline, float_type
from jbez.io._sources import Source, blaming, check_size, read_source, source_name
from jbez.io._svg_paths import path_outline
from jbez.io._svg_shapes import SHAPES
from jbez.io._svg_styles import Styles
from jbez.io._svg_values import IDENTITY, Units, compose, fit_view_box, own_transform, translation, view_box
from jbez.io._svg_xml import Document, parse_document, reference

_MARKUP = re.compile(r"[\ufeff\s]*<")
_PATH_DATA = re.compile(r"\s*[Mm][\s,]*[-+.0-9]")
_CONTAINERS = ("g", "a", "switch", "svg", "symbol", "use")
_NEVER_DRAWN = frozenset(
    ("defs", "symbol", "clipPath", "mask", "marker", "pattern", "linearGradient", "radialGradient", "filter")
    + ("style", "script", "title", "desc", "metadata", "view", "font", "font-face", "color-profile", "cursor")
)
_EFFECTS = frozenset(("clip-path", "mask", "filter", "marker", "marker-start", "marker-mid", "marker-end"))
_FONT_SIZES = {"inherit": "100%", "medium": "16"}


def read_svg(source: Source, *, viewport: tuple[float, float] | None = None, dtype: DTypeLike | None = None) -> Drawing:
    """The outlines of the shapes that an SVG file draws, with one element for each and y pointing down.

    `source` is a path, a file object, bytes, or a string of markup or of path data such as `"M0 0 L1 1"`.
    Coordinates are CSS pixels if the root has a width or height, and else those of its `viewBox`. An element's name is
    its `id`, its `data-name` or its tag. The curves have points `(N, n+1, 2)` for the highest degree n in the file,
    and weights if it has arcs, circles or ellipses. `viewport` is the width and height of the page, in pixels, for a
    root whose own size is missing or a percentage.

    What is skipped (text, images, clipping) is named in a warning. A broken file raises a `ValueError` that gives the
    file, the line and the cause. No other file or address is ever opened.
    """
    if viewport is not None and not (np.shape(viewport) == (2,) and all(0 < side < math.inf for side in viewport)):
        raise ValueError(f"viewport must be a positive width and height, got {viewport!r}")
    page = Units() if viewport is None else Units(*map(float, viewport))
    dtype, canvas = float_type(dtype), Canvas()
    notes: Counter[str] = Counter()
    inline = _inline_kind(source)
    name = inline or source_name(source)
    with blaming(name):
        content = str(source) if inline else read_source(source)
        check_size(len(content))
        if inline == "<path data>":
            canvas.place(path_outline(str(content)), IDENTITY, "path")
        else:
            try:
                _Walk(parse_document(content, notes), canvas, notes).run(page)
            except RecursionError:
                raise ValueError("its CSS, or what that selects, is nested too deeply") from None
        drawing = canvas.drawing(dtype, name)
    if not len(drawing):
        notes["found no curves"] += 1
    if notes:
        listed = "; ".join(note if count == 1 else f"{note} ({count} times)" for note, count in notes.items())
        warnings.warn(f"{name}: {listed}", stacklevel=2)
    return drawing


def _inline_kind(source: Source) -> str | None:
    """How errors name a string that is the drawing itself and not the path of a file."""
    if not isinstance(source, str) or os.path.exists(source) or source.lower().endswith((".svg", ".svgz")):
        return None
    return "<markup>" if _MARKUP.match(source) else "<path data>" if _PATH_DATA.match(source) else None


class _Context(NamedTuple):
    """What an element gets from its parent."""

    affine: Affine = IDENTITY
    units: Units = Units()
    visible: bool = True
    use: dict[str, str] | None = None  # The properties of the parent, if that is a `use`.


class _Walk:
    def __init__(self, document: Document, canvas: Canvas, notes: Counter[str]) -> None:
        self._document, self._canvas, self._notes = document, canvas, notes
        self._styles = Styles(document.root, notes)
        self._outlines: dict[tuple[Element, Units | None], Outline] = {}

    def run(self, page: Units) -> None:
        stack = [(self._document.root, _Context(units=page))]
        while stack:
            element, context = stack.pop()
            try:
                children, context = self._visit(element, context)
            except ValueError as error:
                raise ValueError(f"{self._document.describe(element)}: {error}") from None
            stack += [(child, context) for child in reversed(children)]

    def _visit(self, element: Element, context: _Context) -> tuple[Sequence[Element], _Context]:
        """Draw an element, and return what to visit inside it."""
        tag = element.tag
        used_symbol = tag == "symbol" and context.use is not None
        if "}" in tag or (tag in _NEVER_DRAWN and not used_symbol) or not _conditions_hold(element):
            return (), context
        properties = self._styles.properties(element)
        if _keyword(properties, "display") == "none" and not used_symbol:
            return (), context
        if tag not in SHAPES and tag not in _CONTAINERS:
            self._notes[f"skipped <{tag}>"] += 1
            return (), context

        self._note_ignored(element, properties)
        inner = _enter(properties, context)
        if tag in SHAPES:
            if inner.visible:
                self._draw(element, properties, inner)
            return (), inner
        if tag == "use":
            return self._follow(element, properties, inner)
        if tag == "switch":
            drawable = (child for child in element if "}" not in child.tag and child.tag not in _NEVER_DRAWN)
            return list(filter(_conditions_hold, drawable))[:1], inner
        if tag in ("svg", "symbol"):
            viewport = _viewport(properties, inner, context.use or {}, element is self._document.root)
            return (list(element), viewport) if viewport else ((), inner)
        return list(element), inner

    def _draw(self, element: Element, properties: dict[str, str], context: _Context) -> None:
        key = element, None if element.tag == "path" else context.units
        if key not in self._outlines:
            self._outlines[key] = SHAPES[element.tag](properties, context.units)
        name = element.get("id") or element.get("data-name", element.tag)
        self._canvas.place(self._outlines[key], context.affine, name)

    def _follow(self, use: Element, properties: dict[str, str], context: _Context) -> tuple[list[Element], _Context]:
        target = self._document.target(use)
        if target is None:
            self._notes[f"skipped a <use> of {reference(use)!r:.60}, which is not in the file"] += 1
            return [], context
        shift = translation(context.units.length(properties, "x"), context.units.length(properties, "y"))
        return [target], context._replace(affine=compose(context.affine, shift), use=properties)

    def _note_ignored(self, element: Element, properties: dict[str, str]) -> None:
        for effect in sorted(_EFFECTS.intersection(properties)):
            if _keyword(properties, effect) != "none":
                self._notes[f"ignored {effect}"] += 1
        if "transform" in properties and _keyword(properties, "transform-box") not in ("", "view-box"):
            self._notes["ignored transform-box, which may misplace shapes"] += 1
        if element.tag in SHAPES or element.tag == "use":
            for child in element:
                if "}" not in child.tag and child.tag not in _NEVER_DRAWN:
                    self._notes[f"skipped <{child.tag}> inside <{element.tag}>"] += 1


def _keyword(properties: dict[str, str], name: str) -> str:
    return properties.get(name, "").strip().lower()


def _conditions_hold(element: Element) -> bool:
    """As for a viewer that has no extensions and is set to English."""
    languages = element.get("systemLanguage", "en").lower().split(",")
    return "requiredExtensions" not in element.attrib and any(tag.strip().split("-")[0] == "en" for tag in languages)


def _enter(properties: dict[str, str], context: _Context) -> _Context:
    units = context.units
    if size := _keyword(properties, "font-size"):
        units = units._replace(font_size=units.resolve("font-size", _FONT_SIZES.get(size, size)))
    visibility = _keyword(properties, "visibility")
    visible = visibility == "visible" or (context.visible and visibility not in ("hidden", "collapse"))
    return _Context(compose(context.affine, own_transform(properties, units)), units, visible)


def _viewport(properties: dict[str, str], context: _Context, use: dict[str, str], is_root: bool) -> _Context | None:
    """The context inside an `svg` or `symbol`; None if it has no area, which turns drawing off."""
    units, affine, box = context.units, context.affine, view_box(properties)
    if is_root:  # A size such as 100% stays unknown without a viewport.
        width, height = (units.resolve(name, properties.get(name, "100%")) for name in ("width", "height"))
        if width < 0 or height < 0:
            raise ValueError("its width or height is negative")
    else:
        width = units.length(use, "width", units.length(properties, "width", units.width))
        height = units.length(use, "height", units.length(properties, "height", units.height))
        affine = compose(affine, translation(units.length(properties, "x"), units.length(properties, "y")))
    if 0 in (width, height, *(box or ())[2:]):
        return None
    if box is None:
        return context._replace(affine=affine, units=units._replace(width=width, height=height))

    if math.isnan(width) and math.isnan(height):
        if not is_root:
            raise ValueError(
                "its viewBox needs a width and height, which neither it nor the root gives; pass viewport="
            )
    else:
        width = height * box[2] / box[3] if math.isnan(width) else width
        height = width * box[3] / box[2] if math.isnan(height) else height
        affine = compose(affine, fit_view_box(box, width, height, properties.get("preserveAspectRatio", "")))
    return context._replace(affine=affine, units=units._replace(width=box[2], height=box[3]))
