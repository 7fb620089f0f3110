"""`vectorize` on flat art, against the shapes that resvg drew it from."""

import pickle

import jax
import numpy as np
import pytest
from PIL import Image, ImageFilter

import jbez
from jbez.tracing.flat import _trace, _untangling
from jbez.tracing.flat._contours import LevelLines
from jbez.tracing.flat._segmentation import fit_outlines
from jbez.tracing.flat._windows import WINDOW, windows_of
from tests.compiles import compilations
from tests.raster.truth import filled, points_along
from tests.tracing.art import (
    LOGO,
    LOGO_COLOURS,
    colours,
    compressed,
    contours,
    count_crossings,
    drawn,
    on_white,
    polygon,
    score,
    star,
    svg,
    turns,
)


def test_a_logo_comes_back_in_its_own_colours_and_holds_when_enlarged():
    traced = jbez.vectorize(on_white(LOGO))
    assert colours(traced) == sorted(LOGO_COLOURS)
    assert score(traced, LOGO) > 33 and len(traced) < 45 and len(contours(traced)) == 5
    assert score(traced, LOGO) > score(jbez.vectorize(on_white(LOGO), steps=0), LOGO) + 1


def test_the_file_shows_what_render_draws():
    traced = jbez.vectorize(drawn(LOGO))
    written = drawn(jbez.io.write_svg(traced, paint=True), 256) / 255
    written[..., :3] *= written[..., 3:]
    assert (
        np.abs(written.reshape(64, 4, 64, 4, 4).mean((1, 3)) - np.asarray(jbez.render(traced, (64, 64)))).max() < 0.15
    )


@pytest.mark.thorough
def test_a_tracing_can_be_stored_trained_and_read_back():
    traced = pickle.loads(pickle.dumps(jbez.vectorize(on_white(LOGO))))
    target = np.float32(on_white(LOGO.replace('r="26"', 'r="25"')) / 255)
    parameters, build = jbez.spline_parameters(traced)
    error = jax.jit(jax.value_and_grad(lambda x: ((jbez.render(build(x), (64, 64)) - target) ** 2).sum()))
    before = error(parameters)[0]
    for _ in range(30):
        parameters = jax.tree.map(lambda x, slope: x - 0.02 * slope, parameters, error(parameters)[1])
    read = jbez.io.read_svg(jbez.io.write_svg(build(parameters), paint=True))
    assert error(parameters)[0] < before / 10
    assert np.allclose(jbez.render(read, (64, 64)), jbez.render(build(parameters), (64, 64)), atol=0.01)


@pytest.mark.parametrize(("count", "inner"), [(3, 28), (4, 28), (7, 28), (10, 12)])
@pytest.mark.parametrize(
    "phase", [0.1, pytest.param(0.7, marks=pytest.mark.thorough), pytest.param(2, marks=pytest.mark.thorough)]
)
def test_a_polygon_has_its_own_corners_and_straight_sides(count, inner, phase):
    corners = star(count, 28, inner, phase)
    traced = jbez.vectorize(drawn(svg(polygon(corners))))
    (outline,) = contours(traced)
    assert traced.degrees.tolist() == [1] * count
    assert np.abs(outline[:, :1] - corners @ [1, 1j]).min(0).max() < 0.3
    assert "C" not in jbez.io.write_svg(traced, paint=True)


@pytest.mark.parametrize("radius", [3, 9.5, 28])
def test_a_disc_is_smooth_and_round_to_a_tenth_of_a_pixel(radius):
    (outline,) = contours(jbez.vectorize(drawn(svg(f'<circle cx="31.7" cy="32.2" r="{radius}"/>'))))
    ring = points_along(np.stack([outline.real, outline.imag], -1)) @ [1, 1j]
    assert len(outline) <= 4 and turns(outline).max() < 1e-4
    assert np.abs(np.abs(ring - (31.7 + 32.2j)) - radius).max() < 0.1


@pytest.mark.parametrize("angle", [0, 20, 57])
def test_lines_run_smoothly_into_round_corners(angle):
    body = f'<rect x="10.3" y="14.6" width="44" height="36" rx="7" transform="rotate({angle} 32 32)"/>'
    traced = jbez.vectorize(drawn(svg(body)))
    assert sorted(traced.degrees.tolist()) == [1] * 4 + [3] * 4 and turns(*contours(traced)).max() < 1e-4


