"""Opening a font for HarfBuzz, which passes over damage in silence. fontTools unpacks the file and checks it."""

import io
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real

import numpy as np
import uharfbuzz
from fontTools.ttLib import TTFont
from fontTools.ttLib.sfnt import readTTCHeader

from jbez._core.sources import check_size

MAX_COMPONENTS = 10_000  # In one glyph, nested ones included.
MAX_COMPONENT_DEPTH = 64  # That of HarfBuzz.
SUBUNITS = 256  # HarfBuzz positions glyphs in integers, so it works in fractions of a font unit.

_OUTLINES = ("glyf", "CFF ", "CFF2")
_NEEDED = (*_OUTLINES, "head", "maxp", "hhea", "hmtx", "loca", "cmap", "gvar", "avar", "HVAR", "GSUB", "GPOS", "kern")


@contextmanager
def decoding(problem: str) -> Iterator[None]:
    """fontTools decodes lazily, and fails on damaged data with whatever exception comes up."""
    try:
        yield
    except (ValueError, OSError, ImportError):
        raise
    except Exception as error:
        raise ValueError(f"{problem} ({type(error).__name__}: {error})") from error


class FontFile:
    """One font at one location. Glyphs go by their numbers, which index `names`."""

    def __init__(self, data: bytes | str, index: int, location: Mapping[str, float]) -> None:
        data = _unpacked(data, index)
        tables = TTFont(io.BytesIO(data), fontNumber=index)
        if not any(tag in tables for tag in _OUTLINES):
            raise ValueError("the font has no outlines")
        for tag, entry in tables.reader.tables.items():
            if tag in _NEEDED and entry.offset + entry.length > len(data):
                raise ValueError(f"the file ends before its {tag} table does")
        # Unlike HarfBuzz, fontTools gives every glyph a name of its own, from its character if need be.
        self.names: list[str] = tables.getGlyphOrder()
        self.em: int = tables["head"].unitsPerEm
        self.line_height: int = tables["hhea"].ascent - tables["hhea"].descent + tables["hhea"].lineGap
        face = uharfbuzz.Face(data, index)
        if (face.upem, face.glyph_count) != (self.em, len(tables["hmtx"].metrics)):
            raise ValueError("not a readable font (its head or maxp table is damaged)")
        self.font = uharfbuzz.Font(face)
        self.font.scale = (self.em * SUBUNITS,) * 2
        self.font.set_variations(_checked_location(face, location))
        self._glyf = tables.get("glyf")
        self._sizes: dict[str, tuple[int, int]] = {}

    def least_curves(self, glyph: int) -> int:
        """A lower bound on the curves of a glyph, found without drawing it. This checks its components."""
        return 0 if self._glyf is None else self._size(self.names[glyph], 0)[1]

    def _size(self, name: str, depth: int) -> tuple[int, int]:
        if depth > MAX_COMPONENT_DEPTH:
            raise ValueError(f"broken outline (its components nest deeper than the limit of {MAX_COMPONENT_DEPTH})")
        if name not in self._sizes:
            glyph = self._glyf.glyphs[name]
            data = getattr(glyph, "data", b"")
            contours = struct.unpack_from(">h", data)[0] if data else 0
            points = struct.unpack_from(">H", data, 8 + 2 * contours)[0] + 1 if contours > 0 else 0
            names = glyph.getComponentNames(self._glyf) if contours < 0 else []
            parts = [self._size(part, depth + 1) for part in names]
            components = sum(1 + count for count, _ in parts)
            if components > MAX_COMPONENTS:
                raise ValueError(f"it has more than the limit of {MAX_COMPONENTS:,} components")
            # A segment takes at most two points, and a contour of one point has none.
            self._sizes[name] = components, max(points - max(contours, 0), 0) // 2 + sum(size for _, size in parts)
        return self._sizes[name]

    def check_drawn(self, glyph: int, is_empty: bool) -> None:
        """HarfBuzz gives up on a whole TrueType glyph, and on a CFF glyph from where it is damaged."""
        is_cff = self._glyf is None
        if self.font.get_glyph_extents(glyph) is None if is_cff else is_empty and self.least_curves(glyph):
            raise ValueError("broken outline (it is damaged, or beyond the limits of HarfBuzz)")


def _unpacked(data: bytes | str, index: int) -> bytes:
    if isinstance(data, str):
        raise ValueError("a font must be opened in binary mode")
    count = readTTCHeader(io.BytesIO(data)).numFonts if data.startswith(b"ttcf") else 1
    if index >= count:
        raise ValueError(f"index must be below {count}, the number of fonts in the file, got {index}")
    if not data.startswith((b"wOFF", b"wOF2")):
        return data
    check_size(int.from_bytes(data[16:20]))  # What the header says that it unpacks to.
    font, plain = TTFont(io.BytesIO(data), recalcBBoxes=False, recalcTimestamp=False), io.BytesIO()
    font.flavor = None
    font.save(plain, reorderTables=None)
    return plain.getvalue()


def _checked_location(face: uharfbuzz.Face, location: Mapping[str, float]) -> dict[str, float]:
    """HarfBuzz would ignore an unknown axis and clamp a value that is out of range."""
    axes = {axis.tag: axis for axis in face.axis_infos}
    if not isinstance(location, Mapping):
        raise ValueError(f"location must map axis tags to values, got {location!r}")
    for tag, value in location.items():
        if tag not in axes:
            raise ValueError(f"location names the axis {tag!r}, but the font's axes are: {', '.join(axes) or 'none'}")
        least, most = axes[tag].min_value, axes[tag].max_value
        if not (isinstance(value, Real) and abs(value) < 2**15 + 1 and least <= np.float32(value) <= most):
            raise ValueError(f"location[{tag!r}] must be from {least:g} to {most:g}, got {value!r}")
    return {tag: float(value) for tag, value in location.items()}
