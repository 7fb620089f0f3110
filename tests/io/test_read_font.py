import copy
import io
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.misc.psCharStrings import T2CharString
from fontTools.pens.areaPen import AreaPen
from fontTools.pens.t2CharStringPen import T2CharStringPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTCollection, TTFont
from fontTools.ttLib.tables.TupleVariation import TupleVariation

from jbez.io import read_font, read_svg, write_svg
from tests.io.outlines import own_points, points_along

DEJAVU = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSerif.ttf")
NAMES = [".notdef", "space", "A", "B"]
A = np.array([[0, 0, 100, 0], [100, 0, 0, 100], [0, 100, 0, 0]])


def draw_a(pen):
    pen.moveTo((0, 0))
    pen.lineTo((100, 0))
    pen.lineTo((0, 100))
    pen.closePath()
    return pen


def finish(builder):
    builder.setupCharacterMap({32: "space", 65: "A", 66: "B"})
    builder.setupHorizontalMetrics(dict.fromkeys(NAMES, (500, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200, lineGap=100)
    builder.setupNameTable({"familyName": "Test", "styleName": "Regular"})
    builder.setupPost()
    return builder


def truetype():
    """B is made of two As, the second halved and moved."""
    builder = FontBuilder(1000, isTTF=True)
    builder.setupGlyphOrder(NAMES)
    glyphs = {name: TTGlyphPen(None).glyph() for name in NAMES} | {"A": draw_a(TTGlyphPen(None)).glyph()}
    pen = TTGlyphPen(glyphs)
    pen.addComponent("A", (1, 0, 0, 1, 0, 0))
    pen.addComponent("A", (0.5, 0, 0, 0.5, 200, 0))
    builder.setupGlyf(glyphs | {"B": pen.glyph()})
    return finish(builder)


def saved(font):
    file = io.BytesIO()
    font.save(file)
    return file.getvalue()


def assert_lines(drawing, expected):
    np.testing.assert_array_equal(own_points(drawing), expected)


def test_text_is_laid_out_by_advances_and_lines():
    drawing = read_font(saved(truetype()), "A A\r\nA", size=500)
    assert drawing.names == ("A", "space", "A", "A")
    assert drawing.element.tolist() == [0] * 3 + [2] * 3 + [3] * 3 and drawing.closed.all()
    assert_lines(drawing, np.concatenate([A, A + [1000, 0] * 2, A - [0, 1100] * 2]) / 2)


@pytest.mark.parametrize("flavor", [None, "woff", "woff2"])
def test_composite_glyphs_in_every_container(flavor):
    font = truetype().font
    font.flavor = flavor
    drawing = read_font(io.BytesIO(saved(font)), glyphs=["B"])
    assert_lines(drawing, np.concatenate([A, A / 2 + [200, 0] * 2]))
    assert drawing.contour.tolist() == [0, 0, 0, 1, 1, 1]


def test_a_component_placed_by_anchor_points():
    font = truetype().font
    component = font["glyf"]["B"].components[1]
    del component.x, component.y, component.transform
    component.firstPt, component.secondPt = 2, 0
    assert_lines(read_font(saved(font), "B"), np.concatenate([A, A + [0, 100] * 2]))


def test_a_composite_glyph_stands_at_its_side_bearing():
    font = truetype().font
    font["hmtx"]["B"] = (500, 30)
    assert_lines(read_font(saved(font), "B"), np.concatenate([A, A / 2 + [200, 0] * 2]) + [30, 0] * 2)


def test_a_symbol_font_takes_plain_characters():
    font = truetype().font
    table = font["cmap"].tables[-1]
    table.platformID, table.platEncID, table.cmap = 3, 0, {0xF041: "A"}
    font["cmap"].tables = [table]
    assert read_font(saved(font), "A\uf041").names == ("A", "A")


def test_kerning_and_ligatures_come_only_with_shaping():
    builder = truetype()
    builder.addOpenTypeFeatures("feature kern { pos A A -125; } kern; feature liga { sub B B by A; } liga;")
    font = saved(builder)
    for options, advance in [({}, 500), ({"shaping": True}, 375), ({"shaping": True, "features": {"kern": 0}}, 500)]:
        expected = np.concatenate([A, A + [advance, 0] * 2, A + [500, -2200] * 2])
        assert_lines(read_font(font, "AA\n\n\tA", **options), expected)
    assert read_font(font, "BB").names == ("B", "B") and read_font(font, "BB", shaping=True).names == ("A",)


def test_shaping_joins_arabic_from_right_to_left():
    names = read_font(DEJAVU.with_name("DejaVuSans.ttf"), "\u0628\u062a", shaping=True).names
    assert names == ("uniFE96", "uniFE91")  # The final form of teh, and the initial form of beh.


def test_cff_outlines_are_cubic():
    builder = FontBuilder(1000, isTTF=False)
    builder.setupGlyphOrder(NAMES)
    pen = T2CharStringPen(500, None)
    pen.moveTo((0, 0))
    pen.curveTo((0, 90), (60, 90), (60, 0))
    pen.closePath()
    builder.setupCFF("Test", {}, dict.fromkeys(NAMES, pen.getCharString()), {})
    drawing = read_font(saved(finish(builder)), "A")
    expected = [[[0, 0], [0, 90], [60, 90], [60, 0]], [[60, 0], [40, 0], [20, 0], [0, 0]]]
    np.testing.assert_allclose(drawing.curves.points, expected, atol=1e-13)
    assert drawing.degrees.tolist() == [3, 1]


def test_a_location_moves_points_and_advances():
    builder = truetype()
    builder.setupFvar([("wght", 100, 400, 900, "Weight")], [])
    deltas = [(0, 0), (100, 0), (0, 100), (0, 0), (60, 0), (0, 0), (0, 0)]
    builder.setupGvar({"A": [TupleVariation({"wght": (0, 1, 1)}, deltas)]})
    font = saved(builder)
    assert_lines(read_font(font, "A"), A)
    assert_lines(read_font(font, "AA", location={"wght": 650}), np.concatenate([A * 1.5, A * 1.5 + [530, 0] * 2]))
    with pytest.raises(ValueError, match="from 100 to 900"):
        read_font(font, location={"wght": 901})
    with pytest.raises(ValueError, match="'wdth', but the font's axes are: wght"):
        read_font(font, location={"wdth": 1})


def test_an_index_picks_a_font_of_a_collection():
    collection = TTCollection()
    collection.fonts = [truetype().font, truetype().font]
    collection.fonts[1]["glyf"]["A"].coordinates.scale((2, 2))
    assert_lines(read_font(saved(collection), "A"), A)
    assert_lines(read_font(saved(collection), "A", index=1), 2 * A)
    with pytest.raises(ValueError, match="index must be below 2"):
        read_font(saved(collection), index=2)


def test_a_real_font_has_the_areas_that_fonttools_finds(dtype):
    font = TTFont(DEJAVU)
    names, glyphs = font.getGlyphOrder()[::10], font.getGlyphSet()
    drawing = read_font(DEJAVU, glyphs=names, dtype=dtype)
    assert drawing.curves.dtype == dtype and drawing.curves.degree == 2
    (ax, ay), (mx, my), (bx, by) = points_along(drawing.curves, [0, 0.5, 1]).transpose(1, 2, 0)
    areas = (ax * by - ay * bx) / 2 + 2 / 3 * ((mx - ax) * (by - ay) - (my - ay) * (bx - ax))
    for name, area in zip(names, np.bincount(drawing.element, areas, len(names)), strict=True):
        pen = AreaPen(glyphs)
        glyphs[name].draw(pen)
        assert area == pytest.approx(pen.value, rel=1e-6)
    np.testing.assert_array_equal(read_svg(write_svg(drawing), dtype=dtype).curves.points, drawing.curves.points)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"text": "AЖ"}, r"test.ttf: .*'Ж' \(U\+0416 CYRILLIC CAPITAL LETTER ZHE\)"),
        ({"glyphs": ["Q"]}, "test.ttf: .*no glyph named 'Q'"),
        ({"glyphs": "AB"}, "list of glyph names"),
        ({"text": "A", "glyphs": ["A"]}, "without glyphs"),
        ({"text": "AЖ", "shaping": True}, "no glyph for 'Ж'"),
        ({"shaping": True}, "shaping needs text"),
        ({"text": "A", "features": {"kern": True}}, "needs shaping=True"),
        ({"text": "A", "shaping": True, "features": {"kerning": True}}, "tags of four letters"),
        ({"size": 0}, "size must be"),
        ({"location": {"wght": 1}}, "axes are: none"),
        ({"dtype": np.int32}, "dtype must be"),
    ],
)
def test_what_is_missing_or_wrong_is_named(tmp_path, options, cause):
    truetype().save(tmp_path / "test.ttf")
    with pytest.raises(ValueError, match=cause):
        read_font(tmp_path / "test.ttf", **options)


