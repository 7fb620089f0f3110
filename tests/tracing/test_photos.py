"""`vectorize` with `shapes` or `strokes`, judged by what resvg draws from the written file.

Images of up to 32 by 32 pixels with up to 16 plain shapes share one program, and the unmarked tests keep to it.
"""

import io

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import resvg_py
from PIL import Image

import jbez
from jbez.tracing._resampling import shrunk
from jbez.tracing.photos._objective import ImageLoss
from jbez.tracing.photos._painting import BOUNDS, Blobs, as_drawing, blank, with_blobs
from jbez.tracing.photos._placement import best_blobs, least_useful
from tests.compiles import compilations

Y, X = np.mgrid[:24, :32] + 0.5
DISC = np.clip(7.5 - np.hypot(X - 11, Y - 10), 0, 1)
PICTURE = np.stack([DISC, X / 32, Y > 15], -1).astype(np.float32)
ADAM = optax.adam(0.01)


def drawn(drawing, size=(24, 32)):
    """Premultiplied RGBA."""
    file = io.StringIO()
    jbez.io.write_svg(drawing, file, paint=True)
    png = resvg_py.svg_to_bytes(svg_string=file.getvalue(), height=size[0], width=size[1])
    image = np.asarray(Image.open(io.BytesIO(bytes(png))).convert("RGBA")) / 255
    return np.dstack([image[..., :3] * image[..., 3:], image[..., 3]])


def error(drawing, picture=PICTURE):
    return np.sqrt(np.mean((drawn(drawing, picture.shape[:2])[..., :3] - picture) ** 2))


def fit(picture=PICTURE, **options):
    return jbez.vectorize(picture, **{"shapes": 12, "steps": 60} | options)


def same(a, b):
    return np.array_equal(a.curves.points, b.curves.points) and np.array_equal(a.paint.fill, b.paint.fill)


def crosses(lines):
    """Whether two segments of one of these polylines each have the other's ends on opposite sides."""
    points = lines @ [1, 1j]
    sides = ((points[:, None] - points[:, :-1, None]) * np.diff(points).conj()[..., None]).imag
    parted = sides[..., 1:] * sides[..., :-1] < 0
    return np.triu(parted & parted.mT, 2).any()


def test_the_file_shows_the_picture():
    drawing = fit(steps=120)
    assert error(drawing) < PICTURE.std((0, 1)).mean() / 10 and drawn(drawing)[..., 3].min() == 1
    assert len(drawing.names) <= 13 and drawing.curves.dtype == np.float32
    assert np.array_equal(drawing.page, [[0, 0], [32, 24]])


def test_without_steps_shapes_lie_where_the_error_is():
    spot = np.ones((24, 32, 3), np.float32)
    spot[15:20, 20:29] = 1, 0, 0
    drawing = fit(spot, shapes=1, steps=0)
    outline = np.asarray(drawing.curves.points)[4:, 0]
    assert np.allclose(outline.mean(0), [24.5, 17.5], atol=1) and np.ptp(outline[:, 0]) > np.ptp(outline[:, 1])
    assert np.allclose(drawing.paint.fill[1, :3], [1, 0, 0], atol=0.05)


def test_the_hidden_and_the_redundant_shape_are_least_useful(rng):
    red, white = [1.0, 0, 0, 1], [1.0, 1, 1, 1]
    centres, radii = np.array([[8.0, 8], [8, 8], [24, 8], [24, 18]]), np.array([3.0, 6, 5, 2])
    blobs = Blobs(centres, np.c_[radii, radii], np.zeros(4), np.array([[0, 0, 1, 1], red, white, red]))
    painting = blank(16, np.float32(white), np.ones(2), strokes=False, gradients=False)
    painting = with_blobs(painting, np.arange(1, 5), blobs)
    assert set(least_useful(ImageLoss.of(None, PICTURE), painting, 2, rng)) == {1, 3}


