"""Reading images. PNG files and colour profiles are put together here from their specifications."""

import io
import struct
import subprocess
import sys
import tracemalloc
import zlib

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from PIL import Image, ImageFile

import jbez
from jbez.tracing._pixels import read_pixels

pytestmark = pytest.mark.filterwarnings("error")

GREY, RGB, PALETTE, GREY_ALPHA, RGBA = 0, 2, 3, 4, 6


def read(image):
    return read_pixels(image, False)


def premultiplied(colour, alpha=1.0):
    colour = np.atleast_3d(colour)
    alpha = np.broadcast_to(alpha, colour.shape[:2])
    return np.dstack([colour * np.ones(3) * alpha[..., None], alpha])


def assert_close(found, expected, atol=1e-6):
    assert found.dtype == np.float32 and found.shape == expected.shape
    np.testing.assert_allclose(found, expected, rtol=0, atol=atol)


def chunk(name, data):
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


def png(samples, kind, depth=8, size=None, **chunks):
    samples = np.asarray(samples)
    bits = (samples.reshape(len(samples), -1, 1) >> np.arange(depth)[::-1]) & 1
    rows = b"".join(b"\0" + np.packbits(row).tobytes() for row in bits)
    header = struct.pack(">IIBBBBB", *(size or samples.shape[1::-1]), depth, kind, 0, 0, 0)
    chunks = {"IHDR": header} | chunks | {"IDAT": zlib.compress(rows), "IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(name.encode(), data) for name, data in chunks.items())


def encoded(image, format, **options):
    (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(file := io.BytesIO(), format, **options)
    return file.getvalue()


def blocks(rng, channels=3):
    """Two by three flat blocks, which lossy formats keep well."""
    return rng.integers(0, 256, (2, 3, channels), np.uint8).repeat(16, 0).repeat(16, 1)


@pytest.mark.parametrize("channels", [None, 1, 2, 3, 4])
@pytest.mark.parametrize(
    ("kind", "white"), [(bool, 1), ("u1", 255), ("u2", 65535), (">u2", 65535), ("i8", 255), ("f2", 1), ("f8", 1)]
)
def test_arrays_of_each_type_and_channel_count(channels, kind, white, rng):
    shares = rng.integers(0, 2 if kind is bool else 6, (5, 7, channels or 1)) / (1 if kind is bool else 5)
    array = (shares * white).astype(kind)
    expected = premultiplied(shares[..., :-1], shares[..., -1]) if channels in (2, 4) else premultiplied(shares)
    found = read(array if channels else array[..., 0])
    assert_close(found, expected, 1e-3 if kind == "f2" else 1e-6)
    assert np.array_equal(found[..., 3] == 1, expected[..., 3] == 1)


def test_lists_and_arrays_of_jax():
    values = [[0.0, 0.25], [0.5, 1.0]]
    for image in (values, jnp.asarray(values), jax.device_put(np.array(values, jnp.bfloat16))):
        assert_close(read(image), premultiplied(values))


def test_overshoot_is_clipped_in_a_copy():
    image = np.float32([[[1.1, -0.1, 0.5, 1.01], [0.6, 0.25, 0, 0.5]]])
    before = image.copy()
    assert read_pixels(image, True).tolist() == [[[1, 0, 0.5, 1], [0.5, 0.25, 0, 0.5]]]
    assert np.array_equal(image, before)


def test_a_file_has_straight_alpha_whatever_the_flag():
    assert_close(read_pixels(png([[[51, 51]]], GREY_ALPHA), True), premultiplied([[0.2]], 0.2))


class Tensor:
    __module__ = "torch"

    def __array__(self, dtype=None, copy=None):
        return np.zeros((2, 2))


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.full((2, 2), 200.0), "from 0 to 1, got 200 to 200; divide"),
        ([[-1.0, 1.0]], "from 0 to 1, got -1 to 1$"),
        ([[0, np.nan]], "finite, got NaN"),
        ([[0, -np.inf]], "finite, got infinity"),
        ([[0, 256]], "from 0 to 255, got 0 to 256"),
        ([[-1, 5]], "from 0 to 255, got -1 to 5"),
        (np.zeros((0, 4, 3)), "at least one pixel"),
        (Image.new("L", (0, 3)), "at least one pixel"),
        (np.zeros((3, 8, 8)), r"got \(3, 8, 8\); if the channels come first"),
        (np.zeros((2, 8, 8, 3)), r"got \(2, 8, 8, 3\)$"),
        (np.zeros(5), r"got \(5,\)"),
        (np.broadcast_to(0.0, (8000, 8001)), "at most 64 megapixels, got 8,001 x 8,000"),
        (np.zeros((2, 2), complex), "complex128"),
        ([[0, 1], [0]], "rectangular"),
        (None, "got NoneType"),
        (Tensor(), "PyTorch"),
        (io.StringIO("P1 1 1 0"), "binary mode"),
    ],
)
def test_bad_images_are_explained(image, message):
    with pytest.raises(ValueError, match=f"image .*{message}"):
        read(image)