def test_no_seam_shows_between_colours():
    corners = star(6, 29, 29, 0.2)
    fills = "#f00", "#f80", "#ff0", "#f08", "#f88", "#ff8"
    wedges = (
        polygon(np.array([[31, 33], a, b]), fill)
        for a, b, fill in zip(corners, np.roll(corners, 1, 0), fills, strict=True)
    )
    image = np.asarray(Image.fromarray(drawn(svg("".join(wedges)), 256)).reduce(4))
    traced = jbez.vectorize(image)
    alpha = drawn(jbez.io.write_svg(traced, paint=True), 320)[..., 3]
    assert len(traced.paint.fill) == 6 and alpha[filled(star(6, 27, 27, 0.2) * 5, (320, 320), fine=1) == 1].min() > 240


@pytest.mark.parametrize(("kind", "quality"), [("JPEG", 95), ("JPEG", 75), ("JPEG", 50), ("WEBP", 80)])
def test_compression_leaves_no_specks_and_no_colours(kind, quality):
    traced = jbez.vectorize(compressed(on_white(LOGO, 128), kind, quality))
    assert len(contours(traced)) == 5 and np.abs(np.subtract(colours(traced), sorted(LOGO_COLOURS))).max() < 12
    assert score(traced, LOGO) > 27


@pytest.mark.parametrize(
    "spoil",
    [
        lambda image: image.resize((96, 96), Image.Resampling.LANCZOS),
        lambda image: image.filter(ImageFilter.GaussianBlur(1.5)),
        lambda image: image.resize((96, 96), Image.Resampling.BOX).resize((288, 288), Image.Resampling.BICUBIC),
    ],
    ids=["ringing", "blurred", "enlarged"],
)
def test_resampled_edges_are_no_colours(spoil):
    image = spoil(Image.fromarray(on_white(LOGO, 256)))
    traced = jbez.vectorize(image)
    assert len(traced.paint.fill) == 4 and len(contours(traced)) == 5 and len(traced) < 55 and score(traced, LOGO) > 28
    assert np.array_equal(traced.page, [(0, 0), image.size])


def test_a_scan_has_one_ink_on_one_paper(rng):
    text = svg(
        '<g fill="none" stroke="black" stroke-width="1.5"><circle cx="32" cy="32" r="24"/><path d="M20 20L44 41"/></g>'
    )
    ink = np.asarray(Image.fromarray(on_white(text, 192)[..., 0]).filter(ImageFilter.GaussianBlur(0.7))) / 255
    light = 1 - 0.05 * np.outer(*[np.linspace(0, 1, 192)] * 2) ** 2
    traced = jbez.vectorize((0.1 + 0.8 * ink) * light + rng.normal(0, 0.02, ink.shape))
    assert len(traced.paint.fill) == 2 and len(contours(traced)) == 4 and len(traced) < 25
    assert np.isclose(abs(jbez.area(traced, per="element")[1]), 9 * 1.5 * (48 * np.pi + np.hypot(24, 21)), rtol=0.05)


@pytest.mark.parametrize("width", [0.5, 1, 1.5])
def test_a_hairline_stays_whole_and_keeps_its_ink(width):
    image = on_white(svg(f'<path d="M8 10Q50 10 54 56" fill="none" stroke="#0040c0" stroke-width="{width}"/>'))
    traced = jbez.vectorize(image)
    assert len(contours(traced)) == 2 and count_crossings(traced) == 0
    assert np.isclose((1 - jbez.render(traced, (64, 64))[..., 0]).sum(), (1 - image[..., 0] / 255).sum(), rtol=0.1)


@pytest.mark.thorough
def test_stairs_are_smoothed_and_blocks_are_not(rng):
    corners = star(5, 28, 28, 0.4)
    pentagon = jbez.vectorize(on_white(svg(polygon(corners)), 128)[..., 0] > 127)
    assert len(pentagon) == 4 + 5 and np.abs(contours(pentagon)[1][:, :1] - corners @ [2, 2j]).min(0).max() < 0.8
    blocks = np.kron(rng.integers(0, 3, (6, 6)) / 2, np.ones((8, 8)))
    assert np.abs(jbez.render(jbez.vectorize(blocks), (48, 48))[..., 0] - blocks).mean() < 0.003