def test_more_shapes_than_pixels_all_start_in_the_image(rng):
    objective = ImageLoss.of(None, PICTURE[9:10, 9:10])
    start = objective.evaluate(blank(16, np.ones(4, np.float32), np.ones(2), strokes=False, gradients=False))
    assert np.allclose(best_blobs(objective, start, 16, rng).center, 0.5, atol=0.5)


def test_a_seed_decides_the_result():
    first = fit(seed=5)
    assert same(first, fit(seed=5)) and not same(first, fit(seed=2**32 - 1))


def test_another_image_and_count_compile_nothing():
    fit(steps=70)
    with compilations() as names:
        fit(PICTURE[::-1, :, ::-1], shapes=16, steps=65, seed=1)
    assert names == []


def test_another_size_loss_and_optimizer_do_not_compile_the_renderer():
    fit(steps=1)
    with compilations() as names:
        fit(PICTURE[:19], steps=1, loss=lambda a, b: jnp.abs(a - b).mean(), optimizer=optax.rmsprop(0.01))
    assert names and not {"image_of", "pulled_back", "_blobs"} & set(names)


def test_transparency_is_kept():
    picture, shapes = np.dstack([PICTURE, DISC.astype(np.float32)]), set()

    def loss(rendered, target):
        shapes.add((rendered.shape, target.shape))
        return jnp.mean((rendered - target) ** 2)

    image = drawn(fit(picture, loss=loss, steps=100))
    assert shapes == {((24, 32, 4),) * 2} and image[:, 22:].max() == 0
    assert np.abs(image - np.dstack([PICTURE * DISC[..., None], DISC])).mean() < 0.01


@pytest.mark.parametrize("colour", [(0.2, 0.4, 0.6, 1), (0.2, 0.4, 0.6, 0.5), (0, 0, 0, 0)])
def test_a_blank_image_is_its_background(colour):
    drawing = fit(np.full((24, 32, 4), colour, np.float32), steps=5)
    assert len(drawing.names) == (colour[3] > 0)
    assert np.allclose(drawn(drawing), np.multiply(colour, [colour[3]] * 3 + [1]), atol=1 / 255)


def test_one_pixel_and_one_row():
    pixel, row = PICTURE[9:10, 9:10], PICTURE[9:10]
    assert error(fit(pixel, steps=5), pixel) < 1 / 255
    assert error(fit(row), row) < row.std((0, 1)).mean() / 4


def test_a_loss_sees_the_image_and_its_own_arrays():
    def weighted(weights):
        return lambda rendered, target: jnp.mean(weights * (rendered - target) ** 2)

    spots = np.ones((24, 32, 3), np.float32)
    spots[8:14, 4:10] = spots[8:14, 22:28] = 0
    left = np.broadcast_to(X[..., None] < 16, spots.shape).astype(np.float32)
    first = drawn(fit(spots, shapes=1, loss=weighted(left)))
    with compilations() as names:
        second = fit(spots, shapes=1, loss=weighted(1 - left))
    assert first[11, 7, 0] < 0.2 and first[11, 25, 0] > 0.8 and names == []
    assert drawn(second)[11, 7, 0] > 0.8 and drawn(second)[11, 25, 0] < 0.2


def test_a_loss_may_aim_at_another_picture():
    drawing = fit(loss=lambda rendered, target: jnp.mean((rendered - (1 - target)) ** 2), steps=200)
    assert error(drawing, 1 - PICTURE) < PICTURE.std((0, 1)).mean() / 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": "l2"}, "loss must be a function"),
        ({"loss": lambda a, b: a - b}, r"loss must return a scalar, got shape \(24, 32, 3\)"),
        ({"loss": lambda a, b: None}, "loss must return a scalar, got NoneType"),
        ({"loss": lambda a, b: jnp.log(-1 - a.sum())}, "loss and its gradient must be finite, got nan"),
        ({"loss": lambda a, b: jnp.sqrt(0 * a.sum())}, "loss and its gradient must be finite"),
        ({"optimizer": "adam"}, "optimizer must be an optax optimizer"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)