def test_traced_values_curves_and_bad_flags_are_refused():
    with pytest.raises(ValueError, match="image must be concrete"):
        jax.eval_shape(read, np.zeros((2, 2)))
    with pytest.raises(ValueError, match="got a Bezier"):
        read(jbez.Bezier(np.zeros((4, 2))))
    with pytest.raises(ValueError, match="premultiplied must be"):
        read_pixels([[0]], "yes")


@pytest.mark.parametrize("as_file", [False, True])
def test_little_is_allocated_beside_the_result(as_file):
    image = np.full((600, 600, 4), 0.5)
    image = encoded(np.uint8(image * 255), "PNG") if as_file else image
    read(png([[0]], GREY))  # Imports are not the subject.
    tracemalloc.start()
    try:
        size, peak = read(image).nbytes, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < (1.3 if as_file else 1.05) * size


def test_every_way_to_give_a_file(tmp_path, rng):
    samples, path = rng.integers(0, 256, (3, 5, 3)), tmp_path / "named wrongly.jpg"
    path.write_bytes(content := png(samples, RGB))
    with open(path, "rb") as file, Image.open(path) as opened:
        for image in (path, str(path), content, bytearray(content), io.BytesIO(content), file, opened):
            assert_close(read(image), premultiplied(samples / 255))
        assert not file.closed and opened.getpixel((0, 0)) == tuple(samples[0, 0])


@pytest.mark.parametrize("keyed", [False, True])
@pytest.mark.parametrize(("kind", "depth"), [*((GREY, depth) for depth in (1, 2, 4, 8, 16)), (RGB, 8), (RGB, 16)])
def test_png_of_each_depth_and_its_transparent_colour(kind, depth, keyed, rng):
    samples = rng.integers(0, 2**depth, (4, 9, 3 if kind == RGB else 1))
    samples[0, 0] = key = samples[0, 0] | 1
    samples[0, 1] = key
    samples[0, 1, 0] -= 1  # The nearest colour stays opaque.
    content = png(samples, kind, depth, **({"tRNS": key.astype(">u2").tobytes()} if keyed else {}))
    expected = premultiplied(samples / (2**depth - 1), (samples != key).any(-1) | (not keyed))
    assert_close(read(content), expected, 1 / 255 if (kind, depth) == (RGB, 16) else 1e-6)


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("kind", [GREY_ALPHA, RGBA])
def test_png_with_alpha(kind, depth, rng):
    samples = rng.integers(0, 2**depth, (4, 9, 4 if kind == RGBA else 2))
    shares = samples / (2**depth - 1)
    expected = premultiplied(shares[..., :-1], shares[..., -1])
    assert_close(read(png(samples, kind, depth)), expected, 2 / 255 if depth == 16 else 1e-6)


@pytest.mark.parametrize("alphas", [[], [255, 0], [0, 100, 200]])
def test_png_with_a_palette(alphas, rng):
    palette, indices = rng.integers(0, 256, (4, 3), np.uint8), np.arange(12).reshape(2, 6) % 4
    content = png(indices, PALETTE, 2, PLTE=palette.tobytes(), **({"tRNS": bytes(alphas)} if alphas else {}))
    assert_close(read(content), premultiplied(palette[indices] / 255, np.array(alphas + 4 * [255])[indices] / 255))


@pytest.mark.parametrize("format", ["JPEG", "WEBP", "GIF", "BMP", "TIFF", "PPM"])
def test_other_formats(format, rng):
    samples = blocks(rng)
    options = {"quality": 100, "subsampling": 0} if format == "JPEG" else {"lossless": True}
    found = read(encoded(samples, format, **options))
    assert_close(found, premultiplied(samples / 255), 3 / 255 if format == "JPEG" else 1e-6)


@pytest.mark.parametrize("format", ["TIFF", "PPM"])
def test_deep_grey_is_not_clipped(format):
    samples = np.uint16([[0, 200, 300, 65535]])
    assert_close(read(encoded(samples, format)), premultiplied(samples / 65535))


