"""`read_font`: laying out text, and recording the outlines that HarfBuzz draws."""

import math
import unicodedata
from array import array
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np
import uharfbuzz
from jax.typing import DTypeLike

from jbez._core.checks import check_flag, check_integer
from jbez._core.sources import Source, naming_errors, read_source, source_name
from jbez.curves import Drawing
from jbez.io._outlines import DrawingBuilder, Outline, check_curve_count, closed_outlines, requested_type
from jbez.io.fonts._file import SUBUNITS, FontFile, decoding

# A step of the pen is recorded as a degree, 0 for a move, and three points, the last repeated to fill them.
_STEP = 7
_RECORDER = uharfbuzz.DrawFuncs()
_RECORDER.set_move_to_func(lambda x, y, steps: steps.extend((0, x, y, x, y, x, y)))
_RECORDER.set_line_to_func(lambda x, y, steps: steps.extend((1, x, y, x, y, x, y)))
_RECORDER.set_quadratic_to_func(lambda a, b, x, y, steps: steps.extend((2, a, b, x, y, x, y)))
_RECORDER.set_cubic_to_func(lambda a, b, c, d, x, y, steps: steps.extend((3, a, b, c, d, x, y)))

_Positioned: TypeAlias = tuple[int, int, int, int]  # A glyph, its offset in x and y, and its advance.


def read_font(
    source: Source,
    text: str | None = None,
    *,
    glyphs: Sequence[str] | None = None,
    size: float | None = None,
    location: Mapping[str, float] | None = None,
    index: int = 0,
    dtype: DTypeLike | None = None,
    shaping: bool = False,
    features: Mapping[str, int] | None = None,
) -> Drawing:
    """The outlines of a TrueType, OpenType, WOFF or WOFF2 font, with one element for each glyph and y pointing up.

    The curves have points `(N, 3, 2)` for TrueType and `(N, 4, 2)` for CFF outlines, or `(N, 2, 2)` if all are lines.
    A broken font or a missing glyph raises a `ValueError` that names it.

    source: a path, a binary file object or bytes.
    text: laid out from the origin by advance widths and line breaks, with a tab as a space.
    glyphs: without `text`, the names of the glyphs to read, each at the origin; by default all.
    size: the length of an em; by default coordinates are in font units.
    location: maps the axis tags of a variable font to values, as in `{"wght": 700}`.
    index: picks a font from a collection.
    dtype: float32, or float64 if `jax_enable_x64` is on; by default the widest that JAX allows.
    shaping: apply the font's kerning, ligatures, joining forms and mark positions, to each line in the script and
        direction of its first letter.
    features: with `shaping`, turns OpenType features on or off, as in `{"liga": False}`.

    >>> from matplotlib.font_manager import findfont
    >>> jbez.io.read_font(findfont("DejaVu Sans"), "Hi").names
    ('H', 'i')
    """
    if text is not None and (glyphs is not None or not isinstance(text, str)):
        raise ValueError(f"text must be a string, given without glyphs, got text={text!r:.40}, glyphs={glyphs!r:.40}")
    if isinstance(glyphs, str):
        raise ValueError(f"glyphs must be a list of glyph names, got the string {glyphs!r:.40}; pass that as text")
    if size is not None and not (isinstance(size, Real) and 0 < size < math.inf):
        raise ValueError(f"size must be a positive number, got {size!r}")
    features = _checked_features(text, shaping, features)
    index, dtype, name = check_integer(index, "index"), requested_type(dtype), source_name(source)

    with naming_errors(name):
        with decoding("not a readable font"):
            file = FontFile(read_source(source), index, location or {})
        if text is None:
            placed = [(glyph, 0.0, 0.0) for glyph in _numbers(file, glyphs)]
        else:
            placed = list(_lay_out(file, text, features))
        outlines = _draw(file, Counter(glyph for glyph, _, _ in placed))
        builder, scale = DrawingBuilder(), 1.0 if size is None else size / file.em
        for glyph, x, y in placed:
            builder.add(outlines[glyph], (scale, 0, 0, scale, x * scale, y * scale), file.names[glyph])
        return builder.drawing(dtype, name)