def test_stripes_too_dense_to_be_flat_anywhere_are_no_noise():
    stripes = np.tile([0.0, 0, 1, 1], (20, 6))
    traced = jbez.vectorize(stripes)
    assert len(traced.paint.fill) == 2 and np.abs(jbez.render(traced, (20, 24))[..., 0] - stripes).mean() < 0.02


def test_shapes_that_the_border_cuts_reach_it():
    text = svg('<rect width="64" height="64" fill="white"/><circle cx="6" cy="60" r="30"/>')
    image = drawn(jbez.io.write_svg(jbez.vectorize(drawn(text)), paint=True), 512)
    assert image[260:, 0, 0].max() == 0 and image[-1, :270, 0].max() == 0 and image[..., 3].min() == 255


def test_an_icon_that_fills_the_page_lies_on_its_background():
    text = svg('<rect width="64" height="64" rx="9" fill="#38c"/>')
    traced = jbez.vectorize(on_white(text))
    assert len(contours(traced)) == 2 and len(traced) == 4 + 8 and score(traced, text) > 40


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in (1, 2))])
def test_no_outline_crosses(seed):
    rng = np.random.default_rng(seed)
    paths = (
        f'<path d="M{a} {b}C{" ".join(map(str, rest))}" fill="none" stroke="{rng.choice(["black", "red"])}" '
        f'stroke-width="{rng.uniform(0.3, 2)}"/>'
        for a, b, *rest in rng.uniform(0, 64, (7, 8))
    )
    traced = jbez.vectorize(on_white(svg("".join(paths))))
    assert len(traced) > 50 and count_crossings(traced) == 0


def test_outlines_that_cannot_be_kept_apart_are_cut_where_they_cross(monkeypatch):
    def tangle(outlines, fill, *_):
        return outlines._replace(points=outlines.points[[1, 0, 2, 3]]), fill

    monkeypatch.setattr(_trace, "refine", tangle)
    monkeypatch.setattr(_untangling, "_RETREATS", 0)
    traced = jbez.vectorize(drawn(svg(polygon(star(4, 20, 20, 0.3), "red"))))
    assert len(contours(traced)) == 2 and count_crossings(traced) == 0 and colours(traced) == [(255, 0, 0)]


def test_a_wider_tolerance_gives_fewer_segments():
    angles = np.linspace(0, 2 * np.pi, 400)
    image = drawn(svg(polygon(32 + (24 + np.sin(11 * angles))[:, None] * np.c_[np.cos(angles), np.sin(angles)])))
    counts = [len(jbez.vectorize(image, tol=tol, steps=0)) for tol in (1e-9, 0.25, 3, 1e9)]
    assert counts[0] > counts[1] > counts[2] >= counts[3] >= 2


def test_colours_can_be_limited_or_given():
    fewer = jbez.vectorize(drawn(LOGO), colors=2)
    assert len(colours(fewer)) == 2 and set(colours(fewer)) < set(LOGO_COLOURS)
    assert np.abs(np.asarray(jbez.render(fewer, (64, 64)))[..., 3] - drawn(LOGO)[..., 3] / 255).mean() < 0.005
    dark = jbez.vectorize(drawn(svg(polygon(star(4, 20, 20, 0)))), colors=[[1, 1, 1]])
    assert colours(dark) == [(255, 255, 255)] and np.isclose(abs(jbez.area(dark)), 800, rtol=0.005)
    given = jbez.vectorize(on_white(LOGO), colors=[[1, 1, 1], [0, 0, 1], [1, 1, 0], [1, 0, 0], [0, 1, 0]])
    assert colours(given) == [(0, 0, 255), (255, 0, 0), (255, 255, 0), (255, 255, 255)]
    assert score(given, LOGO.replace("#1d4e9e", "blue").replace("#ffcc00", "yellow").replace("#dd2222", "red")) > 31