def test_webp_with_alpha(rng):
    samples = blocks(rng, 4)
    expected = premultiplied(samples[..., :3] / 255, samples[..., 3] / 255)
    assert_close(read(encoded(samples, "WEBP", lossless=True)), expected)


@pytest.mark.parametrize(("mode", "value"), [("RGBa", (51, 51, 51, 102)), ("La", (51, 102))])
def test_pillows_premultiplied_modes(mode, value):
    assert_close(read(Image.new(mode, (1, 1), value)), premultiplied([[0.5]], 0.4), 1 / 255)


@pytest.mark.parametrize(
    ("inks", "colour"), [((0, 0, 0, 0), (1, 1, 1)), ((255, 0, 0, 0), (0, 1, 1)), ((0, 255, 0, 51), (0.8, 0, 0.8))]
)
def test_cmyk_as_adobe_writes_it(inks, colour):
    content = encoded(Image.new("CMYK", (1, 1), inks), "JPEG", quality=100)
    assert b"Adobe" in content
    assert_close(read(content), premultiplied([[colour]]), 2 / 255)


@pytest.mark.parametrize("format", ["PNG", "WEBP", "GIF", "TIFF"])
def test_an_animation_gives_its_first_frame(format):
    first, second = (Image.new("RGB", (3, 2), name) for name in ("red", "blue"))
    content = encoded(first, format, save_all=True, append_images=[second], lossless=True)
    assert_close(read(content), premultiplied(np.tile([1, 0, 0], (2, 3, 1))))


def exif(orientation):
    return b"Exif\0\0MM\0*" + struct.pack(">IHHHIHHI", 8, 1, 0x112, 3, 1, orientation, 0, 0)


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "TIFF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientations(orientation, format, rng):
    # The standard names the sides of the picture along which the first row and the first column lie.
    sides = ["top left", "top right", "bottom right", "bottom left", "left top", "right top", "right bottom"]
    row, column = [*sides, "left bottom"][orientation - 1].split()
    stored = blocks(rng, 1)[..., 0]
    options = {"quality": 100} if format == "JPEG" else {"lossless": True}
    found = read(encoded(stored, format, exif=exif(orientation), **options))[..., 0]
    lines = {"top": found[0], "bottom": found[-1], "left": found[:, 0], "right": found[:, -1]}
    for side, start, expected in ((row, column, stored[0]), (column, row, stored[:, 0])):
        assert_close(lines[side][:: 1 if start in ("top", "left") else -1], expected / 255, 2 / 255)


@pytest.mark.parametrize(
    "data", [exif(0), exif(9), exif(6)[:17], b"Exif\0\0rubbish!", b"Exif\0\0MM\0*\xff\xff\xff\xff"]
)
@pytest.mark.parametrize("format", ["JPEG", "PNG"])
def test_damaged_exif_is_ignored(format, data, rng):
    stored = blocks(rng)
    assert np.array_equal(read(encoded(stored, format, exif=data)), read(encoded(stored, format)))


def icc(space, tags, kind=b"mntr", connection=b"XYZ "):
    tags, table, data = {"wtpt": xyz(0.9642, 1, 0.8249)} | tags, b"", b""
    start = 132 + 12 * len(tags)
    for name, value in tags.items():
        table += struct.pack(">4sII", name.encode(), start + len(data), len(value))
        data += value
    header = struct.pack(">I4xI4s4s4s12x4s28x", start + len(data), 0x02100000, kind, space, connection, b"acsp")
    return (header + tags["wtpt"][8:]).ljust(128, b"\0") + struct.pack(">I", len(tags)) + table + data


def xyz(*values):
    return b"XYZ \0\0\0\0" + np.round(np.array(values) * 65536).astype(">i4").tobytes()


LINEAR = b"curv" + bytes(8)
LINEAR_GREY = icc(b"GRAY", {"kTRC": LINEAR})
# The primaries of sRGB, with red and blue exchanged.
LINEAR_BGR = icc(
    b"RGB ",
    {"bXYZ": xyz(0.4361, 0.2225, 0.0139), "gXYZ": xyz(0.3851, 0.7169, 0.0971), "rXYZ": xyz(0.1431, 0.0606, 0.7141)}
    | dict.fromkeys(["rTRC", "gTRC", "bTRC"], LINEAR),
)


def srgb(linear):
    return 1.055 * linear ** (1 / 2.4) - 0.055


def with_profile(profile):
    return {"iCCP": b"name\0\0" + zlib.compress(profile)}