def test_an_optimizer_that_fails_leaves_the_start():
    assert same(fit(steps=20, optimizer=optax.scale(np.nan)), fit(steps=0))


def test_progress_counts_the_steps(capsys):
    fit(steps=7, progress=True)
    assert "7/7" in capsys.readouterr().err


@pytest.mark.parametrize("strokes", [False, True])
def test_no_parameters_make_a_curve_cross_itself(rng, strokes):
    painting = blank(64, np.zeros(4, np.float32), np.ones(2), strokes=strokes, gradients=False)
    painting = painting._replace(unit=np.ones(65, np.float32))
    t = np.linspace(0, 1, 24, endpoint=False)[:, None]
    basis = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    for _ in range(8):
        wild = {name: rng.normal(0.5, 2, value.shape) for name, value in painting.parameters.items()}
        wild = {name: value.clip(*BOUNDS[name]).astype(np.float32) for name, value in wild.items()}
        drawing = as_drawing(painting._replace(parameters=wild | {"colors": painting.parameters["colors"]}), 1, 1)
        lines = (basis @ np.asarray(drawing.curves.points)).reshape(64, -1, 2)
        assert not crosses(lines)
    assert crosses(basis @ [[[0, 0], [6, 4], [-2, 4], [4, 0]]])


@pytest.mark.parametrize("size", [(300, 450), (1, 5000), (4100, 3)])
def test_a_large_image_is_averaged_over_equal_areas(rng, size):
    pixels = rng.random((*size, 1), np.float32)
    small = shrunk(pixels, 256 / np.sqrt(pixels[..., 0].size), 2048)
    assert small.size <= 1.01 * 256**2 and max(small.shape) <= 2048

    def shares(old, new):
        borders = np.linspace(0, old, new + 1)[:, None]
        return np.diff((borders - np.arange(old)).clip(0, 1), axis=0) * new / old

    expected = shares(size[0], small.shape[0]) @ pixels[..., 0] @ shares(size[1], small.shape[1]).T
    assert np.allclose(small[..., 0], expected, atol=1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "optimizer",
    [
        ADAM,
        optax.sgd(0.03, 0.9),
        optax.lbfgs(),
        jbez.gauss_newton(),
        optax.MultiSteps(ADAM, 2),
        optax.chain(optax.add_noise(1e-8, 0.5, key=0), optax.clip_by_global_norm(1.0), ADAM),
        optax.contrib.sophia(0.01),
    ],
    ids=["adam", "sgd", "lbfgs", "gauss_newton", "MultiSteps", "chain", "sophia"],
)
def test_optimizers_improve_on_the_start(optimizer):
    assert error(fit(optimizer=optimizer)) < error(fit(steps=0)) / 2


@pytest.mark.thorough
def test_gradients_follow_a_ramp_better_and_are_written():
    ramp = np.stack([X / 32, 1 - X / 32, Y / 24], -1).astype(np.float32)
    plain, shaded = (fit(ramp, shapes=3, steps=150, gradients=gradients) for gradients in (False, True))
    assert plain.fill_gradient is None and error(shaded, ramp) < error(plain, ramp) / 2


@pytest.mark.thorough
def test_strokes_fill_a_page_larger_than_the_working_image():
    y, x = np.mgrid[:500, :500]
    picture = np.where((np.abs(y - 100 - x / 2) < 20) & (np.abs(x - 300) < 120), 0, 255).astype(np.uint8)
    with jax.enable_x64(False):
        drawing = jbez.vectorize(picture, strokes=4, steps=60)
    assert np.array_equal(drawing.page, [[0, 0], [500, 500]]) and not drawing.paint.fill[1:, 3].any()
    assert error(drawing, picture[..., None] / 255) < picture.std() / 255 / 3