@pytest.mark.parametrize("size", [(1, 1), (1, 9), (2, 2), (30, 200)])
@pytest.mark.parametrize("colour", [(0.2, 0.4, 1, 1), (1, 0, 0, 0.4), (0, 0, 0, 0)])
def test_a_blank_image_is_its_page(size, colour):
    traced = jbez.vectorize(np.broadcast_to(np.float32(colour), (*size, 4)))
    assert np.array_equal(traced.page, [(0, 0), size[::-1]]) and len(traced) == 4 * (colour[3] > 0)
    assert np.allclose(drawn(jbez.io.write_svg(traced, paint=True), 200)[0, 0] / 255, colour, atol=0.01)


@pytest.mark.parametrize("shape", [(1, 2), (2, 1, 3), (3, 3, 4), (1, 40), (5, 4, 3), (24, 24, 4)])
def test_any_small_image_gives_a_sound_drawing(shape, rng):
    for image in (rng.random(shape), rng.random(shape) > 0.5):
        traced = jbez.vectorize(image)
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(traced)) and count_crossings(traced) == 0
        assert np.array_equal(traced.page, [(0, 0), shape[1::-1]])


def test_other_images_and_sizes_compile_nothing():
    jbez.vectorize(on_white(LOGO))
    images = on_white(LOGO, 90)[:70], on_white(LOGO, 300)
    with compilations() as compiled:
        traced = [jbez.vectorize(image, steps=10) for image in images]
    assert compiled == [] and score(traced[1], LOGO, 600) > 36


def test_long_curves_that_are_hard_to_fit_stay_near_their_contour():
    angles = np.linspace(0, 2 * np.pi, 20_001)
    # The sides of a polygon of 320 vertices sag by about the tolerance, as in a renderer's large circles.
    facets = np.cos(np.pi / 320) / np.cos(angles % (np.pi / 160) - np.pi / 320)
    ring, one = 3000 * facets * (1 + 0.2 * np.cos(3 * angles)) * np.exp(1j * angles), np.ones(len(angles))
    lines = LevelLines(ring, one / 4, one, one == 0, np.array([len(ring)]), np.array([0]))
    points = points_along(fit_outlines(lines, np.array([True])).drawing().curves.points, count=9) @ [1, 1j]
    assert np.abs(np.abs(points) - np.interp(np.angle(points) % (2 * np.pi), angles, np.abs(ring))).max() < 1


def test_a_window_without_the_curves_beyond_it_looks_the_same():
    angles = np.linspace(0, 4 * np.pi, 120, endpoint=False)
    ring = 200 + (150 + 40 * np.sin(7.5 * angles))[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    cubics = np.linspace(ring, np.roll(ring, -1, 0), 4, axis=1)
    windows, whole = windows_of(cubics, np.zeros(120, int), (400, 500)), filled(ring, (512, 512), fine=1)
    assert 4 < len(windows) < 16 and max(len(rows) for _, rows in windows) < 60
    for (x, y), rows in windows:
        part = filled(cubics[rows].reshape(-1, 2) - [x, y], (WINDOW, WINDOW), fine=1)
        assert np.array_equal(part, whole[y : y + WINDOW, x : x + WINDOW])


def test_the_type_follows_the_image(dtype):
    image = (on_white(LOGO) / 255).astype(dtype)
    traced = jbez.vectorize(image, steps=0)
    assert {leaf.dtype for leaf in jax.tree.leaves(traced) if leaf.dtype.kind == "f"} == {np.dtype(dtype)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tol": 0}, "tol must be a positive"),
        ({"tol": np.nan}, "tol must be a positive"),
        ({"colors": 0}, "colors must be an integer from 1 to 64"),
        ({"colors": [1, 0, 0]}, "colors must be a count"),
        ({"colors": [[255, 0, 0]]}, "divide bytes by 255"),
        ({"steps": -1}, "steps must be an integer"),
        ({"loss": np.subtract}, "loss needs shapes or strokes"),
        ({"shapes": 4, "strokes": 4}, "strokes does not go with shapes"),
        ({"shapes": 4, "colors": 2}, "colors is for flat art"),
        ({"shapes": 0}, "shapes must be an integer from 1"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        jbez.vectorize(np.ones((4, 4)), **options)