def test_a_colour_profile_is_applied_and_alpha_kept(rng):
    samples = rng.integers(20, 256, (2, 4, 4))
    expected = premultiplied(srgb(samples[..., 2::-1] / 255), samples[..., 3] / 255)
    assert_close(read(png(samples, RGBA, **with_profile(LINEAR_BGR))), expected, 2 / 255)
    palette = samples[0, :, :3].astype("u1")
    content = png([range(4)], PALETTE, **with_profile(LINEAR_BGR), PLTE=palette.tobytes())
    assert_close(read(content), premultiplied(srgb(palette[None, :, ::-1] / 255)), 2 / 255)


@pytest.mark.parametrize("depth", [8, 16])
def test_a_grey_profile_is_applied_after_the_transparent_value_is_found(depth):
    shares, white = np.array([[0.2, 0.4, 0.6, 1]]), 2**depth - 1
    samples = np.round(shares * white).astype(int)
    content = png(samples, GREY, depth, **with_profile(LINEAR_GREY), tRNS=struct.pack(">H", samples[0, 1]))
    assert_close(read(content), premultiplied(srgb(shares), [[1, 0, 1, 1]]), 2 / 255)


def test_a_profile_of_inks_is_applied():
    """Here every ink is black, so cyan is."""
    corners, ramp = bytes([255, 128, 128] + 15 * [0, 128, 128]), bytes(range(256))
    table = b"mft1" + bytes([0, 0, 0, 0, 4, 3, 2, 0]) + (np.eye(3) * 65536).astype(">i4").tobytes()
    profile = icc(b"CMYK", {"A2B0": table + 4 * ramp + corners + 3 * ramp}, b"prtr", b"Lab ")
    content = encoded(Image.new("CMYK", (1, 1), (255, 0, 0, 0)), "JPEG", quality=100, icc_profile=profile)
    assert_close(read(content), premultiplied([[0.0]]), 0.05)


@pytest.mark.parametrize("profile", [b"rubbish", LINEAR_BGR[:200], LINEAR_GREY], ids=["rubbish", "short", "grey"])
def test_a_useless_profile_is_ignored(profile):
    assert_close(read(png([[[51, 102, 153]]], RGB, **with_profile(profile))), premultiplied([[[0.2, 0.4, 0.6]]]))


def refusal(content, tmp_path):
    (path := tmp_path / "picture").write_bytes(content)
    with pytest.raises(ValueError) as error:
        read(path)
    assert str(error.value).startswith(f"{path}: ") and "\n" not in str(error.value)
    return str(error.value).removeprefix(str(path))


@pytest.mark.parametrize("format", ["PNG", "JPEG", "WEBP", "GIF", "BMP", "TIFF"])
@pytest.mark.parametrize("share", [0.004, 0.05, 0.6, 0.95])
def test_a_truncated_file_is_refused(format, share, tmp_path, rng, capfd):
    content = encoded(rng.integers(0, 256, (48, 48, 3), np.uint8), format)
    assert "damaged" in refusal(content[: int(share * len(content))], tmp_path)
    assert capfd.readouterr().err == ""


def test_a_wrong_checksum_is_noticed(tmp_path):
    content = bytearray(png([[1, 2]], GREY))
    content[-13] ^= 1
    assert "checksum" in refusal(content, tmp_path)


@pytest.mark.parametrize("content", [b"<svg/>", encoded(Image.new("L", (2, 2)), "EPS")], ids=["svg", "eps"])
def test_other_files_are_not_decoded(content, tmp_path):
    assert "none of the formats PNG, JPEG, WebP" in refusal(content, tmp_path)


def test_an_empty_and_a_missing_file(tmp_path):
    assert "empty" in refusal(b"", tmp_path)
    with pytest.raises(FileNotFoundError):
        read(tmp_path / "missing.png")


@pytest.mark.parametrize("side", [8001, 10_000, 100_000])  # Pillow warns of the second, and refuses the third.
def test_an_oversized_file_is_refused_from_its_header(side, tmp_path, monkeypatch):
    monkeypatch.delattr(ImageFile.ImageFile, "load")
    assert "at most 64 megapixels" in refusal(png([[0]], GREY, size=(side, side)), tmp_path)


def test_only_files_need_pillow():
    script = """
import sys
sys.modules["PIL"] = None
from jbez.tracing._pixels import read_pixels
print(read_pixels([[1.0]], False).tolist())
read_pixels(b"file", False)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    last = result.stderr.splitlines()[-1]
    assert result.stdout == "[[[1.0, 1.0, 1.0, 1.0]]]\n"
    assert last.startswith("ModuleNotFoundError") and "jbez[trace]" in last
