"""Files as editors save them, files that are broken, and the limits."""

import gzip
import re

import numpy as np
import pytest

from jbez._core import sources
from jbez.io import _outlines, read_svg
from jbez.io.svg._paths import count_curves
from jbez.io.svg._shapes import Shapes
from tests.io.outlines import svg

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = svg('\n<path id="°±" d="M1 2\nC3 4 5 6 7 8"/>\n<use xlink:href="#°±" x="1"/>\n')
DOCTYPE = '<!DOCTYPE svg PUBLIC "-//W3C//DTD SVG 1.1//EN" "svg11.dtd"{}>'


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}" standalone="no"?>\n{CLEAN}'


SAVED = {
    **{encoding: declared("UTF-8").encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{encoding: declared(encoding).encode(encoding) for encoding in ("ISO-8859-1", "macintosh", "Shift_JIS")},
    "falsely utf-16": declared("UTF-16").encode(),
    "blank first line": b"\n" + declared("UTF-8").encode(),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "svgz": gzip.compress(CLEAN.encode()),
    "prefixes": re.sub("<(/?)", r"<\1s:", CLEAN)
    .replace("xmlns=", "xmlns:s=")
    .replace("xlink:", "l:")
    .replace(":xlink", ":l")
    .encode(),
    "no namespace": CLEAN.replace('xmlns="http://www.w3.org/2000/svg"', "").encode(),
    "doctype": (DOCTYPE.format("") + CLEAN).encode(),
    "entities": (
        DOCTYPE.format(' [<!ENTITY ns "http://www.w3.org/2000/svg">]')
        + CLEAN.replace("http://www.w3.org/2000/svg", "&ns;")
    ).encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_equal_the_clean_file(form):
    drawing = read_svg(SAVED[form])
    assert drawing.names == ("°±", "°±")
    np.testing.assert_array_equal(drawing.curves.points, np.arange(1, 9).reshape(4, 2) + [[[0, 0]], [[1, 0]]])


def test_an_undeclared_code_page_is_a_guess_that_is_warned_of():
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read_svg(CLEAN.encode("cp1252")).names == ("°±", "°±")
        assert read_svg(CLEAN.encode() + b"<!-- \xe9 -->").names == ("°±", "°±")


def test_no_truncation_gives_a_part_of_the_drawing():
    for whole in (CLEAN.encode(), SAVED["svgz"], SAVED["utf-16"]):
        for size in range(len(whole)):
            with pytest.raises(ValueError, match="^<bytes>: "):
                read_svg(whole[:size])


@pytest.mark.parametrize(
    "content, cause",
    [
        ("", "empty"),
        ("<html/>", "root element is <html>"),
        (CLEAN.removesuffix("</svg>"), "line 5: broken XML: the file ends"),
        (DOCTYPE.format("") + svg('<path d="M0 0h1 &more;"/>'), "undefined entity"),
        ('<!DOCTYPE svg [<!ENTITY more SYSTEM "more.xml">]>' + svg("&more;"), "'more.xml' is never fetched"),
        ('<!DOCTYPE svg [<!ENTITY a "x"><!ENTITY b "&a;&a;">]>' + svg("&b;"), "defined by other entities"),
        (f'<!DOCTYPE svg [<!ENTITY a "{"x" * 30_000}">]>' + svg("&a;" * 10_000), "limit of 256 MiB"),
        (svg("<g>" * 1000 + "</g>" * 1000), "deeper than the limit"),
        (svg("".join(f'<use id="u{k}" href="#u{k + 1}"/>' for k in range(1001))), "deeper than the limit"),
        (svg("".join(f'<g id="g{k}">' + f'<use href="#g{k + 1}"/>' * 9 + "</g>" for k in range(12))), "5,000,000"),
        (svg(f'<path id="p" d="M0 0{"h1" * 4000}"/>' + '<use href="#p"/>' * 2500), "10,000,000 curves"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_name_the_file_and_the_cause(tmp_path, content, cause):
    (tmp_path / "more.xml").write_text('<path d="M0 0h1"/>')
    (tmp_path / "art.svg").write_text(content, encoding="utf-8")
    with pytest.raises(ValueError, match=f"art.svg: .*{cause}"):
        read_svg(tmp_path / "art.svg")


def tenfold(leaf, levels):
    groups = "".join(f'<g id="g{k + 1}">' + f'<use href="#g{k}"/>' * 10 + "</g>" for k in range(levels))
    return f'<defs><g id="g0">{leaf}</g>{groups}</defs><use href="#g{levels}"/>'


def sheet(css, body=""):
    return f"<style>{css}</style>{body}"


CHAIN = "".join(f"--v{k + 1}: var(--v{k}) var(--v{k});" for k in range(30))
BEYOND_LIMITS = {
    "copies of a path": (lambda: tenfold(f'<path d="M0 0{"h1" * 101}"/>', 5), "10,000,000 curves"),
    "copies of arcs": (lambda: tenfold(f'<path d="M0 0{"a1 1 0 11.1.1" * 26}"/>', 5), "10,000,000 curves"),
    "copies of shapes": (lambda: tenfold('<rect width="9" height="9" rx="1"/>' * 20, 5), "10,000,000 curves"),
    "one path": (lambda: f'<path d="M0 0{"h1" * 10_000_001}"/>', "10,000,000 curves"),
    "elements": (lambda: "<g/>" * 5_000_000, "5,000,000 elements"),
    "circles of use": (
        lambda: "".join(
            f'<g id="{a}">' + "".join(f'<use href="#{b}"/>' for b in range(12)) + "</g>" for a in range(12)
        ),
        "50,000 elements",
    ),
    "rules": (lambda: sheet("* {fill: red}" * 1000, "<g/>" * 1000), "[0-9,]+ steps"),
    "brackets": (lambda: sheet("g {" * 40), "32"),
    "nested selectors": (lambda: sheet("g {" + "&amp; &amp; {" * 25), "200,000 characters"),
    "variables": (lambda: sheet(f"svg {{--v0: 1; {CHAIN} fill: var(--v30)}}"), "10,000 characters"),
    "boxes": (lambda: '<g style="transform-box: fill-box; scale: 2">' + "<g>" * 101 + "</g>" * 102, "100"),
}


@pytest.mark.parametrize("case", BEYOND_LIMITS)
def test_a_limit_is_named_before_any_shape_is_read(case, monkeypatch):
    monkeypatch.delattr(Shapes, "outline")
    body, limit = BEYOND_LIMITS[case]
    with pytest.raises(ValueError, match=f"limit of {limit}"):
        read_svg(svg(body()), strict=False)


@pytest.mark.parametrize("strict", [True, False])
def test_too_many_curves_are_not_called_broken(strict, monkeypatch):
    monkeypatch.setattr(_outlines, "MAX_CURVES", 5)
    with pytest.raises(ValueError, match="limit of 5 curves"):
        read_svg("M0 0" + "h1" * 9, strict=strict)


def test_counting_curves_agrees_with_reading_them(rng):
    numbers, sizes = ["-1", " 2.5", "-.5", " 1e-1", " 3.E+1", " 1.5"], {"m": 2, "L": 2, "h": 1, "Q": 4, "s": 4, "C": 6}
    parts = (c + "".join(rng.choice(numbers, sizes[c] * rng.integers(1, 4))) for c in rng.choice(list(sizes), 200))
    data = "M0 0l1.5.5.5.5 1e1.5" + "".join(parts)
    with pytest.warns(match="ends in a point"):
        assert count_curves(data) == len(read_svg(data)) and count_curves(data * 99) == 99 * len(read_svg(data))


def test_the_deepest_nesting_allowed_is_read():
    body = '<g transform="translate(1)">' * 998 + '<line x2="1"/>' + "</g>" * 998
    assert read_svg(svg(body + "<style>svg line {transform: scale(2)}</style>")).curves.points[0, 1, 0] == 1000


def test_the_size_limit_holds_after_decompression(monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 2**20)
    with pytest.raises(ValueError, match="limit of 1 MiB"):
        read_svg(gzip.compress(svg(" " * 2**20).encode()))
