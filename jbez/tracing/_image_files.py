"""Image files as a viewer shows them: upright, in sRGB, and with their transparency. Importing this loads Pillow."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from PIL import ExifTags, Image, ImageFile, UnidentifiedImageError

from jbez._core.sources import Source, naming_errors, read_source, source_name
from jbez.tracing._samples import as_rgba, check_pixel_count, too_large

# Pillow knows many more, but hands some of them, such as EPS, to other programs.
_FORMATS = ("PNG", "JPEG", "WebP", "AVIF", "GIF", "BMP", "TIFF", "PPM")
_GREY_MODES = ("1", "L", "LA", "La")
# Pillow stretches these samples of PNG to bytes, by these factors, but leaves the transparent value as it is.
_STRETCHES = {"L;2": 85, "L;4": 17}
_DEEP_RGB = "RGB;16B"  # Of these samples it keeps the high bytes.
# For each orientation of EXIF: whether rows and columns change places, and then the steps down and to the right.
_ORIENTATIONS = {
    1: (False, 1, 1),
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def read_image(image: Source | Image.Image) -> np.ndarray:
    """Premultiplied RGBA of a file's first frame, or of a PIL image's present one."""
    if isinstance(image, Image.Image):
        with naming_errors(getattr(image, "filename", "") or "<PIL image>"):
            return as_rgba(_samples(image))
    with naming_errors(source_name(image)):
        return as_rgba(_file_samples(image))  # By then the file's content and Pillow's copy are freed.


@contextmanager
def _decoding() -> Iterator[None]:
    """Pillow's decoders answer damage with warnings and with errors of many types."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except MemoryError:
        raise
    except Image.DecompressionBombError as error:
        raise too_large("far more") from error
    except UnidentifiedImageError as error:
        raise ValueError(f"the file is damaged, or in none of the formats {', '.join(_FORMATS)}") from error
    except Exception as error:
        reason = " ".join(str(error).split()) or type(error).__name__
        raise ValueError(f"the image is damaged or cut short ({reason})") from error


def _open(content: bytes) -> ImageFile.ImageFile:
    """Reads only the header."""
    with _decoding():
        Image.init()
        return Image.open(io.BytesIO(content), formats=[name for name in _FORMATS if name.upper() in Image.OPEN])


def _file_samples(source: Source) -> np.ndarray:
    if isinstance(source, io.TextIOBase) or isinstance(content := read_source(source), str):
        raise ValueError("image must be a file opened in binary mode, got one opened as text")
    image = _open(content)
    check_pixel_count(*image.size)
    with _decoding():
        image.verify()  # Decoding skips the checksums of PNG. After this, the file must be opened again.
    return _samples(_open(content), content)


def _samples(image: Image.Image, content: bytes | None = None) -> np.ndarray:
    """`(H, W, C)` with straight alpha. `content` is the image's file, if that is at hand."""
    check_pixel_count(*image.size)
    tiles = getattr(image, "tile", ())  # Loading clears them.
    layout = tiles[0].args if tiles and image.format == "PNG" else ""
    with _decoding():
        image.load()
        samples = _channels(image)
        if "transparency" in image.info and samples.shape[2] in (1, 3):
            samples = np.dstack([samples, _keyed_alpha(samples, image.info["transparency"], layout, content)])
        if profile := image.info.get("icc_profile"):
            _convert_to_srgb(samples, image, profile)
        return _upright(samples, image)


def _channels(image: Image.Image) -> np.ndarray:
    """A new array of grey or RGB, with alpha if the image has it in a channel or in its palette."""
    if image.mode.startswith(("I", "F")):  # Pillow's conversions would clip these to 255.
        deep = image.mode == "I" and image.format == "PPM"
        return np.array(image, np.uint16 if deep else None)[..., None]
    has_alpha = image.has_transparency_data if image.mode == "P" else image.mode.endswith(("A", "a"))
    mode = ("L" if image.mode in _GREY_MODES else "RGB") + "A" * has_alpha
    return np.atleast_3d(np.array(image if image.mode == mode else image.convert(mode)))


def _keyed_alpha(samples: np.ndarray, key: int | tuple[int, ...], layout: str, content: bytes | None) -> np.ndarray:
    """Alpha for an image in which the colour `key` is transparent."""
    colour = np.atleast_1d(key) * _STRETCHES.get(layout, 1)
    deep = layout == _DEEP_RGB or (samples.dtype == np.uint8 and colour.max() > 255)
    shown = (samples != (colour >> 8 if deep else colour)).any(-1)
    if layout == _DEEP_RGB and content is not None:
        low_bytes = _open(content)  # Read in the wrong byte order, it gives the other halves.
        low_bytes.tile = [tile._replace(args="RGB;16L") for tile in low_bytes.tile]
        shown |= (np.asarray(low_bytes) != colour & 255).any(-1)
    return shown * samples.dtype.type(np.iinfo(samples.dtype).max)


def _convert_to_srgb(samples: np.ndarray, image: Image.Image, profile: bytes) -> None:
    """In place. Like a browser, this ignores a profile that is damaged or meant for other channels."""
    if samples.dtype.kind != "u":
        return
    if samples.shape[2] > 2:
        stored = image if image.mode == "CMYK" else Image.fromarray(samples[..., :3])
        if (converted := _in_srgb(stored, profile)) is not None:
            samples[..., :3] = converted
    # Greys go through a table, as Pillow's transforms have only 8 bits.
    elif (ramp := _in_srgb(Image.fromarray(np.arange(256, dtype=np.uint8)[None]), profile)) is not None:
        white = np.iinfo(samples.dtype).max
        table = np.interp(np.linspace(0, 255, white + 1), np.arange(256), ramp[0, :, 1] / 255 * white)
        samples[..., 0] = table.round().astype(samples.dtype)[samples[..., 0]]


def _in_srgb(image: Image.Image, profile: bytes) -> np.ndarray | None:
    with suppress(ImportError):  # Pillow can be built without colour management.
        from PIL import ImageCms

        with suppress(ImageCms.PyCMSError):
            srgb = ImageCms.createProfile("sRGB")
            return np.asarray(ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB"))
    return None


def _upright(samples: np.ndarray, image: Image.Image) -> np.ndarray:
    """A view. `ImageOps.exif_transpose` would copy, and fail on damage in other tags, which it writes again."""
    try:
        swap, down, right = _ORIENTATIONS[image.getexif()[ExifTags.Base.Orientation]]
    except Exception:  # There is none, or it is damaged, which does no harm to the pixels.
        return samples
    return (samples.swapaxes(0, 1) if swap else samples)[::down, ::right]