def _checked_features(text: str | None, shaping: bool, features: Mapping[str, int] | None) -> dict[str, int] | None:
    """None stands for no shaping."""
    check_flag(shaping, "shaping")
    if shaping and text is None:
        raise ValueError("shaping needs text")
    if features is None:
        return {} if shaping else None
    if not shaping:
        raise ValueError("features needs shaping=True")
    if not isinstance(features, Mapping) or not all(
        isinstance(tag, str) and tag.isascii() and len(tag) == 4 and isinstance(value, int) and 0 <= value < 2**16
        for tag, value in features.items()
    ):
        raise ValueError(f"features must map tags of four letters to booleans or small integers, got {features!r:.80}")
    return dict(features)


def _numbers(file: FontFile, glyphs: Sequence[str] | None) -> Sequence[int]:
    if glyphs is None:
        return range(len(file.names))
    numbers = {name: number for number, name in enumerate(file.names)}
    try:
        return [numbers[name] for name in glyphs]
    except KeyError as error:
        raise ValueError(f"the font has no glyph named {error.args[0]!r}") from None


def _draw(file: FontFile, copies: Counter[int]) -> dict[int, Outline]:
    """The outline of each glyph. `copies` tells how often each is placed, for the limit on curves."""
    if max(copies, default=0) >= len(file.names):
        raise ValueError(f"the font's tables ask for glyph {max(copies)}, but it has {len(file.names)} glyphs")
    glyph, steps, ends = 0, array("f"), []
    try:
        with decoding("broken outline"):
            count = 0
            for glyph, times in copies.items():
                count += times * file.least_curves(glyph)
                check_curve_count(count)
            count = 0
            for glyph, times in copies.items():
                own: list[float] = []
                file.font.draw_glyph(glyph, _RECORDER, own)
                file.check_drawn(glyph, not own)
                count += times * (len(own) // _STEP - own[::_STEP].count(0))
                check_curve_count(count)
                steps.fromlist(own)
                ends.append(len(steps) // _STEP)
    except ValueError as error:
        raise ValueError(f"glyph {file.names[glyph]!r}: {error}") from error.__cause__
    rows = np.frombuffer(steps, np.float32).reshape(-1, _STEP).astype(np.float64)
    return dict(zip(copies, closed_outlines(rows[:, 0], rows[:, 1:] / SUBUNITS, ends), strict=True))


def _lay_out(file: FontFile, text: str, features: Mapping[str, int] | None) -> Iterator[tuple[int, float, float]]:
    """Each glyph with its x and y in font units. Lines are shaped with `features`, unless that is None."""
    text = text.replace("\t", " ")
    lines = text.splitlines()
    plain = {} if features is not None else {c: _plain(file.font, c) for c in dict.fromkeys("".join(lines))}
    for row, line in enumerate(lines):
        pen = 0
        positioned = map(plain.__getitem__, line) if features is None else _shaped(file.font, line, features)
        for glyph, x, y, advance in positioned:
            yield glyph, (pen + x) / SUBUNITS, y / SUBUNITS - row * file.line_height
            pen += advance


def _plain(font: uharfbuzz.Font, character: str) -> _Positioned:
    if not (glyph := font.get_nominal_glyph(ord(character))):
        raise _missing(character)
    return glyph, 0, 0, font.get_glyph_h_advance(glyph)


def _shaped(font: uharfbuzz.Font, line: str, features: Mapping[str, int]) -> Iterator[_Positioned]:
    if not line:
        return
    buffer = uharfbuzz.Buffer()
    buffer.add_codepoints(list(map(ord, line)))
    buffer.cluster_level = uharfbuzz.BufferClusterLevel.CHARACTERS
    buffer.language = "und"  # Otherwise the locale would choose among the font's forms.
    buffer.guess_segment_properties()
    uharfbuzz.shape(font, buffer, dict(features))
    for info, position in zip(buffer.glyph_infos, buffer.glyph_positions, strict=True):
        if not info.codepoint:
            raise _missing(line[info.cluster])
        yield info.codepoint, position.x_offset, position.y_offset, position.x_advance


def _missing(character: str) -> ValueError:
    described = f"U+{ord(character):04X} {unicodedata.name(character, '')}".strip()
    return ValueError(f"the font has no glyph for {character!r} ({described})")