def test_a_damaged_glyph_is_not_read_as_empty():
    whole = bytearray(saved(truetype()))
    whole[TTFont(io.BytesIO(whole)).reader.tables["glyf"].offset + 12] = 0x7F  # A's instructions outrun the table.
    builder = FontBuilder(1000, isTTF=False)
    builder.setupGlyphOrder(NAMES)
    builder.font.recalcBBoxes = False
    program = T2CharString(program=[0, "hmoveto", 9, "hlineto", 99, "callgsubr", "endchar"])
    builder.setupCFF("Test", {}, dict.fromkeys(NAMES, program), {})
    for font in (whole, saved(finish(builder))):
        with pytest.raises(ValueError, match="glyph 'A': broken outline"):
            read_font(font, "A")


@pytest.mark.parametrize("copies, cause", [(101, "limit of 10,000 components"), (99, "limit of 10,000,000 curves")])
def test_limits_on_components_and_curves(copies, cause):
    font = truetype().font
    font.recalcBBoxes = False
    glyphs = font["glyf"]
    glyphs["space"] = copy.deepcopy(glyphs["B"])
    glyphs["space"].components *= 50
    glyphs["B"].components = [copy.copy(glyphs["B"].components[0])] * copies
    glyphs["B"].components[0].glyphName = "space"
    with pytest.raises(ValueError, match=cause):
        read_font(saved(font), "B" * 2000)


def test_broken_fonts_are_refused():
    font = truetype().font
    whole = saved(font)
    for data in (b"", b"<svg/>" * 9, whole[:100], whole[: TTFont(io.BytesIO(whole)).reader.tables["glyf"].offset + 9]):
        with pytest.raises(ValueError, match="^<bytes>: "):
            read_font(data)
    font.recalcBBoxes = False
    font["glyf"]["B"].components[0].glyphName = "B"
    with pytest.raises(ValueError, match="glyph 'B': broken outline"):
        read_font(saved(font), "B")
