"""`vectorize` on flat art whose colours are hard to tell: shadows, greys and transparency."""

import numpy as np
import pytest
from PIL import Image, ImageFilter

import jbez
from jbez.tracing._pixels import read_pixels
from jbez.tracing.flat._texture import edge_width
from tests.tracing.art import LOGO, contours, drawn, on_white, polygon, score, star, svg

GLOW = (
    '<filter id="soft" x="-1" y="-1" width="3" height="3"><feGaussianBlur stdDeviation="2"/></filter>'
    '<circle cx="34" cy="36" r="20" filter="url(#soft)"/>'
)


@pytest.mark.parametrize("background", ["white", None])
def test_a_soft_shadow_becomes_bands_and_leaves_sharp_shapes_sharp(background):
    corners = star(10, 6, 2.5, 0, (8, 8))
    text = svg(GLOW + polygon(corners, "red"))
    traced = jbez.vectorize(drawn(text, 128, background))
    joints = np.concatenate(contours(traced))[:, :1]
    assert np.abs(joints - corners @ [2, 2j]).min(0).max() < 0.5
    assert score(traced, text) > 32 and len(traced) < 45


def test_a_hairline_does_not_take_the_greys_of_a_shadow():
    hairline = '<path d="M2 2Q40 1 62 7" fill="none" stroke="black" stroke-width="0.4"/>'
    traced = jbez.vectorize(on_white(svg(GLOW + hairline), 128))
    assert sum(0 < contour.imag.mean() < 14 for contour in contours(traced)) == 1


def test_thin_lines_keep_their_own_greys():
    greys = "#000", "#555", "#888", "#bbb"
    swatches = (f'<rect x="{4 + 15 * k}" y="52" width="10" height="8" fill="{x}"/>' for k, x in enumerate(greys))
    lines = (
        f'<path d="M2 {4 + 9 * k}q40 -1 60 3" fill="none" stroke="{grey}" stroke-width="{width}"/>'
        for k, (grey, width) in enumerate(zip(greys, (0.5, 1, 0.6, 1), strict=True))
    )
    traced = jbez.vectorize(on_white(svg("".join([*swatches, *lines])), 128))
    element, contour = np.asarray(traced.element), np.asarray(traced.contour)
    assert sorted(len(set(contour[element == k])) for k in set(element)) == [1, 2, 2, 2, 2]


def test_noise_on_a_blurred_scan_makes_no_sharp_edges(rng):
    scan = np.asarray(Image.fromarray(on_white(LOGO, 192)[..., 1]).filter(ImageFilter.GaussianBlur(1.5))) / 255
    assert edge_width(read_pixels(np.clip(scan + rng.normal(0, 0.04, scan.shape), 0, 1), False)) > 3.5


def test_transparency_is_kept():
    text = svg(
        '<circle cx="24" cy="24" r="18" fill="red" opacity="0.5"/>'
        '<rect x="28.4" y="28.7" width="28" height="26" fill="blue"/>'
        '<circle cx="52" cy="12" r="7" fill="none" stroke="white" stroke-width="4"/>'
    )
    traced = jbez.vectorize(drawn(text))
    assert np.allclose(
        sorted(traced.paint.fill.round(2).tolist()), [[0, 0, 1, 1], [1, 0, 0, 0.5], [1, 1, 1, 1]], atol=0.01
    )
    assert min(score(traced, text, background=behind) for behind in ("black", "lime")) > 32


def test_a_translucent_colour_lies_on_a_fainter_one_without_a_seam():
    text = svg(
        '<circle cx="32" cy="32" r="28" fill="red" opacity="0.6"/>'
        '<circle cx="35" cy="30" r="12" fill="blue" opacity="0.5"/>'
    )
    traced = jbez.vectorize(drawn(text))
    assert np.allclose(traced.paint.fill, [[1, 0, 0, 0.6], [0, 0, 1, 0.5]], atol=0.01)
    assert np.allclose(np.abs(jbez.area(traced, per="element")), np.pi * np.array([28, 12]) ** 2, rtol=0.005)


def test_translucent_discs_that_overlap_keep_their_three_colours():
    text = svg(
        '<circle cx="24" cy="30" r="20" fill="red" opacity="0.5"/>'
        '<circle cx="42" cy="35" r="18" fill="blue" opacity="0.5"/>'
    )
    traced = jbez.vectorize(drawn(text))
    assert len(traced.paint.fill) == 3 and min(score(traced, text, background=x) for x in ("black", "lime")) > 35


def test_what_render_draws_can_be_traced():
    discs = jbez.circle(4, center=np.float32([[14, 14], [44, 40]]), radius=np.float32(10))
    fills = np.float32([[0, 0.4, 1, 0.6], [1, 0.5, 0, 1]])
    traced = jbez.vectorize(jbez.render(discs, (64, 64), fill=fills), premultiplied=True)
    assert np.allclose(traced.paint.fill, fills, atol=1e-3)
    assert np.allclose(np.abs(jbez.area(traced, per="element")), 100 * np.pi, rtol=0.005)
