"""Glyph outlines from TrueType and CFF fonts, through fontTools."""

import io
import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any

from fontTools.pens.basePen import BasePen
from fontTools.ttLib import TTFont
from fontTools.ttLib.sfnt import readTTCHeader
from fontTools.ttLib.tables._g_l_y_f import SCALED_COMPONENT_OFFSET, Glyph
from jax.typing import DTypeLike

from jbez._core.checks import check_integer
from jbez.curves import Drawing
from jbez.io._outlines import Canvas, Outline, Point, float_type
from jbez.io._sources import Source, blaming, read_source, source_name

_MAX_COMPONENTS = 10_000  # In one glyph, nested ones included.


def read_font(
    source: Source,
    text: str | None = None,
    *,
    glyphs: Sequence[str] | None = None,
    size: float | None = None,
    location: Mapping[str, float] | None = None,
    index: int = 0,
    dtype: DTypeLike | None = None,
) -> Drawing:
    """The outlines of a TrueType, OpenType, WOFF or WOFF2 font, with one element for each glyph and y pointing up.

    `source` is a path, a binary file object or bytes. `text` is laid out from the origin by advance widths and line
    breaks, without kerning or shaping. Otherwise the `glyphs` named, by default all, each stand at the origin.
    `size` is the length of an em; by default coordinates are in font units. `location` maps the axis tags of a
    variable font to values, as in `{"wght": 700}`, and `index` picks a font from a collection.

    The curves have points `(N, 3, 2)` for TrueType and `(N, 4, 2)` for CFF outlines, or `(N, 2, 2)` if all are lines.
    A broken font or a missing glyph raises a `ValueError` that names it.
    """
    if text is not None and (glyphs is not None or not isinstance(text, str)):
        raise ValueError(f"text must be a string, given without glyphs, got text={text!r:.40}, glyphs={glyphs!r:.40}")
    if isinstance(glyphs, str):
        raise ValueError(f"glyphs must be a list of glyph names, got the string {glyphs!r:.40}; pass that as text")
    if size is not None and not (isinstance(size, Real) and 0 < size < math.inf):
        raise ValueError(f"size must be a positive number, got {size!r}")
    index, dtype, name = check_integer(index, "index"), float_type(dtype), source_name(source)

    with blaming(name):
        with _decoding("not a readable font"):
            font = _open(read_source(source), index)
            glyph_set = font.getGlyphSet(location=_checked_location(font, location or {}))
            scale = 1.0 if size is None else size / font["head"].unitsPerEm
            if text is None:
                placed = [(glyph, 0.0, 0.0) for glyph in (font.getGlyphOrder() if glyphs is None else glyphs)]
            else:
                placed = list(_lay_out(font, glyph_set, text))
        canvas = Canvas()
        outlines: dict[str, Outline] = {}
        for glyph, x, y in placed:
            if glyph not in glyph_set:
                raise ValueError(f"the font has no glyph named {glyph!r}")
            if glyph not in outlines:
                with blaming(f"glyph {glyph!r}"), _decoding("broken outline"):
                    outlines[glyph] = _Pen(font, glyph_set).trace(glyph)
            canvas.place(outlines[glyph], (scale, 0, 0, scale, x * scale, y * scale), glyph)
        return canvas.drawing(dtype, name)


@contextmanager
def _decoding(problem: str) -> Iterator[None]:
    """fontTools decodes lazily, and fails on damaged data with whatever exception comes up."""
    try:
        yield
    except (ValueError, OSError, ImportError):
        raise
    except Exception as error:
        raise ValueError(f"{problem} ({type(error).__name__}: {error})") from error


def _open(data: bytes | str, index: int) -> TTFont:
    if isinstance(data, str):
        raise ValueError("a font must be opened in binary mode")
    count = readTTCHeader(io.BytesIO(data)).numFonts if data.startswith(b"ttcf") else 1
    if index >= count:
        raise ValueError(f"index must be below {count}, the number of fonts in the file, got {index}")
    return TTFont(io.BytesIO(data), fontNumber=index)


def _checked_location(font: TTFont, location: Mapping[str, float]) -> dict[str, float]:
    """fontTools would ignore an unknown axis and clamp a value that is out of range."""
    axes = {axis.axisTag: axis for axis in font["fvar"].axes} if "fvar" in font else {}
    if not isinstance(location, Mapping):
        raise ValueError(f"location must map axis tags to values, got {location!r}")
    for tag, value in location.items():
        if tag not in axes:
            raise ValueError(f"location names the axis {tag!r}, but the font's axes are: {', '.join(axes) or 'none'}")
        least, most = axes[tag].minValue, axes[tag].maxValue
        if not (isinstance(value, Real) and least <= value <= most):
            raise ValueError(f"location[{tag!r}] must be from {least:g} to {most:g}, got {value!r}")
    return dict(location)


def _lay_out(font: TTFont, glyph_set: Any, text: str) -> Iterator[tuple[str, float, float]]:
    characters = font.getBestCmap() or {}
    metrics = font["hhea"]
    for row, line in enumerate(text.splitlines()):
        x, y = 0.0, -row * (metrics.ascent - metrics.descent + metrics.lineGap)
        for character in line:
            if ord(character) not in characters:
                described = f"U+{ord(character):04X} {unicodedata.name(character, '')}".strip()
                raise ValueError(f"the font has no glyph for {character!r} ({described})")
            glyph = characters[ord(character)]
            yield glyph, x, y
            x += glyph_set[glyph].width


class _Pen(BasePen):
    """Draws one glyph, components and all, leaving out segments of no length."""

    def __init__(self, font: TTFont, glyph_set: Any) -> None:
        super().__init__(glyph_set)
        self.skipMissingComponents = False
        self._table = font.get("glyf")
        self._outline = Outline()
        self._components = 0

    def trace(self, name: str) -> Outline:
        self._resolve_anchors(name)
        self.glyphSet[name].draw(self)
        return self._outline

    def addComponent(self, name: str, transformation: Any) -> None:
        self._components += 1
        if self._components > _MAX_COMPONENTS:
            raise ValueError(f"it has more than the limit of {_MAX_COMPONENTS:,} components")
        self._resolve_anchors(name)
        super().addComponent(name, transformation)

    def _resolve_anchors(self, name: str) -> None:
        """Pens know components by plain offsets alone, so flatten a glyph that places them in another way."""
        if self._table is None or name not in self._table or not self._table[name].isComposite():
            return
        glyph = self._table[name]
        if not any(hasattr(part, "firstPt") or part.flags & SCALED_COMPONENT_OFFSET for part in glyph.components):
            return
        if any(getattr(self.glyphSet, "location", {}).values()):
            raise ValueError("components placed by anchor points or scaled offsets need the default location")
        flat = Glyph()
        flat.coordinates, flat.endPtsOfContours, flat.flags = glyph.getCoordinates(self._table)
        flat.numberOfContours = len(flat.endPtsOfContours)
        self._table[name] = flat

    def _moveTo(self, point: Point) -> None:
        self._outline.move(point)

    def _segment(self, *points: Point) -> None:
        if any(point != self._outline.position for point in points):
            self._outline.curve(*points)

    _lineTo = _qCurveToOne = _curveToOne = _segment

    def _closePath(self) -> None:
        self._outline.close()
